"""The package works when installed away from the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from support import ROOT, need

pytestmark = pytest.mark.slow


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the sdist
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    need("git")
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "copy", cwd=source)
    return f"git+{source.as_uri()}"


def with_borrowed_dependencies(python, source):
    # A folder named in a .pth file does not bring its own .pth files along, so the editable
    # install of the checkout stays out of sight.
    packages = next(python.parents[1].glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ["--no-deps", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(python, "-m", "pip", "install", *options, git_url(source))


def with_the_lowest_versions(python, source):
    """From the package index. What they need in turn comes at its latest, as for any user."""
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    lowest = [requirement.replace(">=", "==") for requirement in stated]
    assert all("==" in requirement for requirement in lowest)
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", "--prefer-binary", wheel(source), *lowest)


@pytest.mark.parametrize("install", [with_borrowed_dependencies, with_the_lowest_versions])
def test_init_then_verify(tmp_path, install, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or each command compiles scipy
    source, home, work = tmp_path / "source", tmp_path / "venv", tmp_path / "work"
    junk = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
    shutil.copytree(ROOT, source, ignore=junk)
    run(sys.executable, "-m", "venv", "--without-pip", home)
    install(home / "bin/python", source)
    shutil.rmtree(source)
    work.mkdir()

    def quietloop(line):
        return run(home / "bin/quietloop", *line.split(), cwd=work)

    where = run(home / "bin/python", "-c", "import quietloop; print(quietloop.__file__)", cwd=work)
    assert where.startswith(str(home))
    assert "--step" in quietloop("monitor --help") and "verify" in quietloop("--help")
    quietloop("init")
    assert "\nPASS: " in quietloop("verify acurex.toml --report report.html")
    if install is with_the_lowest_versions:
        quietloop("keygen --out link.key")
        quietloop("build acurex.toml --board pico --out node --key-file link.key --mpy")
        modules = "openpyxl, loky, mpremote.main, serial.tools.list_ports, tomlkit"
        frame = "frames.request(frames.Address(1, 2), 0, bytes(16))"
        code = f"import {modules}; from quietloop.bindings import frames; {frame}"
        run(home / "bin/python", "-c", code, cwd=work)
