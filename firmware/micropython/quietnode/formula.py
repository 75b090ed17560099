"""A model for the sliding-mode controller that is data: the nonlinear part of a plant's own
equations, as a few steps. See ql_formula.h. docs/theory/sliding-mode.md defines it."""

from quietnode.fixed import Gain

POINTS = 33
STEPS_MAX = 6
_STATES = 4
_SUM_MAX = 0x1FFFFFFF


def _between(start: int, end: int, share: int) -> int:
    """The point that is share / 65536 of the way, rounded to nearest."""
    gap = abs(end - start)
    way = (gap * (share >> 8) + ((gap * (share & 0xFF)) >> 8) + 0x80) >> 8
    return start + way if end > start else start - way


def _look_up(table: "list[int]", value: int) -> int:
    """The parabola through three points is their chord, and an arch for what the middle adds."""
    at, along = 2 * (value >> 12), value & 0xFFF
    start, end = table[at], table[at + 2]
    arch = ((along * (4096 - along)) >> 11) * (2 * table[at + 1] - start - end)
    return max(0, min((start * 4096 + along * (end - start) + arch + 2048) >> 12, 0xFFFF))


class Step:
    """It blends two earlier values, unless they are the same one, and looks the result up."""

    def __init__(
        self,
        first: int,
        second: int,
        weight: Gain,
        corners: "list[int] | None" = None,
        table: "list[int] | None" = None,
    ) -> None:
        if table and len(table) != POINTS:
            raise ValueError("formula: need a table of 33 counts")
        self.first, self.second, self.weight = first, second, weight
        self._corners, self._table = corners or [0] * 4, table

    def value(self, values: "list[int]") -> int:
        value, corners = values[self.first], self._corners
        if self.second != self.first:
            near = _between(corners[0], corners[1], value)
            value = _between(near, _between(corners[2], corners[3], value), values[self.second])
        return _look_up(self._table, value) if self._table else value


class Formula:
    """Values 0 to 3 are the states, and step i makes value 4 + i."""

    def __init__(self, steps: "list[Step]", widening: int) -> None:
        if len(steps) > STEPS_MAX or not 0 <= widening <= 15:
            raise ValueError("formula: need at most 6 steps, widening in 0..15")
        for i, step in enumerate(steps):
            if max(step.first, step.second) >= _STATES + i:
                raise ValueError("formula: a step may read only earlier values")
        self._steps, self._widening = steps, widening
        self._values = [0] * (_STATES + len(steps))

    def __call__(self, x: "list[int]") -> int:
        values, total = self._values, 0
        for i in range(min(len(x), _STATES)):
            values[i] = (x[i] & 0xFFFF >> self._widening) << self._widening
        for i in range(len(self._steps)):
            step = self._steps[i]
            values[_STATES + i] = value = step.value(values)
            total = max(-_SUM_MAX, min(total + step.weight.term(value), _SUM_MAX))
        return total
