"""What the three PIDs do in their own way."""

from dataclasses import replace
from typing import Any

from quietloop.verification.families.pid import (
    checks,
    filtered,
    filtered_law,
    multirate,
    multirate_law,
    plain,
    plain_law,
    prediction,
)
from quietloop.verification.loops import linear
from quietloop.verification.loops.loop import Jobs

MULTIRATE_PID = Jobs[Any](
    validate=multirate.validate,
    predict=prediction.prediction_of,
    time_to_settle=prediction.time_to_settle,
    can_settle=prediction.can_settle,
    with_latency=linear.with_latency,
    linearised=linear.without_bilinear,
    blocks=linear.blocks,
    limited=checks.limited,
    traces=linear.traces,
    judge=checks.judge_multirate,
    judge_as_built=checks.judge_as_built,
    law=multirate_law.checks,
    strategies=f"{__package__}.strategies",
)
PLAIN_PID = replace(
    MULTIRATE_PID, validate=plain.validate, judge=checks.judge, law=plain_law.checks
)
FILTERED_PID = replace(
    MULTIRATE_PID, validate=filtered.validate, judge=checks.judge, law=filtered_law.checks
)
