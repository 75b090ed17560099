"""Programs that were written against a release's manual print what they did. See released/."""

import json
import re
import runpy

import pytest

from quietloop.bindings.spec import pairing
from support import need, run_c, run_micropython
from support.node_machine import newest_slot
from support.released_nodes import compiled, is_alike, live, run, without_labels, without_scales
from support.releases import (
    FIRST,
    SECOND,
    command,
    each_release,
)

LIVES = SECOND.data("nodes")


def newest_record(stored):
    """Less the count toward a stall, and the integrals that are saved with it."""
    data = bytes.fromhex(stored)
    record = bytearray(data[newest_slot(data) :][:32])
    record[1] &= ~32
    del record[12:20]
    return record


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    return release.move_into(tmp_path, monkeypatch)


@pytest.fixture
def released_hash(monkeypatch):
    """For a program that prints a hash, which now also covers the scales."""
    monkeypatch.setattr(pairing, "scales", lambda ports: 0)


@pytest.mark.slow
@each_release
def test_the_python_program(release, folder, capsys, released_hash):
    runpy.run_path(str(release.folder / "programs/desktop.py"))
    assert capsys.readouterr().out == release.text("printed/desktop.txt")


@each_release
def test_the_c_blocks(release, tmp_path):
    need("cc")
    printed = run_c(release.text("programs/blocks.c"), tmp_path, "-std=c99")
    assert printed == release.text("printed/blocks.txt")


@each_release
def test_the_micropython_blocks(release):
    assert run_micropython(release.text("programs/blocks.py")) == release.text("printed/blocks.txt")


@pytest.mark.slow
@each_release
def test_a_c_bundle_offers_every_block(release):
    program = compiled(release, "blocks", "two-nodes", "combined")
    assert run(program) == release.text("printed/blocks.txt")


@pytest.mark.slow
def test_a_program_that_drives_the_core_itself():
    program = compiled(SECOND, "core", "two-nodes", "actuator")
    assert run(program) == SECOND.text("printed/core.txt")


@pytest.mark.slow
@pytest.mark.parametrize("role", ["combined", "sensor", "actuator"])
def test_a_board_port_of_the_first_release(role, released_hash):
    """The actuator hears the released sensor, and the others a query."""
    heard = FIRST.text("printed/to-actuator.txt" if role == "actuator" else "printed/query.txt")
    program = compiled(FIRST, "node", "two-nodes", role)
    label = r"(?m)^\d+ byte 193\n(\d+ byte \d+\n){3}(?=\d+ byte 165$)"  # which a release skips
    assert re.sub(label, "", run(program, heard=heard)) == FIRST.text(f"printed/{role}.txt")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * name.startswith("c,")) for name in LIVES]
)
def test_a_node_built_today_lives_as_the_released_one_did(name):
    """It starts from the record that the released node stored, and hears that one's frames."""
    language, node, _ = name.split(", ")
    pinned = LIVES[name]
    life = live(language, node, pinned["script"], pinned["before"])
    stored = without_scales(life["stored"], node, pinned["before"])
    lines = without_labels(life["printed"]).split(", "), pinned["printed"].split(", ")
    assert not [pair for pair in zip(*lines, strict=True) if not is_alike(*pair, node)]
    if name.endswith("options combined, left stalled"):  # the release lost its count to a stall
        assert newest_record(stored) == newest_record(pinned["stored"])
    else:
        assert stored == pinned["stored"]


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST], ids=[FIRST.commit])
def test_the_quietloop_verify_target(folder):
    need("cmake", "cc")
    command("build acurex.toml --board c --out mine")
    run("cmake", "-S", "mine", "-B", "mine/build")
    run("cmake", "--build", "mine/build", "--target", "quietloop_verify")
    line = "verify acurex.toml --target library:mine/build/libquietloop_verify.so --json"
    checks = json.loads(command(line))["checks"]
    assert {c["status"] for c in checks if c["target"].startswith("library")} == {"pass"}
