"""The integer model of a plant's own equations, step by step, with a bound on each step's error.

See `ql_formula.h` and docs/theory/sliding-mode.md.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from quietloop.bindings.arrays import Floats
from quietloop.bindings.families import event_smc
from quietloop.bindings.scaling import Gain, Scale, nearest_gain
from quietloop.bindings.spec.fields import (
    GAIN,
    I32,
    NO_GAIN,
    U8,
    U16,
    Array,
    Setting,
    Struct,
    Word,
    derived,
    setting,
)

STEPS_MAX = 6
TABLES_MAX = 4
POINTS = 33

_END = 0x10000
_TOP = 0xFFFE  # corners and points are even, so that two fit a word
_PIECE = 4096
_FLOAT_SLACK = 1e-12  # of a value's size, for the floating point that measures its error


@dataclass(frozen=True)
class Step(Struct):
    """Its inputs are numbered from the first state, and then from the first step."""

    C = "ql_formula_step_t"
    PYTHON = "quietnode.formula.Step"

    first: int = setting(U8)
    second: int = setting(U8)
    corners: tuple[int, ...] = setting(Array(U16, 4), default=(0, 0, 0, 0))
    table: tuple[int, ...] | None = setting(
        Array(U16, POINTS), default=None, pointer=True, optional=True
    )
    weight: Gain = setting(GAIN, default=NO_GAIN)


@dataclass(frozen=True)
class Formula(event_smc.Model):
    C = "ql_formula_t"
    PYTHON = "quietnode.formula.Formula"
    FUNCTION = "ql_formula_model"

    steps: tuple[Step, ...] = setting(Array(Step, STEPS_MAX), pointer=True)
    widening: int = setting(U8)

    @derived(U8, python=None)
    def count(self) -> int:
        return len(self.steps)

    @property
    def tables(self) -> list[tuple[int, ...]]:
        return list(dict.fromkeys(step.table for step in self.steps if step.table))

    def words(self) -> tuple[int, ...]:
        """Packed, as `ql_smc_formula_rig.c` reads them."""
        tables, words = self.tables, [len(self.steps), self.widening]
        for step in (*self.steps, *[Step(0, 0)] * (STEPS_MAX - len(self.steps))):
            table = tables.index(step.table) + 1 if step.table else 0
            words += [step.first | step.second << 4 | table << 8, *_packed(step.corners)]
            words += step.weight.words
        points = [point for table in tables for point in table]
        return (*words, *_packed(points + [0] * (TABLES_MAX * POINTS - len(points))))

    @classmethod
    def layout(cls) -> tuple[Word, ...]:
        packed = Setting(I32, "The [integer model](../theory/sliding-mode.md)", key="plant.f")
        return tuple(Word(f"packed[{i}]", packed, True) for i in range(len(cls((), 0).words())))


@dataclass(frozen=True)
class SmcFormula(event_smc.EventSmc):
    model: event_smc.Model = setting(Formula, fixed=True)


RIG = replace(event_smc.RIG, name="smc_formula", description=SmcFormula)


def _packed(numbers: Sequence[int]) -> list[int]:
    return [a >> 1 | b << 14 for a, b in zip(numbers[::2], numbers[1::2], strict=True)]


@dataclass(frozen=True, eq=False)
class Value:
    """16 bits on the node. `origin + unit * counts` is within `error` of what they stand for."""

    source: "int | Recipe"
    """A state's index, or the step that makes it."""
    origin: float
    unit: float
    error: float = 0.0
    stride: int = 1
    """Its counts are multiples of this."""

    @classmethod
    def of_state(cls, index: int, sensor: Scale) -> Self:
        stride = _END >> sensor.bits
        return cls(index, sensor.low, sensor.step / stride, stride=stride)

    def times(self, factor: float, plus: float = 0.0) -> Self:
        """The same counts, read on another scale. It costs no step."""
        origin, unit = self.origin * factor + plus, self.unit * factor
        return replace(self, origin=origin, unit=unit, error=self.error * abs(factor))

    @property
    def ends(self) -> Floats:
        return np.array([self.origin, self.origin + self.unit * _END])


@dataclass(frozen=True, eq=False)
class Recipe:
    """A step that has no place in a formula yet."""

    first: "int | Recipe"
    second: "int | Recipe"
    corners: tuple[int, ...] = (0, 0, 0, 0)
    table: tuple[int, ...] | None = None


