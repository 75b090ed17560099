"""The send-on-delta PI's plots."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from quietloop.display import plots
from quietloop.display.trace import Trace
from quietloop.verification.families.sod_pi.loop import SodPiLoop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_LEVEL_LINES = 40
_LEAST_SHOWN = 0.05  # of the run: a trace is thinned, and has no detail for less


def plot_run(figure: "Figure", loop: SodPiLoop, trace: Trace) -> None:
    top, middle, bottom = plots.stack(figure, loop, [3, 2, 1])
    plots.line(top, trace, "setpoint", "set-point", plots.REFERENCE)
    plots.line(top, trace, "output", "measurement", plots.SIGNAL)
    top.set_ylabel("measurement")
    middle.set_ylabel("output")
    if loop.controller.on_control:
        sampled = middle
        plots.line(middle, trace, "command", "PI", plots.SIGNAL)
    else:
        sampled = top
        plots.line(middle, trace, "control", "output", plots.SIGNAL | plots.HELD)
    plots.line(sampled, trace, "level", "level sent", plots.SENT | plots.HELD)
    _draw_levels(sampled, loop)
    plots.events(bottom, trace)
    plots.legends(top, middle)
    _leave_out_a_long_rest(bottom, loop, trace)


def _draw_levels(axes: "Axes", loop: SodPiLoop) -> None:
    delta, ends = loop.rounded.delta, axes.get_ylim()
    if (ends[1] - ends[0]) / delta >= _MOST_LEVEL_LINES or (loop.moves and loop.controller.follows):
        return
    setpoint, follows = loop.rounded_scenario.setpoint, loop.controller.follows
    times = [0.0, *(time for time, _ in setpoint.changes if follows), loop.duration]
    for start, stop in pairwise(times):
        level = loop.rounded.offset * delta + setpoint.at(start) * follows
        levels = np.arange(ends[0] + (level - ends[0]) % delta, ends[1], delta)
        axes.hlines(levels, start, stop, color="0.88", linewidth=0.6, zorder=0)
    axes.set_ylim(ends)


def _leave_out_a_long_rest(axes: "Axes", loop: SodPiLoop, trace: Trace) -> None:
    """A duration that was chosen to prove rest can be far longer than the motion."""
    steps = (tick * loop.tick for tick in loop.timeline.changes)
    last = max([*steps, *trace["gap"][0]], default=0.0)
    shown = max(3 * last, loop.duration * _LEAST_SHOWN)
    if not (loop.given_duration or loop.moves) and last > 0 and shown < loop.duration / 2:
        axes.set_xlim(0, shown)
        axes.set_xlabel(f"{axes.get_xlabel()}. No more events to the end, at {loop.duration:g}")
