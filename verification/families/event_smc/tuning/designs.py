"""The sliding-mode controllers that `tune` chooses among, as the points of a unit cube."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.event_smc.loop import EventSmcLoop

DIMENSIONS = 4
"""How fast it slides, how hard it pushes, its threshold, and its boundary layer."""
FEWEST_TICKS = 3
"""That must be proved to lie between events."""
_LAYERS = (0.5, 8.0)  # in thresholds. Under a much wider one, to reach it would mean little
_NOISE_DEVIATIONS = 7  # two readings may differ by six
_BARELY_STABLE = 1e3  # runs, as a time constant
_WEAKEST_PUSH = 1 / 200  # of half the actuator's range


def surface_for(a: Floats, b: Floats, rate: float) -> Floats:
    """Weights on whose surface x' = a x + b u slides with well damped poles of this size.

    This is Ackermann's formula, on the part of the state that the input can move.
    """
    size = max(float(np.linalg.norm(a, 2)), rate)
    powers = np.column_stack([np.linalg.matrix_power(a / size, k) @ b for k in range(len(b))])
    directions, lengths, _ = np.linalg.svd(powers)
    moved = directions[:, lengths > 1e-11 * lengths[0]]
    order = moved.shape[1]
    weights = np.linalg.inv(moved.T @ powers[:, :order])[-1]
    inner = moved.T @ a @ moved / size
    for angle in np.linspace(-0.5, 0.5, order - 1) * (order > 2):
        weights = weights @ (inner + rate / size * np.exp(1j * angle) * np.eye(order))
    surface = moved @ weights.real
    return np.asarray(surface / np.abs(surface).max())


def allowed_error(loop: EventSmcLoop) -> float:
    """`max_error`, or `max_mean_error`. Without either, it is the settling band of the largest
    step, or with no step, of the range."""
    for limit in (loop.require.max_error, loop.require.max_mean_error):
        if limit is not None:
            return limit
    steps = [abs(size) for _, size in loop.scenario.setpoint.changes]
    swing = max(steps, default=0.0) or output_range(loop)
    return swing * loop.require.settling_band_percent / 100


def output_range(loop: EventSmcLoop) -> float:
    return float(np.abs(loop.model.output) @ np.ptp(loop.controller.box, axis=1))


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _between(low: float, high: float, share: float) -> float:
    return float(low * (max(high, low) / low) ** share)


@dataclass(frozen=True)
class Designs:
    blank: EventSmcLoop
    """With the duration that all are run for."""

    @cached_property
    def longest_stretch(self) -> float:
        return (
            max(each.stop - each.start for each in self.blank.timeline.stretches) * self.blank.tick
        )

    @cached_property
    def _jacobian(self) -> Floats:
        return self.blank.model.jacobian(self.blank.course.goal)

    @cached_property
    def _thresholds(self) -> tuple[float, float]:
        loop = self.blank
        count = math.hypot(*(sensor.step for sensor in loop.sensors))
        lowest = 2 * count + _NOISE_DEVIATIONS * math.hypot(*loop.noise)
        highest = math.hypot(*np.ptp(loop.controller.box, axis=1)) / 6
        highest = min(highest, self._widest_blind_spot)
        return max(lowest, highest / 300), highest

    @property
    def _widest_blind_spot(self) -> float:
        """A stable plant can come to rest, and then no drift within the threshold is seen. This is
        the threshold that hides no more than the error allowed."""
        loop, a = self.blank, self._jacobian
        if np.linalg.eigvals(a).real.max() > -1 / loop.duration / _BARELY_STABLE:
            return math.inf
        drift = np.linalg.solve(a, loop.model.b)
        seen = abs(float(loop.model.output @ drift / np.linalg.norm(drift)))
        return allowed_error(loop) / seen if seen else math.inf

    def at(self, point: Floats) -> EventSmcLoop:
        """With figures of three digits, so that what is run and proved is what is written."""
        loop, (speed, push, threshold, layer) = self.blank, point
        slowest = 6 / self.longest_stretch
        rate = _between(slowest, min(60 * slowest, 0.2 / loop.tick), speed)
        weights = surface_for(self._jacobian, loop.model.b, rate)
        surface = np.array([_short(w) if abs(w) > 1e-4 else 0.0 for w in weights])
        strongest = (loop.limits.high - loop.limits.low) / 2
        control = _between(max(_WEAKEST_PUSH * strongest, 2 * loop.actuator.step), strongest, push)
        floor = _short(_between(*self._thresholds, threshold))
        controller = replace(
            loop.controller,
            surface=surface,
            reaching_gain=_short(control * abs(surface @ loop.model.b)),
            floor=floor,
            boundary_layer=_short(_between(*_LAYERS, layer) * np.linalg.norm(surface) * floor),
        )
        return replace(loop, controller=controller)

    def is_hopeless(self, loop: EventSmcLoop) -> bool:
        """Estimates that cost nothing, and are kinder than the proof and the run will be."""
        smc, b, course = loop.controller, loop.model.b, loop.course
        authority = abs(float(smc.surface @ b))
        if not authority:
            return True
        speed = smc.reaching_gain / authority * float(np.linalg.norm(b))
        first = abs(float(smc.surface @ np.where(course.lags > 0, 0.0, course.start - course.goal)))
        stale = float(np.linalg.norm(smc.surface @ self._jacobian)) * smc.floor
        unseen = abs(float(smc.surface @ course.disturbance)) * (not course.measured)
        pushed = speed * min(first / smc.boundary_layer, 1.0)
        return (
            smc.reaching_gain < stale / 2 + unseen
            or (
                smc.floor < pushed * (FEWEST_TICKS - 1) * smc.tick
                and smc.min_interval < FEWEST_TICKS * smc.tick
            )
            or first > 2 * smc.reaching_gain * loop.duration
        )
