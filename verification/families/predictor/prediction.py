"""What the analysis says of a predictor."""

from dataclasses import dataclass

from quietloop.verification.analysis.predictor.model import Lags
from quietloop.verification.analysis.result import Result
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops.run import Stretch

_TIME_CONSTANTS = 20  # in a run, so that its second half has had ten


@dataclass(frozen=True)
class PredictorPrediction(Result):
    model: Lags


def prediction_of(loop: PredictorLoop) -> PredictorPrediction:
    return PredictorPrediction(loop.model)


def time_to_settle(loop: PredictorLoop) -> float:
    keys, model = loop.controller, loop.model
    slowest = max(min(keys.response_time, model.lag), keys.observer_time, keys.slope_time)
    return _TIME_CONSTANTS * (slowest + model.delay)


def can_settle(loop: PredictorLoop, stretch: Stretch) -> bool:
    return (stretch.stop - stretch.start) * loop.tick >= time_to_settle(loop) / 2
