"""The run that is most worth a look, drawn with the user's limits on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.display import plots
from quietloop.display.trace import Trace
from quietloop.reports.checks import checks_of
from quietloop.reports.spread import worst_seed
from quietloop.verification import own
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop, controller_alone, with_seed, without_faults
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.simulator import run_as_built
from quietloop.verification.verifier import Verification

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OF_ONE_RUN = tuple(
    f"require.max_{key}"
    for key in ("error", "amplitude", "tracking_error", "overshoot_percent", "settling_time")
)
_LIMIT: plots.Style = {"linewidth": 1.4, "zorder": 4}
_BAND: plots.Style = {"linewidth": 0, "alpha": 0.16}
_MEAN: plots.Style = {"color": "0.4", "linewidth": 0.9}
_HEADROOM = 1.7  # of the largest limit on the error, that its panel shows


@dataclass(frozen=True)
class WorstRun:
    loop: Loop
    """With that run's seed."""
    run: Run
    judged: list[StretchRun]
    trace: Trace
    caption: str


def worst_run(first: Loop, result: Verification) -> WorstRun:
    """The one that fails, or else that comes closest to a limit. It is run again, to be drawn."""
    check = _decisive(checks_of(first, result))
    whole = next((each for each in first.others if check and each.name == check.loop), first)
    seed = check.seed if check and check.seed is not None else worst_seed(whole, result)
    is_of_faults = check and check.status == "fail" and not _is_of_a_calm_run(check)
    loop = whole if is_of_faults else without_faults(whole)
    loop = with_seed(controller_alone(loop) if result.firmware else loop, seed)
    trace = Trace(loop)
    if result.firmware:
        run = own.rerun(loop, result.firmware, [trace])
        starts = {each.start for each in result.stretches.get(whole.name, ()) if each.judged}
        judged = [each for each in run.stretches if each.stretch.start * loop.tick in starts]
    else:
        run, _ = run_as_built(loop, CTarget(), [trace], quiet, seed)
        judged = judged_stretches(loop, run)
    which = f" It is of {whole.name}." * bool(first.others)
    return WorstRun(loop, run, judged, trace, _caption(whole, loop, check, result) + which)


def _is_of_a_calm_run(check: Check) -> bool:
    return check.name.startswith("require.") and not check.name.endswith("after faults")


def _decisive(checks: Sequence[Check]) -> Check | None:
    def share_used(check: Check) -> float:
        limit, found = check.expected, check.measured
        is_known = isinstance(limit, int | float) and isinstance(found, int | float)
        return float(found or 0) / float(limit or 1) if is_known else 0.0

    if failed := [check for check in checks if check.status == "fail"]:
        return next((check for check in failed if check.name in _OF_ONE_RUN), failed[0])
    met = (check for check in checks if check.name in _OF_ONE_RUN and check.status == "pass")
    return max(met, key=share_used, default=None)


def _caption(whole: Loop, shown: Loop, check: Check | None, result: Verification) -> str:
    said = f"The run of {result.firmware or 'the C firmware'}"
    if len(seeds := result.spread.get(whole.name, ())) > 1:
        said = f"The worst of {len(seeds)} runs"
        if check and check.seed is not None:
            said += f" for {check.name.removeprefix('require.')}"
        said += f", which has seed {shown.seed}"
    if shown.uncertainty:
        said += f". Its plant: {shown.deviation}"
    return (
        said + "." + " The injected faults are left out." * bool(whole.faults and not shown.faults)
    )


def draw_worst_run(figure: "Figure", worst: WorstRun, narrow: bool = False) -> None:
    loop, trace = worst.loop, worst.trace
    figure.set_size_inches((4.2, 5.8) if narrow else (9, 5.2))
    heights = [3, 3, 1.4]
    if loop.require.min_inter_event is not None:
        heights.append(1.6)
    elif worst.run.events < worst.run.timeline.ticks:  # or the events would be one solid bar
        heights.append(0.7)
    output, error, control, *events = panels = plots.stack(figure, loop, heights)
    plots.line(output, trace, "setpoint", "set-point", plots.REFERENCE)
    plots.line(output, trace, "output", "measurement", plots.SIGNAL)
    error.axhline(0, color="0.8", linewidth=0.8)
    error.plot(*trace["error"], color=plots.BLUE, linewidth=1.0)
    _step_limits(output, error, worst)
    _error_limits(error, worst)
    _mark_the_largest_error(error, worst)
    plots.line(control, trace, "control", "output", plots.SIGNAL | plots.HELD | {"linewidth": 0.8})
    for axes in events:
        _events(axes, worst)
    for axes, label in (output, "measurement"), (error, "error"), (control, "output"):
        axes.set_ylabel(label)
    output.set_title("", loc="left")  # the page names the loop and the seed
    control.locator_params("x", nbins=4 if narrow else 9)
    for axes in panels:
        marks, labels = axes.get_legend_handles_labels()
        by_label = dict(zip(labels, marks, strict=True))
        if set(by_label) - {"output"}:
            look: plots.Style = {"ncols": 2 if narrow else 5, "frameon": False, "borderpad": 0}
            look |= {"fontsize": 8 if narrow else 9, "columnspacing": 1.2}
            axes.legend(
                by_label.values(), by_label, loc="lower left", bbox_to_anchor=(0, 1), **look
            )
    figure.align_ylabels()


