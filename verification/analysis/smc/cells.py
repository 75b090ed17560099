"""True bounds on a loop's rates, cell by cell. Nothing is sampled.

On a cell, f(x) lies in f(p) + J (x - p), for a point p of it and the plant's interval Jacobian J.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.state import Dynamics
from quietloop.verification.analysis.smc.problem import SIDES, Problem, centred, outward

_OUTWARD = 1e-12  # of each magnitude, which covers the rounding of floats many times over


@cache
def grid(counts: tuple[int, ...]) -> Floats:
    """The centres of equal cells that fill [-1, 1] in each coordinate."""
    return np.array(list(product(*((2 * np.arange(n) + 1) / n - 1 for n in counts))))


class _Expansion(NamedTuple):
    """(z, s)' with no input: value + slopes . t +- rest, with each entry of t in [-1, 1]."""

    value: Floats
    slopes: Floats
    rest: Floats
    jacobian: Floats
    """In x, with `spread` either way."""
    spread: Floats


class Cells:
    """The states centre + edges . t, where they are in the box. Ranges are outward pairs, with an
    entry for each cell. Jacobians also cover all that is within `margin` of a cell."""

    def __init__(self, problem: Problem, centres: Floats, edges: Floats, margin: float) -> None:
        low, high = problem.smc.box.T
        self._problem, self._edges, self._half = problem, edges, np.abs(edges).sum(axis=1)
        inside = ((centres + self._half >= low) & (centres - self._half <= high)).all(axis=1)
        self.centres = centres[inside] if inside.any() else centres
        self.extent = outward(self.centres, self._half)
        self._point = np.clip(self.centres, low, high)
        self._near = [
            np.clip(self.centres + side * (self._half + margin), low, high) for side in (-1, 1)
        ]

        self.real = real = self._expand(problem.plant)
        model = real if problem.model is problem.plant else self._expand(problem.model)
        surface, strength = problem.smc.surface, problem.strength
        self.free = outward(real.value, np.abs(real.slopes).sum(axis=2) + real.rest)
        self.free += problem.disturbance[:, None]
        """(z, s)' with no input."""
        gradient = np.abs(surface @ model.jacobian) + np.abs(surface) @ model.spread
        self._law = model
        self.steepness = strength * float(np.linalg.norm(gradient, axis=1).max())
        """How fast the law's share of s' changes with the state that it is given."""
        self.unmodelled: Floats = np.zeros((2, len(self.centres)))
        if model is not real:
            slopes = np.abs(real.slopes - strength * model.slopes).sum(axis=2)
            radius = slopes + real.rest + strength * model.rest
            self.unmodelled = outward(real.value - strength * model.value, radius)[..., -1]

    def _expand(self, plant: Dynamics) -> _Expansion:
        turn, offset = self._problem.from_state, self.centres - self._point
        low, high = plant.enclose(self._point, self._point)
        value, rest = (low + high) / 2, (high - low) / 2 + _OUTWARD * np.abs(high)
        low, high = plant.enclose_jacobian(*self._near)
        jacobian, spread = (low + high) / 2, (high - low) / 2 + _OUTWARD * np.abs(high)
        value = value + np.einsum("cij,cj->ci", jacobian, offset)
        rest = rest + np.einsum("cij,cj->ci", spread, self._half + np.abs(offset))
        slopes = turn @ jacobian @ self._edges
        return _Expansion(value @ turn.T, slopes, rest @ np.abs(turn).T, jacobian, spread)

    def drift(self, used: NDArray[np.bool_], along: Floats, across: Floats) -> float:
        """How fast the law's share of s' changes in the `used` cells, with this z' and s'."""
        problem, surface = self._problem, self._problem.smc.surface
        middle, radius = centred(velocities(along, across))
        gradient = surface @ self._law.jacobian[used] @ problem.to_state
        spread = np.abs(surface) @ self._law.spread[used] @ np.abs(problem.to_state)
        doubt = np.abs(gradient) * radius + spread * (np.abs(middle) + radius)
        most = np.abs((gradient * middle).sum(axis=1)) + doubt.sum(axis=1)
        return problem.strength * float(most.max())

    def bias(self, stale: float) -> Floats:
        """s' less what the law asks for, if the limits allow that and the law's share of it has
        changed by at most `stale` since the state was read."""
        problem = self._problem
        rounding = problem.rounding
        error = stale + self.steepness * rounding.state + abs(problem.gain) * rounding.control
        return np.asarray(self.unmodelled + problem.uncancelled[:, None] + error)

    def at_limits(self, limits: tuple[float, float]) -> tuple[Floats, Floats]:
        """s' with the actuator pulling its hardest inward, and pushing its hardest outward."""
        ends = np.sort(np.outer(SIDES, limits) * self._problem.gain)
        return self.free[..., -1] + ends[:, :1], self.free[..., -1] + ends[:, 1:]

    def at_event(self, asked: Floats) -> Floats:
        """s' under the control worked out for this very state, if the law asks for this range."""
        wanted = self._problem.strength * asked + self.bias(0.0)
        return np.clip(wanted, *self.at_limits(self._problem.limits))

    def growth(self) -> float:
        """A one-sided Lipschitz constant of f: the largest logarithmic norm of its Jacobian."""
        jacobian = self.real.jacobian
        largest = np.linalg.eigvalsh(jacobian + jacobian.transpose(0, 2, 1))[:, -1] / 2
        return float((largest + np.linalg.norm(self.real.spread, axis=(1, 2))).max())

    def mismatch(self, stale: dict[str, float], motion: Floats) -> dict[str, float]:
        """The terms of the bound on |sigma' + mu sign sigma|, outside the band.

        `stale` is how far the law's share of s' moves from a reading, by cause. `motion` is the
        range of surface . reference', now and when the law ran.
        """
        problem, steepness = self._problem, self.steepness
        rounding, mu, strength = problem.rounding, problem.smc.reaching_gain, problem.strength
        terms = dict(stale)
        terms["threshold"] -= steepness * rounding.threshold
        inexact = rounding.threshold + rounding.state - 3 * problem.noise
        terms["noise"] = steepness * 3 * problem.noise
        terms["rounding"] = steepness * inexact + abs(problem.gain) * rounding.control
        asked = mu + float(motion.max())
        terms["plant_error"] = float(self.unmodelled.max()) + abs(strength - 1) * asked
        terms["disturbance"] = float(problem.uncancelled.max())
        terms["reference"] = float(motion.sum())
        hardest = self.at_limits(problem.limits)[0].max(axis=1) + motion[::-1]
        terms["actuator"] = max(mu + float(hardest.max()) - sum(terms.values()), 0.0)
        return terms


def velocities(along: Floats, across: Floats) -> Floats:
    """(z, s)' in each cell, from z' in each and from s' in each or in all."""
    return np.dstack([along, np.broadcast_to(across.reshape(2, -1), along.shape[:2])])


def speed(problem: Problem, along: Floats, across: Floats) -> float:
    """The largest |x'| for these ranges of z' and s'. A norm is largest at a corner."""
    middle, radius = centred(velocities(along, across))
    corners = middle[:, None] + 2 * grid((2,) * middle.shape[1]) * radius[:, None]
    return float(np.sqrt(((corners @ problem.to_state.T) ** 2).sum(axis=2).max())) * (1 + _OUTWARD)


def time_to_travel(start: float, stop: float, pace: float, growth: float) -> float:
    """For a distance e that obeys e' <= pace + growth e."""
    growth = max(growth, 0.0)
    steady = (stop - start) / (pace + growth * start)
    return float(np.log1p(growth * steady) / growth) if growth else steady
