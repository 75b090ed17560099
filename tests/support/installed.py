"""The wheel, and what it must do on a computer that has no compiler."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from support import ROOT, need


def run(*command, cwd=None, env=None):
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_the_checkout(to):
    junk = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
    return shutil.copytree(ROOT, to, ignore=junk)


def make_wheel(source):
    """With the tools of this environment."""
    need("make")
    tools = f"BIN={Path(sys.executable).parent}"
    run("make", "-o", ".venv/developing", "wheel", tools, cwd=source)
    (wheel,) = (source / "dist").iterdir()
    assert "-cp311-abi3-manylinux" in wheel.name
    return wheel


def with_no_compiler(home):
    """An environment whose PATH has only the commands of the virtual environment at `home`."""
    return os.environ | {"PATH": str(home / "bin")}


def install_wheels(home, *wanted):
    """Nothing may be built, not even what they depend on."""
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    run(*pip, "install", "--no-compile", "--only-binary=:all:", *wanted, env=with_no_compiler(home))


def assert_it_works_with_no_compiler(home, work):
    def quietloop(line, status=0):
        options = {"cwd": work, "env": with_no_compiler(home), "capture_output": True, "text": True}
        done = subprocess.run(["quietloop", *line.split()], **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stderr if status else done.stdout

    quietloop("init oven")
    assert json.loads(quietloop("analyze oven.toml --json"))
    assert json.loads(quietloop("simulate oven.toml --json"))
    quietloop("tune oven.toml --out tuned.toml")
    said = quietloop("verify tuned.toml --runs 2 --junit checks.xml --report report.html")
    assert "\nPASS" in said and "cc is not installed" in " ".join(said.split())
    assert "cc is not installed" in (work / "report.html").read_text("utf-8")
    cases = {
        case.get("name"): case for case in ElementTree.parse(work / "checks.xml").iter("testcase")
    }
    assert "cc is not installed" in cases["left out [c, as built]"].find("skipped").get("message")
    for ran in "same bits, closed loop [micropython]", "built, drills [micropython]":
        assert cases[ran].find("system-out") is not None
    assert "avr-gcc is not installed" in quietloop("build tuned.toml --board uno --out uno", 3)
