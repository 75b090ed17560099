"""The plot of `compare`: packets against mean error, on logarithmic axes."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from quietloop.comparing.result import Comparison
from quietloop.comparing.wording import times
from quietloop.display.plots import BLUE, GREEN, ORANGE, RED, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw(figure: "Figure", result: Comparison) -> None:
    axes, own = figure.subplots(), result.own
    for curve, colour in zip(result.curves, cycle(("0.25", BLUE, GREEN, ORANGE))):
        packets, errors = zip(
            *((each.packets, each.mean_error) for each in curve.points), strict=True
        )
        look = "s--" if curve.periodic else "o-"
        axes.plot(packets, errors, look, color=colour, markersize=4, label=curve.name)
    axes.plot(own.packets, own.mean_error, "D", color=RED, markersize=8, label=own.name, zorder=4)
    if result.best != own:
        star: Style = {"markersize": 15, "markerfacecolor": "none", "color": RED}
        label = "the best on no more packets"
        axes.plot(result.best.packets, result.best.mean_error, "*", label=label, **star)
    _mark_advantage(axes, result)
    errors_drawn = [own, *(each for curve in result.curves for each in curve.points)]
    axes.set_xscale("log")
    axes.set_yscale("log" if all(each.mean_error for each in errors_drawn) else "linear")
    axes.set_xlabel(f"packets per {result.per}, with repeats and heartbeats")
    axes.set_ylabel("mean error")
    axes.set_title(f"{Path(result.loop).name}: lower and further left is better", loc="left")
    axes.grid(which="both", color="0.93")
    axes.legend(frameon=False)


def _mark_advantage(axes: "Axes", result: Comparison) -> None:
    """Only where the rival's curve does cross the loop's error."""
    own, ratio = result.own, result.advantage
    if not ratio or result.curves[0].points[0].mean_error < own.mean_error:
        return
    axes.hlines(own.mean_error, own.packets, ratio * own.packets, color=RED, linewidth=0.9)
    middle = own.packets * ratio**0.5, own.mean_error
    where: Style = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
    axes.annotate(f"{times(ratio)}×", middle, color=RED, **where)