def _even(numbers: Floats, low: float, high: float) -> tuple[tuple[int, ...], float]:
    """As even counts over that range, and the size of a count."""
    unit = (high - low) / _TOP
    halves = np.rint((numbers - low) / (2 * unit or 1.0))
    return tuple(2 * int(half) for half in halves), unit


def _blend(a: Value, b: Value, at_corners: Floats, inherited: float) -> Value:
    low, high = float(at_corners.min()), float(at_corners.max())
    corners, unit = _even(at_corners.ravel(), low, high)
    # One count for the corners, and half for each of two rounds of interpolation.
    error = inherited + 2 * unit + _FLOAT_SLACK * max(abs(low), abs(high))
    # A step does not blend a value with itself, so that takes a copy.
    second = Recipe(b.source, b.source) if a.source == b.source else b.source
    return Value(Recipe(a.source, second, corners), low, unit, error)


def add(a: Value, b: Value) -> Value:
    return _blend(a, b, np.add.outer(b.ends, a.ends), a.error + b.error)


def multiply(a: Value, b: Value) -> Value:
    most_a, most_b = (float(np.abs(value.ends).max()) for value in (a, b))
    inherited = most_a * b.error + most_b * a.error + a.error * b.error
    return _blend(a, b, np.outer(b.ends, a.ends), inherited)


def _looked_up(table: Sequence[int], counts: Floats) -> Floats:
    piece, along = np.divmod(counts.astype(np.int64), _PIECE)
    start, middle, end = (np.array(table)[2 * piece + i] for i in range(3))
    arch = along * (_PIECE - along) // (_PIECE // 2)
    total = start * _PIECE + along * (end - start) + arch * (2 * middle - start - end)
    return np.asarray(np.clip((total + _PIECE // 2) // _PIECE, 0, 0xFFFF), float)


def apply(function: Callable[[Floats], Floats], to: Value, steepest: float) -> Value:
    """A function of one value, as a table. Its error is measured at every count that can occur.

    `steepest` bounds the function's slope, by which it passes on the error of its input.
    """
    counts = np.arange(0.0, _END, to.stride)
    exact = function(to.origin + to.unit * counts)
    points = np.interp(np.linspace(0, _END, POINTS), counts, exact)
    along = counts[-1] % _PIECE / _PIECE
    if along > 0.5:  # the last point is beyond the last count, so aim the parabola at that count
        known = points[-3] * (1 - along) * (1 - 2 * along) + points[-2] * 4 * along * (1 - along)
        points[-1] = (exact[-1] - known) / (along * (2 * along - 1))
    low, high = float(min(exact.min(), points[-1])), float(max(exact.max(), points[-1]))
    table, unit = _even(points, low, high)
    own = float(np.abs(low + unit * _looked_up(table, counts) - exact).max())
    error = own + steepest * to.error + _FLOAT_SLACK * max(abs(low), abs(high))
    source = to.source
    if isinstance(source, Recipe) and source.table is None:  # one step can blend and look up
        return Value(replace(source, table=table), low, unit, error)
    return Value(Recipe(source, source, table=table), low, unit, error)


class Sum(NamedTuple):
    """`formula` gives a sum of values in output counts, less `offset`, to within `error`."""

    formula: Formula
    offset: float
    error: float
    """Both are in the output's units."""


def total(values: Iterable[Value], sensor_bits: int, actuator: Scale) -> Sum:
    """The formula may have more steps or tables than a node holds."""
    places: dict[Recipe, int] = {}
    steps: list[Step] = []

    def place(source: int | Recipe) -> int:
        if isinstance(source, int):
            return source
        if source not in places:
            steps.append(
                Step(place(source.first), place(source.second), source.corners, source.table)
            )
            places[source] = event_smc.STATES_MAX + len(steps) - 1
        return places[source]

    weights: dict[int, float] = {}
    offset = error = 0.0
    for value in values:
        source = value.source  # only a step has a weight, so a bare state takes a copy
        at = (
            place(Recipe(source, source) if isinstance(source, int) else source)
            - event_smc.STATES_MAX
        )
        weights[at] = weights.get(at, 0.0) + value.unit / actuator.step
        offset, error = offset + value.origin, error + value.error
    for at, wanted in weights.items():
        gain = nearest_gain("a term of plant.f", wanted)
        steps[at] = replace(steps[at], weight=gain)
        error += (abs(gain.value - wanted) * 0xFFFF + 0.5) * actuator.step
    return Sum(Formula(tuple(steps), 16 - sensor_bits), offset, error)
