"""A probe on its converter: what a node reads, how finely, and where it sees a broken probe."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.arrays import Floats
from quietloop.bindings.errors import InputError
from quietloop.bindings.probes import curve
from quietloop.bindings.probes.kinds import Ds18b20, Kind
from quietloop.bindings.scaling import Scale

LINEARISED_BITS = 16
_WIDEST_MARGIN, _NARROWEST_MARGIN = 0.01, 0.0025  # of full scale, at each end
_FEWEST_COUNTS = 4
_STRAYING = 0.05  # of the range


@dataclass(frozen=True)
class Probe:
    """A "code" is a count of the converter, and a "reading" a count of `scale`."""

    kind: Kind
    bits: int
    """Of the converter."""
    scale: Scale
    """Of the linearised value."""
    reference: float | None = None
    """The volts at the converter's full scale, if the loop file says."""
    floor: float = 0.0
    """The share of full scale below which the converter tells nothing apart."""

    @property
    def top(self) -> int:
        return (1 << self.bits) - 1

    @property
    def is_digital(self) -> bool:
        return isinstance(self.kind, Ds18b20)

    @cached_property
    def values(self) -> Floats:
        """The true value in the middle of each code."""
        return self.kind.values(np.arange(self.top + 1) / self.top)

    @cached_property
    def edges(self) -> Floats:
        """The true values at which the code changes."""
        return self.kind.values((np.arange(self.top) + 0.5) / self.top)

    @cached_property
    def falls(self) -> bool:
        return bool(self.values[0] > self.values[-1])

    @cached_property
    def codes(self) -> NDArray[np.int64]:
        """Those of a sound probe. Any other is an open or a shorted one.

        A margin at each end allows for the converter's offset and the wires. It gives way to the
        measurement's range, down to half of the room that is left.
        """
        every = np.arange(self.top + 1)
        supply = self.kind.divider.supply if self.kind.divider else 1.0
        low, high = self.floor * self.top, min(supply, 1.0) * self.top
        in_range = every[(self.values >= self.scale.low) & (self.values <= self.scale.high)]
        in_range = in_range[(low < in_range) & (in_range < high)]
        if len(in_range) < _FEWEST_COUNTS:
            raise self._too_few(len(in_range))
        below, above = (
            max(min(room / 2, _WIDEST_MARGIN * self.top), _NARROWEST_MARGIN * self.top)
            for room in (in_range[0] - low, high - in_range[-1])
        )
        sound = every[(low + below <= every) & (every <= high - above) & np.isfinite(self.values)]
        if (left := int(np.isin(in_range, sound).sum())) < _FEWEST_COUNTS:
            raise self._too_few(left)
        return np.asarray(sound)

    def _too_few(self, count: int) -> InputError:
        return InputError(
            f"signals.sensor puts only {count} of the converter's counts within "
            f"signals.measurement = [{self.scale.low:g}, {self.scale.high:g}]. Check its numbers "
            "and their units, and signals.measurement_bits"
        )

    @cached_property
    def curve(self) -> curve.Curve:
        return curve.fit(int(self.codes[0]), (self._wanted - self.scale.low) / self.scale.step)

    @cached_property
    def readings(self) -> NDArray[np.int64]:
        """For each of `codes`."""
        return curve.readings(self.curve)

    @property
    def _wanted(self) -> Floats:
        return np.asarray(np.clip(self.values[self.codes], self.scale.low, self.scale.high))

    @property
    def _read(self) -> Floats:
        return self.scale.low + self.readings * self.scale.step

    @property
    def table_error(self) -> float:
        """The furthest that a reading is from the closed form at its code."""
        return float(np.abs(self._read - self._wanted).max())

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The true values between which the probe passes for sound."""
        low, high = sorted(self.values[self.codes[[0, -1]]].tolist())
        return low, high

    def code(self, value: float) -> int:
        """What the converter gives."""
        sign = -1 if self.falls else 1
        return int(np.searchsorted(sign * self.edges, sign * value))

    def step(self, value: float) -> float:
        """One count of the converter, at this value."""
        code = int(np.clip(self.code(value), self.codes[0] + 1, self.codes[-1] - 1))
        return abs(float(self.edges[code] - self.edges[code - 1]))

    def misreading(self, visited: Iterable[float]) -> float:
        """The furthest that a reading is from the truth, by the converter and the table together,
        between these values and for a twentieth of the range beyond them."""
        visited, scale = list(visited), self.scale
        stray = _STRAYING * (scale.high - scale.low)
        low, high = max(min(visited) - stray, scale.low), min(max(visited) + stray, scale.high)
        first, last = sorted((self.code(low), self.code(high)))
        near = (first <= self.codes) & (self.codes <= last)
        ends = np.clip(self.edges[[self.codes[near] - 1, self.codes[near]]], low, high)
        return float(np.abs(ends - self._read[near]).max()) if near.any() else math.inf
