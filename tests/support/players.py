"""Small programs around a part of the firmware, which answer each line of a script with a line.

A player is NAME.c and NAME.py in tests/firmware. The second has `play(line)` and `play_all(lines)`.
"""

import subprocess
import tempfile
from modulefinder import ModuleFinder
from pathlib import Path

from quietloop.bindings.remote.toolchains import needed
from support import FIRMWARE, ROOT, linked, run_micropython, sources_in
from support.twins import SANITIZED

PLAYERS, PYTHON = ROOT / "tests/firmware", FIRMWARE / "micropython"


def c_files(name):
    every = sources_in(FIRMWARE / "c", PLAYERS / f"{name}.c")
    return needed({f"{name}.c"}, every)


def micropython_files(name):
    finder = ModuleFinder([str(PYTHON)])
    finder.run_script(str(PLAYERS / f"{name}.py"))
    modules = (Path(each.__file__) for n, each in finder.modules.items() if "quietnode" in n)
    files = {path.relative_to(PYTHON).as_posix(): path.read_bytes() for path in modules}
    return files | {"player.py": (PLAYERS / f"{name}.py").read_bytes()}


def run_in_c(files, script):
    with tempfile.TemporaryDirectory() as folder:
        program = linked(files, Path(folder) / "player", *SANITIZED)
        return subprocess.check_output([program], input=script, text=True, timeout=120)


def run_in_micropython(files, script):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in (files | {"script": script.encode()}).items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        return run_micropython("import player; player.play_all(open('/input/script'))", folder)


def _script(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def in_c(name, rows):
    """The line that answers each row of numbers."""
    return run_in_c(c_files(name), _script(rows)).splitlines()


def in_micropython(name, rows):
    return run_in_micropython(micropython_files(name), _script(rows)).splitlines()


def in_both(name, rows):
    answers = in_c(name, rows)
    for row, c, micropython in zip(rows, answers, in_micropython(name, rows), strict=True):
        assert c == micropython, f"the languages differ at {row}"
    return answers
