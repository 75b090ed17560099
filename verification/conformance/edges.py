"""Scripts that take each configuration word and each saved word to the ends of its range.

Drawn scripts seldom land on such an end, and never get a changed word past the CRC.
"""

import struct
from binascii import crc_hqx
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from quietloop.bindings.rig import Firmware, Op, Rig, Words
from quietloop.bindings.target import Target

_FAR = 2**30 - 1  # the largest word that every target can hold
_STEPS = 4
_WIDEST = {name: {1: 1} for name in ("sod_pi", "sod_options", "event_smc", "smc_formula")}
_WIDEST["sod_follow"] = {0: 1}
"""Configuration words under which more saved states are possible: a delta of 1, and tracking."""

Command = tuple[int, ...]
Trial = Callable[[int], list[Command]]
"""Commands that try one value of one word. The status of the last says if it was accepted."""


def _configured(config: tuple[int, ...], then: Op, index: int, value: int) -> list[Command]:
    """It also puts back the word before, which the last trial changed."""
    before = max(index - 1, 0)
    return [(Op.SET, before, config[before]), (Op.SET, index, value), (then,)]


def _forged(block: bytes, start: int, at: int, value: int) -> list[Command]:
    """With a CRC to match. It too puts back the word before."""
    body = block[:at] + struct.pack("<i", value) + block[at + 4 : -2]
    forged = body + _crc(body)
    places = [*range(max(at - 4, 0), at + 4), len(body), len(body) + 1]
    return [*((Op.POKE, start + i, forged[i]) for i in places), (Op.RESTORE,)]


def _crc(body: bytes) -> bytes:
    return struct.pack("<H", crc_hqx(body, 0xFFFF))


def _saved(rig: Rig, reference: Target, rows: Words) -> bytes:
    reference.load(rig)
    reference.apply(rows)
    peeks = rig.rows(*((Op.PEEK, i) for i in range(rig.saved_size)))
    return bytes(reference.apply(peeks)[:, 0].tolist())


def _blocks(saved: bytes) -> Iterator[tuple[int, bytes]]:
    """A node saves its blocks one after another, each ending in its own CRC."""
    start = 0
    for stop in range(2, len(saved) + 1, 2):
        if stop - start >= 6 and _crc(saved[start : stop - 2]) == saved[stop - 2 : stop]:
            yield start, saved[start:stop]
            start = stop


def _range_ends(rig: Rig, reference: Target, trial: Trial, accepted: int) -> Iterator[int]:
    """The last value that the C accepts in each direction, and the first that it refuses."""
    for refused in (-_FAR, _FAR):
        inside = accepted
        while abs(refused - inside) > 1:
            middle = (inside + refused) // 2
            if reference.apply(rig.rows(*trial(middle)))[-1, 0]:
                refused = middle
            else:
                inside = middle
        yield from (inside, refused)


def edge_scripts(firmware: Firmware, reference: Target) -> Iterator[Words]:
    rig, config = firmware.rig, firmware.config
    random = np.random.default_rng(0)
    steps = rig.steps(random.integers(0, 0x10000, (_STEPS, len(rig.inputs)), np.int32))

    def script(start: Words, trials: list[tuple[Trial, int]]) -> Words:
        reference.load(rig)
        reference.apply(start)
        parts = [start]
        for trial, accepted in trials:
            for value in [*dict.fromkeys(_range_ends(rig, reference, trial, accepted))]:
                inputs = random.choice([0, 1, 0x8000, 0xFFFF], (_STEPS, len(rig.inputs)))
                parts += [rig.rows(*trial(value)), rig.steps(inputs.astype(np.int32))]
        return np.vstack(parts)

    for then in Op.INIT, Op.RETUNE:
        words = enumerate(config)
        yield script(
            rig.configure(config),
            [(partial(_configured, config, then, i), word) for i, word in words],
        )
    widest = tuple(_WIDEST.get(rig.name, {}).get(i, word) for i, word in enumerate(config))
    for each in dict.fromkeys([config, widest]):
        start = np.vstack([rig.configure(each), steps, rig.rows((Op.SAVE,))])
        for offset, block in _blocks(_saved(rig, reference, start)):
            header, *state = struct.unpack(f"<{len(block) // 4}i", block[:-2])
            forged = partial(_forged, block, offset)
            foreign = (rig.rows(*forged(0, header ^ 1 << bit)) for bit in (1, 8, 16, 24))
            yield np.vstack([start, *foreign])
            yield script(start, [(partial(forged, 4 * i), word) for i, word in enumerate(state, 1)])
