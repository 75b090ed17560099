"""What reports say of faults, of a relay, and of how hard the actuator works."""

from collections.abc import Iterator, Sequence

from quietloop.display import render
from quietloop.display.render import Part, count, number
from quietloop.reports.split import split_table, use_row
from quietloop.verification.faults.outcomes import FaultOutcome, SafePeriod
from quietloop.verification.faults.relay import relay_effect
from quietloop.verification.loops.actuation import Actuation
from quietloop.verification.loops.loop import Loop

_PERIODS_SHOWN = 12


def fault_table(loop: Loop, faults: Sequence[FaultOutcome], seed: int) -> Iterator[Part]:
    if faults:
        title = f"Faults, in {loop.time_unit}" + (f", with seed {seed}" if loop.varies else "")
        headers = ["fault", "time", "protection", "safe after", "back after", "largest error"]
        yield render.table(title, headers, map(_fault_row, faults))


def _fault_row(fault: FaultOutcome) -> list[str]:
    until = "on" if fault.stop is None else f"to {fault.stop:g}"
    back = "-" if fault.safe_after is None or fault.stop is None else "not in this run"
    return [
        fault.kind,
        f"{fault.start:g}" if fault.stop == fault.start else f"{fault.start:g} {until}",
        fault.guard or ("-" if fault.kind in ("actuator-reboot", "load") else "none"),
        "not safe" if fault.safe_after is None else number(fault.safe_after),
        "latched"
        if fault.latched
        else back
        if fault.recovered_after is None
        else number(fault.recovered_after),
        number(fault.largest_error, 3),
    ]


def safe_table(loop: Loop, periods: Sequence[SafePeriod]) -> Iterator[Part]:
    if periods:
        title, shown = "The output was safe", periods[:_PERIODS_SHOWN]
        if len(shown) < len(periods):
            title += f": the first {len(shown)} of {len(periods)} times"
        rows = ([f"{each.start:g} to {each.stop:g}", each.cause] for each in shown)
        yield render.table(title, [f"time, {loop.time_unit}", "because of"], rows)


def actuation_rows(actuation: Actuation) -> list[list[str]]:
    return [_moves_row(actuation), *map(use_row, actuation.sides)]


def _moves_row(actuation: Actuation) -> list[str]:
    what, daily = (
        "relay switchings" if actuation.relay else "actuator moves",
        actuation.moves_per_day,
    )
    if daily is None:
        return [what, f"{actuation.moves}; set node.tick_seconds to see them a day"]
    return [f"{what} a day", f"{count(daily)} ({actuation.moves:,} in this run)"]


def relay_table(loop: Loop) -> Iterator[Part]:
    yield from split_table(loop)
    if not (effect := relay_effect(loop)):
        return
    unit, daily = loop.time_unit, effect.switchings_per_day
    counted = "counted as dead time" if effect.delay_is_counted else "which no bound here covers"
    ripple = "not predicted for this plant; see simulate --plot"
    if effect.ripple is not None:
        ripple = (
            f"{number(effect.ripple, 3)} peak to peak at half duty, on top of what is predicted"
        )
    rows = [
        ["window", f"{effect.window:g} {unit}"],
        ["delay", f"up to {effect.delay:g} {unit}, {counted}"],
        ["ripple", ripple],
        [
            "switchings a day",
            "set node.tick_seconds" if daily is None else f"{count(daily)} if no window is skipped",
        ],
    ]
    if effect.shortest_duty or effect.longest_duty < 1:
        duties = f"{effect.shortest_duty:.0%} to {effect.longest_duty:.0%}"
        rows.append(["one pulse in each window", f"at duties from {duties}; beyond, it skips some"])
    yield render.table("What the relay does to the predictions", None, rows)
