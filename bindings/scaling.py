"""Engineering units to counts and gains, with the error that each rounding makes."""

import math
from dataclasses import dataclass
from typing import Self

from quietloop.bindings.errors import InputError

GAIN_TOLERANCE = 1e-3
MANTISSA_MAX = 2**28 - 1
SHIFTS = (16, 32)
_ON_A_COUNT = 1e-6  # counts: so that floating point does not cost a limit a whole one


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
class Limits:
    """The counts of an actuator that a controller may use, both ends included."""

    scale: Scale
    lowest: int
    highest: int

    @classmethod
    def of(cls, scale: Scale, written: tuple[float, float] | None) -> Self:
        """Rounded inward, so that no count lies beyond what was written. None is all of them."""
        if written is None:
            return cls(scale, 0, scale.top)
        said = f"signals.output_limits = [{written[0]:g}, {written[1]:g}]"
        if not all(map(scale.holds, written)):
            raise InputError(
                f"{said} must lie inside signals.output = [{scale.low:g}, {scale.high:g}], "
                "which is what the actuator gives at 0 and at full scale"
            )
        low, high = ((end - scale.low) / scale.step for end in written)
        lowest, highest = math.ceil(low - _ON_A_COUNT), math.floor(high + _ON_A_COUNT)
        if lowest >= highest:
            raise InputError(
                f"{said} must hold at least two counts of the output, which are {scale.step:.4g} "
                "apart. Widen the limits, or raise signals.output_bits"
            )
        return cls(scale, lowest, highest)

    @property
    def low(self) -> float:
        return self.scale.value(self.lowest)

    @property
    def high(self) -> float:
        return self.scale.high if self.highest == self.scale.top else self.scale.value(self.highest)

    def counts(self, value: float) -> int:
        """The nearest count within the limits."""
        return min(max(self.scale.counts(value), self.lowest), self.highest)

    def nearest(self, value: float) -> float:
        """The value itself, or the limit that it lies beyond."""
        return min(max(value, self.low), self.high)

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True)
class Signals:
    measurement: Scale
    output: Scale
    output_limits: tuple[float, float] | None = None
    """As written. None for the whole of `output`."""

    @property
    def limits(self) -> Limits:
        return Limits.of(self.output, self.output_limits)

    @property
    def limits_key(self) -> str:
        """The key that sets the limits, for a message."""
        return "signals.output_limits" if self.output_limits else "signals.output"


@dataclass(frozen=True)
class Ports:
    """What a node measures and drives."""

    actuator: Scale
    rest: float
    """The control at the operating point."""
    sensors: tuple[Scale, ...]
    inputs: tuple[int, ...]
    """The rig's inputs at the end of the scenario, in counts."""
    measured: tuple[int, ...]
    """Which of them come from pins."""
    output_limits: tuple[int, int] | None = None
    """In counts. None for the whole scale."""
    disturbances: tuple[tuple[int, float], ...] = ()
    """Each state whose disturbance is fed forward, and the size of one at full scale."""
    probe: Scale | None = None
    """Of the disturbance that a PI or a PID feeds forward."""

    @property
    def disturbed(self) -> tuple[int, ...]:
        """The places of `ql_inputs_t.disturbance` that are fed forward."""
        return (0,) if self.probe else tuple(state for state, _ in self.disturbances)

    @property
    def setpoint(self) -> tuple[int, ...]:
        """At the end of the scenario: in counts, one for each measurement."""
        return self.setpoint_in(self.inputs)

    def setpoint_in(self, inputs: tuple[int, ...]) -> tuple[int, ...]:
        unmeasured = inputs[4:] if len(inputs) > 2 else inputs
        return unmeasured[: len(self.sensors)]

    @property
    def measurement_bits(self) -> int:
        return self.sensors[0].bits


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


def first_tick(time: float, tick: float) -> int:
    """The first tick at or after `time`."""
    return math.ceil(time / tick * (1 - 1e-12))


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
