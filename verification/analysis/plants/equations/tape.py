"""Expressions as one list of steps, in which each shared subterm is worked out once."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations import intervals
from quietloop.verification.analysis.plants.equations.intervals import Interval
from quietloop.verification.analysis.plants.equations.tree import FUNCTIONS, Term

Ranges = Mapping[Term, tuple[float, float]]

_NUMPY: dict[str, Callable[..., Floats]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    **{name: getattr(np, name) for name in (*FUNCTIONS, "sign")},
}


class Step(NamedTuple):
    op: str
    args: tuple[int, ...]
    """Earlier steps."""
    value: float


class Tape:
    def __init__(self, terms: Iterable[Term], ranges: Ranges | None = None) -> None:
        """`ranges` are those that some subterms are known to keep to, wherever it is enclosed."""
        self.steps: list[Step] = []
        self.places: dict[Term, int] = {}
        """The step of each subterm, with the inner ones first."""
        self.results = [self._place(term) for term in terms]
        known = (ranges or {}).items()
        self._ranges = {self.places[term]: ends for term, ends in known if term in self.places}

    def _place(self, term: Term) -> int:
        if (place := self.places.get(term)) is None:
            self.steps.append(Step(term.op, tuple(map(self._place, term.args)), term.value))
            place = self.places[term] = len(self.steps) - 1
        return place

    def evaluate(self, x: Floats) -> Floats:
        """`x` has a row for each state, and the result one for each term."""
        x = np.asarray(x, float)
        values: list[Floats] = []
        with np.errstate(all="ignore"):
            for op, args, value in self.steps:
                if not args:
                    values.append(x[int(value)] if op == "state" else np.full(x.shape[1:], value))
                elif op == "pow":
                    values.append(values[args[0]] ** value)
                else:
                    values.append(_NUMPY[op](*(values[i] for i in args)))
        return np.array([values[i] for i in self.results])

    def enclose(self, low: Floats, high: Floats) -> Interval:
        """The ends have a row for each cell. The result's have a column for each term, and are
        infinite where a cell may hold a pole or leave a function's domain."""
        values: list[Interval] = []
        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                found = self._enclose(step, values, low, high)
                if known := self._ranges.get(place):
                    found = np.fmax(found[0], known[0]), np.fmin(found[1], known[1])
                values.append(found)
        ends = np.empty((2, len(low), len(self.results)))
        for column, place in enumerate(self.results):
            ends[0, :, column], ends[1, :, column] = values[place]
        unknown = np.isnan(ends).any(axis=0)
        return np.where(unknown, -np.inf, ends[0]), np.where(unknown, np.inf, ends[1])

    def _enclose(self, step: Step, values: list[Interval], low: Floats, high: Floats) -> Interval:
        op, args, value = step
        if op == "state":
            return low[:, int(value)], high[:, int(value)]
        if op == "number":
            return np.array(value), np.array(value)
        operands = [values[i] for i in args]
        if op in ("sin", "cos", "sign"):  # which would turn an unknown end into a known one
            unknown = 0 * (operands[0][0] + operands[0][1])
            first, last = intervals.RULES[op](*operands)
            return intervals.outward(first + unknown, last + unknown)
        if op == "pow":
            return intervals.outward(*intervals.power(operands[0], value))
        return intervals.outward(*intervals.RULES[op](*operands))
