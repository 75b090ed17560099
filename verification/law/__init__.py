"""The firmware against the control law as the loop file writes it. docs/law.md explains it.

Nothing here reads the firmware's configuration, or calls the code that rounds it. Only the
tolerance for a plant of equations is borrowed, from the integer model's proved error.
"""

from collections.abc import Iterator

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.event_smc import law as sliding_mode
from quietloop.verification.families.event_smc.checks import EventSmcLoop
from quietloop.verification.families.pid import filtered_law, multirate_law
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.sod_pi import law as sod_pi
from quietloop.verification.families.sod_pi.checks import SodPiLoop
from quietloop.verification.law.limits import limits_check
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop


def checks(loop: Loop, target: CTarget) -> Iterator[Check]:
    """For a loop with no noise and a perfect link. `target` is started afresh several times."""
    if isinstance(loop, SodPiLoop):
        yield from sod_pi.checks(loop, target)
    elif isinstance(loop, MultiratePidLoop):
        yield from multirate_law.checks(loop, target)
    elif isinstance(loop, FilteredPidLoop):
        yield from filtered_law.checks(loop, target)
    elif isinstance(loop, EventSmcLoop):
        yield from sliding_mode.checks(loop, target)
    if written := _written_limits(loop):
        yield limits_check(loop, written, target)


def _written_limits(loop: Loop) -> tuple[float, float] | None:
    if isinstance(loop, LinearLoop):
        return loop.signals.output_limits
    return loop.output_limits if isinstance(loop, EventSmcLoop) else None
