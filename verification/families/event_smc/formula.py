"""From a plant's own equations to the node's integer model, as docs/theory/sliding-mode.md says.

Terms of one state share one table, however they are written. Each value carries a bound e on its
distance from the term that it stands for:

- A sum has the errors of its parts, and two counts.
- A product of a and b has max|a| e(b) + max|b| e(a) + e(a) e(b), and two counts.
- A table has its own error, measured at every count that can occur, plus its input's error times an
  interval bound on the slope.
- A weight adds the gain's rounding at the largest count, and half a count of the output.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import event_smc, formula
from quietloop.bindings.families.event_smc import Part
from quietloop.bindings.families.formula import Value
from quietloop.bindings.rig import Rig
from quietloop.bindings.scaling import Rounded, Scale
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations import tree
from quietloop.verification.analysis.plants.equations.plant import EquationsPlant
from quietloop.verification.analysis.plants.equations.tape import Tape
from quietloop.verification.analysis.plants.equations.tree import Term

_INPUT = tree.state(4)  # of a table, while the states beside it are counted: no plant has it
_CELLS = 6  # along each side of the box, for the range of a table's input
_SLOPE_CELLS = 256
_MOST_ERROR = 0.05  # of the output's scale

Parts = dict[Term, float]
"""A weighted sum of terms, none of which is a sum or has a constant factor."""


class Model(NamedTuple):
    """u = constant + per_state . x + what `part` gives on that rig."""

    constant: float
    per_state: Floats
    part: Part[event_smc.Model]
    rig: Rig


def _factors(term: Term) -> Iterator[Term]:
    if term.op == "mul":
        for factor in term.args:
            yield from _factors(factor)
    elif term.op == "neg":
        yield from (tree.number(-1.0), *_factors(term.args[0]))
    elif term.op == "div":
        yield from (*_factors(term.args[0]), tree.make("pow", term.args[1], value=-1.0))
    else:
        yield term


def _product(factors: Sequence[Term]) -> Term:
    """In one order however it was written, so that two equations share it."""
    return reduce(lambda a, b: Term("mul", (a, b)), sorted(factors))


def _parts(terms: Sequence[Term], weights: Sequence[float]) -> Parts:
    found: Parts = defaultdict(float)
    waiting = list(zip(terms, weights, strict=True))
    while waiting:
        term, weight = waiting.pop(0)
        varying = [factor for factor in _factors(term) if factor.op != "number"]
        weight *= math.prod(factor.value for factor in _factors(term) if factor.op == "number")
        rest = _product(varying) if varying else tree.ONE
        if rest.op in ("add", "sub"):
            waiting += [
                (rest.args[0], weight),
                (rest.args[1], weight if rest.op == "add" else -weight),
            ]
        else:
            found[rest] += weight
    return {term: weight for term, weight in found.items() if weight}


def _subterms(term: Term) -> Iterator[Term]:
    """The innermost first, and not the term itself."""
    for argument in term.args:
        yield from (*_subterms(argument), argument)


def _replaced(term: Term, old: Term, new: Term) -> Term:
    return (
        new if term == old else term._replace(args=tuple(_replaced(a, old, new) for a in term.args))
    )


def _by_state(terms: Sequence[Term]) -> list[list[Term]]:
    """Those of one and the same state go together, since one table can hold them all."""
    groups: dict[frozenset[int] | int, list[Term]] = defaultdict(list)
    for index, term in enumerate(terms):
        states = tree.states_of(term)
        groups[states if len(states) == 1 else index].append(term)
    return list(groups.values())


class _Values:
    """Makes each term's value on the node, once for a plant and its converters."""

    def __init__(self, plant: EquationsPlant, sensors: tuple[Scale, ...]) -> None:
        self._plant, self._sensors = plant, sensors
        self._made = {tree.state(i): Value.of_state(i, s) for i, s in enumerate(sensors)}

    def of_parts(self, parts: Parts) -> dict[Term, Value]:
        """Values that add up to the parts, each by the term that it stands for."""
        values = {}
        for group in _by_state(list(parts)):
            first = parts[group[0]]
            term = tree.weighted_sum([parts[each] / first for each in group], group)
            term = group[0] if len(group) == 1 else term
            values[term] = self._of_part(term).times(first)
        return values

    def _of_sum(self, term: Term) -> Value:
        parts = _parts([term], [1.0])
        constant = parts.pop(tree.ONE, 0.0)
        values = list(self.of_parts(parts).values()) or [self._made[tree.state(0)].times(0.0)]
        return reduce(formula.add, values).times(1.0, plus=constant)

    def _of_part(self, term: Term) -> Value:
        if term not in self._made:
            self._made[term] = self._as_table(term) or self._as_product(term)
        return self._made[term]

    def _as_table(self, term: Term) -> Value | None:
        """If it is a function of one state, or of one term within it."""
        for inner in dict.fromkeys(_subterms(term)):
            outer = _replaced(term, inner, _INPUT)
            if tree.states_of(outer) != tree.states_of(_INPUT):
                continue
            outer = _replaced(outer, _INPUT, tree.state(0))
            low, high = self._range(inner)
            steepest = 0.0 if inner.op == "state" else _steepest(outer, low, high)
            if math.isfinite(steepest):
                return _table(outer, self._of_sum(inner), low, high, steepest)
        return None

    def _as_product(self, term: Term) -> Value:
        if term.op != "mul":
            raise InputError(
                f"plant.f: the node cannot hold {term}, since no bound on its slope was found. "
                "Shrink controller.box, or write it in another way"
            )
        groups = _by_state(list(_factors(term)))
        return reduce(formula.multiply, (self._of_sum(_product(group)) for group in groups))

    def _range(self, term: Term) -> tuple[float, float]:
        if term.op == "state":
            sensor = self._sensors[int(term.value)]
            return sensor.low, sensor.high
        edges = [np.linspace(sensor.low, sensor.high, _CELLS + 1) for sensor in self._sensors]
        lows = np.array(list(product(*(edge[:-1] for edge in edges))))
        highs = np.array(list(product(*(edge[1:] for edge in edges))))
        low, high = self._plant.tape([term]).enclose(lows, highs)
        return float(low.min()), float(high.max())


