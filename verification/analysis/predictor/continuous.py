"""The loop that a predictor would be if it sent on every tick: its stability and its responses.

With M for the model and P for the plant, the observer is surprised by Z (reading - M u), and the
control is A (set-point terms + w) - Q (reading - M u). So the loop closes through Q (P - M), in
which everything is stable. w is whatever else the forecast adds to the control, and knows of.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant, SampledPlant
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.analysis.predictor.gains import Gains
from quietloop.verification.analysis.predictor.impulses import MOST_TICKS, grid, impulses, norm
from quietloop.verification.analysis.robust import norms

_TIME_CONSTANTS = 16  # that a response is first given to die away
_FREQUENCIES = 6000
_LARGEST_TURN = 1.0  # radians between neighbours, for a winding number to be trusted


class Responses(NamedTuple):
    """Of one signal, to a unit pulse in each of these."""

    added: Floats
    """w."""
    load: Floats
    noise: Floats
    slots: Floats
    """The running sum of what the slots' means get wrong."""


class Surprises(NamedTuple):
    """The observer's responses without the feedback. They hold at the control's limits too."""

    noise: Floats
    plant: Floats
    """To the plant's input, and the next to the model's."""
    model: Floats
    slots: Floats


@dataclass(frozen=True)
class Margins:
    """At the plant's input. The gain's is for a rise. An unstable loop has neither."""

    gain_db: float | None = None
    phase_deg: float | None = None


class _Parts(NamedTuple):
    """Each part of the loop, at some values of z."""

    plant: Complexes
    model: Complexes
    surprise: Complexes  # Z
    forecast: Complexes  # A
    answer: Complexes  # Q
    slots: Complexes  # as noise

    @property
    def difference(self) -> Complexes:
        return 1 + self.answer * (self.plant - self.model)


