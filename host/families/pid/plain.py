"""The ordinary PID's predictions as tables, and where its other jobs are done."""

from collections.abc import Iterator

from quietloop.bindings.families.plain_pid import RIG
from quietloop.display import render
from quietloop.display.render import Part
from quietloop.families.family import Family
from quietloop.families.pid.plain_table import File, build_loop
from quietloop.families.pid.plain_tuning import tune
from quietloop.families.pid.plots import plot_analysis
from quietloop.families.pid.shared import margins_table, plot_output_and_control, scenario_notes
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.families.pid.survey import over_plants


def _describe(loop: PlainPidLoop) -> Iterator[Part]:
    yield margins_table(prediction_of(loop).margins, "tick")
    yield from scenario_notes(loop)
    yield render.notes(prediction_of(loop).notes)


FAMILY = Family(
    loop_type=PlainPidLoop,
    rigs=(RIG,),
    file=File,
    build=build_loop,
    describe=_describe,
    over_plants=over_plants,
    tune=tune,
    tunes_only_controller=True,
    plot_run=plot_output_and_control,
    plot_analysis=plot_analysis,
)
