"""The proof that expressions and their slopes are bounded on a box, or the place where not."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations.tape import Ranges, Tape
from quietloop.verification.analysis.plants.equations.tree import Term, states_of

_MOST_CELLS = 20_000
_MOST_HALVINGS = 120


class _Need(NamedTuple):
    """What an operation asks of one operand."""

    operand: Term
    may_be_negative: bool
    may_be_zero: bool
    trouble: str


def _need(term: Term) -> _Need | None:
    op, exponent = term.op, term.value
    if op == "div" or (op == "pow" and exponent < 0 and exponent.is_integer()):
        return _Need(term.args[-1], True, False, "has a pole")
    if op == "log" or (op == "pow" and exponent < 0):
        return _Need(term.args[0], False, False, "has no real value")
    if op == "sqrt" or (op == "pow" and not exponent.is_integer()):
        return _Need(term.args[0], False, op == "pow" and exponent > 1, "has no real value")
    return None


def prove_defined(term: Term, box: Floats, known: Ranges) -> Ranges:
    """Returns `known`, and the range on the box of each further denominator and argument.
    Raises ValueError if one may leave its domain."""
    ranges = dict(known)
    for subterm in Tape([term]).places:
        if need := _need(subterm):
            ranges[need.operand] = _range_of(subterm, need, box, ranges)
    return ranges


def _range_of(term: Term, need: _Need, box: Floats, known: Ranges) -> tuple[float, float]:
    """Halves the cells that it cannot clear, along each state in turn."""
    tape, axes = Tape([need.operand], known), sorted(states_of(need.operand))
    middle = box.mean(axis=1)
    side = -1.0 if need.may_be_negative and tape.evaluate(middle)[0] < 0 else 1.0

    def is_bad(values: Floats) -> "np.typing.NDArray[np.bool_]":
        return ~((side * values >= 0) if need.may_be_zero else (side * values > 0))

    low, high, ends = box[None, :, 0], box[None, :, 1], [np.inf, -np.inf]
    for halving in range(_MOST_HALVINGS):
        least, most = (end[:, 0] for end in tape.enclose(low, high))
        open_ = is_bad(least) | is_bad(most)
        ends = [least[~open_].min(initial=ends[0]), most[~open_].max(initial=ends[1])]
        if not open_.any():
            return float(ends[0]), float(ends[1])
        low, high = low[open_], high[open_]
        points = np.vstack([(low + high) / 2, low, high])
        values = tape.evaluate(points.T)[0]
        if is_bad(values).any():
            worst = points[np.argmin(side * values)]
            if need.may_be_negative and is_bad(tape.evaluate(middle))[0]:
                worst = middle
            elif need.may_be_negative:
                worst = _crossing(lambda x: bool(is_bad(tape.evaluate(x))[0]), middle, worst)
            raise ValueError(_trouble(term, need, worst, float(tape.evaluate(worst)[0])))
        if len(low) > _MOST_CELLS:
            break
        low, high = _halves(low, high, axes[halving % len(axes)])
    nearest = _at(points[np.argmin(side * values)], need.operand)
    raise ValueError(
        f"{term} may have a pole or no bounded slope, since {need.operand} reaches 0 or comes too "
        f"near it at {nearest}. Keep controller.box clear of that"
    )


def _halves(low: Floats, high: Floats, axis: int) -> tuple[Floats, Floats]:
    upper_low, lower_high = low.copy(), high.copy()
    upper_low[:, axis] = lower_high[:, axis] = (low[:, axis] + high[:, axis]) / 2
    return np.vstack([low, upper_low]), np.vstack([lower_high, high])


def _crossing(is_bad: Callable[[Floats], bool], good: Floats, bad: Floats) -> Floats:
    for _ in range(60):
        between = (good + bad) / 2
        good, bad = (good, between) if is_bad(between) else (between, bad)
    return bad


def _trouble(term: Term, need: _Need, point: Floats, value: float) -> str:
    steep = value == 0 and term.op != "log" and not need.may_be_negative and term.value >= 0
    where = _at(point, need.operand)
    return (
        f"{term} {'is infinitely steep' if steep else need.trouble} at {where}, inside "
        f"controller.box, where {need.operand} is {0 if need.may_be_negative else value:.4g}. "
        "Keep the box clear of that"
    )


def _at(point: Floats, term: Term) -> str:
    return ", ".join(f"x{i + 1} = {round(point[i], 9) + 0:.4g}" for i in sorted(states_of(term)))
