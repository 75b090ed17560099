"""What sliding mode does in its own way."""

from quietloop.verification.families.event_smc import checks, law, prediction, running
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.loops.loop import Jobs

EVENT_SMC = Jobs[EventSmcLoop](
    validate=running.validate,
    predict=prediction.prediction_of,
    time_to_settle=prediction.time_to_settle,
    can_settle=prediction.can_settle,
    with_latency=prediction.with_latency,
    blocks=running.blocks,
    rig_blocks=running.rig_blocks,
    limited=running.limited,
    traces=running.traces,
    judge=checks.judge,
    judge_as_built=checks.judge_as_built,
    law=law.checks,
    strategies=f"{__package__}.strategies",
)
