"""Hypothesis strategies for the configurations of sliding mode."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from quietloop.bindings.families import event_smc, formula
from quietloop.bindings.scaling import MANTISSA_MAX, Gain
from quietloop.verification.conformance.strategies import CORNERS, SEEDS, TOP, Config, outputs


def event_smc_configs() -> st.SearchStrategy[Config]:
    """Its 134 words would exhaust Hypothesis, so most are drawn from one seed."""

    def config(states: int, tracking: int, reactor: int, limits: Config, seed: int) -> Config:
        random = np.random.default_rng(seed)

        def any_size(bits: int, signed: bool = True) -> int:
            size = int(random.integers(1 << bits)) >> int(random.integers(bits))
            return -size if signed and random.integers(2) else size

        def some_gains(count: int, signed: bool = True) -> list[int]:
            bits = int(random.choice([14, 18, 28]))
            pairs = [
                (any_size(bits, signed), int(random.choice([16, 16, 32]))) for _ in range(count)
            ]
            return [word for pair in pairs for word in pair]

        floor, start = sorted(max(any_size(14, False), 1) for _ in range(2))
        holdoff = any_size(3, False) * int(random.integers(2))
        trigger = (states, tracking, holdoff, floor, start, start, *some_gains(1, False))
        table = random.integers(0, TOP + 1, 65).tolist()
        model = (reactor, any_size(4, False), *some_gains(2), *table)
        layer = some_gains(1, False) if random.integers(2) else [0, 16]
        law = (*limits, 30000 + any_size(20), any_size(16), *layer, *some_gains(16))
        return (*trigger, *some_gains(8), *model, *law)

    flag = st.integers(0, 1)
    wild = st.builds(config, st.integers(1, 4), flag, flag, outputs(), SEEDS)
    return wild | st.builds(_tame_event_smc, flag, SEEDS)


def _tame_event_smc(tracking: int, seed: int) -> Config:
    """Round gains, whose sums meet thresholds exactly, and an output that is seldom at a limit."""
    random = np.random.default_rng(seed)

    def some_gains(count: int, *sizes: float) -> list[int]:
        return [word for gain in random.choice(sizes, count) for word in (int(gain * 2**16), 16)]

    threshold, *weights = [(1, 1, 1), (5, 3, 4), (100, -64, -64)][random.integers(3)]
    trigger = (2, tracking, 0, *[threshold] * 3, 0, 16)
    weighted = [word for weight in weights * 2 for word in (weight << 16, 16)]
    table = random.choice([0x7FFF, 0x8001, 0x7000], 65).tolist()
    model = (1, 0, *some_gains(1, -1), *some_gains(1, 1), *table)
    law = (0, TOP, 0, 45000, int(random.choice([5, -42000])), *some_gains(1, 0, 0.6))
    slopes, surface = some_gains(4, 0.3, 2), some_gains(4, 1, 2, -2)
    return (*trigger, *weighted, *slopes, *model, *law, *surface, *some_gains(12, 0, 0.01))


def smc_formula_configs() -> st.SearchStrategy[Config]:
    """Those of sliding mode with any formula in the reactor's place, and formulas on their own."""

    def in_a_law(around: Config, seed: int) -> Config:
        model = _any_formula(np.random.default_rng(seed)).words()
        trigger = around[: len(event_smc.Trigger.layout())]
        return (*trigger, *model, *around[event_smc.RIG.fixed_words :])

    return st.builds(in_a_law, event_smc_configs(), SEEDS) | st.builds(_bare_formula, SEEDS)


def _any_formula(random: np.random.Generator) -> formula.Formula:
    def even_counts(count: int) -> tuple[int, ...]:
        anywhere = random.integers(3)
        drawn = random.integers(0, TOP + 1, count) if anywhere else random.choice(CORNERS, count)
        return tuple((drawn & ~1).tolist())

    tables = [even_counts(formula.POINTS) for _ in range(formula.TABLES_MAX)]
    # Mostly weights that leave the output off its limits, and some that fill the sum.
    small, largest = [0, 1 << 14, -(1 << 14), 12345, -1234], [MANTISSA_MAX, -MANTISSA_MAX]
    weights = small if random.integers(6) else largest
    steps = []
    for i in range(random.integers(formula.STEPS_MAX + 1)):
        first, second = random.integers(event_smc.STATES_MAX + i, size=2).tolist()
        table = tables[random.integers(len(tables))] if random.integers(2) else None
        weight = Gain(int(random.choice(weights)), 16)
        steps.append(formula.Step(first, second, even_counts(4), table, weight))
    return formula.Formula(tuple(steps), int(random.choice([0, 0, 0, 4, 15])))


def _bare_formula(seed: int) -> Config:
    """Any move is an event, and the output is the last step's value, so that each count shows.

    One in four has a later step that reads its own value, which must be refused.
    """
    random, one, none = np.random.default_rng(seed), Gain(1 << 16, 16), Gain(0, 16)
    drawn = _any_formula(random)
    steps = [replace(step, weight=none) for step in drawn.steps] or [formula.Step(0, 0)]
    steps[-1] = replace(steps[-1], weight=one)
    if not random.integers(4):
        own = event_smc.STATES_MAX + len(steps) - 1
        steps[-1] = replace(steps[-1], second=own)
    trigger = (4, 0, 0, 1, 1, 1, *none.words, *one.words * 4, *none.words * 4)
    bias = int(random.choice([-1, 1]))  # so that a count beyond either end shows too
    law = (0, TOP, 0, bias, 0, *none.words * 17)
    return (*trigger, *replace(drawn, steps=tuple(steps)).words(), *law)


CONFIGS = {"event_smc": event_smc_configs, "smc_formula": smc_formula_configs}
