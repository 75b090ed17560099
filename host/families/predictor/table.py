"""The predictor's keys in a loop file, and the loop that they describe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from quietloop.tables import node
from quietloop.tables.linear import LinearLoopTable
from quietloop.tables.schema import NotNegative, Positive, Table, read
from quietloop.verification.analysis.predictor.model import Lags, Predictor
from quietloop.verification.families.predictor.jobs import PREDICTOR
from quietloop.verification.families.predictor.loop import PredictorLoop, model_of

_UNTIL_THE_LINK_IS_READ = Lags(rate=1.0, lag=1.0)


class _Controller(Table):
    kind: str
    tick: Positive
    delta: Positive
    """The sensor sends when the prediction misses by this much. Unit: measurement.
    Default: required, or from `tune`."""
    response_time: Positive
    """The time constant with which the model goes to the set-point. Unit: time. Default: required,
    or from `tune`."""
    observer_time: Positive
    """The time constant of the load's estimate. A shorter one reacts sooner, sends more on noise
    and leaves less margin. Unit: time. Default: required, or from `tune`."""
    slope_time: NotNegative = 0.0
    """The same for the load's slope, which helps under a slow wave. 0 leaves the slope out.
    Unit: time."""


class File(LinearLoopTable):
    controller: _Controller


def build_loop(tables: Mapping[str, Any], name: str) -> PredictorLoop:
    file = read(File, tables)
    controller = Predictor(**file.controller.model_dump(exclude={"kind"}))
    loop = PredictorLoop(
        jobs=PREDICTOR,
        name=name,
        controller=controller,
        model=_UNTIL_THE_LINK_IS_READ,
        **file.arguments(),
    )
    return replace(loop, model=model_of(node.attach(loop, tables)))
