"""The heartbeats and repeats that a loop's loss and time-out allow, whatever its family."""

import math
from dataclasses import replace

from quietloop.bindings.simulation.network import Network
from quietloop.verification.analysis.resending import Losses
from quietloop.verification.loops.loop import AnyLoop, Loop

RARE = 1e-4  # false time-outs, in the length of one time-out
MOST_REPEATS = 4
_FEWEST_HEARTBEATS, _MOST_HEARTBEATS = 2, 10_000  # in a time-out


def is_lossy(loop: Loop) -> bool:
    return bool(loop.network and loop.network.loss)


def losses_of(loop: Loop) -> Losses:
    return Losses(loop.network.loss, loop.network.burst) if loop.network else Losses(0.0)


def lateness(loop: Loop) -> int:
    """The ticks of a time-out that the sensor cannot count on: those by which a frame may be late,
    and those that a slow clock loses in the rest of it."""
    network = loop.network or Network()
    rest = max(loop.node_config.timeout - network.lateness, 0)
    return network.lateness + rest - int(rest / (1 + network.drift))


def least_gap(loop: Loop) -> int:
    """Between two frames, for the line to be free."""
    return max(math.ceil(loop.frame_ticks), 1)


def false_timeouts(loop: Loop) -> float:
    link = loop.node_config
    return losses_of(loop).false_timeouts(link.timeout, link.heartbeat, lateness(loop))


def longest_heartbeat(loop: Loop, most_timeouts: float = RARE) -> int:
    """In ticks. If none keeps false time-outs that rare, it is the shortest that is tried."""
    timeout, late, heartbeat = loop.node_config.timeout, lateness(loop), 1
    for fitting in range(_FEWEST_HEARTBEATS, _MOST_HEARTBEATS):
        heartbeat = max((timeout - late - 1) // fitting, least_gap(loop))
        if losses_of(loop).false_timeouts(timeout, heartbeat, late) <= most_timeouts:
            break
    return min(heartbeat, timeout - 1)


def doubling(first: int, count: int, heartbeat: int) -> tuple[int, ...]:
    """Each gap is twice the last, so that one burst of interference does not take them all."""
    times = (first * (2**number - 1) for number in range(1, count + 1))
    return tuple(time for time in times if time < heartbeat)


def with_link(loop: AnyLoop, heartbeat: int, repeats: tuple[int, ...]) -> AnyLoop:
    """From ticks. A time-out that followed from the heartbeat stays where it was."""

    def time(ticks: int) -> float:
        return float(f"{ticks * loop.tick:.14g}")

    node = replace(
        loop.node,
        heartbeat=time(heartbeat),
        repeats=tuple(map(time, repeats)),
        timeout=loop.node.timeout or time(loop.node_config.timeout),
    )
    return replace(loop, node=node)
