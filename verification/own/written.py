"""The control law as the loop file writes it, in floating point and with no limits."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.filtered_pid import FilteredPid
from quietloop.verification.analysis.multirate.model import MultiratePid
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.analysis.sod.prediction import SodPi
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.written_filter import DIRECT, INTEGRAL, WrittenFilter
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.written import low_pass, smoothing_share
from quietloop.verification.law.pid import Periods, WrittenPid, written_gains
from quietloop.verification.loops.loop import Loop

SingleInputLoop = SodPiLoop | MultiratePidLoop | FilteredPidLoop

RULES = (1.0, 0.0, 0.5)
"""The share of the newest error that an integral may hold: backward Euler, forward, trapezoid."""


class Rules(NamedTuple):
    """What the law leaves open about turning it into steps."""

    integral: float
    """One of `RULES`, like the next."""
    filter_integral: float
    derivative_filter: float
    """The time constant with which backward Euler gives the same filter, like the next."""
    smoothing: float


def single_input(loop: Loop) -> SingleInputLoop:
    if not isinstance(loop, SingleInputLoop):
        raise InputError(
            f"{loop.name}: --firmware takes a controller of one measurement, and a sliding-mode "
            "loop measures every state. To check a port of it, use --target library:FILE"
        )
    if isinstance(loop, SodPiLoop) and loop.controller.follows:
        raise InputError(
            f"{loop.name}: --firmware knows only fixed levels. Leave out controller.levels, or "
            "check a port of quietloop's own code with --target library:FILE"
        )
    if loop.feedforward:
        raise InputError(
            f"{loop.name}: --firmware gives your code no measured disturbance, so it cannot feed "
            "one forward. Leave out controller.feedforward"
        )
    return loop


class LinearLaw:
    """u = filter(pid(e)): the laws that our own firmware is held to, under any integration rule."""

    def __init__(self, loop: SingleInputLoop) -> None:
        given, self.tick = loop.controller, loop.tick
        keys = "kp", "ki", "kd", "derivative_filter"
        written = written_gains(*(getattr(given, key, 0.0) for key in keys))
        self.gains = {key: written[key] for key in keys[:3] if written[key]}
        self.periods = Periods(*given.periods) if isinstance(given, MultiratePid) else Periods()
        self._pid = WrittenPid(written, self.tick, self.periods)
        self._filter = WrittenFilter(given) if isinstance(given, FilteredPid) else None
        after = self._filter.written if self._filter else {DIRECT: 1.0, INTEGRAL: 0.0}
        self._smooths = isinstance(given, SodPi)
        self.lag = given.smoothing if isinstance(given, SodPi) else written["derivative_filter"]
        """The time constant of its first-order filter: the smoothing, or the derivative's."""
        self.filter_integral = after[INTEGRAL]
        self.integrates_twice = bool(after[INTEGRAL] and given.ki)
        self.proportional = after[DIRECT] * given.kp
        self.per_tick = (after[DIRECT] * given.ki + after[INTEGRAL] * given.kp) * self.tick
        """What a steady error of 1 adds to the output on each tick, at first."""

    @property
    def slowest(self) -> float:
        """The longest of its time constants, in ticks."""
        integral = abs(self.proportional / self.per_tick) if self.per_tick else 0.0
        peaks = self._filter.peaks(self._filter.written) if self._filter else []
        return max(integral, self.lag / self.tick, *(2 / peak.damping for peak in peaks))

    @cached_property
    def rules(self) -> list[Rules]:
        """Every right way to turn it into steps. The first is that of quietloop's firmware."""
        lag, period = self.lag, self.periods.d * self.tick
        lags = [lag]
        if lag:  # each rule for a first-order filter is backward Euler with another time constant
            exact = period / math.expm1(min(period / lag, 50))
            others = [lag - (1 - rule) * period for rule in RULES if lag > (1 - rule) * period / 2]
            lags = [exact, *others] if self._smooths else [*others, exact]
        return [
            Rules(rule, filter_rule, *((0.0, each) if self._smooths else (each, 0.0)))
            for rule in (RULES if "ki" in self.gains else RULES[:1])
            for filter_rule in (sorted(RULES) if self.filter_integral else [0.0])
            for each in lags
        ]

    def terms(self, error: Floats, rules: Rules, keys: Iterable[str] | None = None) -> Floats:
        """A column for each of `keys`, or of `gains`: its share of the output, if it were 1."""
        pid, after = replace(self._pid, rule=rules.integral), self._filter
        none = {"kp": 0.0, "ki": 0.0, "kd": 0.0, "derivative_filter": rules.derivative_filter}
        columns = [pid.output(none | {key: 1.0}, error) for key in keys or self.gains]
        if after:
            columns = [after.output(after.written, each, rules.filter_integral) for each in columns]
        return np.column_stack(columns)

    def smoothed(self, moves: Floats, rules: Rules) -> Floats:
        """Moves of the measurement, from rest at 0."""
        share = self.tick / (self.tick + rules.smoothing)
        return np.asarray(scipy.signal.lfilter([share], [1, share - 1], moves))

    def shares(self, moves: Floats, rules: Rules, smooths: bool = False) -> Floats:
        """A column for each of `gains`: its share of the output."""
        terms = self.terms(self.smoothed(moves, rules) if smooths else moves, rules)
        return np.asarray(terms * list(self.gains.values()))

    def filter_response(self, turns: Floats) -> Complexes:
        """Of the filter after the PID, at so many radians a tick. 1 if there is none."""
        back = np.exp(-1j * turns)
        if not (after := self._filter):
            return np.ones(len(turns), complex)
        total = after.written[DIRECT] + self.filter_integral * self.tick / np.expm1(1j * turns)
        for peak in after.peaks(after.written):
            total += peak.height * peak.damping * (1 - back) / np.polyval(peak.poles[::-1], back)
        return np.asarray(total)

    def response(self, error: Floats) -> Floats:
        return np.asarray(self.shares(error, self.rules[0]).sum(axis=1))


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
