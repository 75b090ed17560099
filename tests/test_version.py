"""The firmware's bits do not change while the version number stays the same.

`versions.json` has, for each version, digests of what the firmware does with fixed scripts. So a
refactoring passes. To change a result, raise the version in pyproject.toml, add an entry for it
and leave the earlier ones. A new rig is added to the entry of the version that brings it.
"""

import hashlib
import json
import tomllib
from importlib.metadata import version

import numpy as np
import pytest

from quietloop.families.registry import RIGS
from support import ROOT
from support.released_nodes import live
from support.releases import SECOND

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
RECORDED = json.loads((ROOT / "tests/versions.json").read_bytes())


def assert_recorded(name, behaviour):
    found = hashlib.sha256(json.dumps(behaviour).encode()).hexdigest()[:16]
    assert RECORDED.get(VERSION, {}).get(name) == found, (
        f'"{name}": "{found}" is not what tests/versions.json has for {VERSION}. If the change '
        "is meant, raise the version, record it there, and say so in docs/how-to/upgrade.md"
    )


def test_the_version_is_the_highest_recorded_and_is_the_one_installed():
    def number(text):
        return tuple(map(int, text.split(".")))

    assert max(RECORDED, key=number) == VERSION and number(VERSION) > (0, 1, 0)
    assert version("quietloop") == VERSION, "install the package again"


@pytest.mark.parametrize("rig", RIGS)
def test_a_rig_answers_as_this_version_does(rig, target):
    answers = []
    for case in json.loads((ROOT / f"tests/vectors/modes/{rig}.json").read_bytes())["cases"]:
        target.load(RIGS[rig])
        answers.append(target.apply(np.array(case["rows"], np.int32)).tolist())
    assert_recorded(f"rig {rig}", answers)


@pytest.mark.slow
@pytest.mark.parametrize("language", [pytest.param("c", marks=pytest.mark.slow), "micropython"])
def test_whole_nodes_send_apply_and_store_what_this_version_does(language):
    lives = []
    for name, pinned in SECOND.data("nodes").items():
        written_in, node, _ = name.split(", ")
        if written_in == language:
            lives.append(live(language, node, pinned["script"], pinned["before"]))
    assert_recorded(f"nodes in {language}", lives)
