"""What `tune` writes and says of the heartbeat and the repeats that it chose."""

from collections.abc import Iterator, Mapping
from typing import Any

from quietloop.display.render import number
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.trial import Trial
from quietloop.verification.loops import heartbeats
from quietloop.verification.loops.loop import Loop, analysed

_DAY = 86_400


def node_keys(loop: SodPiLoop, written: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to `[node]`. A time-out is written only in place of the default."""
    node = heartbeats.with_link(loop, loop.node_config.heartbeat, loop.node_config.repeats).node
    keys = {"heartbeat": node.heartbeat, "repeats": list(node.repeats)}
    return keys if "timeout" in written else keys | {"timeout": node.timeout}


def sentences(winner: Trial, before: Trial) -> Iterator[str]:
    """`before` is the same controller on the link that it was found with."""
    loop, unit = winner.loop, winner.loop.time_unit
    repeats = ", ".join(f"{ticks * loop.tick:g}" for ticks in loop.node_config.repeats)
    again = f"repeats {repeats} {unit} after an event" if repeats else "no repeats"
    heartbeat = loop.node_config.heartbeat * loop.tick
    yield f"For this loss it chose a heartbeat of {heartbeat:g} {unit} and {again}."
    seconds = loop.node.seconds(loop.tick, unit)
    period, length = ("hour", 3600 * loop.tick / seconds) if seconds else (unit, 1.0)
    new, old = (each.figures.packet_rate * length for each in (winner, before))
    sends = f"It sends {number(new, 3)} packets per {period}"
    if winner is before:
        yield f"{sends}."
    else:
        yield (
            f"{sends}, which is {abs(1 - new / old):.0%} {'fewer' if new <= old else 'more'} than "
            "this controller would with a heartbeat of "
            f"{before.loop.node_config.heartbeat * loop.tick:g} {unit} "
            f"and {len(before.loop.node.repeats) or 'no'} repeats."
        )
    model = analysed(loop)
    assert isinstance(model, SodPiLoop)
    loss = bounds.under_loss(model.bounded, loop)
    if loss and loss.losses_in_a_row and not (loop.node.relay or loop.node.cooling):
        yield f"On this link, {bounds.survival(loss, unit)}."
    yield false_timeouts(loop)


def false_timeouts(loop: Loop) -> str:
    expected, timeout = heartbeats.false_timeouts(loop), loop.node_config.timeout
    kept = f"The time-out stays at {timeout * loop.tick:g} {loop.time_unit}"
    if expected < heartbeats.RARE**2:
        return f"{kept}, and loss alone all but never trips it."
    seconds, between = loop.node.seconds(loop.tick, loop.time_unit), timeout / expected
    if seconds and between * seconds >= 2 * _DAY:
        every = f"{between * seconds / _DAY:,.0f} days"
    else:
        every = f"{number(between * loop.tick, 3)} {loop.time_unit}"
    gain = "save heartbeats" if expected <= heartbeats.RARE else "make that rare"
    return f"{kept}, and loss alone trips it about once in {every}. Lengthen it to {gain}."
