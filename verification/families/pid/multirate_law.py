"""The multirate PID against its law."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.law.counts import Converter, nearest
from quietloop.verification.law.fit import (
    CLOSED_LOOP,
    GAIN_SLACK,
    MOST_TICKS,
    OPEN_LOOP,
    Fit,
    Mask,
    Parameters,
)
from quietloop.verification.law.replay import Recording, closed_loop, inputs_for, open_loop
from quietloop.verification.law.sweep import Sweep
from quietloop.verification.loops.checks import Check

_LONGEST_LEAD = 65000  # counts: a little short of where the firmware cuts it off


class Periods(NamedTuple):
    """Of each task, in ticks."""

    error: int = 1
    p: int = 1
    i: int = 1
    d: int = 1
    output: int = 1


@dataclass(frozen=True)
class WrittenPid:
    """Each term at every tick, as its task last left it. Errors are in counts."""

    written: Parameters
    """kp, ki, kd and derivative_filter."""
    tick: float
    periods: Periods
    ratio: float
    """What a gain of 1 makes of one count of error."""

    @property
    def slack(self) -> Parameters:
        """What is rounded is the filter's share for one period, and not its time constant."""
        lag, period = self.written["derivative_filter"], self.periods.d * self.tick
        return {"derivative_filter": GAIN_SLACK * (1 + period / lag)} if lag else {}

    def kick(self, gains: Parameters) -> float:
        """D, for one count of lead."""
        return gains["kd"] * self.ratio / (self.periods.d * self.tick + gains["derivative_filter"])

    def share(self, gains: Parameters) -> float:
        period = self.periods.d * self.tick
        return period / (period + gains["derivative_filter"])

    def _sampled(self, errors: Floats, period: int) -> Floats:
        return held(errors, self.periods.error)[::period]

    def proportional(self, gains: Parameters, errors: Floats) -> Floats:
        seen = self._sampled(errors, self.periods.p)
        return gains["kp"] * self.ratio * np.repeat(seen, self.periods.p)[: len(errors)]

    def integral(self, gains: Parameters, errors: Floats) -> Floats:
        period = self.periods.i
        total = np.cumsum(self._sampled(errors, period)) * period * self.tick
        return gains["ki"] * self.ratio * np.repeat(total, period)[: len(errors)]

    def lead(self, gains: Parameters, errors: Floats) -> Floats:
        """How far the error is ahead of its filtered self."""
        seen = self._sampled(errors, self.periods.d)
        ahead = scipy.signal.lfilter([1, -1], [1, self.share(gains) - 1], seen)
        return np.repeat(ahead, self.periods.d)[: len(errors)]

    def derivative(self, gains: Parameters, errors: Floats) -> Floats:
        return self.kick(gains) * self.lead(gains, errors)

    def output(self, gains: Parameters, errors: Floats) -> Floats:
        terms = self.proportional, self.integral, self.derivative
        return held(np.sum([term(gains, errors) for term in terms], axis=0), self.periods.output)

    def lead_error(self, errors: Floats) -> Floats:
        """The filter is read as a whole count, and is up to half a count off because of that.

        Within a count of a still error it then closes by its share on each firing, and so it
        soon reads that error exactly: its lead is 0, and at the next firing it is exact.
        """
        if not self.written["derivative_filter"]:
            return np.zeros(len(errors))
        lead, ticks = np.abs(self.lead(self.written, errors)), np.arange(len(errors))
        moved = np.diff(held(held(errors, self.periods.error), self.periods.d), prepend=0) != 0
        still_for = ticks - np.maximum.accumulate(ticks * (moved | (lead > 0.9)))
        closed = still_for > (1 / self.share(self.written) + 2) * self.periods.d
        left = np.where(closed, lead, 1.0)
        return np.minimum(left, np.append(np.zeros(self.periods.d), left)[: len(errors)])

    def rounding(self, errors: Floats, count: float = 1.0) -> Floats:
        """Half a `count` for each term, and what D makes of the filter's rounding."""
        terms = max(sum(bool(self.written[key]) for key in ("kp", "ki", "kd")), 1)
        filtered = abs(self.kick(self.written)) * (1 + GAIN_SLACK) * self.lead_error(errors)
        return terms * count / 2 + held(filtered, self.periods.output)

    def within_reach(self, errors: Floats) -> Mask:
        """Until the lead is too large for the firmware to hold."""
        return np.asarray(np.cumsum(np.abs(self.lead(self.written, errors)) > _LONGEST_LEAD) == 0)


