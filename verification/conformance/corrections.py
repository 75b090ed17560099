"""Where a release's vectors hold a result that has since been corrected.

There is one such fault. When the first release took a filtered PID that integrates out of
automatic, it held the PID where it stood. Later ones centre it. A number in a file is excused
only if it is exactly what that fault gives, and the target must then give the corrected one.
"""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quietloop.bindings.families import filtered_pid, multirate_pid
from quietloop.bindings.rig import Op, Rig, Words
from quietloop.bindings.targets.c import CTarget

REASON = (
    "The first release did not centre a filtered PID that integrates when it left automatic mode"
)
_RIG = filtered_pid.RIG
_OUTPUT = _RIG.columns.index("state.output")
_SAVED_HEAD, _SAVED_WORD, _SAVED_CRC = 4, struct.Struct("<i"), struct.Struct("<H")


@dataclass(frozen=True)
class Case:
    name: str
    rows: Words
    records: Words
    corrected: tuple[int, ...] = ()
    """The rows whose records are no longer as the file has them."""


def corrected(rig: Rig, cases: Sequence[Case]) -> Sequence[Case]:
    """The cases of a file that names no version, with the first release's fault put right."""
    if rig != _RIG:
        return cases
    mended = []
    for case in cases:
        right, faulty = _answers(case.rows), _answers_with_the_fault(case.rows)
        affected = right != faulty
        if (affected & (case.records == right)).any():
            return cases  # the second release wrote it, and that had no such fault
        excused = affected & (case.records == faulty)
        rows = tuple(np.flatnonzero(excused.any(axis=1)).tolist())
        mended.append(replace(case, records=np.where(excused, right, case.records), corrected=rows))
    return mended


def _answers(rows: Words) -> Words:
    target = CTarget()
    target.load(_RIG)
    return target.apply(rows)


def _answers_with_the_fault(rows: Words) -> Words:
    """Those of today's C, with the PID put back where it stood after each manual row."""
    target = CTarget()
    target.load(_RIG)
    records = np.zeros((len(rows), len(_RIG.columns)), np.int32)
    done = 0
    for row in np.flatnonzero(rows[:, 0] == Op.MANUAL).tolist():
        records[done : row + 1] = target.apply(rows[done : row + 1])
        done = row + 1
        if row and records[row, _OUTPUT] != records[row - 1, _OUTPUT]:
            records[row] = _move_pid(target, int(records[row - 1, _OUTPUT]))
    if done < len(rows):
        records[done:] = target.apply(rows[done:])
    return records


def _move_pid(target: CTarget, output: int) -> Words:
    """Edits its saved state (docs/reference/firmware.md), and returns the record after it."""
    slot = _slot(target)
    target.apply(_RIG.rows((Op.SAVE,)))
    saved = _slot(target)
    for name in ("ramp", "output"):
        at = _SAVED_HEAD + _SAVED_WORD.size * _RIG.state.index(name)
        _SAVED_WORD.pack_into(saved, at, output)
    end = multirate_pid.RIG.saved_size - _SAVED_CRC.size
    _SAVED_CRC.pack_into(saved, end, binascii.crc_hqx(saved[:end], 0xFFFF))
    _fill_slot(target, saved)
    record: Words = target.apply(_RIG.rows((Op.RESTORE,)))[0]
    _fill_slot(target, slot)  # the script may yet restore what it had put there
    return record


def _slot(target: CTarget) -> bytearray:
    peeks = _RIG.rows(*((Op.PEEK, i) for i in range(_RIG.saved_size)))
    return bytearray(target.apply(peeks)[:, 0].tolist())


def _fill_slot(target: CTarget, content: bytearray) -> None:
    target.apply(_RIG.rows(*((Op.POKE, i, byte) for i, byte in enumerate(content))))
