"""The send-on-delta PIs that are worth a trial: robust gains, and levels in whole counts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant
from quietloop.verification.analysis.sod.settled import Settled, SodPi, held_at
from quietloop.verification.families.sod_pi.loop import SodPiLoop

_MOST_SENSITIVITY = 2.0  # the peak of 1 / (1 + PC), so at least 6 dB and 29 degrees
_FEWEST_COUNTS = 2
_DELTAS = 5
_MOST_SHIFTS = 4
_NEAR = (0.7, 1.0, 1.4)  # times a given gain


class Gains(NamedTuple):
    kp: float
    ki: float
    decay: float
    """Of the linear loop's slowest mode."""


def robust_gains(model: SodPiLoop, given: SodPi | None) -> list[Gains]:
    """For crossovers and integral times about what the plant's lag allows, and near `given`."""
    plant, omega, response = _seen_by_the_pi(model)
    sign = plant.direction
    turned = np.unwrap(np.angle(sign * response * 1j**plant.integrators))
    lag = 90 * plant.integrators - np.degrees(turned)
    fastest = min(omega[np.argmax(lag > 135)] if np.any(lag > 135) else math.inf, 0.3 / model.tick)
    fastest = min(fastest, 10 * (np.abs(plant.poles).max() or math.inf))
    pairs = [(given.kp * p, given.ki * i) for p, i in product(_NEAR, _NEAR)] if given else []
    for crossover in fastest * np.geomspace(0.03, 1, 10):
        for corner in crossover * np.array([0.1, 0.25, 0.5, 1, 2.5]):
            kp = 1 / abs(plant.response(np.array([crossover]))[0] * (1 + corner / (1j * crossover)))
            pairs.append((sign * kp, sign * kp * corner))
    return _robust(model, pairs)


def around(model: SodPiLoop, best: SodPi, factor: float, spacings: list[int]) -> Iterator[SodPi]:
    """With each of its gains up or down by `factor`, and with its delta or the next smaller."""
    shares, own = (1 / factor, 1.0, factor), round(best.delta / model.sampled_scale.step)
    for gains in _robust(model, [(best.kp * p, best.ki * i) for p, i in product(shares, shares)]):
        for spacing in [each for each in spacings if each <= own][-2:]:
            yield from with_levels(model, gains, spacing)


def _seen_by_the_pi(model: SodPiLoop) -> tuple[LinearPlant, Floats, Complexes]:
    """The plant with its filter and its tick, and its response at some frequencies."""
    plant = model.controller.around(model.plant).lagged(model.tick).sensed
    omega = np.geomspace(1e-7, 1, 2000) * math.pi / model.tick
    return plant, omega, plant.response(omega)


def _robust(model: SodPiLoop, pairs: list[tuple[float, float]]) -> list[Gains]:
    plant, omega, response = _seen_by_the_pi(model)
    found = []
    for kp, ki in dict.fromkeys((float(f"{kp:.3g}"), float(f"{ki:.3g}")) for kp, ki in pairs):
        peak = 1 / np.abs(1 + response * (kp + ki / (1j * omega))).min()
        if peak <= _MOST_SENSITIVITY and (decay := LinearPi(plant, kp, ki).decay) > 0:
            found.append(Gains(kp, ki, decay))
    return found


def spacings(model: SodPiLoop, min_delta: float, given: SodPi | None) -> list[int]:
    """Deltas in counts, small enough for the scenario's largest step to cross a few levels."""
    scale = model.sampled_scale
    limits = model.signals.limits
    most = (limits.highest - limits.lowest if model.controller.on_control else scale.top) / 20
    steps = [] if model.controller.on_control else [s for _, s in model.scenario.setpoint.changes]
    if steps:
        most = min(most, max(map(abs, steps)) / scale.step / 3)
    if model.require.max_error and not model.controller.on_control:
        # A resting loop is blind to a drift within delta, however well one run happens to land.
        most = min(most, model.require.max_error / scale.step)
    if (tracking := model.as_built.require.max_tracking_error) and not model.controller.on_control:
        most = min(most, tracking / 2 / scale.step)  # the rest is for the lag
    if model.require.max_mean_error and not model.controller.on_control:
        # Anywhere within delta is as likely, which on average is half of it away.
        most = min(most, 2 * model.require.max_mean_error / scale.step)
    if not model.controller.on_control:
        min_delta = max(min_delta, model.as_built.resolution)
    least = max(math.ceil(min_delta / scale.step - 1e-9), _FEWEST_COUNTS, math.ceil(most / 100))
    found = {round(each) for each in np.geomspace(least, max(least, int(most)), _DELTAS)}
    # A delta that divides every step puts all the set-points alike among the levels.
    if len(steps) > 1 and (common := math.gcd(*(round(size / scale.step) for size in steps))):
        divisors = [each for each in range(least, int(most) + 1) if common % each == 0]
        found |= {min(divisors, key=lambda d: abs(d - each)) for each in found if divisors}
    if given and holds_min_delta(model, given, min_delta):
        found.add(round(given.delta / scale.step))
    return sorted(found)


def holds_min_delta(model: SodPiLoop, given: SodPi, min_delta: float) -> bool:
    """In whole counts, so that a tuned file can be tuned again."""
    step = model.sampled_scale.step
    return round(given.delta / step) >= round(min_delta / step)


def with_levels(model: SodPiLoop, gains: Gains, spacing: int) -> Iterator[SodPi]:
    """With levels `spacing` counts apart: on each set-point, and as far from all as can be."""
    step, scenario = model.sampled_scale.step, model.scenario
    base = replace(model.controller, kp=gains.kp, ki=gains.ki)
    if base.follows:  # one level is on every set-point
        yield placed(base, step, spacing, 0.0)
        return
    centres = [
        Settled(model.plant, base, held_at(scenario, time)).centre for time in scenario.times[::-1]
    ]
    on = list(dict.fromkeys(round((each - centres[0]) / step) % spacing for each in centres))
    ordered = sorted(on)
    gap, start = max(zip(np.diff([*ordered, spacing]).tolist(), ordered, strict=True))
    # An integrator rests only in exact balance, so a level on its set-point gains nothing.
    shifts = [start + gap // 2, *([] if model.plant.integrators else on)]
    for shift in list(dict.fromkeys(shifts))[: 1 if base.sends == "reading" else _MOST_SHIFTS]:
        yield placed(base, step, spacing, centres[0] + shift * step)


def in_whole_counts(loop: SodPiLoop) -> SodPi:
    """The loop's controller, with delta and offset written as the firmware holds them."""
    controller, step = loop.controller, loop.sampled_scale.step
    settled, spacing = Settled(loop.plant, controller, loop.scenario), loop.level_grid[1]
    level = settled.centre - settled.origin + round(settled.offset * spacing) * step
    return placed(controller, step, spacing, level)


def placed(controller: SodPi, step: float, spacing: int, level: float) -> SodPi:
    delta = float(f"{spacing * step:.7g}")
    offset = 0.0 if controller.sends == "reading" else round(round(level / delta, 10) % 1, 10)
    return replace(controller, delta=delta, offset=offset)
