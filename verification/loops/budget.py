"""The check on `require.max_packets_per_hour`."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.traffic import Traffic


def hour_of(loop: Loop) -> float | None:
    """In the plant's unit of time. None if the tick is not known in seconds."""
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    return 3600 * loop.tick / seconds if seconds else None


def period_of(loop: Loop) -> tuple[str, float]:
    """The time that a report counts packets in: its name, and its length in the plant's unit."""
    hour = hour_of(loop)
    return ("hour", hour) if hour else (loop.time_unit, 1.0)


def meets_budget(loop: Loop, traffic: Sequence[Traffic]) -> Iterator[Check]:
    """From each seed's run without faults. A battery adds packets up, so their mean is limited."""
    most, hour = loop.require.max_packets_per_hour, hour_of(loop)
    if most is None or hour is None:
        return
    hourly = fmean(each.packets for each in traffic) * hour / (loop.timeline.ticks * loop.tick)
    kinds = {
        kind: sum(getattr(each, kind) for each in traffic)
        for kind in ("events", "repeats", "heartbeats")
    }
    commonest = max(kinds, key=kinds.__getitem__)
    share = kinds[commonest] / (sum(kinds.values()) or 1)
    remedy = "Run `quietloop tune`"
    if commonest == "heartbeats":
        remedy = "Lengthen node.heartbeat, and node.timeout with it"
    reason = f"{share:.0%} of the packets are {commonest}. {remedy}"
    yield checks.at_most("require.max_packets_per_hour", most, hourly, reason)
