"""Copies of the firmware with one thing changed."""

import functools
import importlib.util
import io
import runpy
import shutil
import sysconfig
from contextlib import redirect_stdout

from quietloop.bindings.targets.c import CTarget
from quietloop.bindings.targets.micropython import MicroPythonTarget
from support import FIRMWARE, ROOT, linked, sources_in

NATIVE = ROOT / "bindings/native"


def edited(folder, copy, file, old, new):
    shutil.copytree(folder, copy)
    text = (copy / file).read_text()
    assert text.count(old) == 1, f"{old!r} should stand once in {file}"
    (copy / file).write_text(text.replace(old, new))
    return copy


@functools.cache
def _wrapper():
    """The C that cffi writes around the firmware, for a module named `mutant`."""
    ffi = runpy.run_path(NATIVE / "build.py")["builder"]("mutant", FIRMWARE / "c", NATIVE)
    with io.StringIO() as text, redirect_stdout(None):
        ffi.emit_c_code(text)
        return text.getvalue().encode()


def c_mutant(tmp_path, file, old, new):
    folders = edited(FIRMWARE / "c", tmp_path / "c", file, old, new), NATIVE
    sources = sources_in(*folders, FIRMWARE / "boards/desktop/ql_script.h")
    flags = ["-shared", "-fPIC", "-ffp-contract=off", "-fvisibility=hidden"]
    flags.append(f"-I{sysconfig.get_path('include')}")
    library = linked(sources | {"mutant.c": _wrapper()}, tmp_path / "mutant.so", *flags)
    spec = importlib.util.spec_from_file_location("mutant", library)
    return CTarget(importlib.util.module_from_spec(spec))


def library_mutant(tmp_path, file, old, new):
    """The name of a target."""
    sources = sources_in(edited(FIRMWARE / "c", tmp_path / "c", file, old, new))
    return f"library:{linked(sources, tmp_path / 'ql.so', '-shared', '-fPIC')}"


def micropython_mutant(tmp_path, file, old, new, **options):
    sources = edited(FIRMWARE / "micropython", tmp_path / "py", f"quietnode/{file}", old, new)
    return MicroPythonTarget(sources, **options)
