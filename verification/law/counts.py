"""The size of a count, worked out afresh, so that a fault in the host's scaling is not shared."""

import math
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.verification.analysis.arrays import Floats


class Written(Protocol):
    """A signal's range and bits, as the loop file gives them."""

    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def bits(self) -> int: ...


@dataclass(frozen=True)
class Converter:
    low: float
    count: float
    """In the loop file's units."""
    top: int
    lowest: int
    highest: int
    """The first and the last count within its limits."""

    @classmethod
    def of(cls, signal: Written, limits: tuple[float, float] | None = None) -> Self:
        top = 2**signal.bits - 1
        count = (signal.high - signal.low) / top
        if limits is None:
            return cls(signal.low, count, top, 0, top)
        first, last = (round((end - signal.low) / count, 6) for end in limits)
        return cls(signal.low, count, top, math.ceil(first), math.floor(last))

    def start(self, value: float) -> float:
        """In counts, not rounded, and brought within the limits."""
        return float(np.clip(self.to_counts(value), self.lowest, self.highest))

    def room(self, counts: Floats) -> Floats:
        """To the nearer limit. It is negative beyond one."""
        return np.minimum(counts - self.lowest, self.highest - counts)

    def off_limits(self, counts: Floats) -> NDArray[np.bool_]:
        return self.room(counts) > 0

    def to_counts(self, values: ArrayLike) -> Floats:
        """Not rounded."""
        return np.asarray((np.asarray(values, float) - self.low) / self.count)

    def to_units(self, counts: ArrayLike) -> Floats:
        return np.asarray(self.low + np.asarray(counts, float) * self.count)


def nearest(counts: float) -> tuple[float, float]:
    """The whole count nearest to it, and the doubt about that: a half, if it lies halfway."""
    halfway = abs(counts % 1 - 0.5) < 1e-6
    return (counts, 0.5) if halfway else (float(round(counts)), 0.0)
