"""`tune` for sliding mode: its proposals, what it says of them, and its plot."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from quietloop.bindings.errors import InputError
from quietloop.display import plots
from quietloop.display.render import number
from quietloop.families.event_smc.table import build_loop
from quietloop.families.family import Proposals, as_given
from quietloop.tables import node
from quietloop.verification.families.event_smc.tuning.designs import FEWEST_TICKS, output_range
from quietloop.verification.families.event_smc.tuning.search import Search, qualifies, search
from quietloop.verification.families.event_smc.tuning.trial import Trial
from quietloop.verification.loops.checks import Require
from quietloop.verification.loops.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHOSEN = ("surface", "reaching_gain", "threshold", "boundary_layer")
_STYLES: dict[str, dict[str, Any]] = {
    "misses a limit": {"marker": ".", "color": "0.8"},
    "meets the limits": {"marker": ".", "color": plots.BLUE},
    "meets them, but its proof failed": {"marker": "x", "color": plots.ORANGE},
    "meets them, and is proved": {"marker": "o", "color": plots.GREEN, "markersize": 4},
    "given": {"marker": "D", "color": "black", "markerfacecolor": "none", "markersize": 11},
    "best": {"marker": "*", "color": plots.RED, "markersize": 13},
}
_REMEDIES = {
    "tick": "Shorten the tick",
    "min_interval": "Shorten min_interval",
    "latency": "Shorten network.delay",
    "noise": "Use a quieter sensor, or loosen [require]",
    "rounding": "Use more bits, or a smaller box",
    "plant_error": "Improve the model",
    "disturbance": "Measure the disturbance, or widen signals.output",
    "reference": "Lengthen reference_lag",
    "actuator": "Widen signals.output, or start nearer the goal",
}


def tune(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    keys = tables["controller"]
    states = len(keys["box"]) if isinstance(keys.get("box"), list) else 1
    unset = {"surface": [1.0] * states, "reaching_gain": 1.0, "threshold": {"m1": 1.0}}
    unset_tables = {**tables, "controller": keys | unset | {"trigger": "state"}}
    blank = node.attach(build_loop(unset_tables, name), unset_tables)
    if blank.require == Require(settling_band_percent=blank.require.settling_band_percent):
        raise InputError("tune needs at least one limit in [require], such as max_error")
    found = search(blank, as_given(build_loop, tables, name), progress)
    progress("proving the best", 0.0)
    finalists = found.finalists()
    best = next(finalists, None)
    return Proposals(
        keys=(_keys(trial, keys) for trial in chain([best] if best else [], finalists)),
        aim=_aim(found, best),
        shortfall=partial(_shortfall, found),
        draw=partial(_draw, chart=_chart(found, best)),
    )


def _keys(trial: Trial, written: Mapping[str, Any]) -> dict[str, Any]:
    if trial.point is None:
        return {key: written[key] for key in _CHOSEN if key in written}
    smc = trial.loop.controller
    values = smc.surface.tolist(), smc.reaching_gain, {"m1": smc.floor}, smc.boundary_layer
    trigger = {"trigger": "state"} if written.get("trigger", "state") != "state" else {}
    return dict(zip(_CHOSEN, values, strict=True)) | trigger


def _aim(found: Search, best: Trial | None) -> str:
    loop, given = found.designs.blank, found.given
    tried = (
        f"Tried {len(found.trials)} controllers for {number(loop.duration, 4)} {loop.time_unit} "
        f"each, for the fewest events with reaching and a gap of {FEWEST_TICKS} ticks proved."
    )
    if not (best and best.proof):
        return tried
    if best.point is None:
        return f"{tried} None beats the given one, so that is kept."
    against = f", against the given one's {given.events:,.0f}" if given else ""
    return (
        f"{tried} The best has {best.events:,.0f} events{against}, and a proved gap of "
        f"{best.proof.gap_ticks:.0f} ticks."
    )


def _shortfall(found: Search) -> tuple[str, dict[str, Any]]:
    nearest = next((each for each in found.trials if each.proof or each.slack < 0), None)
    if nearest is None:
        return "None fits the tick, the box and the actuator. Check those, and the duration.", {}
    if qualifies(nearest):
        return "Some met the limits on two seeds, but none on all that verify uses.", {}
    if nearest.slack < 0 and (check := nearest.tightest):
        gives = "never" if check.measured is None else number(check.measured, 4)
        limit = number(check.expected)
        return f"None was found. The nearest gives {gives} for {check.name}, against {limit}.", {}
    assert nearest.proof
    proof = nearest.proof
    lacks = f"its proved gap is {proof.gap_ticks:.0f} ticks"
    if not proof.reaches:
        lacks = f"reaching is not proved, mostly because of the {proof.blocker or 'threshold'}"
    remedy = _REMEDIES.get(proof.blocker or "", "Shorten the tick, or loosen [require]")
    return f"None was proved. The nearest meets [require], but {lacks}. {remedy}.", {}


@dataclass(frozen=True)
class _Chart:
    groups: dict[str, list[tuple[float, float]]]
    """The events and the settled error of each."""
    max_error: float | None
    run: str


def _chart(found: Search, best: Trial | None) -> _Chart:
    misses, meets, unproved, proved, given, star = _STYLES
    groups: dict[str, list[Trial]] = {label: [] for label in _STYLES}
    for trial in found.trials:
        label = (proved if qualifies(trial) else unproved) if trial.proof else meets
        groups[misses if trial.slack < 0 else label].append(trial)
    groups |= {given: [found.given] if found.given else [], star: [best] if best else []}
    loop = found.designs.blank
    inside = output_range(loop)
    points = {
        label: [
            (each.events, each.settled_error) for each in trials if each.settled_error <= inside
        ]
        for label, trials in groups.items()
    }
    return _Chart(points, loop.require.max_error, f"{number(loop.duration, 4)} {loop.time_unit}")


def _draw(figure: "Figure", chart: _Chart) -> None:
    figure.set_size_inches(8, 5.5)
    axes = figure.subplots()
    for label, points in chart.groups.items():
        if points:
            axes.loglog(*zip(*points, strict=True), linestyle="none", label=label, **_STYLES[label])
    if chart.max_error:
        axes.axhline(chart.max_error, color=plots.RED, linestyle="--", label="limit")
    axes.set(title="The fewest events that can be proved", xlabel=f"events in {chart.run}")
    axes.set(ylabel="settled error")
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
