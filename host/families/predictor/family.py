"""Where each of the predictor's jobs is done."""

from quietloop.bindings.families.predictor import RIG
from quietloop.families.family import Family
from quietloop.families.predictor.describing import describe
from quietloop.families.predictor.plots import plot_analysis, plot_run
from quietloop.families.predictor.table import File, build_loop
from quietloop.families.predictor.tuning import tunable
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.families.predictor.scheme import schemes
from quietloop.verification.families.predictor.survey import over_plants

FAMILY = Family(
    loop_type=PredictorLoop,
    rigs=(RIG,),
    file=File,
    build=build_loop,
    describe=describe,
    over_plants=over_plants,
    plot_run=plot_run,
    plot_analysis=plot_analysis,
    schemes=schemes,
    tunable=tunable,
)