@dataclass(frozen=True, eq=False)
class Continuous:
    plant: LinearPlant
    gains: Gains
    pace: float = 1.0
    """The sensor's tick, as a multiple of the one that its model is made for."""

    @cached_property
    def _sampled(self) -> SampledPlant:
        return self.plant.sampled(self.gains.keys.tick * self.pace)

    def _parts(self, log_z: Complexes) -> _Parts:
        gains, q = self.gains, np.expm1(log_z)
        z, lag = q + 1, q + gains.leak
        (on_error, on_lagged), later = gains.feedback, gains.predicted
        surprise = lag * q**2 / gains.observer(q)
        load = z * (later.load + later.slope / q) / q
        error = (gains.push * load + later.output * z) / lag
        forecast = gains.forecast(q)
        return _Parts(
            plant=_transfer(self._sampled, q, log_z),
            model=gains.push * gains.lagged(q) / lag * np.exp(-gains.delay * log_z),
            surprise=surprise,
            forecast=forecast,
            answer=forecast * ((1 + on_lagged) * load + on_error * error) * surprise,
            slots=np.asarray(gains.push * q / lag, complex),
        )

    @cached_property
    def _ticks(self) -> float:
        """In which the loop's responses should have died away."""
        keys, model = self.gains.keys, self.gains.model
        slowest = max(min(keys.response_time, model.lag), keys.observer_time, keys.slope_time)
        return _TIME_CONSTANTS * (slowest + max(model.delay, self.plant.delay)) / keys.tick

    @cached_property
    def _circle(self) -> Complexes:
        """Values of log z on the unit circle: even steps while a dead time can still turn the
        phase much, and logarithmic ones below and above."""
        spread = np.geomspace(0.01 / self._open_ticks, np.pi, _FREQUENCIES)
        even = grid(int(min(self._ticks, MOST_TICKS)) + 2).imag[1:_FREQUENCIES]
        return np.asarray(1j * np.union1d(spread, even), complex)

    @cached_property
    def stable(self) -> bool:
        """By Nyquist's criterion: 1 + Q (P - M) does not wind about 0."""
        circle = self._circle
        for _ in range(20):
            values = self._parts(circle).difference
            turns = np.angle(values[1:] / values[:-1])
            if not (coarse := np.flatnonzero(np.abs(turns) > _LARGEST_TURN)).size:
                return bool(values[0].real > 0 and abs(turns.sum()) < np.pi / 2)
            circle = np.insert(circle, coarse + 1, (circle[coarse] + circle[coarse + 1]) / 2)
        return False

    def open_loop(self) -> Complexes:
        """The loop's gain, from low frequencies up."""
        parts = self._parts(self._circle)
        return parts.plant * parts.answer / (1 - parts.answer * parts.model)

    @cached_property
    def margins(self) -> Margins:
        if not self.stable:
            return Margins()
        gain = self.open_loop()
        real = np.append(_where_zero(gain.imag, gain), gain[-1]).real
        nearest = -real[(real < 0) & (real > -1)].min(initial=0.0)
        angles = np.abs(np.angle(-_where_zero(np.abs(gain) - 1, gain)))
        return Margins(
            -20 * math.log10(nearest) if nearest else math.inf,
            math.degrees(angles.min(initial=np.pi)),
        )

    @cached_property
    def _responses(self) -> list[Floats] | None:
        def transfers(log_z: Complexes) -> list[Complexes]:
            parts = self._parts(log_z)
            plant, closed = parts.plant, 1 / parts.difference
            added, noise = parts.forecast * closed, -parts.answer * closed
            load = noise * plant
            output = [plant * added, plant * (1 + load), load, load * parts.slots]
            seen = parts.surprise * closed
            unmodelled = parts.surprise * (plant - parts.model) * added
            surprise = [unmodelled, seen * plant, seen, seen * parts.slots]
            return [*output, *surprise, added, noise, noise * parts.slots]

        return impulses(transfers, self._ticks) if self.stable else None

    @property
    def output(self) -> Responses | None:
        """None if it is unstable, or so slow to settle that its responses are out of reach."""
        return Responses(*self._responses[:4]) if self._responses else None

    @property
    def surprise(self) -> Responses | None:
        return Responses(*self._responses[4:8]) if self._responses else None

    @property
    def control(self) -> Responses | None:
        found = self._responses
        return Responses(found[8], found[2], found[9], found[10]) if found else None

    def growth(self, within: Uncertainty) -> float:
        """How many times larger the output's responses can be, on a plant within those shares of
        this one. If that is finite, all those loops are stable."""
        if (control := self.control) is None:
            return math.inf
        rate = norm(np.diff(control.load, prepend=0.0)) / self.gains.keys.tick
        return norms.growth_of(self.plant, norm(control.load), rate, within) or math.inf

    @property
    def per_setpoint(self) -> float:
        """A unit of set-point acts as so much w."""
        on_error, on_lagged = self.gains.feedback
        return on_error + (1 + on_lagged) * self.gains.hold

    @property
    def _open_ticks(self) -> float:
        """The same for those that keep the plant's own lags."""
        slowest = max(1 / self.plant.decay, self.gains.model.second_lag)
        return max(self._ticks, _TIME_CONSTANTS * slowest / self.gains.keys.tick)

    @cached_property
    def unfed(self) -> Surprises | None:
        def transfers(log_z: Complexes) -> list[Complexes]:
            parts = self._parts(log_z)
            return [parts.surprise * each for each in (1, parts.plant, parts.model, parts.slots)]

        found = impulses(transfers, self._open_ticks)
        return Surprises(*found) if found else None

    @cached_property
    def steepest(self) -> Floats | None:
        """The response of the plant's move in one tick, to its input."""

        def transfers(log_z: Complexes) -> list[Complexes]:
            return [np.expm1(log_z) * self._parts(log_z).plant]

        found = impulses(transfers, self._open_ticks)
        return found[0] if found else None


def _transfer(plant: SampledPlant, q: Complexes, log_z: Complexes) -> Complexes:
    """As polynomials in q = z - 1, which keep their digits however short the tick is."""
    change = plant.phi - np.eye(len(plant.c))
    below = np.poly(change).real
    seen = np.array([plant.c @ np.linalg.matrix_power(change, i) for i in range(len(change))])
    recent, earlier = (
        np.polyval(np.convolve(below, seen @ each)[: len(change)], q)
        for each in (plant.recent, plant.earlier)
    )
    late = np.exp(-plant.lag * log_z)
    return np.asarray((recent + earlier / (q + 1)) * late / np.polyval(below, q), complex)


def _where_zero(signed: Floats, values: Complexes) -> Complexes:
    """The values between neighbours at which `signed` passes through 0."""
    at = np.flatnonzero(np.signbit(signed[:-1]) != np.signbit(signed[1:]))
    share = signed[at] / (signed[at] - signed[at + 1])
    return np.asarray(values[at] + share * (values[at + 1] - values[at]), complex)
