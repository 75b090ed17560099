"""A PI or a PID as written, in floating point and with no limits. Our firmware is held to it in
counts, and a user's in engineering units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.fit import GAIN_SLACK, Mask, Parameters

LONGEST_LEAD = 65000  # counts: a little short of where the firmware cuts it off


class Periods(NamedTuple):
    """Of each task, in ticks."""

    error: int = 1
    p: int = 1
    i: int = 1
    d: int = 1
    output: int = 1


@dataclass(frozen=True)
class WrittenPid:
    """Each term at every tick, as its task last left it."""

    written: Parameters
    """kp, ki, kd and derivative_filter."""
    tick: float
    periods: Periods
    ratio: float = 1.0
    """What a gain of 1 makes of one count of error."""
    rule: float = 1.0
    """The share of the newest error in the integral: 1 for backward Euler, 0 for forward."""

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
        total = summed(self._sampled(errors, period), self.rule) * period * self.tick
        return gains["ki"] * self.ratio * np.repeat(total, period)[: len(errors)]

    def lead(self, gains: Parameters, errors: Floats) -> Floats:
        """How far the error is ahead of its filtered self."""
        seen = self._sampled(errors, self.periods.d)
        ahead = scipy.signal.lfilter([1, -1], [1, self.share(gains) - 1], seen)
        return np.repeat(ahead, self.periods.d)[: len(errors)]

    def derivative(self, gains: Parameters, errors: Floats) -> Floats:
        return self.kick(gains) * self.lead(gains, errors)

    def output(self, gains: Parameters, errors: Floats) -> Floats:
        total = self.proportional(gains, errors) + self.integral(gains, errors)
        if gains["kd"]:
            total = total + self.derivative(gains, errors)
        return held(total, self.periods.output)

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
        return np.asarray(np.cumsum(np.abs(self.lead(self.written, errors)) > LONGEST_LEAD) == 0)


def summed(values: Floats, rule: float) -> Floats:
    return np.asarray(np.cumsum(values) - (1 - rule) * values)


def held(values: Floats, period: int) -> Floats:
    return np.repeat(values[::period], period)[: len(values)]


def written_gains(
    kp: float, ki: float, kd: float = 0.0, derivative_filter: float = 0.0
) -> Parameters:
    """With no derivative, its filter does nothing."""
    return {"kp": kp, "ki": ki, "kd": kd, "derivative_filter": derivative_filter * bool(kd)}
