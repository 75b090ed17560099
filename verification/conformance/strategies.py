"""Hypothesis strategies for firmware configurations and for scripts that exercise them."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from quietloop.bindings.families import event_smc, formula
from quietloop.bindings.families.sod_pi import SHARE_ALL, SHARE_MIN
from quietloop.bindings.rig import Firmware, Op, Rig, Words
from quietloop.bindings.scaling import MANTISSA_MAX, SHIFTS, Gain

Config = tuple[int, ...]

_TOP = 0xFFFF
_CORNERS = (0, 1, 0x7FFF, 0x8000, _TOP - 1, _TOP)
_SEEDS = st.integers(0, 2**32 - 1)
_MOVES = (
    "automatic",
    "manual",
    "pause",
    "retune",
    "misconfigure",
    "save",
    "restore",
    "reboot",
    "damage",
    "sleep",
)


def counts() -> st.SearchStrategy[int]:
    return st.integers(0, _TOP) | st.sampled_from(_CORNERS)


def gains() -> st.SearchStrategy[tuple[int, int]]:
    """Every size of gain, with the powers of two whose products land on exact halves."""
    sizes = st.builds(int.__rshift__, st.integers(1 << 27, MANTISSA_MAX), st.integers(0, 27))
    special = st.sampled_from([0, 1 << 14, 1 << 15, 3 << 15, 1 << 16, 1 << 27, MANTISSA_MAX])
    signed = st.builds(lambda size, sign: size * sign, sizes | special, st.sampled_from([1, -1]))
    return st.tuples(signed, st.sampled_from(SHIFTS))


def outputs() -> st.SearchStrategy[tuple[int, int, int]]:
    """(min, max, start)."""
    ordered = st.tuples(counts(), counts(), counts()).map(sorted)
    full = st.tuples(st.just(0), st.just(_TOP), counts())
    return full | ordered.map(lambda x: (x[0], x[2], x[1]))


def joined(*parts: st.SearchStrategy[tuple[int, ...]]) -> st.SearchStrategy[Config]:
    return st.tuples(*parts).map(lambda drawn: sum(drawn, ()))


def sod_pi_configs() -> st.SearchStrategy[Config]:
    delta = st.integers(1, 40) | st.integers(1, 4000) | st.integers(1, _TOP)
    return joined(st.tuples(st.integers(0, 1), delta, counts()), gains(), gains(), outputs())


def sod_options_configs() -> st.SearchStrategy[Config]:
    sizes = st.builds(int.__rshift__, st.integers(SHARE_ALL // 2, SHARE_ALL), st.integers(0, 18))
    special = st.sampled_from([0, SHARE_MIN, 0x3FFF, SHARE_ALL // 2, SHARE_ALL - 1, SHARE_ALL])
    return joined(sod_pi_configs(), st.tuples(st.integers(0, 1), sizes | special))


def multirate_pid_configs() -> st.SearchStrategy[Config]:
    period = st.integers(1, 4) | st.integers(1, 12)
    smoothing = st.just(0) | st.integers(1, _TOP)
    return joined(
        st.tuples(*[period] * 5), gains(), gains(), gains(), outputs(), st.tuples(smoothing)
    )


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
        table = random.integers(0, _TOP + 1, 65).tolist()
        model = (reactor, any_size(4, False), *some_gains(2), *table)
        layer = some_gains(1, False) if random.integers(2) else [0, 16]
        law = (*limits, 30000 + any_size(20), any_size(16), *layer, *some_gains(16))
        return (*trigger, *some_gains(8), *model, *law)

    flag = st.integers(0, 1)
    wild = st.builds(config, st.integers(1, 4), flag, flag, outputs(), _SEEDS)
    return wild | st.builds(_tame_event_smc, flag, _SEEDS)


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
    law = (0, _TOP, 0, 45000, int(random.choice([5, -42000])), *some_gains(1, 0, 0.6))
    slopes, surface = some_gains(4, 0.3, 2), some_gains(4, 1, 2, -2)
    return (*trigger, *weighted, *slopes, *model, *law, *surface, *some_gains(12, 0, 0.01))


def smc_formula_configs() -> st.SearchStrategy[Config]:
    """Those of sliding mode with any formula in the reactor's place, and formulas on their own."""

    def in_a_law(around: Config, seed: int) -> Config:
        model = _any_formula(np.random.default_rng(seed)).words()
        trigger = around[: len(event_smc.Trigger.layout())]
        return (*trigger, *model, *around[event_smc.RIG.fixed_words :])

    return st.builds(in_a_law, event_smc_configs(), _SEEDS) | st.builds(_bare_formula, _SEEDS)