def _step_limits(axes: "Axes", error: "Axes", worst: WorstRun) -> None:
    require, tick = worst.loop.require, worst.loop.tick
    for each in worst.run.steps:
        start, stop, step = each.stretch.start * tick, each.stretch.stop * tick, each.stretch.step
        if (percent := require.max_overshoot_percent) is not None:
            furthest, label = each.setpoint + step * percent / 100, "max_overshoot_percent"
            axes.hlines(furthest, start, stop, plots.RED, label=f"{label} = {percent:g}", **_LIMIT)
        if (time := require.max_settling_time) is not None and start + time < stop:
            band, label = (
                step * require.settling_band_percent / 100,
                f"max_settling_time = {time:g}",
            )
            for panel, middle in (axes, each.setpoint), (error, 0.0):
                ends = middle - band, middle + band
                panel.fill_between([start + time, stop], *ends, color=plots.GREEN, **_BAND)
            axes.axvline(start + time, color=plots.GREEN, label=label, **_LIMIT)


def _error_limits(axes: "Axes", worst: WorstRun) -> None:
    """Each is drawn only over the times at which it is judged."""
    loop, require, reach = worst.loop, worst.loop.require, [0.0]
    times, errors = worst.trace["error"]
    for each in worst.judged:
        span = each.stretch.settled_from * loop.tick, each.stretch.stop * loop.tick
        reach.append(each.settled_error)
        if (most := require.max_error) is not None:
            axes.hlines([-most, most], *span, plots.RED, label=f"max_error = {most:g}", **_LIMIT)
            axes.fill_between(span, -most, most, color=plots.RED, linewidth=0, alpha=0.07)
            reach.append(most)
        settled = errors[(times >= span[0]) & (times < span[1])]
        if (most := require.max_amplitude) is not None and len(settled):
            ends = (settled.min() + settled.max()) / 2 + np.array([-most, most]) / 2
            axes.hlines(ends, *span, plots.GREEN, label=f"max_amplitude = {most:g}", **_LIMIT)
            reach.append(np.abs(ends).max())
    if (most := require.max_tracking_error) is not None and worst.run.tracking:
        until, label = min(loop.tracked_until, loop.duration), f"max_tracking_error = {most:g}"
        axes.hlines([-most, most], 0, until, plots.ORANGE, label=label, **_LIMIT)
        reach += [most, worst.run.tracking.largest]
    if (most := require.max_mean_error) is not None:
        mean = worst.run.mean_error
        axes.axhline(most, **_MEAN, linestyle="--", label=f"max_mean_error = {most:g}")
        axes.axhline(mean, **_MEAN, linestyle=":", label=f"mean error here, {mean:.3g}")
        reach += [most, mean]
    if not axes.get_legend_handles_labels()[0] or require.max_settling_time is not None:
        band = require.settling_band_percent / 100
        reach += [band * abs(each.stretch.step) for each in worst.run.steps]
    if 0 < _HEADROOM * max(reach) < np.abs(errors).max(initial=0.0):  # steps go off the scale
        axes.set_ylim(-_HEADROOM * max(reach), _HEADROOM * max(reach))


def _mark_the_largest_error(axes: "Axes", worst: WorstRun) -> None:
    """Of those that max_error or max_tracking_error is about."""
    loop, tracking = worst.loop, worst.run.tracking
    if loop.require.max_tracking_error is not None and tracking:
        spans = [(0.0, loop.tracked_until)]
    elif loop.require.max_error is not None:
        stretches = (each.stretch for each in worst.judged)
        spans = [(each.settled_from * loop.tick, each.stop * loop.tick) for each in stretches]
    else:
        return
    times, errors = worst.trace["error"]
    judged = np.zeros(len(times), bool)
    for start, stop in spans:
        judged |= (times >= start) & (times < stop)
    if judged.any():
        at = np.argmax(np.where(judged, np.abs(errors), -1))
        look: plots.Style = {"fillstyle": "none", "markersize": 9, "clip_on": False, "zorder": 5}
        axes.plot(times[at], errors[at], "ko", label=f"largest, {abs(errors[at]):.3g}", **look)


def _events(axes: "Axes", worst: WorstRun) -> None:
    if (least := worst.loop.require.min_inter_event) is None:
        plots.events(axes, worst.trace)
        return
    axes.semilogy(*worst.trace["gap"], ".", color=plots.BLUE, markersize=3)
    axes.axhline(least, color=plots.RED, label=f"min_inter_event = {least:g}", **_LIMIT)
    axes.minorticks_off()
    axes.set_ymargin(0.15)
    axes.set_ylabel(f"gap, {worst.loop.time_unit}")
