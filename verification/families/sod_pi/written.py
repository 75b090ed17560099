"""The send-on-delta PI as written, in floating point."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.law.counts import Converter
from quietloop.verification.law.fit import Estimate, Parameters
from quietloop.verification.law.pid import Periods, WrittenPid, written_gains
from quietloop.verification.law.sweep import Sweep
from quietloop.verification.loops.checks import Check


def smoothing_share(tick: float, time_constant: float) -> float:
    """Of the way to its input, that a first-order filter moves in a tick."""
    return -math.expm1(-tick / time_constant) if time_constant else 1.0


def low_pass(readings: Floats, tick: float, time_constant: float) -> Floats:
    """From rest at the first reading."""
    if not time_constant:
        return readings
    share = smoothing_share(tick, time_constant)
    moved = scipy.signal.lfilter([share], [1, share - 1], readings - readings[0])
    return np.asarray(readings[0] + moved)


@dataclass(frozen=True)
class WrittenPi:
    """A loop file's controller, with signals in counts."""

    gains: Parameters
    delta: float
    """In counts of the sampled signal, and not rounded."""
    smoothing: float
    tick: float
    on_control: bool
    sends_reading: bool
    follows: bool
    sensor: Converter
    actuator: Converter

    @classmethod
    def of(cls, loop: SodPiLoop) -> Self:
        pi = loop.controller
        sensor = Converter.of(loop.signals.measurement)
        actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
        return cls(
            gains={"kp": pi.kp, "ki": pi.ki},
            delta=pi.delta / (actuator if pi.on_control else sensor).count,
            smoothing=pi.smoothing,
            tick=pi.tick,
            on_control=pi.on_control,
            sends_reading=pi.sends == "reading",
            follows=pi.follows,
            sensor=sensor,
            actuator=actuator,
        )

    @property
    def sampled(self) -> Converter:
        return self.actuator if self.on_control else self.sensor

    def in_counts(self, gains: Parameters) -> tuple[float, float]:
        """kp, and ki for one tick."""
        ratio = self.sensor.count / self.actuator.count
        return gains["kp"] * ratio, gains["ki"] * ratio * self.tick

    def output(self, gains: Parameters, errors: Floats) -> Floats:
        """From a start at 0. A tick's error is integrated after its output."""
        pi = written_gains(gains["kp"], gains["ki"])
        ratio = self.sensor.count / self.actuator.count
        return WrittenPid(pi, self.tick, Periods(), ratio, rule=0.0).output(pi, errors)

    def smoothed(self, readings: Floats, time_constant: float) -> Floats:
        return low_pass(readings, self.tick, time_constant)

    def sweep(self, gains: Parameters, start: float, held: float, most_ticks: int) -> Floats:
        """Set-points that sweep the output while the PI sees the measurement `held`."""
        kp, ki = self.in_counts(gains)
        if self.follows:
            return self._sweep_on_levels(kp, ki, start, held, most_ticks)
        errors = -held, self.sensor.top - held
        sweep = Sweep(kp=kp, ki=ki, start=start, actuator=self.actuator, errors=errors)
        sweep.integrate(most_ticks)
        sweep.alternate(400)
        if self.on_control:
            sweep.creep(6 * self.delta, most_ticks // 8)
        return np.asarray(np.rint(sweep.errors() + held))

    def _sweep_on_levels(
        self, kp: float, ki: float, start: float, held: float, most_ticks: int
    ) -> Floats:
        """The PI sees only errors that are levels. So each of these set-points puts one on the
        reading, which is at mid-range. With the set-point there too, the first level is `held`."""
        delta, middle = round(self.delta), self.sensor.top // 2
        first = middle - held  # the error with the set-point on the reading
        below, above = (middle + first) // delta, (self.sensor.top - middle - first) // delta
        errors = first / delta - below, first / delta + above
        sweep = Sweep(
            kp=kp * delta, ki=ki * delta, start=start, actuator=self.actuator, errors=errors
        )
        sweep.integrate(most_ticks)
        sweep.alternate(400)
        return np.asarray(np.rint(sweep.errors() * delta + middle))

    def delta_check(self, measured: float, unsure: float, rounded_by: float) -> Check:
        """From counts."""
        count = self.sampled.count
        estimate = Estimate("delta", self.delta * count, measured * count, unsure * count)
        return estimate.check(rounded_by * count)
