"""The sliding-mode controller's plots."""

from typing import TYPE_CHECKING

from quietloop.display import plots
from quietloop.display.trace import Trace
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.prediction import prediction_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_run(figure: "Figure", loop: EventSmcLoop, trace: Trace) -> None:
    predicted = prediction_of(loop)
    found = predicted.with_noise or predicted
    states, sigma, control, gaps = plots.stack(figure, loop, [3, 1.6, 1.6, 2])
    colours = plots.BLUE, plots.GREEN, plots.RED, plots.ORANGE
    for i, colour in zip(range(1, len(loop.sensors) + 1), colours, strict=False):
        plots.line(states, trace, f"x{i}", f"x{i}", plots.SIGNAL | {"color": colour})
        plots.line(states, trace, f"reference{i}", "reference" * (i == 1), plots.REFERENCE)
    plots.line(sigma, trace, "sigma", "sigma", plots.SIGNAL | {"linewidth": 0.6})
    if found.sigma_band:
        ends = [min(found.calm_time, loop.duration), loop.duration]
        sigma.fill_between(ends, -found.sigma_band, found.sigma_band, color="0.85")
        sigma.set_ylim(-3 * found.sigma_band, 3 * found.sigma_band)
    plots.line(control, trace, "control", "output", plots.SIGNAL | plots.HELD | {"linewidth": 0.6})
    gaps.semilogy(*trace["gap"], ".", color=plots.ORANGE, markersize=3, label="gap")
    gaps.axhline(loop.tick, color="0.6", linewidth=0.8, label="tick")
    if found.inter_event_bound:
        gaps.axhline(found.inter_event_bound, color=plots.RED, linewidth=1, label="bound")
    labels = "states", "sigma, band", "output", f"gap, {loop.time_unit}"
    for axes, label in zip((states, sigma, control, gaps), labels, strict=True):
        axes.set_ylabel(label)
    plots.legends(states, gaps)
