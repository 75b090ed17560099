"""Hypothesis strategies for the parts of configurations, and for scripts that exercise them."""

from importlib import import_module

import numpy as np
from hypothesis import strategies as st

from quietloop.bindings.rig import Op, Rig, Words
from quietloop.bindings.scaling import MANTISSA_MAX, SHIFTS
from quietloop.verification.loops.loop import Loop

Config = tuple[int, ...]

TOP = 0xFFFF
CORNERS = (0, 1, 0x7FFF, 0x8000, TOP - 1, TOP)
SEEDS = st.integers(0, 2**32 - 1)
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
    """Draw 16-bit signals, with extra weight on both ends and the middle of their range.

    Returns
    -------
    SearchStrategy
        Of integers from 0 to 65535.
    """
    return st.integers(0, TOP) | st.sampled_from(CORNERS)


def gains() -> st.SearchStrategy[tuple[int, int]]:
    """Every size of gain, with the powers of two whose products land on exact halves."""
    sizes = st.builds(int.__rshift__, st.integers(1 << 27, MANTISSA_MAX), st.integers(0, 27))
    special = st.sampled_from([0, 1 << 14, 1 << 15, 3 << 15, 1 << 16, 1 << 27, MANTISSA_MAX])
    signed = st.builds(lambda size, sign: size * sign, sizes | special, st.sampled_from([1, -1]))
    return st.tuples(signed, st.sampled_from(SHIFTS))


def outputs() -> st.SearchStrategy[tuple[int, int, int]]:
    """(min, max, start)."""
    ordered = st.tuples(counts(), counts(), counts()).map(sorted)
    full = st.tuples(st.just(0), st.just(TOP), counts())
    return full | ordered.map(lambda x: (x[0], x[2], x[1]))


def joined(*parts: st.SearchStrategy[tuple[int, ...]]) -> st.SearchStrategy[Config]:
    return st.tuples(*parts).map(lambda drawn: sum(drawn, ()))


def _wander(rig: Rig, centre: int, apart: int, stride: int, ticks: int, seed: int) -> Words:
    """A random walk in which each input stays put on about half the ticks."""
    random = np.random.default_rng(seed)
    shape = ticks, len(rig.inputs)
    start = centre + random.integers(-apart, apart + 1, shape[1])
    moves = random.integers(-stride, stride + 1, shape) * random.integers(0, 2, shape)
    return rig.steps(np.clip(start + moves.cumsum(axis=0), 0, TOP).astype(np.int32))


def _leap(rig: Rig, ticks: int, seed: int) -> Words:
    """From corner to corner of the inputs' range."""
    inputs = np.random.default_rng(seed).choice(CORNERS, (ticks, len(rig.inputs)))
    return rig.steps(inputs.astype(np.int32))


def _with_word_replaced(config: Config, index: int, word: int) -> Config:
    index %= len(config)
    return (*config[:index], word, *config[index + 1 :])


def scripts(loop: Loop) -> st.SearchStrategy[Words]:
    """Rows for a rig: steps, mode and gain changes, reboots, damaged state and bad configs."""
    firmware, rig = loop.firmware, loop.firmware.rig
    others: st.SearchStrategy[Config] = import_module(loop.jobs.strategies).CONFIGS[rig.name]()
    strides = st.sampled_from([0, 1, 5, 60, 2000, TOP])
    wanders = st.builds(
        _wander, st.just(rig), counts(), strides, strides, st.integers(1, 60), SEEDS
    )
    leaps = st.builds(_leap, st.just(rig), st.integers(1, 60), SEEDS)
    walks = st.sampled_from([wanders] * 4 + [leaps]).flatmap(lambda kind: kind)
    edges = st.sampled_from([-1, 0, 17, 33, TOP + 1, MANTISSA_MAX + 1, -MANTISSA_MAX - 1])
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
