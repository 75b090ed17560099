"""What the predictor does in its own way."""

from quietloop.verification.families.predictor import checks, law, prediction, running
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops import linear
from quietloop.verification.loops.loop import Jobs
from quietloop.verification.loops.probes import refuse_fine_delta


def validate(loop: PredictorLoop) -> None:
    linear.validate_linear(loop)
    refuse_fine_delta(loop, loop.controller.delta)


PREDICTOR = Jobs[PredictorLoop](
    validate=validate,
    predict=prediction.prediction_of,
    time_to_settle=prediction.time_to_settle,
    can_settle=prediction.can_settle,
    with_latency=linear.with_latency,
    linearised=linear.without_bilinear,
    blocks=linear.blocks,
    limited=running.limited,
    traces=running.traces,
    replay_warning=(
        "a predictor expects the plant to answer its own control, and a log does not. It takes the "
        "difference for a load, so these packets are not those of a closed loop. Use simulate"
    ),
    judge=checks.judge,
    judge_as_built=checks.judge_as_built,
    law=law.checks,
    strategies=f"{__package__}.strategies",
)
