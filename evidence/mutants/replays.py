"""Gives a recorded run to firmware with one file changed, and says whether it answers the same.

A hang is told by processor time, so a busy computer does not make a mutant look caught.
"""

import importlib
import io
import os
import resource
import signal
import struct
import subprocess
import sys
import tempfile
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from quietloop.bindings.bench.script import RECORD, ROW, Wires
from quietloop.bindings.remote import toolchains

FIRMWARE = Path(__file__).resolve().parents[2] / "firmware"
Files = Mapping[str, bytes]

# As in the tests, but a trap needs no library and so starts sooner.
_CC = [
    "cc",
    "-std=c99",
    "-w",
    "-pipe",
    "-fPIC",
    "-fsanitize=undefined",
    "-fsanitize-undefined-trap-on-error",
]
_C_SECONDS, _PYTHON_SECONDS = 1, 3
_BATCH = 512


@dataclass(eq=False)
class Run:
    """What a test gave to one program in one language, and what the program answered."""

    test: str
    files: Files
    """All that the program is made of."""
    given: bytes
    answered: bytes
    wires: Wires | None = None
    """Those of a whole node. Any other program is one of support/players.py."""
    tick_us: int = 0
    stream: bytes = field(init=False)

    def __post_init__(self) -> None:
        """A node's C takes its rows in counted batches."""
        size = _BATCH * ROW.itemsize
        batches = (self.given[at : at + size] for at in range(0, len(self.given), size))
        counted = (struct.pack("<H", len(each) // ROW.itemsize) + each for each in batches)
        self.stream = b"".join(counted) if self.wires else self.given


class InC:
    """Each program is linked once, to a library of firmware/c. A mutant is a smaller library that
    is loaded ahead of that one, and so takes the place of its functions."""

    def __init__(self, folder: Path) -> None:
        sources = (path for part in ("c", "c/node") for path in (FIRMWARE / part).glob("*.[ch]"))
        self._folder, self._sources = folder, {path.name: path.read_bytes() for path in sources}
        self._programs: dict[Run, Path] = {}
        self._changed: Files = {}
        objects = toolchains.compile_objects([*_CC, "-O1"], self._sources, folder)
        toolchains.run_tool(["cc", "-shared", *objects, "-o", "libql.so"], folder)

    def _readers(self, files: Files) -> list[str]:
        """Those of the files that are compiled, and are or include one that is changed."""
        if not any(name.endswith(".h") for name in self._changed):
            return list(self._changed)
        compiled = (name for name in files if name.endswith(".c"))
        return [n for n in compiled if toolchains.included(n, files) & self._changed.keys()]

    def _change(self, changed: Files) -> None:
        self._changed = changed
        if not changed:
            return
        for name, content in changed.items():
            (self._folder / name).write_bytes(content)
        try:
            readers = self._readers(self._sources)
            toolchains.run_tool([*_CC, "-shared", *readers, "-o", "mutant.so"], self._folder)
        except toolchains.ToolFailedError as error:
            raise SyntaxError(str(error)) from None
        finally:
            for name in changed:
                (self._folder / name).write_bytes(self._sources[name])

    def _link(self, run: Run, changed: Files) -> Path:
        own = {n: text for n, text in run.files.items() if n[-1] == "h" or n not in self._sources}
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        objects = toolchains.compile_objects(_CC, {**own, **changed}, folder)
        library = [f"-L{self._folder}", "-lql", f"-Wl,-rpath,{self._folder}"]
        toolchains.run_tool(["cc", *objects, *library, "-o", "program"], folder)
        return folder / "program"

    def _program(self, run: Run) -> Path:
        if self._readers(run.files) - self._sources.keys():
            return self._link(run, self._changed)
        if run not in self._programs:
            self._programs[run] = self._link(run, {})
        return self._programs[run]

    def _agrees(self, run: Run) -> bool:
        pins, expected = [], run.answered
        if wires := run.wires:
            pins = [*wires.inputs, wires.cooler, wires.actuator, wires.input_bits]
            expected = struct.pack("<I", run.tick_us) + expected
        try:
            command = [str(each) for each in (self._program(run), *pins)]
        except toolchains.ToolFailedError:  # its test would fail to build it
            return False
        ahead = {"LD_PRELOAD": str(self._folder / "mutant.so")} if self._changed else {}
        with tempfile.TemporaryFile() as given:
            given.write(run.stream)
            given.seek(0)
            with subprocess.Popen(command, stdin=given, stdout=subprocess.PIPE, env=ahead) as child:
                assert child.stdout
                resource.prlimit(child.pid, resource.RLIMIT_CPU, (_C_SECONDS, _C_SECONDS))
                if child.stdout.read(len(expected) + 1) != expected:
                    child.kill()
                    return False
        return child.returncode == 0

    def first_to_differ(self, changed: Files, runs: list[Run]) -> Run | None:
        """SyntaxError if the change does not compile."""
        self._change(changed)
        return next((run for run in runs if not self._agrees(run)), None)


@cache
def _compiled(name: str, text: bytes) -> types.CodeType:
    return compile(text, name, "exec")


class _Importer(MetaPathFinder, Loader):
    """Imports from a run's files, which are compiled only once."""

    def __init__(self, files: Files) -> None:
        self._files = {
            name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): (name, text)
            for name, text in files.items()
            if name.endswith(".py")
        }

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in self._files else None

    def exec_module(self, module: types.ModuleType) -> None:
        exec(_compiled(*self._files[module.__name__]), vars(module))

    def __enter__(self) -> None:
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        sys.meta_path.remove(self)
        for name in self._files:
            sys.modules.pop(name, None)


def _node_agrees(run: Run, wires: Wires) -> bool:
    board: Any = importlib.import_module("board")
    bench = board.Bench
    bench.pins, bench.actuator_pin = wires.inputs, wires.actuator
    bench.cooler_pin = wires.cooler
    bench.input_bits, bench.output_bits = wires.input_bits, wires.output_bits
    sys.modules["machine"], sys.modules["time"] = board.Machine(), board.StillTime()
    node = board.Node(importlib.import_module("node_config"))
    row, record = ROW.itemsize, RECORD.itemsize
    for n in range(len(run.given) // row):
        bench.row, bench.record = run.given[n * row : (n + 1) * row], bytearray(record)
        node.answer()
        if bench.record != run.answered[n * record : (n + 1) * record]:
            return False
    return True


def _player_agrees(run: Run) -> bool:
    play = importlib.import_module("player").play
    lines = zip(run.given.decode().splitlines(), run.answered.decode().splitlines(), strict=True)
    return all(play(line) == answer for line, answer in lines)


def _agrees_in_python(run: Run, changed: Files) -> bool:
    signal.setitimer(signal.ITIMER_VIRTUAL, _PYTHON_SECONDS)
    with _Importer({**run.files, **changed}):
        return _node_agrees(run, run.wires) if run.wires else _player_agrees(run)


def _forked(job: Callable[[], Iterator[str]]) -> list[str]:
    """The lines that the job yields, until it ends, fails or hangs in a process of its own."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            sys.modules["micropython"] = heap = types.ModuleType("micropython")
            vars(heap).update(heap_lock=int, heap_unlock=int, const=int)
            with redirect_stdout(io.StringIO()):
                for line in job():
                    os.write(writer, f"{line}\n".encode())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as said:
        lines = said.read().splitlines()
    os.waitpid(child, 0)
    return lines


class InPython:
    """Under CPython, which is many times faster here than MicroPython as WebAssembly."""

    def __init__(self, runs: list[Run]) -> None:
        for run in runs:  # once, before any fork
            for name in (name for name in run.files if name.endswith(".py")):
                _compiled(name, run.files[name])

    def first_to_differ(self, changed: Files, runs: list[Run]) -> Run | None:
        """SyntaxError if the change does not compile."""
        for name, text in changed.items():
            compile(text, name, "exec")

        def agreeing() -> Iterator[str]:
            for run in runs:
                if not _agrees_in_python(run, changed):
                    return
                yield "agrees"

        agreed = len(_forked(agreeing))
        return runs[agreed] if agreed < len(runs) else None