def _steepest(function: Term, low: float, high: float) -> float:
    if not math.isfinite(high - low):
        return math.inf
    edges = np.linspace(low, high, _SLOPE_CELLS + 1)[:, None]
    return float(np.abs(Tape([tree.derivative(function, 0)]).enclose(edges[:-1], edges[1:])).max())


def _table(function: Term, of: Value, low: float, high: float, steepest: float) -> Value:
    """The true input lies from `low` to `high`, so cutting it to them only brings it nearer."""
    tape = Tape([function])
    return formula.apply(lambda x: tape.evaluate(np.clip(x, low, high)[None])[0], of, steepest)


_values_of = lru_cache(maxsize=8)(_Values)


def model(
    plant: EquationsPlant, weights: Floats, sensors: Sequence[Scale], actuator: Scale
) -> Model:
    """Of u = weights . f(x). The part's error holds at every state that the converters can read."""
    parts = _parts(plant.f, weights.tolist())
    constant = parts.pop(tree.ONE, 0.0)
    per_state = np.array([parts.pop(tree.state(i), 0.0) for i in range(len(sensors))])
    if not parts:
        return Model(
            constant, per_state, event_smc.reactor(sensors, actuator, None, 0.0), event_smc.RIG
        )
    values = _values_of(plant, tuple(sensors)).of_parts(parts)
    built, offset, error = formula.total(values.values(), sensors[0].bits, actuator)
    steps, tables = len(built.steps), len(built.tables)
    if steps > formula.STEPS_MAX or tables > formula.TABLES_MAX:
        raise InputError(
            f"plant.f is too much for the node: the terms that controller.surface weighs need "
            f"{steps} steps and {tables} tables, and it holds {formula.STEPS_MAX} and "
            f"{formula.TABLES_MAX}. Leave out the smallest of {', '.join(map(str, values))}"
        )
    span = actuator.high - actuator.low
    if not error <= _MOST_ERROR * span:
        worst = max(values, key=lambda term: values[term].error)
        raise InputError(
            f"plant.f: the node cannot hold {worst} well enough. Its control could be "
            f"{error:.3g} off, which is over {_MOST_ERROR * 100:g} % of signals.output. Shrink "
            "controller.box, above all where that term is steep or swings"
        )
    size = f"{steps} of {formula.STEPS_MAX} steps, {tables} of {formula.TABLES_MAX} tables"
    held = Rounded("model, on the output's scale", span, span + error, error / span, size)
    return Model(constant + offset, per_state, Part(built, error, (held,)), formula.RIG)
