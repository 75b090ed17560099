"""The multirate PID's predictions as tables, and where its other jobs are done."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from quietloop.bindings.families.multirate_pid import RIG
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.display.trace import Trace
from quietloop.families.family import Family, Proposals
from quietloop.families.pid.plots import plot_analysis
from quietloop.families.pid.shared import margins_table, plot_output_and_control, scenario_notes
from quietloop.families.pid.table import build_loop
from quietloop.families.pid.tuning import tune
from quietloop.verification.analysis.multirate.model import Rates
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.loops.progress import Progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MultiratePidFamily(Family[MultiratePidLoop]):
    loop_type = MultiratePidLoop
    rig = RIG

    def build(self, tables: Mapping[str, Any], name: str) -> MultiratePidLoop:
        return build_loop(tables, name)

    def describe(self, loop: MultiratePidLoop) -> Iterator[Part]:
        prediction, pid = prediction_of(loop), loop.controller
        yield margins_table(prediction.margins, "metaperiod")
        yield render.table(
            "Tasks",
            ["task", f"period, {loop.time_unit}", "ticks"],
            (
                [task, number(ticks * pid.tick), str(ticks)]
                for task, ticks in zip(Rates._fields, pid.periods, strict=True)
            ),
        )
        yield from scenario_notes(loop)
        yield render.notes(prediction.notes)

    def plot_run(self, figure: "Figure", loop: MultiratePidLoop, trace: Trace) -> None:
        plot_output_and_control(figure, loop, trace)

    def plot_analysis(self, figure: "Figure", loop: MultiratePidLoop) -> None:
        plot_analysis(figure, loop)

    def tune(self, tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
        return tune(tables, name, progress)
