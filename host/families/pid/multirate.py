"""The multirate PID's predictions as tables, and where its other jobs are done."""

from collections.abc import Iterator

from quietloop.bindings.families.multirate_pid import RIG
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.families.family import Family
from quietloop.families.pid.plots import plot_analysis
from quietloop.families.pid.shared import margins_table, plot_output_and_control, scenario_notes
from quietloop.families.pid.table import File, build_loop
from quietloop.families.pid.tuning import tunable, tune
from quietloop.verification.analysis.multirate.model import Rates
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.periodic import schemes
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.families.pid.survey import over_plants


def _describe(loop: MultiratePidLoop) -> Iterator[Part]:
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


FAMILY = Family(
    loop_type=MultiratePidLoop,
    rigs=(RIG,),
    file=File,
    build=build_loop,
    describe=_describe,
    over_plants=over_plants,
    tune=tune,
    tunable=tunable,
    tunes_only_controller=True,
    schemes=schemes,
    plot_run=plot_output_and_control,
    plot_analysis=plot_analysis,
)
