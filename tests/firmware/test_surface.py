"""What a user of the C is given: one header, and no more files than the node needs."""

import re
import tomllib

import pytest

from quietloop import build
from support import FIRMWARE, ROOT, example_with

C = FIRMWARE / "c"
HEADER = (C / "quietloop.h").read_text("utf-8")


def test_the_version_is_the_packages():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    macros = dict(re.findall(r"#define QUIETLOOP_VERSION(\w*) (.+)", HEADER))
    assert macros.pop("") == f'"{version}"'
    assert macros == dict(zip(["_MAJOR", "_MINOR", "_PATCH"], version.split("."), strict=True))


def test_the_header_includes_every_block():
    beneath = {"ql_aes.h", "ql_bytes.h", "ql_fine.h", "ql_fixed.h", "ql_snapshot.h", "ql_status.h"}
    blocks = {path.name for path in C.glob("ql_*.h")} - beneath
    assert set(re.findall(r'#include "(.+)"', HEADER)) == blocks


@pytest.mark.parametrize(("board", "folder"), [("c", ""), ("arduino", "src")])
@pytest.mark.parametrize(
    ("example", "families"),
    [("two-nodes", {"sod_pi"}), ("solar-collector", {"filtered_pid", "multirate_pid"})],
)
def test_a_bundle_has_every_block_and_only_its_own_stages(
    tmp_path, board, folder, example, families
):
    build(example_with(example, node={"tick_seconds": 0.05}), board, tmp_path)
    names = {path.name for path in (tmp_path / folder).iterdir()}
    core = {path.name for path in C.glob("node/*.c") if "_stages" not in path.name}
    core.remove("ql_shifts.c")  # it comes with a feedforward
    assert {path.name for path in C.glob("*.[ch]")} | core <= names
    stages = {f"ql_{family}_stages.{kind}" for family in families for kind in "ch"}
    assert {name for name in names if "_stages" in name} == stages
    assert ({"ql_app.h", "ql_app.c", "ql_rig.c"} <= names) == (board == "c")
