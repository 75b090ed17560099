"""No name, argument, flag, JSON key or check of a release is lost. See released/."""

import dataclasses
import json
from importlib import import_module
from typing import get_type_hints

import pytest

import quietloop
from support.releases import (
    FIRST,
    RELEASES,
    SECOND,
    arguments_of,
    command,
    each_pinned,
    each_release,
    flags_of,
    keys_of,
)

PRINTED = {release: release.data("interface")["json"] for release in RELEASES}
LATEST_WITH = {line: release for release in RELEASES for line in PRINTED[release]}
SLOW = ("verify", "tune", "sweep")


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    return release.move_into(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("line", "release"),
    [
        pytest.param(line, release, id=line, marks=[pytest.mark.slow] * line.startswith(SLOW))
        for line, release in LATEST_WITH.items()
    ],
)
def test_no_json_key_or_check_is_lost(line, release, folder):
    """A command that several releases pinned is run once, and held to them all."""
    result = json.loads(command(line))
    checks = {check["name"] for check in result.get("checks", ())}
    for pinned in (printed[line] for printed in PRINTED.values() if line in printed):
        assert set(pinned["keys"]) - keys_of(result) == set()
        assert set(pinned["checks"]) - checks == set()


def test_no_field_of_a_sliding_mode_analysis_is_lost():
    """The first release's `analyze --json` failed for this family, so these come from Python."""
    analysis = quietloop.analyze(FIRST.load("servo"))
    pinned = FIRST.data("interface")["sliding_mode"]
    assert [name for name in pinned if not hasattr(analysis, name)] == []


@pytest.mark.parametrize(("name", "pinned"), SECOND.data("interface")["fields"].items())
def test_no_field_is_lost_from_a_result_that_needs_a_node(name, pinned):
    result = get_type_hints(getattr(quietloop, name))["return"]
    assert set(pinned) <= {field.name for field in dataclasses.fields(result)}


@each_pinned("interface", "flags")
def test_no_flag_is_lost(release, name, pinned):
    assert set(pinned) - flags_of(name) == set()


@each_release
def test_no_public_name_is_lost(release):
    pinned = release.data("interface")
    assert set(pinned["all"]) <= set(quietloop.__all__)
    assert set(pinned["testing"]) <= set(import_module("quietloop.testing").__all__)


@each_pinned("interface", "arguments")
def test_a_released_call_still_binds(release, name, pinned):
    now = arguments_of(name)
    placed = [argument[:2] for argument in pinned if argument[1] != "KEYWORD_ONLY"]
    assert [argument[:2] for argument in now[: len(placed)]] == placed
    assert {argument[0] for argument in pinned} <= {argument[0] for argument in now}
    assert {a[0] for a in now if a[2]} <= {a[0] for a in pinned if a[2]}
