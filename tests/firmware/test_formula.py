"""The formula block, on every target, against docs/theory/sliding-mode.md in exact fractions."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from quietloop import check_vectors, open_target
from quietloop.bindings.families.formula import POINTS, RIG, Formula, Step
from quietloop.bindings.scaling import Gain
from support import ROOT, available

ONE = Gain(1 << 16, 16)
TOP = 0xFFFF


def config(formula, bias=0):
    """Every tick is an event, and the output is the bias and the formula."""
    trigger = (4, 0, 0, 1, 1, 1, 0, 16, *ONE.words * 4, *[0, 16] * 4)
    return (*trigger, *formula.words(), 0, TOP, 0, bias, 0, *[0, 16] * 17)


def outputs(target, formula, states, bias=0):
    inputs = np.zeros((len(states), 16), np.int32)
    inputs[:, :4] = states
    target.load(RIG)
    assert target.apply(RIG.configure(config(formula, bias)))[-1, 0] == 0
    return target.apply(RIG.steps(inputs))[:, 1].tolist()


def between(start, end, share):
    way = math.floor(Fraction(abs(end - start) * share, 65536) + Fraction(1, 2))
    return start + way if end > start else start - way


def defined(formula, x):
    values, total = [state << formula.widening & TOP for state in x], 0
    for step in formula.steps:
        first, second, corners, table = step.first, step.second, step.corners, step.table
        value = values[first]
        if second != first:
            low, high = between(*corners[:2], value), between(*corners[2:], value)
            value = between(low, high, values[second])
        if table:
            piece, t = divmod(value, 4096)
            y0, middle, y1 = table[2 * piece : 2 * piece + 3]
            rise = t * (y1 - y0) + t * (4096 - t) // 2048 * (2 * middle - y0 - y1)
            value = min(max(math.floor(y0 + Fraction(rise, 4096) + Fraction(1, 2)), 0), TOP)
        values.append(value)
        total += value * step.weight.mantissa >> 16
    return total


def drawn(random):
    def even(count):
        ends = random.choice([0, TOP - 1], count)
        return tuple(
            (ends if random.random() < 0.2 else random.integers(0, TOP, count) & ~1).tolist()
        )

    tables, count = [even(POINTS) for _ in range(4)] + [None] * 3, random.integers(1, 7)
    steps = [
        Step(*random.integers(4 + i, size=2).tolist(), even(4), tables[random.integers(7)])
        for i in range(count)
    ]
    steps[-1] = replace(steps[-1], weight=ONE)
    return Formula(tuple(steps), int(random.choice([0, 0, 6])))


on_each_target = pytest.mark.parametrize(
    "name",
    [
        "c",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("micropython", "uno", "msp430")),
    ],
)


@on_each_target
def test_the_committed_vectors_replay(name):
    with available(open_target, name) as target:
        found = check_vectors(ROOT / "tests/vectors/options/smc-formula.json", target)
    assert (found.family, found.mismatch) == ("smc_formula", None)


@on_each_target
def test_a_formula_is_worked_out_as_defined(name):
    random = np.random.default_rng(0)
    with available(open_target, name) as target:
        for _ in range(100 if name == "c" else 10):
            formula = drawn(random)
            states = np.vstack([[[0] * 4, [TOP] * 4], random.integers(0, TOP, (30, 4))])
            expected = [defined(formula, x) for x in states.tolist()]
            assert outputs(target, formula, states) == expected


@pytest.mark.parametrize("sign", [1, -1])
def test_the_sum_stops_at_its_bound(target, sign):
    most, bound = Gain(sign * (2**28 - 1), 16), 2**29 - 1
    formula = Formula((Step(0, 0, weight=most),) * 6, 0)
    found = outputs(target, formula, [[TOP] * 4], bias=-sign * (bound - 1000))
    assert found == [1000 if sign > 0 else 0]


def test_a_blend_rounds_down_from_just_below_a_half(target):
    """Corners on the rig are even, so the gap of one count is between the first two blends."""
    formula = Formula((Step(0, 1, (0, 0, 0, 2), weight=ONE),), 0)
    assert outputs(target, formula, [[0x8000, 0x7FFF, 0, 0], [0x8000, 0x8000, 0, 0]]) == [0, 1]


def test_a_table_that_overshoots_stops_at_the_top(target):
    """The arch rises through every count from the last point's to far beyond the top."""
    formula = Formula((Step(0, 0, table=(TOP - 1, TOP - 1, TOP - 65, *[0] * 30), weight=ONE),), 0)
    states = [[along, 0, 0, 0] for along in range(0, 2048, 32)]
    found = outputs(target, formula, states, bias=-100)
    assert found == [defined(formula, x) - 100 for x in states] and max(found) == TOP - 100


@pytest.mark.parametrize(
    ("word", "value"),
    [(24, 7), (24, -1), (25, 16), (26, 4), (26, 0x40), (26, 0x500), (26, -1), (29, 2**28), (30, 8)],
)
def test_a_formula_that_is_out_of_range_or_reads_ahead_is_refused(word, value):
    words = list(config(Formula((Step(0, 0),), 0)))
    words[word] = value
    target = open_target("c")
    target.load(RIG)
    assert target.apply(RIG.configure(words))[-1, 0] == -1
