"""The checks on sparing the actuator: `node.min_move` and `require.max_moves_per_day`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop, controller_alone
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.traffic import Traffic

_DAY = 86_400


def sparing_nodes(
    loop: Loop, build: CTarget, line: Network | None = None, moving: bool = False
) -> NodesTarget:
    """The nodes of `controller_alone`, but they keep `node.min_move` and `node.repeats`, and if
    `moving` what moves the set-point."""
    own = loop.node_config
    node = replace(controller_alone(loop).node_config, min_move=own.min_move, repeats=own.repeats)
    node = replace(node, motion=own.motion) if moving else node
    return NodesTarget(build, node, line, watched=bool(node.min_move or node.motion))


def moves_per_day(loop: Loop, moves: float) -> float | None:
    """From the moves of one run. None if the tick is not known in seconds."""
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    return moves * _DAY / (loop.timeline.ticks * seconds) if seconds else None


def meets_moves(loop: Loop, moves: Sequence[int]) -> Iterator[Check]:
    """From each seed's `run.moves.count`. Wear adds up, so it is their mean that is limited."""
    most, daily = loop.require.max_moves_per_day, moves_per_day(loop, fmean(moves))
    if most is None or daily is None:
        return
    remedy = "Raise node.min_move" if loop.node.min_move else "Set node.min_move"
    if loop.node.relay:
        remedy = "Lengthen node.relay.window"
    if loop.node.cooling and loop.node.switches:
        remedy = "Lengthen the relays' windows, or widen node.cooling.dead_zone"
    yield checks.at_most(
        "require.max_moves_per_day", most, daily, f"the actuator moves too often. {remedy}"
    )


def keeps_min_move(loop: Loop, run: Run, traffic: Traffic) -> Iterator[Check]:
    if not run.smallest_move:
        return
    name, least = "smallest move", loop.node.min_move
    smallest = run.smallest_move.counts * loop.ports.actuator.step
    if smallest == math.inf:
        yield checks.not_applicable(name, "the output made no move that it governs", least)
        return
    check = checks.at_least(name, least, smallest, "the node applied a smaller change than that")
    on_sensor = loop.line and loop.firmware.stages(True).controller_senses
    bunches = loop.network and (loop.network.jitter or loop.network.drift)
    missed = traffic.lost or traffic.overflowed or bunches or loop.faults
    if check.status == "fail" and on_sensor and missed:
        reason = (
            "the sensor keeps to it, but an actuator that misses a frame makes two moves as one"
        )
        check = checks.not_applicable(name, reason, least, smallest)
    yield check
