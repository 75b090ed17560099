"""The resonance filter as written, in floating point."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.filtered_pid import FilteredPid
from quietloop.verification.law.fit import Parameters
from quietloop.verification.law.pid import summed

READING = 1.5  # counts: a resonator is rounded, and then read one count toward rest
DIRECT, INTEGRAL = "filter.direct", "filter.integral"


class Peak(NamedTuple):
    """weight s / (s^2 + width s + frequency^2), with its poles and its height kept exactly."""

    poles: tuple[float, float, float]
    """The denominator, in 1/z."""
    turn: float
    damping: float
    height: float

    @classmethod
    def of(cls, written: Parameters, mode: str, tick: float) -> "Peak":
        frequency, width, weight = (
            written[f"{mode}.{k}"] for k in ("frequency", "width", "weight")
        )
        spread = cmath.sqrt(width**2 / 4 - frequency**2)
        first, second = (cmath.exp((sign * spread - width / 2) * tick) for sign in (1, -1))
        poles = 1.0, -(first + second).real, (first * second).real
        turn = math.sqrt(((1 - first) * (1 - second)).real)
        return cls(poles, turn, 1 - poles[2], weight / width)

    def output(self, signal: Floats) -> Floats:
        return np.asarray(
            self.height * self.damping * scipy.signal.lfilter([1, -1], self.poles, signal)
        )

    def largest_state(self, signal: Floats) -> Floats:
        band = self.turn * scipy.signal.lfilter([1, -1], self.poles, signal)
        return np.asarray(np.maximum(np.abs(band), np.abs(self.turn * np.cumsum(band))))

    def rounding(self, ticks: int) -> Floats:
        """The most that its output has moved by each tick, if what it reads is a count off."""
        turn, damping, impulse = self.turn, self.damping, np.eye(1, ticks)[0]
        by_input = scipy.signal.lfilter([turn, -turn], self.poles, impulse)
        by_band = scipy.signal.lfilter([-(turn**2) - damping, damping], self.poles, impulse)
        moved = 0.5 + READING * np.cumsum(np.abs(by_input) + np.abs(by_band))
        return np.asarray(abs(self.height) * damping / turn * moved)


class WrittenFilter:
    def __init__(self, pid: FilteredPid) -> None:
        after, self._tick = pid.filter, pid.tick
        self.modes = [f"filter.mode{number + 1}" for number in range(len(after.modes))]
        self.written = {DIRECT: after.direct, INTEGRAL: after.integral}
        for name, mode in zip(self.modes, after.modes, strict=True):
            for key in ("frequency", "width", "weight"):
                self.written[f"{name}.{key}"] = getattr(mode, key)

    def peaks(self, written: Parameters) -> list[Peak]:
        return [Peak.of(written, mode, self._tick) for mode in self.modes]

    def base(self, written: Parameters, signal: Floats, rule: float = 0.0) -> Floats:
        """Without the peaks. `rule` is as in `WrittenPid`."""
        earlier = summed(signal, rule) * self._tick
        return np.asarray(written[DIRECT] * signal + written[INTEGRAL] * earlier)

    def output(self, written: Parameters, signal: Floats, rule: float = 0.0) -> Floats:
        peaks = (peak.output(signal) for peak in self.peaks(written))
        return sum(peaks, self.base(written, signal, rule))
