"""The firmware against the control law as the loop file writes it.

docs/reference/checks.md explains it.

Nothing here reads the firmware's configuration, or calls the code that rounds it. Only the
tolerance for a plant of equations is borrowed, from the integer model's proved error.
"""

from collections.abc import Iterator

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.law.feedforward import feedforward_check
from quietloop.verification.law.limits import limits_check
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop


def checks(loop: Loop, target: CTarget) -> Iterator[Check]:
    """For a loop with no noise and a perfect link. `target` is started afresh several times."""
    yield from loop.jobs.law(loop, target)
    real = loop.as_built
    if isinstance(real, LinearLoop) and real.feedforward:
        yield feedforward_check(real, real.feedforward, target)
    if loop.written_limits:
        yield limits_check(loop, loop.written_limits, target)
