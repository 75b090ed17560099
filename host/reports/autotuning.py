"""What `autotune` reports."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from rich.text import Text

from quietloop.autotuning.result import Autotuning
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.reports.failures import failures
from quietloop.reports.limits import limits_table
from quietloop.reports.tuning import key_tables, tuning, tuning_json


def autotuning_json(result: Autotuning) -> dict[str, Any]:
    return asdict(result) | {"tuning": tuning_json(result.tuning)}


def autotuning(result: Autotuning) -> Iterator[Part]:
    ended = "the model was good enough" if result.good_enough else "the time ran out"
    rows = [
        ["lasted", f"{result.seconds:.6g} s, until {ended}"],
        ["output", " to ".join(number(end, 4) for end in result.output_range)],
        ["measurement", " to ".join(number(end, 4) for end in result.measurement_range)],
        ["model", f"{result.model}, which explains {result.explained_percent:.2f} %"],
        *([key, str(result.plant[key])] for key in ("num", "den", "delay")),
        ["to design for", str(result.uncertainty)],
    ]
    yield render.table("The experiment", None, rows)
    files = f"The log is in {result.csv} and the plot in {result.plot}, and {result.node_state}."
    if not result.tuning.controller:
        yield from tuning(result.tuning)
        yield files
        advice = (
            f"{result.out} has the model. Loosen its [require], and run `quietloop tune` on it."
        )
        yield Text.assemble(("FAIL", "bold red"), f": no controller was found. {advice}")
        return
    yield result.tuning.message
    yield from key_tables(result.tuning.changes, result.tuning.node)
    yield from limits_table(result.checks)
    yield files
    if result.verdict == "pass":
        passed = sum(check.status == "pass" for check in result.checks)
        said = f": {result.out} passes all {passed} checks of `verify`. Build it, and flash it."
        yield Text.assemble(("PASS", "bold green"), said)
    else:
        yield Text.assemble(("FAIL", "bold red"), f": {result.out} does not pass `verify`.")
        yield from failures(result.checks, str(result.out))
