"""A predictor's law as real numbers, in the loop file's units.

docs/theory/predictor.md states it.

The model keeps the share a of its output in a tick and adds b times its input, and its second lag
goes the share c of the way. The sensor keeps the inputs that are within the dead time in at most 48
slots, each the mean of a power of two of ticks. So the dead time is rounded to whole slots.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.analysis.predictor.model import Lags, Predictor

SLOTS = 48
"""In which a sensor keeps the inputs of one dead time."""
SLOPE = 2.0**-8
"""A slope's unit, in fine units a tick."""
_LEAST_FADE = 1 / 32  # of an input's weight, in one dead time
_LARGEST_SHARE = 1 - 2**-16


def last_bit(gain: float) -> float:
    """Of a gain in fine units, which a node holds as 16 bits and a shift of whole bytes."""
    bits = (2.0**-shift for shift in (32, 24, 16, 8))
    return next((bit for bit in bits if round(abs(gain) / bit) < 2**16), 1.0)


def held(gain: float) -> float:
    return round(gain / last_bit(gain)) * last_bit(gain)


def _held_share(share: float) -> float:
    return held(min(max(share, -_LARGEST_SHARE), _LARGEST_SHARE))


class Ahead(NamedTuple):
    """The model's error some ticks on, for each unit that it now has of these."""

    error: Floats
    load: Floats
    slope: Floats


class Corrections(NamedTuple):
    """What each unit of surprise in a reading adds to the estimates of these."""

    output: float
    load: float
    slope: float


@dataclass(frozen=True)
class Gains:
    """Everything is for one tick. A load is at the plant's input.

    The model is rounded as a node holds it. The gains are worked out for that, and rounded in turn.
    """

    model: Lags
    keys: Predictor
    ratio: float
    """A fine unit of the output, in those of the measurement."""

    def _share(self, time: float) -> float:
        """Of the way that a lag goes in a tick. One of no time goes all the way."""
        return -math.expm1(-self.keys.tick / time) if time else 1.0

    def _to_input(self, gain: float) -> float:
        """A gain from the measurement to the plant's input, rounded."""
        return held(gain / self.ratio) * self.ratio

    @cached_property
    def leak(self) -> float:
        return _held_share(self._share(self.model.lag))

    @cached_property
    def second(self) -> float:
        return _held_share(self._share(self.model.second_lag)) if self.model.second_lag else 1.0

    @cached_property
    def push(self) -> float:
        """What a unit of input adds to the output."""
        rate, lag = self.model.rate, self.model.lag
        time = lag * self._share(lag) if lag < math.inf else self.keys.tick
        return held(rate * time * self.ratio) / self.ratio

    @property
    def hold(self) -> float:
        """The steady input for a unit of output."""
        return self.leak / self.push

    @cached_property
    def feedback(self) -> tuple[float, float]:
        """Of the error and of the second lag. With a = 1 - leak, the forecast's polynomial is
        (z - a)(z - 1 + second) + second (k1 push z + k2 (z - a)), which is matched at a and 0."""
        kept = 1 - self.leak
        first = max(self._share(self.keys.response_time), self.leak)
        other = max(first, self.second)
        on_error = (first - self.leak) * (other - self.leak) / (self.second * self.push * kept)
        on_lagged = (1 - self.second - (1 - first) * (1 - other) / kept) / self.second
        return self._to_input(on_error), held(on_lagged)

    def lagged(self, q: Complexes) -> Complexes:
        """The second lag, as a function of q = z - 1."""
        return np.asarray(self.second * (q + 1) / (q + self.second), complex)

    def forecast(self, q: Complexes) -> Complexes:
        """From what is added to the forecast's control to that control, likewise."""
        on_error, on_lagged = self.feedback
        fed_back = on_error * self.push / (q + self.leak) + on_lagged / (q + 1)
        return np.asarray(1 / (1 + self.lagged(q) * fed_back), complex)

    def observer(self, q: Complexes) -> Complexes:
        """Its characteristic polynomial, likewise. Without a slope, one root is q = 0."""
        output, load, slope = self.corrections
        own = q**2 * (q + self.leak + (1 - self.leak) * output)
        return np.asarray(own + self.push * (q + 1) * (load * q + slope), complex)

    @cached_property
    def corrections(self) -> Corrections:
        """From matching the coefficients of `observer` to those of its three roots."""
        quick = self._share(self.keys.observer_time)
        slow = self._share(self.keys.slope_time) if self.keys.slope_time else 0.0
        _, square, linear, constant = map(float, np.poly([-quick, -quick, -slow]))
        load = linear - constant
        return Corrections(
            output=_held_share((square - self.leak - load) / (1 - self.leak)),
            load=self._to_input(load / self.push),
            slope=self._to_input(constant / self.push / SLOPE) * SLOPE,
        )

    @cached_property
    def _line(self) -> tuple[int, int]:
        """A second lag that runs in ticks is quicker than the real one, which the line makes up."""
        tick, second = self.keys.tick, self.second
        ticks = (self.model.delay + (self.model.second_lag - tick * (1 - second) / second)) / tick
        stride = 1
        while round(ticks / stride) > SLOTS:
            stride *= 2
        return round(ticks / stride), stride

    @property
    def stride(self) -> int:
        """The ticks whose inputs share a slot."""
        return self._line[1]

    @property
    def delay(self) -> int:
        """The model's dead time, in ticks."""
        return math.prod(self._line)

    @property
    def fade(self) -> float:
        """What the sensor uses for `leak` among the inputs on their way."""
        return max(self.leak, _LEAST_FADE / self.delay) if self.delay else self.leak

    @property
    def newest(self) -> float:
        """The weight of the last input, in the mean of those on their way. It needs a delay."""
        return self.fade / -math.expm1(self.delay * math.log1p(-self.fade))

    def ahead(self, ticks: int) -> Ahead:
        """For each number of ticks from 0 to that."""
        error = np.exp(np.arange(ticks + 1) * math.log1p(-self.leak))
        load = self.push * (np.cumsum(error) - error)
        return Ahead(error, load, np.cumsum(load) - load)

    @cached_property
    def over_delay(self) -> tuple[float, float, float]:
        """`ahead`, by one dead time."""
        error, load, slope = (float(each[-1]) for each in self.ahead(self.delay))
        return error, load, slope

    @cached_property
    def predicted(self) -> Corrections:
        """The corrections, as they will be one dead time later."""
        now = self.corrections
        output = float(np.dot(self.over_delay, now))
        return Corrections(output, now.load + self.delay * now.slope, now.slope)
