"""Counts the mutants of the controllers that `quietloop verify` catches.

    python evidence/mutants/run.py [FILE...]

Each mutant is a target, and gets the rows that `verify` gives one for the example loops, at the
default seed. It fails unless 95 % of the mutants are caught, leaving out those that survivors.toml
lists as equivalent.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path
from typing import Any

import numpy as np
from changes import Mutant, mutants_of
from rich.progress import track
from scores import report

import quietloop
from quietloop.bindings.rig import Rig, Words
from quietloop.bindings.target import Target
from quietloop.bindings.targets.c import CTarget
from quietloop.bindings.targets.library import LibraryTarget
from quietloop.bindings.targets.micropython import MicroPythonTarget
from quietloop.verification.conformance.agreement import Comparison, generate_scripts
from quietloop.verification.conformance.edges import edge_scripts
from quietloop.verification.loops.loop import analysed
from quietloop.verification.loops.running import blocks_of

ROOT = Path(__file__).resolve().parents[2]
C, PYTHON = ROOT / "firmware/c", ROOT / "firmware/micropython/quietnode"
PREDICTORS = ["two-nodes with the largest predictor", "two-nodes with a predictor"]
LOOPS = {
    "sod": ["acurex"],
    "sod_pi": ["acurex"],
    "smoother": ["acurex with options"],
    "sod_reading": ["acurex with options"],
    "sod_follow": ["acurex with following levels"],
    "multirate_pid": ["multirate", "solar-collector"],
    "trigger": ["cstr"],
    "event_smc": ["cstr"],
    "reactor": ["cstr"],
    "formula": ["pendulum", "two-tanks"],
    "resonance": ["solar-collector"],
    **dict.fromkeys(("fine", "forecast", "predictor", "predictor_saved"), PREDICTORS),
    "fixed": ["acurex", "multirate", "cstr", "solar-collector"],
}
"""For each block, the examples that use it."""
PREDICTOR = {
    "kind": "predictor",
    "tick": 0.5,
    "delta": 0.1,
    "response_time": 40,
    "observer_time": 20,
}
OPTIONS: dict[str, dict[str, Any]] = {
    "options": {"sends": "reading", "smoothing": 5.0},
    "following levels": {"levels": "setpoint"},
    "a predictor": PREDICTOR,
    "the largest predictor": PREDICTOR | {"slope_time": 300},
}
"""What "with ..." adds to an example's controller, or puts in its place."""
NOT_ON_THE_RIG = re.compile(
    r"^\w+ ql_(forecast_is_idle|predictor_(coast|balance|preset))\(.*?^}"
    r"|^    def (coast|balance|preset)\(.*?\n\n",
    re.DOTALL | re.MULTILINE,
)
"""The predictor's calls that only a whole node makes. tests/firmware/test_predictor.py has them."""
SECONDS = 10
"""For one batch of rows. A mutant that takes longer has hung."""
COMPILE = ["cc", "-std=c99", "-O1", "-w", "-fPIC", "-c", "-I.", "-Inode", "-Irig"]

Scripts = dict[str, tuple[Rig, list[Words]]]


def rows_of_verify(example: str) -> tuple[Rig, list[Words]]:
    name, _, options = example.partition(" with ")
    tables = tomllib.loads((ROOT / f"examples/{name}.toml").read_text("utf-8"))
    added = OPTIONS.get(options, {})
    tables["controller"] = added if "kind" in added else tables["controller"] | added
    if "slope_time" in added:
        tables["plant"]["den"] = [1400.0, 150.0, 1.0]  # a second lag
    loop = analysed(quietloop.make_loop(tables, name))
    rig = loop.firmware.rig
    steps = (rig.steps(np.column_stack(block.inputs)) for block in blocks_of(loop, CTarget()))
    closed = np.vstack([rig.configure(loop.firmware.config), *steps])
    return rig, [*generate_scripts(loop, 0), *edge_scripts(loop.firmware, CTarget()), closed]


def within_reach(path: Path) -> list[Mutant]:
    text = path.read_text("utf-8")
    spans = [found.span() for found in NOT_ON_THE_RIG.finditer(text)]
    lines = [(text.count("\n", 0, start), text.count("\n", 0, stop)) for start, stop in spans]
    return [m for m in mutants_of(path) if not any(a < m.line <= b for a, b in lines)]


def link(folder: Path, changed: str) -> Path | None:
    units = [changed] if changed.endswith(".c") else sorted(folder.rglob("*.c"))
    if subprocess.run([*COMPILE, *units], cwd=folder, capture_output=True).returncode:
        return None
    subprocess.run(["cc", "-shared", *folder.glob("*.o"), "-o", "ql.so"], cwd=folder, check=True)
    return folder / "ql.so"


def is_caught(target: Target, examples: list[str], scripts: Scripts) -> bool:
    with target:
        try:
            return any(
                Comparison(rig, CTarget(), target).replay(rows)
                for rig, every in map(scripts.__getitem__, examples)
                for rows in every
            )
        except (quietloop.FirmwareError, quietloop.TargetError):
            return True


def outcome(mutant: Mutant, built: Path, scripts: Scripts) -> bool | None:
    """Whether it is caught. None if it does not compile."""
    examples = LOOPS[Path(mutant.file).stem.removeprefix("ql_")]
    with tempfile.TemporaryDirectory() as scratch:
        in_c = not mutant.file.endswith(".py")
        folder = shutil.copytree(built if in_c else PYTHON, Path(scratch, "quietnode"))
        (folder / mutant.file).write_text(mutant.text, "utf-8")
        if not in_c:
            return is_caught(MicroPythonTarget(Path(scratch), SECONDS), examples, scripts)
        library = link(folder, mutant.file)
        if library is None:
            return None
        return is_caught(LibraryTarget(str(library), SECONDS), examples, scripts)


def main(only: list[str]) -> int:
    paths = [C / "ql_fixed.h", *(C / f"ql_{block}.c" for block in LOOPS)]
    paths += [PYTHON / f"{block}.py" for block in LOOPS]
    paths = [path for path in paths if path.exists() and (path.name in only or not only)]
    blocks = {"fixed", *(path.stem.removeprefix("ql_") for path in paths)}
    examples = {example for block in blocks for example in LOOPS[block]}
    scripts = {example: rows_of_verify(example) for example in examples}
    mutants = [mutant for path in paths for mutant in within_reach(path)]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(cpu_count()) as pool:
        built = shutil.copytree(C, Path(scratch, "c"))
        link(built, "")
        for path in C / "ql_fixed.h", PYTHON / "fixed.py":
            if (
                outcome(Mutant(path.name, 0, "", path.read_text("utf-8")), built, scripts)
                is not False
            ):
                sys.exit(f"{path.name} fails unchanged, so a count would mean nothing")
        found = pool.map(lambda mutant: outcome(mutant, built, scripts), mutants)
        results = dict(zip(mutants, track(found, "mutants", len(mutants)), strict=True))
    return report(results, "survivors.toml", least=0.95)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
