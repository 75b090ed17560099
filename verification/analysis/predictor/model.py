"""A predictor's keys, and the model of the plant that its nodes run."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import expm
from scipy.optimize import least_squares

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant

MOST_MISFIT = 0.1
_EXACT = 1e-6  # a misfit that is only floating point
_POINTS, _SPAN = 200, 6  # of a step response, and how many of the slowest time constants


@dataclass(frozen=True)
class Predictor:
    tick: float
    delta: float
    """The miss at which the sensor sends."""
    response_time: float
    """The time constant of the model under feedback. A lag that is quicker is left as it is."""
    observer_time: float
    """That of the estimate of the load."""
    slope_time: float = 0.0
    """That of the estimate of its slope. 0 for none."""


@dataclass(frozen=True)
class Lags:
    """y' = -y / lag + rate * h, where h is the input after `second_lag` and `delay`."""

    rate: float
    lag: float
    """Infinite for an integrator."""
    second_lag: float = 0.0
    delay: float = 0.0
    misfit: float = 0.0
    """The most by which its step response misses the plant's, as a share of the final value.
    For an integrator, it is the slope of that response."""

    def later(self, time: float) -> Self:
        return replace(self, delay=self.delay + time)


def reduced(plant: LinearPlant) -> Lags:
    """The nearest model with the plant's gain. ValueError, saying why, if none is near."""
    if plant.integrators > 1 or plant.decay <= 0:
        raise ValueError("does not settle by itself, or has more than one integrator")
    if plant.order == 1:
        lag = math.inf if plant.integrators else 1 / plant.decay
        return Lags(float(plant.c @ plant.b), lag, delay=plant.delay)
    times, response, gain = _step_response(plant)
    if abs(gain) <= _EXACT * np.abs(response).max():
        raise ValueError("has no steady gain")
    count = 1 if plant.integrators else 2
    lags, delay, misfit = _fitted(times, response / gain, plant, count)
    if misfit > MOST_MISFIT:
        raise ValueError(
            f"is too far from two lags and a delay: the nearest misses its step response by "
            f"{misfit:.0%}, and the limit is {MOST_MISFIT:.0%}"
        )
    if plant.integrators:
        return Lags(gain, math.inf, lags[0], plant.delay + delay, misfit)
    return Lags(gain / lags[0], lags[0], lags[1], plant.delay + delay, misfit)


def _step_response(plant: LinearPlant) -> tuple[Floats, Floats, float]:
    """Without the dead time, and its final value. For an integrator it is the slope."""
    step = _SPAN / plant.decay / _POINTS
    joined = np.zeros((plant.order + 1, plant.order + 1))
    joined[:-1] = np.column_stack([plant.a, plant.b])
    out = np.append(plant.c, 0.0) @ (joined if plant.integrators else np.eye(len(joined)))
    flow, state, values = expm(joined * step), np.eye(len(joined))[-1], []
    for _ in range(_POINTS):
        state = flow @ state
        values.append(out @ state)
    final = out @ np.linalg.matrix_power(flow, 6 * _POINTS) @ state
    return step * np.arange(1, _POINTS + 1), np.array(values), float(final)


def _fitted(
    times: Floats, wanted: Floats, plant: LinearPlant, count: int
) -> tuple[list[float], float, float]:
    """So many lags, slowest first, a delay, and their misfit."""
    rates = sorted(-plant.poles.real)[plant.integrators :]
    own = [1 / float(rate) for rate in rates[:count]]
    if np.abs(_of_lags(times, own) - wanted).max() <= _EXACT:
        return own, 0.0, 0.0

    def miss(guess: Floats) -> Floats:
        *lags, delay = guess * own[0]
        return _of_lags(np.maximum(times - delay, 0), lags) - wanted

    start = np.array([*(lag / own[0] * 0.9**i for i, lag in enumerate(own)), 0.05])
    best = least_squares(miss, np.maximum(start, 1e-3), bounds=(1e-4, np.inf))
    *lags, delay = (float(each) for each in best.x * own[0])
    return sorted(lags, reverse=True), delay, float(np.abs(best.fun).max())


def _of_lags(times: Floats, lags: list[float]) -> Floats:
    """The unit step response of one lag or two, which may be equal."""
    slow, quick = max(lags), min(lags)
    left = np.exp(-times / slow)
    if len(lags) == 2:
        apart = np.maximum(times * (1 / quick - 1 / slow), 1e-12)
        left = left * (1 - times / slow * np.expm1(-apart) / apart)
    return np.asarray(1 - left)
