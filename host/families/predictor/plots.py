"""The predictor's plots."""

import math
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from quietloop.display import plots
from quietloop.display.trace import Trace
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.predictor.band import Band
from quietloop.verification.families.predictor.bounds import (
    bounds_on,
    continuous_of,
    continuous_on,
    real_of,
)
from quietloop.verification.families.predictor.loop import PredictorLoop

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 2000


def plot_run(figure: "Figure", loop: PredictorLoop, trace: Trace) -> None:
    """The forecast is drawn at the time that it is for, so that it should lie on the output."""
    top, middle, bottom = plots.stack(figure, loop, [3, 2, 1])
    plots.line(top, trace, "setpoint", "set-point", plots.REFERENCE)
    times, forecast = trace["forecast"]
    top.plot(times + loop.model.delay, forecast, label="forecast", **plots.SENT)
    plots.line(top, trace, "output", "measurement", plots.SIGNAL)
    top.set_ylabel("measurement")
    plots.line(middle, trace, "control", "output", plots.SIGNAL | plots.HELD)
    middle.set_ylabel("output")
    plots.events(bottom, trace)
    if not loop.faults:  # which put the sensor off its schedule
        bottom.collections[0].set_label("event")
        bottom.set_ylabel("frames")
        others = _between(loop, trace["gap"][0])
        bottom.vlines(others, 0, 0.4, color="0.5", linewidth=0.6, label="repeat or heartbeat")
    plots.legends(top, middle, bottom)


def _between(loop: PredictorLoop, events: Floats) -> Floats:
    """The times of the frames that follow each event until the next. They carry news too."""
    node = loop.node_config
    tick = loop.tick * (1 + loop.line.clock(loop.seed).excess)
    last, period = max(node.repeats, default=0), node.heartbeat
    period *= math.ceil(loop.timeline.ticks / period / _POINTS)  # more would only merge
    ticks = np.append(node.repeats, np.arange(last + period, loop.duration / tick, period))
    after = tick * ticks
    spans = zip(events, np.diff(events, append=loop.duration), strict=True)
    return np.concatenate([[], *(start + after[after < span] for start, span in spans)])


def plot_analysis(figure: "Figure", loop: PredictorLoop) -> None:
    """Where the scenario must keep the output, and how near the loop is to swinging."""
    course, nyquist = figure.subplots(1, 2, width_ratios=[3, 2])
    _plot_band(course, loop)
    _plot_nyquist(nyquist, loop)


def _plot_band(axes: "Axes", loop: PredictorLoop) -> None:
    axes.set(xlabel=f"time, {loop.time_unit}", ylabel="measurement", xlim=(0, loop.duration))
    axes.set_title(Path(loop.name).name, loc="left")
    ticks = np.unique(np.linspace(0, loop.timeline.ticks, _POINTS).astype(np.intp))
    times, bounds = ticks * loop.tick, bounds_on(real_of(loop))
    setpoints = [loop.scenario.setpoint.at(time) for time in times]
    axes.plot(times, setpoints, label="set-point", **plots.REFERENCE)
    if (why := bounds.why_no_error_bound) or not bounds.loop.output:
        text = textwrap.fill(f"There is no bound on the error: {why}.", 50)
        axes.text(0.5, 0.3, text, transform=axes.transAxes, ha="center")
    else:
        band = Band(bounds, bounds.loop.output)
        middle = loop.plant.rest[1] + band.course(ticks)
        reach = band.allowed(ticks, np.full(len(ticks), -np.inf))
        axes.plot(times, middle, label="with a frame on every tick", **plots.SIGNAL)
        look: plots.Style = {"color": plots.BLUE, "alpha": 0.15, "linewidth": 0}
        axes.fill_between(times, middle - reach, middle + reach, label="bound, off limits", **look)
    axes.legend(loc="lower right", frameon=False)


def _plot_nyquist(axes: "Axes", loop: PredictorLoop) -> None:
    real = real_of(loop)
    for number, corner in enumerate(real.uncertainty.corners):
        gain = continuous_on(real, corner).open_loop()
        label = None if number else "corners"
        axes.plot(gain.real, gain.imag, color="0.75", linewidth=0.7, label=label)
    gain = continuous_of(loop).open_loop()
    axes.plot(gain.real, gain.imag, label="[plant]", **plots.SIGNAL)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 100))
    axes.plot(circle.real, circle.imag, color="0.35", linewidth=0.6, linestyle=":")
    axes.plot(-1, 0, "+", color=plots.RED, markersize=10)
    axes.set(xlim=(-2, 1.2), ylim=(-2, 1.2), aspect="equal", xlabel="real", ylabel="imaginary")
    axes.set_title("The loop's gain", loc="left")
    axes.legend(loc="upper left", frameon=False)
