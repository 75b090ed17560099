"""Which stretches of a scenario are judged: those that have time to settle, and hold no fault."""

import math

from quietloop.bindings.simulation.nodes import InjectedFault
from quietloop.bindings.spec.faults import Fault
from quietloop.verification.loops.loop import (
    Loop,
    analysed,
    remembered,
    time_allowed,
    without_faults,
)
from quietloop.verification.loops.run import Run, Stretch, StretchRun

_AFTER_A_RAMP = 1 / 3
"""Of the time allowed after a step. A ramp leaves only its lag to die away."""


@remembered
def long_enough(loop: Loop) -> frozenset[Stretch]:
    """The stretches that are judged. A chosen duration was chosen to let the last one be."""
    stretches = loop.timeline.stretches
    if loop.moves:
        needed = loop.first_tick(time_allowed(loop) * _AFTER_A_RAMP)
        return frozenset(each for each in stretches if each.held >= needed)
    chosen = () if loop.given_duration else stretches[-1:]
    if not loop.faults:
        return frozenset(
            each
            for each in stretches
            if each in chosen or loop.jobs.can_settle(analysed(loop), each)
        )
    needed = loop.first_tick(time_allowed(loop))
    return frozenset(
        each for each in stretches if each in chosen or _can_settle_with_faults(loop, each, needed)
    )


def judged_stretches(loop: Loop, run: Run) -> list[StretchRun]:
    found = [each for each in undisturbed(loop, run) if each.stretch in long_enough(loop)]
    return [each for each in found if _has_settled_since(loop, each)] if loop.moves else found


def _has_settled_since(loop: Loop, run: StretchRun) -> bool:
    """A fault leaves the plant anywhere, and the set-point then arrives late."""
    ends = [each.stop for each in loop.faults if each.stop <= run.stretch.start]
    if not ends:
        return run.moved_until <= run.stretch.settled_from
    upset = max(run.moved_until, max(ends) + loop.ticks_to_notice)
    return upset + loop.first_tick(time_allowed(loop)) // 2 <= run.stretch.settled_from


def undisturbed(loop: Loop, run: Run) -> list[StretchRun]:
    """The stretches in which no fault lasts, nor a stall that one has latched."""
    causes = run.nodes.causes if run.nodes and loop.faults else ()
    latched = min((each.start for each in causes if each.value & Fault.STALL), default=math.inf)
    return [
        each
        for each in run.stretches
        if each.stretch.stop <= latched and not fault_during(loop, each.stretch)
    ]


def fault_during(loop: Loop, stretch: Stretch) -> InjectedFault | None:
    return next((each for each in loop.faults if each.start <= stretch.start < each.stop), None)


def _can_settle_with_faults(loop: Loop, stretch: Stretch, to_settle: int) -> bool:
    """A fault may leave the plant anywhere, so what follows one gets the whole `to_settle` ticks,
    as a run with no duration does: half of them before its second half."""
    ends = [each.stop for each in loop.faults if each.stop <= stretch.start]
    if ends and stretch.settled_from < max(ends) + loop.ticks_to_notice + to_settle // 2:
        return False
    return stretch in long_enough(without_faults(loop)) or stretch.stop - stretch.start >= to_settle
