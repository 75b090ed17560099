"""Counts the mutants of the node and its frames that the two-language state machine catches.

    python evidence/mutants/nodes.py [--all] [FILE...]

The machine of tests/support runs once, and what each node is told and answers is recorded. A mutant
is caught if it answers anything else, since it would then differ from its twin. Without --all, one
mutant in four is run, and node_survivors.toml explains the survivors.
"""

import argparse
import importlib
import multiprocessing
import os
import sys
import tempfile
import types
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from changes import Mutant, mutants_of
from rich.progress import track
from scores import report

from quietloop.bindings.bench.script import RECORD, Records, Rows, Wires
from quietloop.bindings.errors import FirmwareError

ROOT = Path(__file__).resolve().parents[2]
C, PYTHON = ROOT / "firmware/c", ROOT / "firmware/micropython/quietnode"
SOURCES = [C / "ql_link2.c", *sorted(C.glob("node/*.[ch]"))]
SOURCES += [PYTHON / "link2.py", *sorted(PYTHON.glob("node/*.py"))]
ONE_IN = 4
SECONDS = 20
"""A mutant in Python that takes longer has hung. The C's bench has its own limit."""


class Recording(NamedTuple):
    """One node in both languages, as `support.benches` builds it, and its run."""

    c: Any
    python: Any
    rows: Rows
    records: Records


def record() -> list[Recording]:
    sys.path.insert(0, str(ROOT / "tests"))
    cases, machine, twins = (
        importlib.import_module(f"support.{name}")
        for name in ("node_cases", "node_machine", "twins")
    )
    recordings = []
    for name, case in cases.CASES.items():
        loop, nodes = case.loop(), {}
        with ExitStack() as stack:
            for role in case.roles:
                built = twins.builds(loop, role, case.keyed)
                nodes[role] = stack.enter_context(twins.Twins(loop, *built))
            machine.explore(loop, nodes, case.keyed, seed=name, shrink=False)
        for node in nodes.values():
            c, python = node.builds
            recordings.append(Recording(c, python, *node.history()))
    return recordings


def agrees_in_c(recording: Recording, changed: dict[str, bytes]) -> bool | None:
    """None if it does not compile."""
    try:
        bench = recording.c._replace(files=recording.c.files | changed).bench(["-w"])
    except FirmwareError:
        return None
    with bench:
        try:
            return bool(np.array_equal(bench.apply(recording.rows), recording.records))
        except FirmwareError:
            return False


def _replay(recording: Recording, folder: str) -> None:
    """On the desktop's board, in a process of its own. It ends with 1 at the first difference."""
    heap = types.ModuleType("micropython")
    vars(heap).update(heap_lock=int, heap_unlock=int, const=int)
    sys.modules["micropython"], sys.dont_write_bytecode = heap, True
    sys.path[:0] = [folder, str(ROOT / "firmware/boards/desktop")]
    try:
        board, wires = importlib.import_module("board"), Wires.of(recording.python.plan.board)
        bench = board.Bench
        bench.pins, bench.actuator_pin = wires.inputs, wires.actuator
        bench.input_bits, bench.output_bits = wires.input_bits, wires.output_bits
        sys.modules["machine"], sys.modules["time"] = board.Machine(), board.StillTime()
        node = board.Node(importlib.import_module("node_config"))
        for row, expected in zip(recording.rows, recording.records, strict=True):
            bench.row, bench.record = bytearray(row.tobytes()), bytearray(RECORD.itemsize)
            node.answer()
            if bench.record != expected.tobytes():
                os._exit(1)
    except Exception:
        os._exit(1)
    os._exit(0)


def agrees_in_python(recording: Recording, changed: dict[str, bytes]) -> bool:
    """Under CPython, which is many times faster here than MicroPython as WebAssembly."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (recording.python.files | changed).items():
            (Path(folder) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(folder) / name).write_bytes(content)
        fork = multiprocessing.get_context("fork")
        child = fork.Process(target=_replay, args=(recording, folder))
        child.start()
        child.join(SECONDS)
        child.kill()
        child.join()
    return child.exitcode == 0


def caught(source: Path, mutant: Mutant, recordings: list[Recording]) -> bool | None:
    """By any node that has that file. None if it does not compile."""
    in_python = source.suffix == ".py"
    name = source.relative_to(PYTHON.parent).as_posix() if in_python else source.name
    agrees = agrees_in_python if in_python else agrees_in_c
    for recording in recordings:
        if name in (recording.python if in_python else recording.c).files:
            agreed = agrees(recording, {name: mutant.text.encode()})
            if not agreed:
                return None if agreed is None else True
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--all", action="store_true", help="every mutant, and not a sample")
    parser.add_argument("files", nargs="*", help="only these, such as ql_relay.c")
    options = parser.parse_args()
    chosen = [
        (source, mutant)
        for source in SOURCES
        if source.name in options.files or not options.files
        for mutant in mutants_of(source)
        if options.all or zlib.crc32(mutant.label.encode()) % ONE_IN == 0
    ]
    recordings = record()
    if not all(agrees_in_c(each, {}) and agrees_in_python(each, {}) for each in recordings):
        sys.exit("a node fails unchanged, so a count would mean nothing")
    results = {m: caught(source, m, recordings) for source, m in track(chosen, "mutants")}
    return report(results, "node_survivors.toml", least=0.8)


if __name__ == "__main__":
    sys.exit(main())
