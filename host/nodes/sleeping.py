"""A sleeping sensor's time: what its clock's error changes, and what it rules out.

The actuator is built without knowing the sensor's board, so it keeps the loop file's timeout. The
sensor makes up for its own clock, by counting fewer ticks to each heartbeat and repeat.
"""

import math

from quietloop.bindings.errors import InputError
from quietloop.nodes.wiring import Wiring

_EXACT = 1e-3  # as for the tick of any board
_SHORTEST_TICK_US = 200_000
_TICK_ROUNDING = {"uno": 0.05, "microbit": 0.003}
"""By which a tick may miss the sleep clock's steps. See each board's `clock.c`."""


def tick_error(wiring: Wiring) -> float:
    """The largest share by which a tick may be too long."""
    if wiring.sleep == "idle":
        return 0.0
    return (1 + wiring.hardware.clock_error) * (1 + _TICK_ROUNDING.get(wiring.board, 0)) - 1


def _in_time(wiring: Wiring, ticks: int) -> int:
    return max(math.floor(ticks / (1 + tick_error(wiring))), 1)


def heartbeat(wiring: Wiring) -> int:
    """In the sensor's ticks. At their longest, they take no more than `node.heartbeat`."""
    return _in_time(wiring, wiring.loop.node_config.heartbeat)


def repeats(wiring: Wiring) -> tuple[int, ...]:
    """Likewise. Two that would fall on one tick stay a tick apart, since each is a chance."""
    found = [0]
    for ticks in wiring.loop.node_config.repeats:
        found.append(max(_in_time(wiring, ticks), found[-1] + 1))
    return tuple(ticks for ticks in found[1:] if ticks < heartbeat(wiring))


def check(wiring: Wiring, needs_exact_tick: bool) -> None:
    _check_probe(wiring)
    error, said = tick_error(wiring), f"node.sleep = {wiring.sleep!r}"
    if wiring.sleep == "deep" and wiring.tick_us < _SHORTEST_TICK_US:
        raise InputError(
            f"{said} needs a tick of at least {_SHORTEST_TICK_US / 1e6:g} s, and this one is "
            f"{wiring.tick_us / 1e6:g} s. Lengthen the tick, or leave node.sleep out"
        )
    if error > _EXACT and needs_exact_tick:
        raise InputError(
            f"{said}: a sleeping {wiring.board}'s tick may be {error:.0%} off, and this "
            "controller needs its sensor's tick to be exact. Use send-on-delta with the sampler "
            "on the process and fixed levels, or leave node.sleep out"
        )
    longest = heartbeat(wiring) * (1 + error) + 1  # the two nodes' ticks are not aligned
    if error > _EXACT and wiring.loop.node_config.timeout < longest:
        raise InputError(
            f"node.timeout: with {said}, {wiring.board}'s heartbeats may be too far apart for it. "
            f"Make it at least {math.ceil(longest) * wiring.loop.tick:g}"
        )


def _check_probe(wiring: Wiring) -> None:
    if wiring.probe_pin is None:
        return
    if wiring.board == "c":
        raise InputError("node.probe_pin: with --board c, power the probe in hardware.c's read")
    if wiring.loop.node.probe_time * 1e6 > wiring.tick_us / 2:
        raise InputError(
            f"node.probe_time = {wiring.loop.node.probe_time:g} s is over half of the tick, "
            f"{wiring.tick_us / 1e6:g} s. Shorten it, or leave the probe powered"
        )
