"""The benchmark's plot: the median frontier, and each plant's ratio."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter
from results import BUDGETS, HEADLINE, Result, by_load

from quietloop.display.plots import BLUE, GREEN, ORANGE, RED

_TITLES = {"steps": "Loads that step at random", "wave": "A slow wave"}
_UNITS = {"steps": "for each step of the load", "wave": "in a quarter of the wave"}
_LOOKS = {
    "periodic PI": ("0.25", "s--"),
    "predictor, sent periodically": (ORANGE, "s--"),
    "send-on-delta PI": (BLUE, "o-"),
    "predictor": (GREEN, "o-"),
}
_RIVAL_RATES = (2, 4, 8, 16, 32, 64)
_NEARLY = 1.05
_SHOWN = (0.2, 20.0)  # ratios; a plant beyond is drawn at the end


def _error_at(result: Result, name: str, packets: float) -> float:
    """Infinite if the curve has no point with so few packets, or nearly."""
    rates, errors = np.log(result.curves[name]).T
    if rates[0] > np.log(_NEARLY * packets):
        return np.inf
    return float(np.exp(np.interp(np.log(packets), rates, errors)))


def _frontiers(axes: Axes, load: str, results: Sequence[Result]) -> None:
    for name, (colour, look) in _LOOKS.items():
        rates = _RIVAL_RATES if name == "periodic PI" else BUDGETS
        shares = [
            [_error_at(each, name, n) / _error_at(each, "periodic PI", HEADLINE) for n in rates]
            for each in results
        ]
        axes.loglog(rates, np.median(shares, axis=0), look, color=colour, markersize=4, label=name)
    axes.set_title(_TITLES[load], loc="left", fontweight="bold")
    axes.set_xlabel(f"packets sent {_UNITS[load]}")
    axes.set_xticks(_RIVAL_RATES)
    axes.set_yticks([0.1, 0.2, 0.5, 1, 2])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.93")


def _ratios(axes: Axes, results: Sequence[Result]) -> None:
    names = list(_LOOKS)[1:]
    for row, name in enumerate(names):
        ratios = np.array([each.headline(name) for each in results])
        heights = -row + np.linspace(-0.2, 0.2, len(ratios))
        colour, median = _LOOKS[name][0], float(np.median(ratios))
        axes.plot(np.clip(ratios, *_SHOWN), heights, "o", color=colour, markersize=3, alpha=0.6)
        axes.vlines(median, -row - 0.3, -row + 0.3, color="black")
        axes.text(median, -row + 0.33, f"{median:.1f}×", ha="center", fontweight="bold")
    axes.axvline(1, color=RED, linewidth=0.9)
    axes.set_xscale("log")
    axes.set_xticks([0.2, 0.5, 1, 2, 5, 10, 20])
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set_ylim(0.5 - len(names), 0.75)
    axes.set_yticks(-np.arange(len(names)), [name.replace(", ", ",\n") for name in names])
    axes.set_xlabel(
        f"packets that the periodic PI needs for the same error,\nas a multiple of our {HEADLINE}"
    )


def draw(results: Sequence[Result], path: Path) -> None:
    loads = by_load(results)
    figure = Figure(figsize=(5 * len(loads), 6.2), layout="constrained")
    grid = figure.subplots(2, len(loads), sharey="row", height_ratios=[3, 2], squeeze=False)
    for (top, bottom), (load, each) in zip(grid.T, loads.items(), strict=True):
        _frontiers(top, load, each)
        _ratios(bottom, each)
    plants = len(results) // len(loads)
    grid[0, 0].set_ylabel(
        "mean error, relative to the periodic PI\n"
        f"on {HEADLINE} packets (median of {plants} plants)"
    )
    grid[0, -1].legend(frameon=False)
    figure.savefig(path, dpi=100)
