"""How far a fit's figures may be off, when its residual need not be white."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.fft import dct
from scipy.special import stdtrit

from quietloop.verification.analysis.arrays import Floats

_CONFIDENCE = 0.95


def slopes(function: Callable[[Floats], Floats], at: Floats, steps: Floats) -> Floats:
    """By central differences, with a column for each argument."""
    nudges = zip(np.diag(steps), steps, strict=True)
    return np.column_stack([(function(at + d) - function(at - d)) / (2 * h) for d, h in nudges])


def half_widths(jacobian: Floats, residual: Floats, figures: Floats) -> Floats:
    """Of the 95 % interval of each figure. `figures` holds their slopes in the fit's unknowns."""
    sizes = np.linalg.norm(jacobian, axis=0)
    sizes[sizes == 0] = 1.0
    directions, strengths, turn = np.linalg.svd(jacobian / sizes, full_matrices=False)
    effect = (figures / sizes) @ turn.T / np.maximum(strengths, 1e-12)
    spare = max(len(residual) - len(sizes), 1)
    variances = np.sum(effect @ _covariance(directions, residual, spare) * effect, axis=1)
    return np.asarray(stdtrit(spare, (1 + _CONFIDENCE) / 2) * np.sqrt(variances))


def _covariance(directions: Floats, residual: Floats, spare: int) -> Floats:
    """Of the disturbance along orthonormal `directions`, where the fit has absorbed it.

    The disturbance is taken as white noise plus a first-order drift, which a cosine transform
    makes nearly independent. The drift's memory and size are unknown, so the answer is averaged
    over a grid of both, weighted by restricted likelihood: that allows for what the fit absorbed.
    """
    rows = len(residual)
    directions, residual = dct(directions, axis=0, norm="ortho"), dct(residual, norm="ortho")
    cosines = np.cos(np.pi * np.arange(rows) / rows)
    memories = np.exp(-1 / np.geomspace(1, rows, 8))
    drifts = list(product(memories, np.geomspace(1e-2, 1e4, 13)))
    scores, covariances = [np.log(len(drifts))] + [0.0] * len(drifts), []  # even odds on white
    for index, (memory, size) in enumerate([(0.0, 0.0), *drifts]):
        power = 1 + size * (1 - memory**2) / (1 + memory**2 - 2 * memory * cosines)
        weighted = directions.T / power
        information, pull = weighted @ directions, weighted @ residual
        left = residual @ (residual / power) - pull @ np.linalg.solve(information, pull)
        scale = max(float(left) / spare, 1e-300)
        volume = np.log(power).sum() + np.linalg.slogdet(information)[1]
        scores[index] -= (volume + spare * np.log(scale)) / 2
        covariances.append(scale * (directions.T * power) @ directions)
    weights = np.exp(np.array(scores) - np.max(scores))
    return np.asarray(np.average(covariances, axis=0, weights=weights))
