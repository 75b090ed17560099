"""docs/reference/commands.md lists every command, every option and every value of a choice."""

import re

import pytest
import typer

from quietloop.bindings.targets.registry import ADDRESSED, TARGETS
from quietloop.cli.app import app
from quietloop.nodes.boards import BOARDS
from support import ROOT

PAGE = (ROOT / "docs/reference/commands.md").read_text("utf-8")
COMMANDS = typer.main.get_command(app).commands


def last_cell(start):
    """Of the first row that starts with this command or option."""
    return re.search(rf"^\| `{start}[ `].*\|(.*)\|$", PAGE, re.MULTILINE)[1]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_row_has_its_options_and_no_others(name):
    listed = re.findall(r"`(--[\w-]+)[^`]*?(\.\.\.)?`", last_cell(name))
    flags = {
        each.opts[0]: each.multiple for each in COMMANDS[name].params if each.opts[0][0] == "-"
    }
    assert ("--json" in flags) == (name not in ("init", "schema"))
    flags.pop("--json", None)
    assert {flag: bool(dots) for flag, dots in listed} == flags


@pytest.mark.parametrize(
    ("option", "values"), [("--board", [*BOARDS]), ("--target", [*TARGETS, *ADDRESSED])]
)
def test_every_value_is_listed(option, values):
    assert set(values) <= set(re.findall(r"`([\w-]+)", last_cell(option)))