def _any_formula(random: np.random.Generator) -> formula.Formula:
    def even_counts(count: int) -> tuple[int, ...]:
        anywhere = random.integers(3)
        drawn = random.integers(0, _TOP + 1, count) if anywhere else random.choice(_CORNERS, count)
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
    law = (0, _TOP, 0, bias, 0, *none.words * 17)
    return (*trigger, *replace(drawn, steps=tuple(steps)).words(), *law)


def filtered_pid_configs() -> st.SearchStrategy[Config]:
    share = st.tuples(st.integers(0, 1 << 15) | st.integers(0, 1 << 11), st.just(16))
    modes = [joined(share, share, gains())] * 4
    pid = joined(st.just((1,) * 5), gains(), gains(), gains(), outputs(), st.tuples(counts()))
    return joined(gains(), gains(), outputs(), st.tuples(st.integers(0, 4)), *modes, pid)


CONFIGS = {
    "sod_pi": sod_pi_configs,
    "sod_options": sod_options_configs,
    "multirate_pid": multirate_pid_configs,
    "event_smc": event_smc_configs,
    "smc_formula": smc_formula_configs,
    "filtered_pid": filtered_pid_configs,
}


def _wander(rig: Rig, centre: int, apart: int, stride: int, ticks: int, seed: int) -> Words:
    """A random walk in which each input stays put on about half the ticks."""
    random = np.random.default_rng(seed)
    shape = ticks, len(rig.inputs)
    start = centre + random.integers(-apart, apart + 1, shape[1])
    moves = random.integers(-stride, stride + 1, shape) * random.integers(0, 2, shape)
    return rig.steps(np.clip(start + moves.cumsum(axis=0), 0, _TOP).astype(np.int32))


def _leap(rig: Rig, ticks: int, seed: int) -> Words:
    """From corner to corner of the inputs' range."""
    inputs = np.random.default_rng(seed).choice(_CORNERS, (ticks, len(rig.inputs)))
    return rig.steps(inputs.astype(np.int32))


def _with_word_replaced(config: Config, index: int, word: int) -> Config:
    index %= len(config)
    return (*config[:index], word, *config[index + 1 :])


def scripts(firmware: Firmware) -> st.SearchStrategy[Words]:
    """Rows for a rig: steps, mode and gain changes, reboots, damaged state and bad configs."""
    rig = firmware.rig
    others = CONFIGS[rig.name]()
    strides = st.sampled_from([0, 1, 5, 60, 2000, _TOP])
    wanders = st.builds(
        _wander, st.just(rig), counts(), strides, strides, st.integers(1, 60), _SEEDS
    )
    leaps = st.builds(_leap, st.just(rig), st.integers(1, 60), _SEEDS)
    walks = st.sampled_from([wanders] * 4 + [leaps]).flatmap(lambda kind: kind)
    edges = st.sampled_from([-1, 0, 17, 33, _TOP + 1, MANTISSA_MAX + 1, -MANTISSA_MAX - 1])
    places, bytes_, anything = st.integers(0, 255), st.integers(0, 255), counts()
    first = st.just(firmware.config) | others
    moves = st.lists(st.sampled_from(_MOVES), max_size=6)

    @st.composite
    def script(draw: st.DrawFn) -> Words:
        config = draw(first)
        parts = [rig.configure(config), draw(walks)]
        for move in draw(moves):
            if move == "manual":
                parts.append(rig.rows((Op.MANUAL, draw(anything))))
            elif move == "sleep":
                parts.append(rig.rows((Op.SLEEP, draw(places) % 8)))
            elif move == "pause":
                parts += [rig.rows((Op.MANUAL, draw(anything))), draw(walks)]
                parts.append(rig.rows((Op.AUTOMATIC,)))
            elif move == "retune":
                config = config[: rig.fixed_words] + draw(others)[rig.fixed_words :]
                parts.append(rig.configure(config, Op.RETUNE))
            elif move == "misconfigure":
                bad = _with_word_replaced(config, draw(places), draw(edges))
                parts += [rig.configure(bad, Op.RETUNE), rig.configure(bad), rig.configure(config)]
            elif move == "reboot":
                parts += [rig.rows((Op.SAVE,)), rig.configure(config), rig.rows((Op.RESTORE,))]
            elif move == "damage":
                poke = Op.POKE, draw(places) % rig.saved_size, draw(bytes_)
                parts.append(rig.rows((Op.SAVE,), poke, (Op.RESTORE,)))
            else:
                parts.append(rig.rows((Op[move.upper()],)))
            parts.append(draw(walks))
        return np.vstack(parts)

    return script()
