"""Hypothesis strategies for firmware configurations and for scripts that exercise them."""

import numpy as np
from hypothesis import strategies as st

from quietloop.bindings.rig import Firmware, Op, Rig, Words
from quietloop.bindings.scaling import MANTISSA_MAX, SHIFTS

Config = tuple[int, ...]

_TOP = 0xFFFF


def counts() -> st.SearchStrategy[int]:
    return st.integers(0, _TOP) | st.sampled_from([0, 1, 0x7FFF, 0x8000, _TOP - 1, _TOP])


def gains() -> st.SearchStrategy[tuple[int, int]]:
    """Every size of gain, with the powers of two whose products land on exact halves."""
    sizes = st.integers(0, 27).flatmap(lambda bits: st.integers(1 << bits, (2 << bits) - 1))
    special = st.sampled_from([0, 1 << 14, 1 << 15, 3 << 15, 1 << 16, 1 << 27, MANTISSA_MAX])
    signed = st.builds(lambda size, sign: size * sign, sizes | special, st.sampled_from([1, -1]))
    return st.tuples(signed, st.sampled_from(SHIFTS))


def outputs() -> st.SearchStrategy[tuple[int, int, int]]:
    """(min, max, start)."""
    ordered = st.tuples(counts(), counts(), counts()).map(sorted)
    full = st.tuples(st.just(0), st.just(_TOP), counts())
    return full | ordered.map(lambda x: (x[0], x[2], x[1]))


@st.composite
def sod_pi_configs(draw: st.DrawFn) -> Config:
    delta = draw(st.integers(1, 40) | st.integers(1, 4000) | st.integers(1, _TOP))
    sampler = draw(st.integers(0, 1)), delta, draw(counts())
    return (*sampler, *draw(gains()), *draw(gains()), *draw(outputs()))


def _wander(rig: Rig, start: list[int], stride: int, ticks: int, seed: int) -> Words:
    """A random walk in which each input stays put on about half the ticks."""
    random = np.random.default_rng(seed)
    shape = ticks, len(start)
    moves = random.integers(-stride, stride + 1, shape) * random.integers(0, 2, shape)
    return rig.steps(np.clip(start + moves.cumsum(axis=0), 0, _TOP).astype(np.int32))


def _spoil(config: Config, index: int, word: int) -> Config:
    index %= len(config)
    return (*config[:index], word, *config[index + 1 :])


@st.composite
def scripts(draw: st.DrawFn, firmware: Firmware, others: st.SearchStrategy[Config]) -> Words:
    """Rows for a rig: steps, mode and gain changes, reboots, damaged state and bad configs."""
    rig, width = firmware.rig, len(firmware.rig.inputs)
    config = draw(st.just(firmware.config) | others)
    near = counts().flatmap(
        lambda x: st.lists(st.integers(x - 300, x + 300), min_size=width, max_size=width)
    )
    walks = st.builds(
        _wander,
        st.just(rig),
        near | st.lists(counts(), min_size=width, max_size=width),
        st.sampled_from([0, 1, 5, 60, 2000, _TOP]),
        st.integers(1, 60),
        st.integers(0, 2**32 - 1),
    )
    edges = st.sampled_from([-1, 0, 17, 33, _TOP + 1, MANTISSA_MAX + 1, -MANTISSA_MAX - 1])
    spoilt = st.builds(_spoil, st.just(config), st.integers(0, 255), edges)
    reboot = np.vstack([rig.rows((Op.SAVE,)), rig.configure(config), rig.rows((Op.RESTORE,))])

    def damage(index: int, byte: int) -> Words:
        return rig.rows((Op.SAVE,), (Op.POKE, index, byte), (Op.RESTORE,))

    commands = [
        st.sampled_from([Op.AUTOMATIC, Op.SAVE, Op.RESTORE]).map(lambda op: rig.rows((op,))),
        st.just(reboot),
        counts().map(lambda output: rig.rows((Op.MANUAL, output))),
        st.builds(rig.configure, others | spoilt, st.just(Op.RETUNE)),
        spoilt.map(lambda bad: np.vstack([rig.configure(bad), rig.configure(config)])),
        st.builds(damage, st.integers(0, rig.saved_size - 1), st.integers(0, 255)),
    ]
    parts = [rig.configure(config), draw(walks)]
    for command, walk in draw(st.lists(st.tuples(st.one_of(commands), walks), max_size=6)):
        parts += [command, walk]
        if command[0, 0] == Op.MANUAL and draw(st.booleans()):
            parts += [rig.rows((Op.AUTOMATIC,)), draw(walks)]
    return np.vstack(parts)
