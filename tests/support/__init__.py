"""What several test files share."""

import io
import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

import quietloop
from quietloop.bindings.remote.toolchains import compile_objects
from quietloop.cli import main
from quietloop.verification import verifier
from quietloop.verification.loops.numerics import within_floating_point

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
FIRMWARE = ROOT / "firmware"
SANITIZED = ("-std=c99", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")

INTEGRATOR = {"num": [1.0], "den": [1.0, 0.0], "delay": 0.2}
SECOND_ORDER = {"num": [1.0], "den": [0.5, 1.5, 1.0], "delay": 0.2}
ACUREX = {"num": [-6.0715], "den": [103.2723, 1.0], "delay": 67.5021}


def sod_loop(plant, kp, ki, delta=0.1, offset=0.5, sampler="process", tick=0.002, **tables):
    span = [-20 * delta, 20 * delta]
    controller = {"kind": "sod-pi", "sampler": sampler, "kp": kp, "ki": ki}
    controller |= {"delta": delta, "offset": offset, "tick": tick}
    signals = {"measurement": span, "output": span} | tables.pop("signals", {})
    return quietloop.make_loop(
        {"plant": plant, "controller": controller, "signals": signals, **tables}
    )


RESONANT = {"num": [25.0], "den": [1.0, 2.0, 26.0, 25.0]}


def multirate_loop(plant, gains, rates, metaperiod, derivative_filter=0.0, **tables):
    """`rates` are for error, output, p, i and d."""
    controller = dict(zip(("kp", "ki", "kd"), gains, strict=True))
    controller["rates"] = dict(zip(("error", "output", "p", "i", "d"), rates, strict=True))
    controller |= {"kind": "multirate-pid", "metaperiod": metaperiod}
    controller["derivative_filter"] = derivative_filter
    signals = {"measurement": [-2.0, 2.0], "output": [-2.0, 2.0]} | tables.pop("signals", {})
    return quietloop.make_loop(
        {"plant": plant, "controller": controller, "signals": signals, **tables}
    )


def verified(loop, targets=("c",), **options):
    """As `quietloop.verify`, but for built nodes: they take longer and have tests of their own."""
    loop = quietloop.load_loop(loop) if isinstance(loop, Path) else loop
    with within_floating_point(loop.name):
        return verifier.verify(loop, targets=targets, **options)


def checks_of(loop, targets=("c",)):
    return {check.name: check for check in verified(loop, targets).checks}


def failed(checks):
    return {name for name, check in checks.items() if check.status == "fail"}


def need(*tools):
    for tool in tools:
        if not (shutil.which(tool) or Path(tool).exists()):
            pytest.skip(f"{tool} is not installed")


def available(make, *arguments, **options):
    """A target or an emulator, or a skip that names what is missing."""
    try:
        return make(*arguments, **options)
    except quietloop.TargetError as error:
        if "apt-get install" not in str(error):
            raise
        pytest.skip(str(error))


def cli(*arguments, cwd="."):
    """Runs a command in this process, and answers as `cli_process` does."""
    line = ["quietloop", *map(str, arguments)]
    with (
        chdir(cwd),
        patch.object(sys, "argv", line),
        redirect_stdout(io.StringIO()) as printed,
        redirect_stderr(io.StringIO()) as errors,
        warnings.catch_warnings(record=True) as warned,
        pytest.raises(SystemExit) as stop,
    ):
        for hidden in (DeprecationWarning, ResourceWarning):  # as Python has it outside of tests
            warnings.simplefilter("ignore", hidden)
        main()
    said = errors.getvalue() + "".join(f"{warning}\n" for warning in warned)
    return subprocess.CompletedProcess(line, stop.value.code or 0, printed.getvalue(), said)


def cli_process(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "quietloop", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | {"PYTHONWARNINGS": "error::RuntimeWarning"},
        timeout=300,
    )


def blocks(page, language):
    """A page's code blocks."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def shell(script, cwd):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": cwd, "env": os.environ | {"PATH": path}, "capture_output": True, "text": True}
    done = subprocess.run(["sh", "-ec", script], timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def example_with(name, **changes):
    """A shipped example, with some keys of its tables changed. None drops a key or a table.

    It has its model for a plant and no loads, unless the changes give others.
    """
    tables = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))
    tables.pop("uncertainty", None)
    for table, key in ("scenario", "load"), ("scenario", "wave"), ("require", "max_mean_error"):
        tables.get(table, {}).pop(key, None)
    for table, keys in changes.items():
        merged = tables.get(table, {}) | keys if keys else {}
        tables[table] = {key: value for key, value in merged.items() if value is not None}
    return quietloop.make_loop(tables)


def run_micropython(code, folder=FIRMWARE / "micropython"):
    program = f"import sys; sys.path.insert(0, '/input')\n{textwrap.dedent(code)}"
    command = [sys.executable, "-P", ROOT / "bindings/remote/wasm_host.py", folder, program]
    return subprocess.check_output(command, text=True, timeout=120)


def sources_in(*paths):
    """These files, and the C under these folders, as one folder."""
    found = (each for path in paths for each in (path.rglob("*.[ch]") if path.is_dir() else [path]))
    return {path.name: path.read_bytes() for path in found}


def linked(sources, program, *flags):
    """Builds `program` for this computer. What this process has compiled before is used again."""
    folder = program.parent / f"{program.name}.objects"
    folder.mkdir()
    objects = compile_objects(["cc", *flags], sources, folder)
    subprocess.run(["cc", *flags, *objects, "-lm", "-o", program], cwd=folder, check=True)
    return program


def run_c(code, folder, *flags):
    """With the blocks, and nothing of the node or the rig."""
    blocks = sources_in(*(FIRMWARE / "c").glob("*.[ch]"))
    program = linked(blocks | {"main.c": code.encode()}, folder / "main", *flags)
    return subprocess.check_output([program], text=True, timeout=120)
