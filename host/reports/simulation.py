"""What `simulate` reports."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.display.trace import Trace
from quietloop.families.registry import family_of
from quietloop.reports.battery import battery_tables, without_empty_battery
from quietloop.reports.faults import actuation_rows, fault_table, safe_table
from quietloop.reports.loops import heading, setting, traffic_table
from quietloop.verification import own
from quietloop.verification.loops.figures import StepFigures
from quietloop.verification.loops.loop import Loop, controller_alone
from quietloop.verification.simulator import Simulation, simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEPS_SHOWN = 12


def simulation_json(loop: Loop, result: Simulation) -> dict[str, Any]:
    data = without_empty_battery(asdict(result))
    if result.cycle:
        data["cycle"] = {key: data["cycle"][key] for key in ("period", "amplitude", "levels")}
    return data | setting(loop)


def simulation(loop: Loop, result: Simulation) -> Iterator[Part]:
    def time(value: float | None, otherwise: str) -> str:
        return otherwise if value is None else f"{number(value)} {loop.time_unit}"

    cycle, overshoot = result.cycle, result.overshoot_percent
    band = f"{loop.require.settling_band_percent:g} %"
    worst = f", worst of {len(result.steps)} steps" * (len(result.steps) > 1)
    if len(result.steps) == 1 and (stop := result.steps[0].stop) < result.ticks * loop.tick:
        worst = f", before {time(stop, '')}"  # a fault or a load ends what is measured
    unsettled = "-" if overshoot is None else "not settled"
    rows = [
        ["events", f"{result.events} in {result.ticks} ticks ({result.events / result.ticks:.2%})"],
        ["shortest gap", time(result.min_inter_event, "-")],
        ["cycle", f"{cycle.levels} levels, period {time(cycle.period, '')}" if cycle else "none"],
        ["amplitude, second half", number(result.settled_amplitude, 5)],
        ["ticks at a limit, second half", str(result.ticks_at_a_limit)],
        [f"overshoot{worst}", "-" if overshoot is None else f"{number(overshoot, 4)} %"],
        [f"settling to {band}{worst}", time(result.settling_time, unsettled)],
        ["integral of |error|", number(result.iae, 5)],
        ["mean error", number(result.mean_error, 4)],
        *([["tracking error", number(result.tracking_error, 4)]] if loop.moves else []),
        *([[f"plant of seed {loop.seed}", str(result.plant)]] if loop.uncertainty else []),
        *(actuation_rows(result.actuation) if result.actuation else []),
    ]
    yield heading(loop)
    yield render.table("The compiled C against the plant", None, rows)
    yield from _step_table(loop, result.steps)
    yield from fault_table(loop, result.faults, loop.seed)
    yield from safe_table(loop, result.safe_periods)
    if loop.packets_matter:
        yield traffic_table(loop, result.traffic, loop.seed)
    yield from battery_tables(result.battery)


def _step_table(loop: Loop, steps: Sequence[StepFigures]) -> Iterator[Part]:
    if len(steps) < 2:
        return
    title, unit = "Each step of the set-point", loop.time_unit
    if len(steps) > _STEPS_SHOWN:
        title = f"The first {_STEPS_SHOWN} of {len(steps)} steps of the set-point"
    rows = (
        [
            f"{each.start:g} to {each.stop:g}",
            f"{number(each.setpoint - each.size, 5)} to {number(each.setpoint, 5)}",
            f"{number(each.overshoot_percent, 4)} %",
            "not settled" if each.settling_time is None else number(each.settling_time),
        ]
        for each in steps[:_STEPS_SHOWN]
    )
    yield render.table(
        title, [f"time, {unit}", "set-point", "overshoot", f"settling, {unit}"], rows
    )


def draw_run(figure: "Figure", loop: Loop, firmware: str | None = None) -> None:
    """Runs the loop again, which gives the same run, so that no result has to keep its signals."""
    loop = controller_alone(loop) if firmware else loop
    trace = Trace(loop)
    if firmware:
        own.rerun(loop, firmware, [trace])
    else:
        simulate(loop, [trace])
    family_of(loop).plot_run(figure, loop, trace)
