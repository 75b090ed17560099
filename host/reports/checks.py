"""Checks as a table, with the reasons beneath it, and their tally."""

import re
from collections.abc import Iterator, Sequence

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

STATUS = {
    "pass": Text("pass", "green"),
    "fail": Text("FAIL", "bold red"),
    "not-applicable": Text("n/a", "yellow"),
}


def checks_of(loop: Loop, result: Verification) -> list[Check]:
    """On every plant of its file."""
    names = {each.name for each in (loop, *loop.others)}
    return [check for check in result.checks if check.loop in names]


def file_of(loop: Loop) -> str:
    """The name of one of several plants is the file's, and then its own in brackets."""
    return re.sub(r"\[[^[]*\]$", "", loop.name) if loop.others else loop.name


def tally(result: Verification) -> str:
    passed, failed, skipped = (sum(c.status == status for c in result.checks) for status in STATUS)
    return f"{passed} passed, {failed} failed, {skipped} not applicable (seed {result.seed})"


def verdict_line(result: Verification) -> Text:
    colour = "bold green" if result.verdict == "pass" else "bold red"
    return Text.assemble((result.verdict.upper(), colour), f": {tally(result)}")


def expected_text(check: Check) -> str:
    text = f"{check.relation} {number(check.expected)}".strip()
    return f"{text} +- {number(check.tolerance, 3)}" if check.tolerance else text


def check_tables(checks: Sequence[Check], title: str = "Checks") -> Iterator[Part]:
    headers = ["", "check", "target", "expected", "measured"]
    rows: list[list[str | Text]] = [
        [STATUS[c.status], c.title, c.target, expected_text(c), number(c.measured)] for c in checks
    ]
    if len(targets := {check.target for check in checks}) == 1:  # say it once, and save the width
        title = f"{title}, on {targets.pop()}"
        headers, rows = headers[:2] + headers[3:], [row[:2] + row[3:] for row in rows]
    yield render.table(title, headers, rows)
    if reasons := [f"{c.title} ({STATUS[c.status]}): {c.reason}" for c in checks if c.reason]:
        yield render.notes(reasons)
