"""What `autotune` returns, and its plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from quietloop.display import plots
from quietloop.tuning.search import Tuning
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.loops.checks import Check

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Autotuning(PlottedResult):
    verdict: str
    """"pass" if a controller was found, and the tuned file passes `verify`. Otherwise "fail"."""
    seconds: float
    """Of the experiment, by the node's clock."""
    output_range: tuple[float, float]
    measurement_range: tuple[float, float]
    """The least and the most that the experiment saw."""
    node_state: str
    model: str
    plant: dict[str, Any]
    """As written to `[plant]`."""
    uncertainty: Uncertainty
    explained_percent: float
    good_enough: bool
    """False if the time ran out first."""
    tuning: Tuning
    checks: tuple[Check, ...]
    """Those of `verify` on the tuned file."""
    out: str
    """The tuned loop file, or if no controller was found, the one that has only the model."""
    csv: str
    plot: str
    warnings: tuple[str, ...]


def draw(
    figure: "Figure",
    signals: Floats,
    limits: tuple[float, float],
    model: str,
    tuned_run: plots.Drawing | None,
) -> None:
    """`signals` has the time, the output, the measurement and the model's."""
    left = figure
    if tuned_run:
        figure.set_size_inches(13, 5.6)
        left, right = cast("list[Figure]", figure.subfigures(1, 2))
        right.suptitle("The tuned loop, simulated on the model")
        tuned_run(right)
    left.suptitle("The experiment")
    time, output, measurement, fitted = signals
    top, middle, bottom = left.subplots(3, sharex=True, height_ratios=[3, 1, 1])
    top.plot(time, measurement, ".", color="0.6", markersize=3, label="log")
    top.plot(time, fitted, label=model, **plots.SIGNAL)
    top.hlines(limits, time[0], time[-1], color=plots.RED, linewidth=0.9, label="limits")
    middle.plot(time, measurement - fitted, **plots.SENT)
    bottom.plot(time, output, **plots.SIGNAL | plots.HELD)
    for axes, label in ((top, "measurement"), (middle, "residual"), (bottom, "output")):
        axes.set_ylabel(label)
    bottom.set_xlabel("time, s")
    plots.legends(top)
