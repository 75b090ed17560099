"""A predictor's runs against its analysis."""

from collections.abc import Iterator

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.traffic import Traffic


def judge(loop: PredictorLoop, run: Run, target: CTarget) -> Iterator[Check]:
    yield from ()


def judge_as_built(
    loop: PredictorLoop, run: Run, traffic: Traffic, target: CTarget
) -> Iterator[Check]:
    yield from ()


def law(loop: PredictorLoop, target: CTarget) -> Iterator[Check]:
    yield from ()
