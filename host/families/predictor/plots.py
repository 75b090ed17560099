"""The predictor's plots."""

from typing import TYPE_CHECKING

from quietloop.display import plots
from quietloop.display.trace import Trace
from quietloop.verification.families.predictor.loop import PredictorLoop

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_run(figure: "Figure", loop: PredictorLoop, trace: Trace) -> None:
    top, middle, bottom = plots.stack(figure, loop, [3, 2, 1])
    plots.line(top, trace, "setpoint", "set-point", plots.REFERENCE)
    plots.line(top, trace, "forecast", "forecast", plots.SENT)
    plots.line(top, trace, "output", "output", plots.SIGNAL)
    top.set_ylabel("output")
    plots.line(middle, trace, "control", "control", plots.SIGNAL | plots.HELD)
    middle.set_ylabel("control")
    plots.events(bottom, trace)
    plots.legends(top, middle)
