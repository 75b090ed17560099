"""The control law as the loop file writes it, in floating point and with no limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.sod.prediction import SodPi
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.written import low_pass, smoothing_share
from quietloop.verification.loops.loop import Loop

SingleInputLoop = SodPiLoop | MultiratePidLoop | FilteredPidLoop

RULES = (1.0, 0.0, 0.5)
"""The share of the newest error that an integral may hold: backward Euler, forward, trapezoid."""


def single_input(loop: Loop) -> SingleInputLoop:
    if not isinstance(loop, SingleInputLoop):
        raise InputError(
            f"{loop.name}: --firmware takes a controller of one measurement, and a sliding-mode "
            "loop measures every state. To check a port of it, use --target library:FILE"
        )
    return loop


@dataclass(frozen=True)
class LinearLaw:
    """u = filter(kp e + ki integral(e) + kd e'), with each task on its own period."""

    tick: float
    gains: dict[str, float]
    """Those of kp, ki and kd that are not 0."""
    derivative_filter: float = 0.0
    periods: tuple[int, ...] = (1, 1, 1, 1, 1)
    """Of the error, P, I, D and the output, in ticks."""
    direct: float = 1.0
    filter_integral: float = 0.0
    resonators: tuple[tuple[float, float, float], ...] = ()

    @classmethod
    def of(cls, loop: SingleInputLoop) -> "LinearLaw":
        named = {name: getattr(loop.controller, name, 0.0) for name in ("kp", "ki", "kd")}
        gains = {name: gain for name, gain in named.items() if gain}
        if isinstance(loop, SodPiLoop):
            return cls(loop.tick, gains)
        lag = loop.controller.derivative_filter
        if isinstance(loop, MultiratePidLoop):
            return cls(loop.tick, gains, lag, tuple(loop.controller.periods))
        after = loop.controller.filter
        return cls(
            loop.tick,
            gains,
            lag,
            direct=after.direct,
            filter_integral=after.integral,
            resonators=tuple(loop.controller.resonators()),
        )

    @cached_property
    def proportional(self) -> float:
        return self.direct * self.gains.get("kp", 0.0)

    @cached_property
    def per_tick(self) -> float:
        """What a steady error of 1 adds to the output on each tick, at first."""
        kp, ki = self.gains.get("kp", 0.0), self.gains.get("ki", 0.0)
        return (self.direct * ki + self.filter_integral * kp) * self.tick

    @property
    def integrates_twice(self) -> bool:
        return bool(self.filter_integral and "ki" in self.gains)

    def terms(self, error: Floats, rule: float = 1.0, filter_rule: float = 0.0) -> Floats:
        """A column for each of `gains`: its share of the output, if it were 1."""
        every_error, every_p, every_i, every_d, every_output = self.periods

        def held(values: Floats, period: int) -> Floats:
            return np.repeat(values, period)[: len(error)]

        seen = held(error[::every_error], every_error)
        summed, lag = seen[::every_i], every_d * self.tick + self.derivative_filter
        derivative = scipy.signal.lfilter([1, -1], [lag, -self.derivative_filter], seen[::every_d])
        parts = {
            "kp": held(seen[::every_p], every_p),
            "ki": held((np.cumsum(summed) - (1 - rule) * summed) * every_i * self.tick, every_i),
            "kd": held(derivative, every_d),
        }
        outputs = (held(parts[name][::every_output], every_output) for name in self.gains)
        return np.column_stack([self._filtered(each, filter_rule) for each in outputs])

    def response(self, error: Floats) -> Floats:
        return np.asarray(self.terms(error) @ np.array(list(self.gains.values())))

    def _filtered(self, values: Floats, rule: float) -> Floats:
        integral = (np.cumsum(values) - (1 - rule) * values) * self.tick
        total = self.direct * values + self.filter_integral * integral
        for turn, damping, weight in self.resonators:
            poles = [1, turn**2 + damping - 2, 1 - damping]
            total = total + weight * scipy.signal.lfilter([turn, -turn], poles, values)
        return total


class Habits(NamedTuple):
    """What the law leaves open about a sensor."""

    renews: bool = False
    """A heartbeat carries a new reading, in place of the last one."""
    rounds: bool = False
    """It takes its smoothed value as the nearest count."""
    slack: float = 0.005
    """How far short of delta, as a share of it, rounding may make it send an event."""


class Sampler:
    """Follows what a send-on-delta sensor holds, from its readings and from when it sends.

    Whether a reading exactly delta away is sent is a matter of rounding, so that is left to the
    sensor. A packet that is sent well short of delta is a heartbeat.
    """

    def __init__(self, written: SodPi, sensor: Scale, start: float, habits: Habits) -> None:
        self._delta, self._sensor, self._habits = written.delta, sensor, habits
        self._levels = written.sends == "level"
        self._share = smoothing_share(written.tick, written.smoothing)
        self._slack = habits.slack * max(written.delta, abs(start) / 500)  # float32 errs by size
        self._smoothed: float | None = None
        self.held = nearest_level(written, start) if self._levels else start

    def follow(self, reading: float, sent: bool) -> bool:
        """Whether this tick is an event."""
        first = self._smoothed is None
        before = reading if self._smoothed is None else self._smoothed
        self._smoothed = value = before + self._share * (reading - before)
        if not sent:
            return False
        if self._habits.rounds:
            value = self._sensor.value(self._sensor.counts(value))
        away = value - self.held
        crossed = int((abs(away) + self._slack) / self._delta)
        if self._levels:
            self.held += math.copysign(crossed * self._delta, away)
        elif crossed or first or self._habits.renews:
            self.held = value
        return crossed > 0


def smoothed(written: SodPi, readings: Floats) -> Floats:
    return low_pass(readings, written.tick, written.smoothing)


def nearest_level(written: SodPi, value: float) -> float:
    return (round(value / written.delta - written.offset) + written.offset) * written.delta
