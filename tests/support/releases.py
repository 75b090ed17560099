"""What each release left in tests/released, and the ways to ask today's code the same things."""

import hashlib
import inspect
import io
import json
import re
import runpy
import shutil
import sys
import tarfile
from contextlib import redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import pytest

import quietloop
from support import ROOT


@dataclass(frozen=True)
class Release:
    commit: str
    folder: Path

    def text(self, name):
        return (self.folder / name).read_text("utf-8")

    def data(self, name):
        return json.loads(self.text(f"{name}.json"))

    def load(self, name):
        return quietloop.load_loop(self.folder / f"loops/{name}.toml")

    def move_into(self, folder, monkeypatch):
        """Make `folder` the current one, and that of one of this release's users."""
        self.unpack(folder)
        monkeypatch.chdir(folder)
        return folder

    def unpack(self, into):
        """Put the loop files there, and what the release wrote from them."""
        shutil.copytree(self.folder / "loops", into, dirs_exist_ok=True)
        if (self.folder / "written.tar.xz").exists():
            with tarfile.open(self.folder / "written.tar.xz") as archive:
                for member in archive:
                    (into / member.name).parent.mkdir(parents=True, exist_ok=True)
                    (into / member.name).write_bytes(archive.extractfile(member).read())
            return
        # The first release pinned only manifests, so each file that they list gets a stand-in.
        shutil.copytree(self.folder / "builds", into / "builds")
        for manifest in into.glob("builds/*/quietloop.json"):
            for name in json.loads(manifest.read_bytes())["files"]:
                (manifest.parent / name).parent.mkdir(parents=True, exist_ok=True)
                (manifest.parent / name).write_bytes(b"earlier")


FIRST = Release("5be13f8", ROOT / "tests/released")
SECOND = Release("bf6bb44", ROOT / "tests/released/bf6bb44")
RELEASES = (FIRST, SECOND)

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)


def each_pinned(file, table=None):
    """Runs a test for each `name` and `pinned` value in this table of each `release`."""
    cases = []
    for release in RELEASES:
        entries = release.data(file)[table] if table else release.data(file)
        for name, pinned in entries.items():
            cases.append(pytest.param(release, name, pinned, id=f"{release.commit} {name}"))
    return pytest.mark.parametrize(("release", "name", "pinned"), cases)


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def command(line, status=0):
    """`python -m quietloop`, in this process because starting one costs a second."""
    with (
        patch.object(sys, "argv", ["quietloop", *line.split()]),
        patch.dict("os.environ"),
        redirect_stdout(io.StringIO()) as printed,
        pytest.raises(SystemExit) as stopped,
    ):
        runpy.run_module("quietloop", run_name="__main__")
    assert (stopped.value.code or 0) == status, printed.getvalue()
    return printed.getvalue()


def keys_of(data, above=""):
    if isinstance(data, list):
        return {key for item in data for key in keys_of(item, above)}
    if isinstance(data, dict):
        below = (keys_of(value, f"{above}{key}.") for key, value in data.items())
        return {above + key for key in data}.union(*below)
    return set()


def flags_of(name):
    page = command(f"{name} --help")
    starts = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", page, re.MULTILINE)
    return {flag for start in starts for flag in start.split(", ")}


def arguments_of(name):
    """Each argument's name, how it may be passed, and whether it must be."""
    found = import_module("quietloop.testing") if name.startswith("testing.") else quietloop
    for part in name.removeprefix("testing.").split("."):
        found = getattr(found, part)
    return [
        [p.name, p.kind.name, p.default is p.empty and not p.kind.name.startswith("VAR")]
        for p in inspect.signature(found).parameters.values()
    ]
