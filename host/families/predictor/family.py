"""The predictor's predictions as tables, and where its other jobs are done."""

from collections.abc import Iterator

from quietloop.bindings.families.predictor import RIG
from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.families.family import Family
from quietloop.families.predictor.plots import plot_run
from quietloop.families.predictor.table import build_loop
from quietloop.verification.families.predictor.loop import PredictorLoop


def _describe(loop: PredictorLoop) -> Iterator[Part]:
    rows = [[name, number(value)] for name, value in vars(loop.model).items()]
    yield render.table("The model that both nodes run", None, rows)


FAMILY = Family(
    loop_type=PredictorLoop,
    rigs=(RIG,),
    build=build_loop,
    describe=_describe,
    over_plants=None,  # type: ignore[arg-type]
    tune=None,  # type: ignore[arg-type]
    plot_run=plot_run,
)
