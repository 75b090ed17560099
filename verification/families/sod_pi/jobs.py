"""What the send-on-delta PI does in its own way."""

from quietloop.verification.families.sod_pi import checks, law, prediction, running
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops import linear
from quietloop.verification.loops.loop import Jobs
from quietloop.verification.loops.probes import refuse_fine_delta


def validate(loop: SodPiLoop) -> None:
    linear.validate_linear(loop)
    if not loop.controller.on_control:
        refuse_fine_delta(loop, loop.controller.delta)


SOD_PI = Jobs[SodPiLoop](
    validate=validate,
    predict=prediction.prediction_of,
    time_to_settle=prediction.time_to_settle,
    can_settle=prediction.can_settle,
    with_latency=linear.with_latency,
    linearised=linear.without_bilinear,
    blocks=linear.blocks,
    limited=running.limited,
    traces=running.traces,
    cycle=running.cycle_in,
    sampled_and_held=running.sampled_and_held,
    judge=checks.judge,
    judge_as_built=checks.judge_as_built,
    law=law.checks,
    strategies=f"{__package__}.strategies",
)
