"""Serves the rig on standard input and output, in little-endian 32-bit words.

A request is a count, then that many rows; or minus a length, then a family's name to load.
An answer is a length and then the records; or minus a length, then an error's text.
"""

import gc
import sys
from array import array

from quietnode.rig import Rig

_COLLECT_AFTER = 1000  # requests and commands, each of which leaves a few kB at most
_rigs = []  # type: list[Rig]


def _answer(count: int) -> "tuple[array[int], int]":
    source = sys.stdin.buffer
    if count < 0:
        name = "quietnode.rig." + source.read(-count).decode()
        __import__(name)
        _rigs[:] = [Rig(sys.modules[name].Node)]
        return array("i"), 1
    family = _rigs[0].family
    rows = array("i", source.read(4 * count * (1 + family.ARGUMENTS)))
    records = array("i", bytes(4 * count * (1 + family.OUTPUTS + family.WORDS)))
    return records, 1 + count // 8 + _rigs[0].apply(rows, records, count)  # type: ignore[arg-type]


def _serve_a_while() -> bool:
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    header = array("i", [0])
    garbage = 0
    while garbage < _COLLECT_AFTER:
        if source.readinto(header) != 4:
            return False
        try:
            records, litter = _answer(header[0])
            sink.write(array("i", [4 * len(records)]))
            sink.write(records)
            garbage += litter
        except Exception as error:
            text = repr(error).encode()
            sink.write(array("i", [-len(text)]))
            sink.write(text)
            return True
    return True


def serve() -> None:
    # The WebAssembly build cannot see pointers in its own registers, such as the one to a large
    # frame, and frees what they point to. So it collects only here, under this small frame.
    gc.disable()
    while _serve_a_while():
        gc.collect()
