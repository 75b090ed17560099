"""How a verification's figures vary: over the stretches of the scenario, and over seeds."""

import math
from collections.abc import Iterator, Sequence
from statistics import median
from typing import TYPE_CHECKING

from quietloop.display import plots, render
from quietloop.display.render import Part, count, number
from quietloop.verification.loops.figures import SeedFigures, StretchFigures
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRETCHES_SHOWN = 12


def variation(loop: Loop, result: Verification) -> Iterator[Part]:
    if len(stretches := result.stretches.get(loop.name, ())) > 1:
        latched = (each.start for each in result.faults.get(loop.name, ()) if each.latched)
        yield _stretch_table(loop, stretches, min(latched, default=math.inf))
    if len(seeds := result.spread.get(loop.name, ())) > 1:
        yield _seed_table(loop, seeds)
    yield render.notes(list(_what_the_runs_show(loop, result)))


def _what_the_runs_show(loop: Loop, result: Verification) -> Iterator[str]:
    seeds, worst = result.spread.get(loop.name, ()), result.worst.get(loop.name)
    if not loop.uncertainty:
        yield "Only the nominal plant was tried. Give [uncertainty] to try what it may really be."
    elif worst:
        plants, corners = {each.plant for each in seeds}, set(loop.uncertainty.corners)
        yield (
            f"With {loop.uncertainty}: it ran {render.counted(len(plants), 'plant')}, among them "
            f"{len(plants & corners)} of the {len(corners)} corners. The worst run has seed "
            f"{worst.seed}, and this plant: {worst.plant}."
        )
    if rate := result.failure_rate.get(loop.name):
        yield f"{rate}." + " Raise --runs to know better." * (not rate.failed)


def _stretch_table(loop: Loop, stretches: Sequence[StretchFigures], stalled_from: float) -> Part:
    ranked = sorted(stretches, key=lambda each: (each.judged, each.settled_error), reverse=True)
    shown = sorted(ranked[:_STRETCHES_SHOWN], key=lambda each: each.start)
    title = "The second half of each stretch" if loop.loads else "Each stretch, once settled"
    if len(shown) < len(stretches):
        title += f": the {len(shown)} of {len(stretches)} with the largest errors"

    def remark(each: StretchFigures) -> str:
        if each.fault:
            return f"fault: {each.fault}"
        if not each.held:
            return "not held"
        if not each.judged:
            return "stalled" if each.stop > stalled_from else "too short to settle"
        return "at a limit" if each.ticks_at_a_limit else ""

    return render.table(
        title,
        [f"time, {loop.time_unit}", "set-point", "error", "swing", ""],
        (
            [
                f"{each.start:g} to {each.stop:g}",
                _setpoint(loop, each),
                number(each.settled_error, 3),
                number(each.settled_amplitude, 3),
                remark(each),
            ]
            for each in shown
        ),
    )


def _setpoint(loop: Loop, stretch: StretchFigures) -> str:
    """A stretch's own `setpoint` is only where a ramp is heading."""
    started = [each for each in loop.moves if each.start < stretch.start + loop.tick / 2]
    if not started or not started[-1].rate or started[-1].arrives <= stretch.start:
        return number(stretch.setpoint)
    first, last = (number(started[-1].at(time), 4) for time in (stretch.start, stretch.stop))
    return f"ramps from {first} to {last}" + ", then holds" * stretch.held


def _figures(loop: Loop, seeds: Sequence[SeedFigures]) -> dict[str, dict[int, float]]:
    """For each figure that some run has, its value by seed."""
    hourly = seeds[0].packets_per_hour is not None
    fields = {"settled error": "settled_error", "settled swing": "settled_amplitude"}
    if loop.loads:
        fields = {"mean error": "mean_error", "largest error": "settled_error"}
    fields |= {
        f"shortest gap, {loop.time_unit}": "min_inter_event",
        "packets per hour" if hourly else "packets": "packets_per_hour" if hourly else "packets",
    }
    figures = {
        label: {each.seed: value for each in seeds if (value := getattr(each, field)) is not None}
        for label, field in fields.items()
    }
    return {label: values for label, values in figures.items() if values}


def _seed_table(loop: Loop, seeds: Sequence[SeedFigures]) -> Part:
    rows = []
    for label, by_seed in _figures(loop, seeds).items():
        worst = min if label.startswith("shortest") else max
        spread = (count(pick(list(by_seed.values()))) for pick in (min, median, max))
        rows.append([label, *spread, str(worst(by_seed, key=by_seed.__getitem__))])
    headers = ["", "least", "median", "most", "worst seed"]
    return render.table(f"Spread over {len(seeds)} seeds", headers, rows)


def worst_seed(loop: Loop, result: Verification) -> int:
    return result.worst[loop.name].seed if loop.name in result.worst else result.seed


def draw_spread(figure: "Figure", loop: Loop, seeds: Sequence[SeedFigures]) -> None:
    """Each figure over the seeds, from least to most, against its limit in `[require]`."""
    require, figures = loop.require, _figures(loop, seeds)
    limits = {
        "settled error": require.max_error,
        "largest error": require.max_error,
        "settled swing": require.max_amplitude,
        f"shortest gap, {loop.time_unit}": require.min_inter_event,
    }
    failing = {each.seed for each in seeds if each.failed}
    figure.set_size_inches(9, 3)
    panels = figure.subplots(1, len(figures), squeeze=False)[0]
    for axes, (label, by_seed) in zip(panels, figures.items(), strict=True):
        order = sorted(by_seed, key=by_seed.__getitem__)
        colours = [plots.RED if seed in failing else plots.BLUE for seed in order]
        axes.scatter(range(1, len(order) + 1), [by_seed[seed] for seed in order], 14, colours)
        if (limit := limits.get(label)) is not None:
            axes.axhline(limit, color="0.35", linewidth=0.9, linestyle="--")
        axes.set(title=label, xlabel="seeds, least to most", xticks=[])
        axes.set_ylim(0, 1.08 * max(*by_seed.values(), limit or 0) or 1)
    figure.suptitle("red: that seed fails a check. Dashed: your limit", x=0.99, ha="right", size=9)
