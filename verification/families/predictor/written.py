"""A predictor's law in real numbers, one tick at a time, with what rounding may add to each step.

Every step starts from the firmware's own last state. So no error builds up, and the tolerance is
that of a single tick. All values are in fine units, which docs/reference/arithmetic.md defines.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.predictor.gains import SLOPE, last_bit
from quietloop.verification.analysis.predictor.rounding import PRODUCT, Rounding
from quietloop.verification.law.counts import Converter

_ZERO, _TOP = 2.0**15, 2.0**16 - 1
_STATES = ("steady", "error", "lagged")


@dataclass(frozen=True)
class Near:
    """A value at each tick, and how far from it right firmware can be."""

    value: Floats
    doubt: Floats | float = 0.0

    def __add__(self, other: "Near") -> "Near":
        return Near(self.value + other.value, self.doubt + other.doubt)

    def __sub__(self, other: "Near") -> "Near":
        return Near(self.value - other.value, self.doubt + other.doubt)

    def times(self, gain: float, rounded_to: float = 2 * PRODUCT) -> "Near":
        """A product is rounded to a state's last bit, unless it makes a signal. The gain may be
        half of its own last bit off."""
        of_gain = last_bit(gain) * (np.abs(self.value) + self.doubt)
        return Near(gain * self.value, abs(gain) * self.doubt + (of_gain + rounded_to) / 2)

    @property
    def signal(self) -> "Near":
        """Without its fraction."""
        return Near(self.value, self.doubt + 0.5)

    def within(self, low: float = -0.5, high: float = _TOP + 0.5) -> "Near":
        return Near(np.clip(self.value, low, high), self.doubt)

    def __getitem__(self, ticks: slice) -> "Near":
        return Near(self.value[ticks], np.broadcast_to(self.doubt, self.value.shape)[ticks])

    def where(self, holds: NDArray[np.bool_]) -> "Near":
        """Elsewhere it may be anything."""
        return Near(self.value, np.where(holds, self.doubt, np.inf))


Equation = tuple[str, Floats, Near]
"""What it gives, what the firmware made of that, and what the law does."""
_LAST, _NOW = slice(None, -1), slice(1, None)


@dataclass(frozen=True, eq=False)
class WrittenLaw:
    rounding: Rounding
    sensor: Converter
    actuator: Converter
    words: Mapping[str, Floats]
    """The rig's inputs and its records, by name, from a fresh start and in automatic mode."""

    @property
    def _ratio(self) -> float:
        """Takes a gain from input to output into fine units."""
        return self.rounding.gains.ratio

    def _state(self, name: str) -> Near:
        return Near((self.words[f"state.{name}"] + 0.5) * 2 * PRODUCT - 0.5, PRODUCT)

    def _slope(self, name: str) -> Near:
        return Near(self.words[f"state.{name}"] - _ZERO)

    def _reading(self, counts: Floats | float) -> Floats:
        return np.asarray(2**14 + np.floor(np.multiply(counts, 2**15 / (self.sensor.top + 1))))

    def _output(self, counts: float) -> float:
        return float(3 * 2**13 + np.floor(counts * 2**14 / (self.actuator.top + 1)))

    @property
    def _limits(self) -> tuple[float, float]:
        return self._output(self.actuator.lowest), self._output(self.actuator.highest)

    @cached_property
    def _zero(self) -> Near:
        return Near(np.full(len(self.words["drive"]), _ZERO))

    @cached_property
    def _target(self) -> Near:
        return Near(self._reading(self.words["setpoint"]))

    def equations(self) -> Iterator[Equation]:
        yield from self._forecast()
        yield from self._observer()
        yield from self._frames()

    def _forecast(self) -> Iterator[Equation]:
        """The actuator's step, from the state that the sensor's copy has before it."""
        gains = self.rounding.gains
        steady, error, lagged = (self._state(f"copy_{name}") for name in _STATES)
        on_error, on_lagged = gains.feedback
        off = error.signal - self._zero
        wanted = steady.signal - off.times(on_error / self._ratio, 1)
        if gains.second < 1:
            wanted -= (lagged.signal - steady.signal).times(on_lagged, 1)
        control = wanted.within(*self._limits)
        count = 2**14 / (self.actuator.top + 1)
        drive = self._output(0) + self.words["drive"] * count
        yield "output", drive, Near(control.value, control.doubt + max(count / 2, 1))

        felt = self._state("lagged")
        moved = lagged + (control - lagged.signal).times(gains.second)
        yield "second lag", felt.value, moved if gains.second < 1 else control
        pushed = (felt.signal - steady.signal).times(gains.push * self._ratio)
        error = (error - off.times(gains.leak) + pushed).within()
        yield "forecast's error", self._state("error").value, error
        steady = (steady + self._slope("copy_slope").times(SLOPE)).within()
        yield "forecast's steady input", self._state("steady").value, steady

    @cached_property
    def _line(self) -> tuple[Near, Near]:
        """What goes into the dead time after each tick, and what comes out of it."""
        gains, entering = self.rounding.gains, np.floor(self._state("lagged").value + 0.5)
        if not gains.delay:
            return Near(entering), Near(entering)
        whole = len(entering) // gains.stride * gains.stride
        means = entering[:whole].reshape(-1, gains.stride).mean(axis=1).repeat(gains.stride)
        before = np.full(gains.delay, self._state("copy_lagged").value[0])
        leaving = np.concatenate([before, means])[: len(entering)]
        return Near(entering), Near(leaving, 1.0)

    def _observer(self) -> Iterator[Equation]:
        gains, (entering, leaving) = self.rounding.gains, self._line
        corrections, target = gains.corrections, self._target
        estimate, balance, mean = map(self._state, ("estimate", "balance", "mean"))
        slope = self._state("balance_slope") - self._zero
        pushed = (leaving - balance.signal).times(gains.push * self._ratio)
        expected = (estimate - (estimate.signal - target).times(gains.leak) + pushed).within()[
            _LAST
        ]
        surprise = Near(self._reading(self.words["measurement"]))[_NOW] - expected.signal
        corrected = (expected + surprise.times(corrections.output)).within()
        yield "estimate", estimate.value[_NOW], corrected

        climbed = (balance + slope.signal.times(SLOPE)).within()[_LAST]
        wanted = climbed - surprise.times(corrections.load / self._ratio)
        step = target[_NOW] - target[_LAST]
        aimed = wanted.within() + step.times(gains.hold / self._ratio, 0)
        aimed = Near(aimed.value, aimed.doubt + (step.value != 0))
        yield "balancing input", balance.value[_NOW], aimed.within()

        room = np.minimum(wanted.value, _TOP - wanted.value) - 0.5  # without any, it is cleared
        turned = (slope[_LAST] - surprise.times(corrections.slope / SLOPE / self._ratio)).within(
            -_ZERO - 0.5, _ZERO - 0.5
        )
        turned = Near(np.where(room > 0, turned.value, 0.0), turned.doubt)
        yield "slope", slope.value[_NOW], turned.where(np.abs(room) > wanted.doubt)

        if gains.delay:
            moved = (entering - leaving).times(gains.newest) + (leaving - mean.signal).times(
                gains.fade
            )
            yield "mean of the inputs on their way", mean.value[_NOW], (mean + moved)[_LAST]

    @cached_property
    def _message(self) -> tuple[Near, Near, Near]:
        """The steady input, the error and the slope, one dead time ahead."""
        gains = self.rounding.gains
        of_error, of_load, of_slope = gains.over_delay
        balance, mean = self._state("balance").signal, self._state("mean").signal
        slope = (self._state("balance_slope") - self._zero).signal
        error = self._zero + (self._state("estimate").signal - self._target).times(of_error, 1)
        error += (mean - balance).times(of_load * self._ratio, 1)
        if gains.keys.slope_time:
            error -= slope.times(of_slope * self._ratio * SLOPE, 1)
            balance += slope.times(gains.delay * SLOPE, 1)
        return balance.within(0, _TOP), error.within(1, _TOP), slope

    def _frames(self) -> Iterator[Equation]:
        """An event replaces the copy's state. Otherwise that is the actuator's, to the bit."""
        sent = self.words["event"] != 0
        copies = self._state("copy_steady"), self._state("copy_error"), self._slope("copy_slope")
        names = "steady input", "error", "slope"
        for name, copy, message in zip(names, copies, self._message, strict=True):
            yield f"{name} in a frame", copy.value, message.where(sent)
        for name in _STATES:
            kept = self._state(name)[_LAST]
            kept = kept.signal if name == "lagged" else kept.where(~sent[_NOW])
            yield "sensor's copy", self._state(f"copy_{name}").value[_NOW], kept

    def start(self, rest: tuple[float, float]) -> Iterator[Equation]:
        """The first tick, from the operating point as (input, output)."""
        hold, first = self.rounding.gains.hold / self._ratio, slice(0, 1)
        counts = self.actuator.start(rest[0]), float(self.sensor.to_counts(rest[1]))
        drive = Near(np.array([self._output(counts[0])]), 2**13 / (self.actuator.top + 1) + 1)
        output = Near(self._reading(counts[1])[None], 2**14 / (self.sensor.top + 1) + 1)
        reading, balance = (
            Near(self._reading(self.words["measurement"]))[first],
            self._state("balance"),
        )
        aimed = drive + (self._target[first] - output).times(hold, 1)
        yield "first balancing input", balance.value[first], aimed.within()
        yield "first estimate", self._state("estimate").value[first], reading.signal
        before = balance[first].signal + (reading - self._target[first]).times(hold, 1)
        yield "first inputs", self._state("mean").value[first], before.within(*self._limits)

    @property
    def wrong_events(self) -> int:
        """The ticks at which the miss is clearly on the other side of delta. The first sends."""
        miss = self._message[1][_NOW] - self._state("error").signal[_LAST]
        beyond = np.abs(miss.value) - self.rounding.gains.keys.delta / self.rounding.reading
        sent = self.words["event"] != 0
        wrong = (np.abs(beyond) > miss.doubt + 0.5) & (sent[_NOW] != (beyond > 0))
        return int(wrong.sum()) + (not sent[0])
