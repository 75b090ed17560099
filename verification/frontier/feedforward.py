"""Choosing a feedforward, ahead of the feedback that will go with it.

What a disturbance d leaves of the error is S (path + plant * gain / (lag s + 1)) d, where S is the
loop's sensitivity. Any sound tuning has an S near s / (s + crossover), so the gain and the lag can
be chosen first, by least squares over the disturbance's spectrum and the corners of the plants.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty
from quietloop.verification.loops.measured import Measured

_POINTS = 200
_FOR_QUIET = 1.2
"""A noisy probe gets the longest lag that leaves at most so many times the least variance."""
_NEGLIGIBLE = 1e-3  # of the variance with no feedforward


class Choice(NamedTuple):
    gain: float
    lag: float
    left: float
    """The share of the disturbance's error, as a root mean square, that it is expected to leave."""


def best_feedforward(plant: LinearPlant, measured: Measured, plants: Uncertainty) -> Choice:
    lags = [_slowest_lag(each) + each.delay for each in (plant, measured.path)]
    scale = max(*lags, measured.time_for_steps) or 1.0
    crossover = 1 / ((2 * plant.delay + _slowest_lag(plant) / 3) or scale)
    omega, power = _spectrum(measured, np.geomspace(1e-3 / scale, 100 * crossover, _POINTS))
    weights = np.sqrt(power) * omega / np.hypot(omega, crossover)
    corners = [NOMINAL, *plants.corners]
    of_input = np.array([each.of(plant).response(omega) for each in corners]) * weights
    paths = (replace(each, gain=1.0).of(measured.path) for each in corners)
    unfed = np.array([path.response(omega) for path in paths]) * weights

    def with_lag(lag: float) -> Choice:
        fed = of_input / (1 + 1j * omega * lag)
        gain = float(-np.vdot(fed, unfed).real / np.vdot(fed, fed).real)
        left = np.linalg.norm(unfed + gain * fed) / np.linalg.norm(unfed)
        return Choice(float(f"{gain:.3g}"), lag, float(left))

    longest = 2 * (lags[1] or scale)
    tried = [
        with_lag(float(f"{lag:.2g}")) for lag in (0, *np.geomspace(longest / 1e3, longest, 40))
    ]
    least = min(each.left for each in tried) ** 2
    if measured.noise:
        return [each for each in tried if each.left**2 <= _FOR_QUIET * least + _NEGLIGIBLE][-1]
    return next(each for each in tried if each.left**2 <= least + _NEGLIGIBLE)


def _slowest_lag(plant: LinearPlant) -> float:
    return 1 / plant.decay if plant.decay > 0 else 0.0


def _spectrum(measured: Measured, omega: Floats) -> tuple[Floats, Floats]:
    """Frequencies, and the variance at each. With no course given, it is that of a step."""
    width, steps, wave = np.log(omega[1] / omega[0]), measured.moves.steps, measured.moves.wave
    squares = sum(size**2 for _, size in measured.steps.changes) or float(not measured.moves)
    power = squares / (np.pi * omega * (measured.time_for_steps or 1.0)) * width
    if steps:
        turns = omega * steps.every
        power += steps.size**2 * 2 / np.pi * turns / (1 + turns**2) * width
    if wave:
        return np.append(omega, 2 * np.pi / wave.period), np.append(power, wave.size**2 / 2)
    return omega, power
