"""Each page's commands run as a reader would type them, and print what the page shows."""

import subprocess
import sys

import pytest
import tomlkit
import typer

from quietloop.cli.app import app
from support import ROOT, shell
from support.manual import PAGES, blocks_of, commands_in

STEPS = {"", "fails", "file", "merge", "printed", "run"}


def name(page):
    return str(page.relative_to(ROOT))


def is_run(block):
    return block.mark in STEPS and (block.language == "sh" or block.mark != "")


def merge(tables, changes):
    for key, value in changes.items():
        if isinstance(value, tomlkit.items.Table) and key in tables:
            merge(tables[key], value)
        else:
            tables[key] = value


def missing_lines(shown, printed):
    """Spaces do not count, and `...` stands for what the page leaves out."""
    printed = " ".join(printed.split())
    parts = (" ".join(part.split()) for line in shown.splitlines() for part in line.split("..."))
    return [part for part in parts if part not in printed]


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(map(is_run, blocks_of(p)))], ids=name)
def test_a_page_works_from_an_empty_folder(page, tmp_path):
    printed = ""
    for block in filter(is_run, blocks_of(page)):
        path = tmp_path / block.detail
        if block.mark == "file":
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block.text, "utf-8")
        elif block.mark == "merge":
            tables = tomlkit.parse(path.read_text("utf-8"))
            merge(tables, tomlkit.parse(block.text))
            path.write_text(tomlkit.dumps(tables), "utf-8")
        elif block.mark == "printed":
            assert not missing_lines(block.text, printed), printed
        elif block.mark == "run":
            command = [sys.executable, "-c", block.text]
            printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=300)
        elif block.mark == "fails":
            script = f"exec 2>&1; status=0; {{ {block.text} }} || status=$?; test $status = 1"
            printed = shell(script, tmp_path)
        else:
            printed = shell(f"exec 2>&1\n{block.text}", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_block_that_is_not_run_here_says_why_or_where(page):
    for block in blocks_of(page):
        assert block.mark in STEPS | {"not run", "run by"}, block
        assert block.mark != "not run" or block.detail, block
        if block.mark == "run by":
            assert page.name in (ROOT / block.detail).read_text("utf-8"), block


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_command_and_option_exists(page):
    """This also covers the commands that need a board or a broker."""
    program = typer.main.get_command(app)
    scripts = (block.text for block in blocks_of(page) if block.language == "sh")
    for first, *rest in (command for script in scripts for command in commands_in(script)):
        command, arguments = (
            (program, [first]) if first[0] == "-" else (program.commands[first], rest)
        )
        context = typer.Context(command, **program.context_settings)
        command.make_parser(context).parse_args(arguments)
