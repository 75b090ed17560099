"""How much room a run leaves under a limit."""

import math

from quietloop.verification.loops.checks import Check


def slack(check: Check) -> float:
    """As a share of the limit. It is negative if the limit is missed."""
    if not isinstance(check.measured, int | float) or not isinstance(check.expected, int | float):
        return -10.0 if check.status == "fail" else math.inf
    room = (check.expected - check.measured) * (1 if check.relation == "<=" else -1)
    return room / (check.expected or 1.0)
