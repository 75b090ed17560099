"""`vectors`: rows and the records that answer them, as JSON that any language can replay."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Op, Rig, Words
from quietloop.bindings.target import Target
from quietloop.bindings.targets.c import CTarget
from quietloop.bindings.targets.registry import open_target
from quietloop.families.registry import RIGS
from quietloop.files import Kind, check_outputs, read_text, replacing
from quietloop.loopfile.reading import LoopOrPath, as_loop
from quietloop.verification.analysis.result import Result
from quietloop.verification.conformance.agreement import generate_scripts
from quietloop.verification.conformance.corrections import REASON, Case, corrected
from quietloop.verification.loops.loop import analysed
from quietloop.verification.loops.running import rig_blocks_of

FORMAT = 1
_MAX_BYTES = 100 * 10**6


@dataclass(frozen=True)
class Correction:
    """Rows of one case that an earlier release answered wrongly."""

    case: str
    rows: tuple[int, ...]
    reason: str

    def __str__(self) -> str:
        runs = np.split(self.rows, np.flatnonzero(np.diff(self.rows) > 1) + 1)
        spans = (f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        return f"{self.case}: {', '.join(spans)}"


@dataclass(frozen=True)
class Vectors(Result):
    family: str
    cases: int
    rows: int
    mismatch: str | None = None
    """The first, if they were checked and one was found."""
    corrected: tuple[Correction, ...] = ()
    """In these the target was held to the corrected answer, and not to the file's."""


def _rows(table: Words) -> str:
    return (
        "[\n" + ",\n".join(json.dumps(row, separators=(",", ":")) for row in table.tolist()) + "\n]"
    )


def vectors(
    loop: LoopOrPath, out: str | Path, seed: int = 0, ticks: int = 2000, scripts: int = 30
) -> Vectors:
    """Write test vectors: calls of the firmware and the right answers, for testing a port.

    Parameters
    ----------
    loop
        A loop, or the path of a loop file.
    out
        The JSON file to write.
    seed
        Seeds the generated inputs.
    ticks
        How much of the start of the closed-loop run to include.
    scripts
        How many generated sequences of calls to include. The longest are taken.

    Returns
    -------
    Vectors
        The family, and the numbers of cases and rows.

    Raises
    ------
    InputError
        If the loop is not usable, or an output cannot be written.
    """
    loop = as_loop(loop)
    check_outputs([loop.name], {Kind.VECTORS: out})
    rig, target = loop.firmware.rig, CTarget()
    run = [rig.configure(loop.firmware.config)]
    for block in rig_blocks_of(analysed(loop), target):
        if block.start >= ticks:
            break
        run.append(rig.steps(np.column_stack(block.inputs))[: ticks - block.start])
    cases = {"closed loop": np.vstack(run)}
    drawn = sorted(generate_scripts(loop, seed, 4 * scripts or 1), key=len, reverse=True)[:scripts]
    cases |= {f"generated {number}": rows for number, rows in enumerate(drawn, 1)}
    head = {
        "format": FORMAT,
        "family": rig.name,
        "version": version("quietloop"),
        "operations": {op.name.lower(): op.value for op in Op},
    }
    head |= {"row": ["operation", *rig.inputs], "record": rig.columns}
    parts = []
    for name, rows in cases.items():
        target.load(rig)
        parts.append(
            f'{{"name": "{name}", "rows": {_rows(rows)}, "records": {_rows(target.apply(rows))}}}'
        )
    with replacing(Path(out), Kind.VECTORS) as file:
        file.write(
            (json.dumps(head)[:-1] + ', "cases": [\n' + ",\n".join(parts) + "\n]}\n").encode()
        )
    return Vectors(rig.name, len(cases), sum(map(len, cases.values())))


def _table(rows: object, width: int) -> Words:
    table = np.array(rows)
    if table.dtype.kind != "i" or table.shape[1:] != (width,) or np.abs(table).max() >= 2**30:
        raise ValueError
    return table.astype(np.int32)


def _read(path: Path) -> tuple[Rig, Sequence[Case], bool]:
    """Also whether the file names the version that wrote it, as those of 0.1.0 do not."""
    text = read_text(path, _MAX_BYTES)
    problem = (
        "it holds no vectors, or damaged ones. `quietloop vectors LOOP --out FILE` writes some"
    )
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        data = json.loads(text)
        if data["format"] > FORMAT:
            problem = f"format {data['format']} is newer than this quietloop reads. Upgrade it"
            raise ValueError
        rig = RIGS[data["family"]]
        widths = 1 + len(rig.inputs), len(rig.columns)
        cases = [
            Case(case["name"], _table(case["rows"], widths[0]), _table(case["records"], widths[1]))
            for case in data["cases"]
        ]
        if cases and all(len(case.rows) == len(case.records) for case in cases):
            return rig, cases, "version" in data
    raise InputError(f"{path}: {problem}")


def _mismatch(rig: Rig, case: Case, target: Target) -> str | None:
    target.load(rig)
    measured = target.confirm(case.rows, case.records)
    places = np.argwhere(measured != case.records[: len(measured)])
    if not len(places):
        return None
    row, column = places[0]
    found, wanted = measured[row, column], case.records[row, column]
    place = f"{case.name}, {'corrected row' if row in case.corrected else 'row'} {row}"
    return f"{place}: {rig.columns[column]} is {found}, not {wanted}"


def check_vectors(path: str | Path, target: str | Target = "c") -> Vectors:
    """Replay a file of test vectors on a target.

    Parameters
    ----------
    path
        A file that `vectors` wrote.
    target
        Where to run the firmware, by name or from `open_target`.

    Returns
    -------
    Vectors
        Its `mismatch` describes the first wrong answer, or is None.

    Raises
    ------
    InputError
        If the file does not hold vectors, or the target cannot run them.
    TargetError
        If a tool or a device that the target needs is missing, or stops answering.
    """
    if isinstance(target, str):
        with open_target(target) as opened:
            return check_vectors(path, opened)
    rig, cases, names_version = _read(Path(path))
    if reason := target.cannot_run(rig) or (target.lacks and "it cannot save and restore"):
        raise InputError(f"--target {target.name}: {reason}")
    if not names_version:
        cases = corrected(rig, cases)
    mismatch = next(filter(None, (_mismatch(rig, case, target) for case in cases)), None)
    corrections = tuple(
        Correction(case.name, case.corrected, REASON) for case in cases if case.corrected
    )
    rows = sum(len(case.rows) for case in cases)
    return Vectors(rig.name, len(cases), rows, mismatch, corrections)
