"""What `compare` says: its headline, and what a reader must know to trust it."""

from collections.abc import Iterator, Sequence

from quietloop.comparing.field import RIVAL, Field
from quietloop.comparing.result import Contender, Curve
from quietloop.display.render import count, number
from quietloop.verification.loops.budget import period_of
from quietloop.verification.loops.loop import Loop

EVEN = 1.1
"""Within this factor, a difference in packets may be one of seeds."""


def times(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}" if ratio >= 2 else f"{ratio:.2f}"


def headline(own: Contender, curves: Sequence[Curve], per: str) -> str:
    if not curves:
        return "No periodic PI can run this loop, so there is only its own point."
    rival = curves[0]
    if rival.packets is None:
        nearest = rival.points[-1]
        return (
            f"No periodic PI reaches this loop's mean error of {number(own.mean_error, 3)}. The "
            f"nearest has {number(nearest.mean_error, 3)}, on "
            f"{times(nearest.packets / own.packets)} times the packets."
        )
    ratio, slowest = rival.packets / own.packets, rival.points[0]
    both = f"{count(rival.packets)} against {count(own.packets)} per {per}"
    claim = f"needs {times(ratio)} times the packets for the same error ({both})"
    if slowest.mean_error < own.mean_error:
        share = f"{slowest.mean_error / own.mean_error:.0%}"
        claim = f"has {share} of this loop's error on {times(ratio)} times the packets ({both})"
        if ratio < EVEN and slowest.mean_error * EVEN < own.mean_error:
            return f"The periodic PI does better than this loop: it {claim}."
    if ratio < 1 / EVEN:
        return f"The periodic PI does better than this loop: it {claim}."
    if ratio < EVEN:
        return f"This loop and the periodic PI are about even: that {claim}."
    return f"The periodic PI {claim}."


def advice(own: Contender, best: Contender, curves: Sequence[Curve]) -> str:
    if best is own:
        return "Nothing that was tried has less error on as few packets." if curves else ""
    gain = f"{1 - best.mean_error / own.mean_error:.0%} less error on no more packets"
    if best.name.startswith(RIVAL):
        return f"A periodic controller is the better choice here: the {best.name} has {gain}."
    return f"Tuned, the {best.name} has {gain}."


def notes(loop: Loop, field: Field, curves: Sequence[Curve]) -> Iterator[str]:
    for name, why in field.left_out.items():
        yield f"The {name} is left out: {why.rstrip('.')}."
    if not curves:
        return
    if not loop.loads:
        yield (
            "The scenario has no loads, so it holds few of the surprises that events are for. Add "
            "scenario.load or scenario.wave."
        )
    if not loop.varies:
        yield "Nothing is random, so each controller is scored on the run that it was tuned on."
    per, length = period_of(loop)
    floor = length / (field.longest_silence * loop.tick)
    if min(each.points[0].packets for each in curves) < 1.25 * floor:
        yield (
            f"With a time-out of {loop.node_config.timeout * loop.tick:g} {loop.time_unit}, none "
            f"can send fewer than {count(floor)} packets per {per}. Lengthen node.timeout "
            "to see what fewer would give."
        )
    if any(tick for tick, _ in loop.timeline.steps):
        yield (
            "The periodic PI takes up a new set-point at its next reading. Periods that put a "
            "reading on every step were tried too."
        )
    if loop.faults:
        yield "scenario.faults are left out."
    if loop.others:
        yield "Only the first of [[plants]] is compared."