def held(values: Floats, period: int) -> Floats:
    return np.repeat(values[::period], period)[: len(values)]


def written_gains(kp: float, ki: float, kd: float, derivative_filter: float) -> Parameters:
    """With no derivative, its filter does nothing."""
    return {"kp": kp, "ki": ki, "kd": kd, "derivative_filter": derivative_filter * bool(kd)}


def checks(loop: MultiratePidLoop, target: CTarget) -> Iterator[Check]:
    pid = loop.controller
    sensor = Converter.of(loop.signals.measurement)
    actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
    ticks = math.lcm(*pid.rates)
    law = WrittenPid(
        written=written_gains(pid.kp, pid.ki, pid.kd, pid.derivative_filter),
        tick=pid.metaperiod / ticks,
        periods=Periods(*(ticks // rate for rate in pid.rates)),
        ratio=sensor.count / actuator.count,
    )
    start, tie = nearest(actuator.start(loop.plant.rest[0]))
    errors = _sweep(law, start, sensor, actuator)
    drive = open_loop(loop, target, inputs_for(errors, sensor.top)).outputs["drive"]

    def output(gains: Parameters) -> Floats:
        return start + law.output(gains, errors)

    # A derivative may kick the output into a limit, which leaves the integral alone.
    expected, reach = output(law.written), law.within_reach(errors)
    inside = reach & (actuator.room(expected) >= 0)
    fit = Fit(output, law.written, drive, law.rounding(errors) + tie, inside, slack=law.slack)
    yield from fit.where(actuator.off_limits(drive)).checks()
    yield fit.follows(OPEN_LOOP, actuator.count)
    yield _in_closed_loop(law, closed_loop(loop, target), actuator)


def _sweep(law: WrittenPid, start: float, sensor: Converter, actuator: Converter) -> Floats:
    """The error changes only between metaperiods, when every task is due."""
    ticks = math.lcm(*law.periods)
    kp, ki = (law.written[key] * law.ratio for key in ("kp", "ki"))
    largest = min(sensor.top, _LONGEST_LEAD // 2)
    sweep = Sweep(
        kp=kp, ki=ki * ticks * law.tick, start=start, actuator=actuator, errors=(-largest, largest)
    )
    steps, kick = MOST_TICKS // ticks, law.kick(law.written)
    sweep.integrate(steps)
    sweep.alternate(min(200, steps // 4))
    if kick:
        # Long enough for the largest kick to die away, and for the filter to close.
        firings = (math.log(2 * largest) + 3) / law.share(law.written)
        calm = min(math.ceil(firings * law.periods.d / ticks), max(steps // 8, 1))
        times = min(40, steps // (2 * calm))
        sweep.alternate(times, calm)
        sweep.alternate(times, calm, kick)
        sweep.alternate(min(200, steps // 4), 1, kick)
    return np.repeat(sweep.errors(), ticks)


def _in_closed_loop(law: WrittenPid, run: Recording, actuator: Converter) -> Check:
    """At each output, between visits to a limit, where anti-windup takes over from the law."""
    errors, every = run.inputs[0] - run.inputs[1], law.periods.output
    drive, rounding = run.outputs["drive"][::every], law.rounding(errors)[::every]
    fit = Fit(
        law=lambda gains: law.output(gains, errors)[::every],
        written=law.written,
        observed=drive,
        rounding=rounding,
        slack=law.slack,
    )
    # P + I may touch a limit between two outputs, but not if it has less far to go in all.
    terms = law.proportional(law.written, errors), law.integral(law.written, errors)
    travel = np.cumsum(sum(np.abs(np.diff(term, prepend=0)) for term in terms))[::every]
    base = drive - law.derivative(law.written, errors)[::every]
    room = actuator.room(base) - fit.allowed - 1
    flagged = run.outputs["limited"] != 0
    free = ~flagged[::every] & law.within_reach(errors)[::every]
    unflagged = np.diff(np.cumsum(flagged)[::every]) == 0
    joined = free[:-1] & free[1:] & unflagged & (room[:-1] > np.diff(travel) * (1 + GAIN_SLACK))
    return fit.follows_between(CLOSED_LOOP, actuator.count, np.append(False, joined))
