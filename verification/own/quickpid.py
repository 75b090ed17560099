"""What QuickPID's default anti-windup, iAwCondition, adds to a PID's sum.

It compares the proportional term and the newest share of the integral with the output's limits,
and leaves out the sum itself. If they are beyond a limit and the error moves that way, they are
added to the sum in place of that share. With a lower limit of 0, that happens in ordinary running:
whenever the measurement is above the set-point and rising.
"""

from dataclasses import replace

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.checks import Check
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.predictions import MARGINS

WEIGHTS = (1.0, 0.5, 0.0)
"""Of the set-point, in its modes pOnError, pOnErrorMeas and pOnMeas."""

NOT_LINEAR = (
    "QuickPID's iAwCondition acts while the output is off its limits, so the code has no one "
    "frequency response and no margins. With iAwClamp it has both"
)


def additions(bench: Bench, setpoint: Floats, reading: Floats, weight: float) -> Floats:
    """A column for each of the law's gains: what has been added so far, if that gain were 1."""
    law = bench.law
    kp, ki = law.gains.get("kp", 0.0), law.gains.get("ki", 0.0)
    setpoint, reading = (
        each.astype(np.float32).astype(float)  # as the code had them: a move may round to none
        for each in (setpoint, reading)
    )
    error = setpoint - reading
    proportional = weight * error - (1 - weight) * np.diff(reading, prepend=reading[0])
    share = error * law.tick
    beside = share * abs(ki) * law.tick  # it takes the share through the gain once more
    tested = kp * proportional + ki * (share + beside)
    moves = np.sign(ki) * np.diff(error, prepend=0)
    acts = (tested > bench.limits.high) & (moves > 0) | (tested < bench.limits.low) & (moves < 0)
    added = {"kp": proportional, "ki": beside, "kd": 0 * error}
    return np.column_stack([np.cumsum(added[key] * acts) for key in law.gains])


def without_margins(check: Check) -> Check:
    """The written law's stability and margins prove nothing of such code."""
    if check.name not in MARGINS or check.status != "pass":
        return check
    return replace(check, status="not-applicable", measured=None, reason=NOT_LINEAR)
