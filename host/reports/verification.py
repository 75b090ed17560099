"""What `verify` reports in full: as JSON, and with `--verbose`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part
from quietloop.reports.battery import battery_tables, without_empty_battery
from quietloop.reports.checks import check_tables, verdict_line
from quietloop.reports.failures import failures_of
from quietloop.reports.faults import actuation_rows, fault_table, relay_table
from quietloop.reports.folders import shows_packets
from quietloop.reports.loops import heading, setting, traffic_table
from quietloop.reports.spread import variation
from quietloop.verification.loops.loop import Loop, controller_alone
from quietloop.verification.verifier import Verification


def verification_json(loops: Sequence[Loop], result: Verification) -> dict[str, Any]:
    fields = without_empty_battery(asdict(result))
    return {"verdict": result.verdict, **fields, "loops": list(map(setting, loops))}


def verification(loops: Sequence[Loop], result: Verification) -> Iterator[Part]:
    for loop in (each for first in loops for each in (first, *first.others)):
        checks = [check for check in result.checks if check.loop == loop.name]
        yield heading(loop)
        yield from check_tables(checks)
        yield from variation(loop, result)
        yield from node_tables(loop, result)
        for difference in result.differences.get(loop.name, ()):
            yield Text(f"A built node would differ: {difference}.", "yellow")
    yield render.table(
        "What ran", None, map(list, (*result.targets.items(), *result.built.items()))
    )
    if result.unavailable:
        yield render.table("Not available here", None, map(list, result.unavailable.items()))
    yield verdict_line(result)
    for loop in loops:
        yield from failures_of(loop, result)


def node_tables(loop: Loop, result: Verification) -> Iterator[Part]:
    """The user's own controller has no link, protections or relay."""
    shown = shows_packets(loop, result)
    loop = replace(controller_alone(loop), network=None) if result.firmware else loop
    if form := result.forms.get(loop.name):
        yield render.table("Your PID", None, [["Its form", str(form)]])
    yield from fault_table(loop, result.faults.get(loop.name, ()), result.seed)
    yield from relay_table(loop)
    if shown:
        yield traffic_table(loop, result.traffic[loop.name], result.seed)
    if actuation := result.actuation.get(loop.name):
        yield render.table("At the actuator", None, actuation_rows(actuation))
    yield from battery_tables(result.battery.get(loop.name))
