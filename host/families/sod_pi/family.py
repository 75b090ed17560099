"""The send-on-delta PI's predictions as tables, and where its other jobs are done."""

from collections import Counter
from collections.abc import Iterator

from quietloop.bindings.families.sod_pi import FOLLOW_RIG, OPTIONS_RIG, RIG
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.families.family import Family
from quietloop.families.sod_pi.plots import plot_run
from quietloop.families.sod_pi.table import File, build_loop
from quietloop.families.sod_pi.tuning import tunable, tune
from quietloop.verification.analysis.sod.prediction import LimitCycle, Outlook, SodPrediction
from quietloop.verification.families.sod_pi.bounds import survival
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.prediction import prediction_of
from quietloop.verification.families.sod_pi.survey import over_plants
from quietloop.verification.families.sod_pi.tuning.scheme import schemes

_MOST_SETPOINTS = 12


def _at_most(bound: float | None) -> str:
    return "no bound" if bound is None else f"<= {number(bound)}"


def _setpoints(outlooks: tuple[Outlook, ...], unit: str, without: str) -> Iterator[Part]:
    loaded = any(each.disturbance for each in outlooks)
    rows = [
        [
            number(each.setpoint) + (f", {number(each.disturbance)}" if loaded else ""),
            number(round(each.control, 12) + 0.0, 4),
            {"rests": "can rest", "rests or cycles": "can rest or cycle"}.get(
                each.motion, each.motion
            ),
            number(each.cycle.period if each.cycle else None, 4),
            number(each.cycle.amplitude if each.cycle else None, 4),
            number(each.packets_per_hour, 4),
        ]
        for each in outlooks[:_MOST_SETPOINTS]
    ]
    first = "set-point, load" if loaded else "set-point"
    headers = [first, "control", "once settled", f"period, {unit}", "amplitude", "packets/hour"]
    yield render.table(f"At each set-point, without {without}", headers, rows)
    if rest := Counter(each.motion for each in outlooks[_MOST_SETPOINTS:]):
        counts = ", ".join(f"{count} {motion}" for motion, count in rest.items())
        yield f"--json has the other {rest.total()}: {counts}."


def _real_bounds(prediction: SodPrediction, loop: SodPiLoop) -> Iterator[Part]:
    unit = loop.time_unit
    if levels := prediction.on_levels:
        rows = [
            ["levels sent", f"at most {levels.levels}"],
            ["time between events", render.gap_bound(levels.inter_event_bound, loop.tick, unit)],
            ["amplitude", _at_most(levels.amplitude_bound)],
        ]
        yield render.table(
            "Once settled, with these levels, this tick and these counts", None, rows
        )
    if noisy := prediction.with_noise:
        gaps = {
            "between set-point steps": noisy.inter_event_bound_between_steps,
            "once settled": noisy.steady_inter_event_bound,
        }
        rows = [
            [f"time between events, {when}", render.gap_bound(gap, loop.tick, unit, late=True)]
            for when, gap in gaps.items()
        ]
        rows.append(["amplitude, once settled", _at_most(noisy.amplitude_bound)])
        yield render.table(f"With noise within +-{number(noisy.noise_bound, 4)}", None, rows)
    if loss := prediction.with_loss:
        rows = [
            ["losses", survival(loss, unit)],
            ["amplitude with so many, once settled", _at_most(loss.amplitude_bound)],
        ]
        yield render.table("With lost and late frames", None, rows)


def _cycle_row(cycle: LimitCycle) -> list[str]:
    intervals = ", ".join(number(interval, 5) for interval in cycle.intervals)
    if len(cycle.intervals) > 2:
        shortest, longest = number(min(cycle.intervals), 4), number(max(cycle.intervals), 4)
        intervals = f"{len(cycle.intervals)} of {shortest} to {longest}"
    return [
        str(cycle.levels),
        number(cycle.period),
        number(cycle.amplitude, 5),
        number(cycle.control_amplitude, 4),
        number(round(cycle.multiplier, 9), 4),
        intervals,
        ("stable" if cycle.stable else "unstable") + (", saturates" if cycle.saturates else ""),
    ]


def _describe(loop: SodPiLoop) -> Iterator[Part]:
    prediction, unit = prediction_of(loop), loop.time_unit
    if prediction.limit_cycles:
        yield render.table(
            "Limit cycles",
            [
                "levels",
                f"period, {unit}",
                "amplitude",
                "control",
                "multiplier",
                "intervals",
                "",
            ],
            map(_cycle_row, prediction.limit_cycles),
        )
    elif loop.controller.sends == "level":
        where = " at the last set-point" if len(prediction.setpoints) > 1 else ""
        yield f"No limit cycle of up to {prediction.max_levels} levels was found{where}."
    without = "noise or loads" if loop.as_built.loads else "noise"
    yield from _setpoints(prediction.setpoints, unit, without)
    gaps = {
        "through the scenario": prediction.inter_event_bound,
        "between set-point steps": prediction.inter_event_bound_between_steps,
        "once settled": prediction.steady_inter_event_bound,
    }
    if gaps["between set-point steps"] == gaps["through the scenario"]:
        del gaps["between set-point steps"]
    rows = [
        [f"time between events, {when}", render.gap_bound(gap, loop.tick, unit, late=True)]
        for when, gap in gaps.items()
    ]
    rows.append(["amplitude, once settled", _at_most(prediction.amplitude_bound)])
    yield render.table("Bounds for every trajectory", None, rows)
    yield from _real_bounds(prediction, loop)
    yield render.notes(prediction.notes)


FAMILY = Family(
    loop_type=SodPiLoop,
    rigs=(RIG, OPTIONS_RIG, FOLLOW_RIG),
    file=File,
    build=build_loop,
    describe=_describe,
    over_plants=over_plants,
    tune=tune,
    tunable=tunable,
    schemes=schemes,
    plot_run=plot_run,
)
