"""A built node's own sources, run in a child process on the board of `firmware/boards/desktop`."""

import struct
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from quietloop.bindings.bench.script import RECORD, Bench, Records, Rows, Wires
from quietloop.bindings.errors import FirmwareError, TargetError
from quietloop.bindings.remote import child, toolchains
from quietloop.bindings.sources import firmware_folder

Files = Mapping[str, bytes]

_BATCH = 512  # rows, whose records fit a pipe
_SECONDS = 60
_BOARD = ("bench.c", "board.c", "desktop.h", "ql_script.h", "ql_wire.c")
_NOT_THE_NODE = ("ql_main.c", "hardware.c")


class DesktopBench(Bench):
    def __init__(self, files: Files) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="quietloop-")
        self._folder = Path(self._scratch.name)
        self._child: child.Child | None = None
        for name, content in files.items():
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).write_bytes(content)

    def _compile(self, sources: Files, flags: Sequence[str] = ()) -> Path:
        """Returns the program. FirmwareError if the sources are at fault, and not the compiler."""
        try:
            compiler = ["cc", "-std=c99", "-pipe", *flags]
            objects = toolchains.compile_objects(compiler, sources, self._folder)
            toolchains.run_tool(["cc", *flags, *objects, "-o", "node"], self._folder)
        except TargetError as error:
            self.close()
            if isinstance(error, toolchains.ToolFailedError):
                toolchains.require_working_cc()
                raise FirmwareError(f"its C does not build: {error}") from None
            raise
        return self._folder / "node"

    def _start(self, *command: str | Path | int) -> None:
        """It starts while the caller works on."""
        self._child = child.Child("the node", list(map(str, command)))

    def apply(self, rows: Rows) -> Records:
        assert self._child
        answers = []
        try:
            for start in range(0, len(rows), _BATCH):
                batch = rows[start : start + _BATCH]
                with self._child.within(_SECONDS):
                    if self.tick_seconds is None:
                        self.tick_seconds = struct.unpack("<I", self._child.read(4))[0] / 1e6
                    self._child.write(struct.pack("<H", len(batch)) + batch.tobytes())
                    answers.append(self._child.read(len(batch) * RECORD.itemsize))
        except TargetError as error:
            raise FirmwareError(str(error)) from None
        return np.frombuffer(b"".join(answers), RECORD)

    def close(self) -> None:
        if self._child:
            self._child.close()
        self._scratch.cleanup()


class MicroPythonBench(DesktopBench):
    where = "in MicroPython as WebAssembly, on a stand-in for the board"
    most_ticks = 10_000

    def __init__(self, files: Files, wires: Wires) -> None:
        super().__init__(files)
        board = (firmware_folder() / "boards/desktop/board.py").read_text("utf-8")
        wiring = (
            f"Bench.pins, Bench.actuator_pin = {wires.inputs}, {wires.actuator}\n"
            f"Bench.cooler_pin = {wires.cooler}\n"
            f"Bench.input_bits, Bench.output_bits = {wires.input_bits}, {wires.output_bits}\n"
        )
        host = Path(child.__file__).with_name("wasm_host.py")
        self._start(sys.executable, "-P", host, self._folder, f"{board}\n{wiring}serve()")


class CBench(DesktopBench):
    where = "compiled for this computer, on a stand-in for the board"
    most_ticks = 200_000

    def __init__(
        self, files: Files, wires: Wires, patient: bool = True, flags: Sequence[str] = ()
    ) -> None:
        """`files` is one flat folder. FirmwareError if it does not compile."""
        ours = toolchains.board_sources(*(f"desktop/{name}" for name in _BOARD))
        given = {name: text for name, text in files.items() if name not in _NOT_THE_NODE}
        given |= {name: ours[name] for name in _BOARD}
        sources = toolchains.needed({"bench.c", "ql_config.c"}, given)
        super().__init__({})
        self.patient = patient
        pins = *wires.inputs, wires.cooler, wires.actuator
        self._start(self._compile(sources, flags), *pins, wires.input_bits)
