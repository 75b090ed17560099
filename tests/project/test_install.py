"""The package works when installed away from the checkout."""

import shutil
import sys
import sysconfig
import tomllib

import pytest

from support import ROOT, need
from support.installed import (
    assert_it_works_with_no_compiler,
    copy_of_the_checkout,
    install_wheels,
    make_wheel,
    run,
)

pytestmark = pytest.mark.slow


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
    """Beside the wheel. What they need in turn comes at its latest, as for any user."""
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    lowest = [requirement.replace(">=", "==") for requirement in stated]
    assert all("==" in requirement for requirement in lowest)
    install_wheels(python.parents[1], make_wheel(source), *lowest)


@pytest.mark.parametrize("install", [with_borrowed_dependencies, with_the_lowest_versions])
def test_init_then_verify(tmp_path, install, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or each command compiles scipy
    source, home, work = tmp_path / "source", tmp_path / "venv", tmp_path / "work"
    copy_of_the_checkout(source)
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
    if install is with_borrowed_dependencies:
        assert "\nPASS" in quietloop("verify acurex.toml --report report.html")
    else:
        assert_it_works_with_no_compiler(home, work)
        quietloop("keygen --out link.key")
        quietloop("build acurex.toml --board pico --out node --key-file link.key --mpy")
        modules = "openpyxl, loky, mpremote.main, serial.tools.list_ports, tomlkit"
        frame = "frames.request(frames.Address(1, 2), 0, bytes(16))"
        code = f"import {modules}; from quietloop.bindings import frames; {frame}"
        run(home / "bin/python", "-c", code, cwd=work)
