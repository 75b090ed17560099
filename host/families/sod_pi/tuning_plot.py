"""The plot of a search for a send-on-delta PI: who was ruled out, and why the winner won."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from quietloop.display import plots
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.ranking import ENOUGH_SLACK, beats, cost
from quietloop.verification.families.sod_pi.tuning.search import Search
from quietloop.verification.families.sod_pi.tuning.trial import Figures, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_USE = 200  # per cent of a limit; those beyond it are drawn there
_STYLES: dict[str, dict[str, Any]] = {
    "misses a limit": {"marker": ".", "color": "0.8"},
    "no better than given": {"marker": ".", "color": plots.ORANGE},
    "meets the limits": {"marker": ".", "color": plots.BLUE},
    "meets them and rests": {"marker": ".", "color": plots.GREEN},
    "failed a later check": {"marker": "x", "color": "0.3"},
    "given": {"marker": "D", "color": "black", "markerfacecolor": "none", "markersize": 11},
    "winner": {"marker": "*", "color": plots.RED, "markersize": 13},
}


@dataclass(frozen=True)
class Chart:
    groups: dict[str, list[Figures]]
    to_beat: Figures | None
    max_error: float | None
    period: str
    """What packets are counted in."""
    period_length: float
    """In the plant's unit of time."""
    is_loaded: bool


def chart(found: Search, loop: SodPiLoop) -> Chart:
    to_beat = found.given.figures if found.given and found.to_beat else None

    def group(trial: Trial) -> str:
        if any(trial.loop is each.loop for each in found.refused):
            return "failed a later check"
        if trial.figures.slack < 0:
            return "misses a limit"
        if to_beat and not beats(trial.figures, to_beat):
            return "no better than given"
        return "meets them and rests" if trial.figures.rests else "meets the limits"

    groups: dict[str, list[Figures]] = {label: [] for label in _STYLES}
    for trial in found.trials:
        groups[group(trial)].append(trial.figures)
    groups["given"] = [found.given.figures] if found.given else []
    groups["winner"] = [found.winner.figures] if found.winner else []
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    period, length = ("hour", 3600 * loop.tick / seconds) if seconds else (loop.time_unit, 1.0)
    limit = loop.require.max_mean_error if loop.loads else loop.require.max_error
    return Chart(groups, to_beat, limit, period, length, bool(loop.loads))


def draw(figure: "Figure", chart: Chart) -> None:
    figure.set_size_inches(10, 5)
    trade, ranking = figure.subplots(1, 2)
    for label, group in chart.groups.items():
        if not group:
            continue
        style = {"linestyle": "none", **_STYLES[label]}
        packets = [each.packet_rate * chart.period_length for each in group]
        trade.loglog(packets, [each.error for each in group], label=label, **style)
        used = [min(max(100 * (1 - each.room), 0), _MOST_USE) for each in group]
        ranking.semilogy(used, [cost(each) * chart.period_length for each in group], **style)
    if chart.max_error:
        trade.axhline(chart.max_error, color=plots.RED, linestyle="--", label="limit")
    if given := chart.to_beat:
        left, bottom = trade.get_xlim()[0], trade.get_ylim()[0]
        trade.set(xlim=trade.get_xlim(), ylim=trade.get_ylim())
        span = [left, given.packet_rate * chart.period_length]
        label = "no worse than given"
        trade.fill_between(span, bottom, given.error, alpha=0.12, label=label)
    ranking.axvline(100, color=plots.RED, linestyle="--")
    ranking.axvline(100 * (1 - ENOUGH_SLACK), color="0.5", linestyle=":", label="room enough")
    trade.set(title="What each one gives", xlabel=f"packets per {chart.period}")
    trade.set(ylabel="mean error" if chart.is_loaded else "settled error")
    ranking.set(
        title="Room and rest win, then the least cost",
        xlabel=f"share of the tightest limit used (%, up to {_MOST_USE})",
        ylabel=f"cost: mean error * packets per {chart.period}",
    )
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
