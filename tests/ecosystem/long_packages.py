"""The wheel on a newer Python, and the real PlatformIO and ESP-IDF component manager, offline.

`make test-packages` installs them, and runs this.
"""

import os
import tarfile
from importlib.metadata import version

import pytest

from quietloop import build, keygen, verify
from support import EXAMPLES, ROOT
from support.installed import (
    assert_it_works_with_no_compiler,
    copy_of_the_checkout,
    install_wheels,
    make_wheel,
    run,
)

TOOLS = ROOT / "build/packages/bin"
NEWER_PYTHON = ROOT / "build/newer-python/bin/python"
OVEN = EXAMPLES / "oven.toml"
OFFLINE = """
import sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        raise SystemExit(f"it tried to go online: {arguments}")

sys.addaudithook(refuse)
"""
# PlatformIO fetches the list of SPDX licences to check a manifest, so a list of one stands in.
PLATFORMIO = """
from platformio.package.manifest.schema import ManifestSchema
ManifestSchema.load_spdx_licenses = staticmethod(lambda: {"licenses": [{"licenseId": "MIT"}]})
from platformio.__main__ import main
sys.exit(main())
"""
COMPOTE = "from idf_component_manager.cli import safe_cli; safe_cli()"


@pytest.fixture
def offline(tmp_path):
    """Runs a tool with a home of its own, no telemetry and no network."""
    settings = {
        "PLATFORMIO_CORE_DIR": str(tmp_path / "platformio"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
        "IDF_TOOLS_PATH": str(tmp_path / "espressif"),
        "IDF_COMPONENT_CACHE_PATH": str(tmp_path / "espressif/cache"),
    }

    def tool(program, line):
        command = [TOOLS / "python", "-c", OFFLINE + program, *line.split()]
        return run(*command, cwd=tmp_path, env=os.environ | settings)

    return tool


def names_in(archive):
    with tarfile.open(archive) as packed:
        return {each.name.removeprefix("./") for each in packed if each.isfile()}


def test_the_wheel_is_abi3_and_works_on_a_newer_python(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    wheel = make_wheel(copy_of_the_checkout(tmp_path / "source"))
    run(TOOLS / "abi3audit", "--strict", wheel)
    run(NEWER_PYTHON, "-m", "venv", "--without-pip", tmp_path / "venv")
    install_wheels(tmp_path / "venv", wheel)
    assert_it_works_with_no_compiler(tmp_path / "venv", tmp_path)


@pytest.mark.parametrize(
    ("platform", "wheels"),
    [
        ("linux", ["manylinux_x86_64", "manylinux_aarch64"]),
        ("macos", ["macosx_x86_64", "macosx_arm64"]),
        ("windows", ["win_amd64"]),
    ],
)
def test_cibuildwheel_would_build_one_wheel_for_each_machine(platform, wheels):
    listed = run(TOOLS / "cibuildwheel", "--print-build-identifiers", "--platform", platform, ROOT)
    assert listed.split() == [f"cp311-{each}" for each in wheels]


def test_platformio_packs_and_installs_the_controller(tmp_path, offline):
    files = build(OVEN, "c", tmp_path / "controller", "controller").files
    offline(PLATFORMIO, "pkg pack controller -o packed.tar.gz")
    assert names_in(tmp_path / "packed.tar.gz") == set(files)
    offline(PLATFORMIO, "pkg install --global --library file://packed.tar.gz")
    assert verify(tmp_path / "platformio/lib/QuietLoop", targets="c", runs=1).verdict == "pass"


def test_platformio_packs_the_arduino_library_without_its_key(tmp_path, offline):
    for name in "old.key", "new.key":
        built = build(OVEN, "arduino", tmp_path / "node", key_file=keygen(tmp_path / name).path)
        with (tmp_path / "node/src/ql_key.c").open("a") as key:  # so that a copy of it is kept
            key.write("\n")
    assert built.kept
    offline(PLATFORMIO, "pkg pack node -o packed.tar.gz")
    secret = {"src/ql_key.c", "quietloop.json"}
    assert names_in(tmp_path / "packed.tar.gz") == set(built.files) - secret


def test_the_component_manager_packs_the_controller(tmp_path, offline):
    files = build(OVEN, "c", tmp_path / "controller", "controller").files
    offline(COMPOTE, "component pack --project-dir controller --name quietloop")
    (archive,) = (tmp_path / "controller/dist").glob("quietloop_*.tgz")
    assert names_in(archive) == set(files)


@pytest.mark.parametrize(
    ("program", "line", "manifest"),
    [
        (PLATFORMIO, "pkg pack controller", "library.json"),
        (COMPOTE, "component pack --project-dir controller --name quietloop", "idf_component.yml"),
    ],
    ids=["platformio", "compote"],
)
def test_each_tool_does_read_its_manifest(tmp_path, offline, program, line, manifest):
    build(OVEN, "c", tmp_path / "controller", "controller")
    path = tmp_path / "controller" / manifest
    path.write_text(path.read_text().replace(version("quietloop"), "not.a number"))
    with pytest.raises(AssertionError, match=r"(?i)version"):
        offline(program, line)
