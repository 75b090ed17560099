"""Engineering units to counts and gains, with the error that each rounding makes."""

import math
from dataclasses import dataclass

from quietloop.bindings.errors import InputError

GAIN_TOLERANCE = 1e-3
MANTISSA_MAX = 2**28 - 1
SHIFTS = (16, 32)


@dataclass(frozen=True)
class Scale:
    """A converter: count 0 is `low`, and the largest count is `high`."""

    low: float
    high: float
    bits: int = 16

    @property
    def top(self) -> int:
        return (1 << self.bits) - 1

    @property
    def step(self) -> float:
        """One count, in engineering units."""
        return (self.high - self.low) / self.top

    def counts(self, value: float) -> int:
        """The nearest count within the range."""
        return math.floor(min(max((value - self.low) / self.step, 0), self.top) + 0.5)

    def value(self, counts: float) -> float:
        return self.low + counts * self.step

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True)
class Signals:
    measurement: Scale
    output: Scale


@dataclass(frozen=True)
class Rounded:
    """A parameter as written, and as the firmware holds it."""

    key: str
    written: float
    value: float
    error: float
    """The difference, as a share of the parameter's own scale."""
    integers: str


@dataclass(frozen=True)
class Gain:
    """mantissa / 2**shift, in output counts per input count."""

    mantissa: int
    shift: int

    @property
    def value(self) -> float:
        return math.ldexp(self.mantissa, -self.shift)

    @property
    def words(self) -> tuple[int, int]:
        return self.mantissa, self.shift


def nearest_gain(name: str, wanted: float) -> Gain:
    fitting = [s for s in SHIFTS if abs(wanted) * 2**s <= MANTISSA_MAX]
    if not fitting:
        raise InputError(
            f"{name} is too large: it comes to {abs(wanted):.3g} output counts per measurement "
            f"count, and the limit is {(MANTISSA_MAX + 1) >> SHIFTS[0]}. Narrow the measurement's "
            "range, widen signals.output or lower signals.output_bits"
        )
    return Gain(round(wanted * 2 ** fitting[-1]), fitting[-1])


def round_gain(key: str, written: float, to_counts: float) -> tuple[Gain, Rounded]:
    """The firmware gain nearest `written * to_counts`. Refuses one that is 0.1 % off."""
    wanted = written * to_counts
    gain = nearest_gain(f"{key} = {written:g}", wanted)
    error = gain.value / wanted - 1 if wanted else -float(written != 0)
    if abs(error) > GAIN_TOLERANCE:
        raise InputError(
            f"{key} = {written:g} is too small to hold within 0.1 %: it comes to "
            f"{abs(wanted):.3g} output counts per measurement count, and "
            f"{0.5 / GAIN_TOLERANCE / 2 ** SHIFTS[-1]:.2g} is the least that always fits. Narrow "
            "signals.output, widen signals.measurement or, for an integral, lengthen the tick"
        )
    integers = f"{gain.mantissa} / 2^{gain.shift}"
    return gain, Rounded(key, written, written * (1 + error), error, integers)
