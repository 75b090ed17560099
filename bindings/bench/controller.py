"""A controller alone, as `build --role controller` wrote it, compiled for this computer."""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.bench.desktop import DesktopBench, Files
from quietloop.bindings.bench.script import ROW, Op, Records
from quietloop.bindings.remote import toolchains
from quietloop.bindings.sources import firmware_folder
from quietloop.bindings.spec.board import BoardConfig

OUTPUT_SCALE = 4
"""Its index for `converted`. Those below it are the measurements'."""
_CURVE, _SCALE = 0x80, 0x81


class ControllerBench(DesktopBench):
    where = "compiled for this computer"
    shows = ("drive", "output", "done")
    lacks = frozenset(Op) - {Op.ERASE, Op.RESET, Op.TICK, Op.SETPOINT, Op.MANUAL, Op.AUTOMATIC}
    most_ticks = 200_000

    def __init__(
        self, sources: Files, board: BoardConfig, curve: bool, example: bytes | None = None
    ) -> None:
        """`sources` is one flat folder. With an `example`, that starts and steps the controller.

        FirmwareError if it does not compile.
        """
        super().__init__({})
        files = toolchains.board_sources("desktop/controller_bench.c", "desktop/ql_script.h")
        files["ql_store.h"] = (firmware_folder() / "c/ql_store.h").read_bytes()
        wanted = {"STATES": board.sends_state, "CURVE": curve, "EXAMPLE": example is not None}
        macros = "".join(f"#define QL_BENCH_{name}\n" for name in wanted if wanted[name])
        files["controller_bench.c"] = macros.encode() + files["controller_bench.c"]
        files |= {} if example is None else {"example.c": example}
        disturbed = sum(1 << state for state in board.disturbance_pins)
        self._start(self._compile({**sources, **files}), disturbed, board.measurement_bits)

    def linearised(self, codes: Sequence[int]) -> NDArray[np.int64]:
        """The reading for each of the converter's codes, or -1 for a broken probe."""
        records = self._ask(_CURVE, [struct.pack("<H", code) for code in codes])
        return np.where(records["done"], records["drive"].astype(np.int64), -1)

    def converted(self, scale: int, parts: int, values: Sequence[int]) -> list[tuple[int, int]]:
        """Each value by `ql_to_counts`, and those counts by `ql_from_counts`."""
        records = self._ask(_SCALE, [struct.pack("<HHi", scale, parts, each) for each in values])
        return [(int(each["drive"]), int(each["sent"][:4].view("<i4")[0])) for each in records]

    def _ask(self, op: int, data: list[bytes]) -> Records:
        rows = b"".join((bytes([op, len(each)]) + each).ljust(ROW.itemsize, b"\0") for each in data)
        return self.apply(np.frombuffer(rows, ROW))
