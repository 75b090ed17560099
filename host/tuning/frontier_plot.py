"""The plot of a search of the frontier."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from quietloop.display.plots import BLUE, GREEN, ORANGE, RED, REFERENCE
from quietloop.verification.frontier.limits import goal_of
from quietloop.verification.frontier.meeting import Candidate
from quietloop.verification.frontier.scoring import Score
from quietloop.verification.frontier.search import Search
from quietloop.verification.loops.budget import period_of
from quietloop.verification.loops.loop import Loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Dot = tuple[float, float]
"""Packets and mean error."""


@dataclass(frozen=True)
class Chart:
    """Plain data, since it stays with the result and must pickle."""

    title: str
    per: str
    tried: dict[str, list[Dot]]
    """By scheme, without those that were ruled out."""
    ruled_out: list[Dot]
    winner: Dot | None
    given: Dot | None
    most_packets: float | None
    most_error: float | None


def chart(
    base: Loop, searches: Sequence[Search], winner: Candidate | None, given: Candidate | None
) -> Chart:
    (per, length), goal = period_of(base), goal_of(base)

    def dot(score: Score) -> Dot:
        return score.packet_rate * length, score.error

    return Chart(
        title=Path(base.name).name,
        per=per,
        tried={
            each.scheme.title: list(map(dot, each.scores(ruled_out=False))) for each in searches
        },
        ruled_out=[dot(score) for each in searches for score in each.scores(ruled_out=True)],
        winner=dot(winner.outlook.mean) if winner else None,
        given=dot(given.outlook.mean) if given else None,
        most_packets=goal.packet_rate and goal.packet_rate * length,
        most_error=goal.error,
    )


def draw(figure: "Figure", chart: Chart) -> None:
    axes = figure.subplots()
    if chart.ruled_out:
        label = "misses a limit on some plant or run, or is too near one"
        axes.plot(*zip(*chart.ruled_out, strict=True), "x", color="0.7", markersize=3, label=label)
    for (name, dots), colour in zip(chart.tried.items(), cycle((BLUE, ORANGE, GREEN))):
        if dots:
            axes.plot(*zip(*dots, strict=True), ".", color=colour, alpha=0.5, label=name)
    for name, dot, marker, size in (
        ("given", chart.given, "D", 8),
        ("tuned", chart.winner, "*", 15),
    ):
        if dot:
            axes.plot(*dot, marker, color=RED, markersize=size, label=name)
    if chart.most_packets:
        axes.axvline(chart.most_packets, label="max_packets_per_hour", **REFERENCE)
    if chart.most_error:
        axes.axhline(chart.most_error, label="max_mean_error, on the worst plant", **REFERENCE)
    axes.set_xscale("log")
    groups = chart.ruled_out, *chart.tried.values()
    axes.set_yscale("log" if all(y for dots in groups for _, y in dots) else "linear")
    axes.set_xlabel(f"packets per {chart.per}")
    axes.set_ylabel("mean error")
    axes.set_title(chart.title, loc="left")
    axes.legend(frameon=False)
