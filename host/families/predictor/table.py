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
    response_time: Positive
    observer_time: Positive
    slope_time: NotNegative = 0.0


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
