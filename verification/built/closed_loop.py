"""The built nodes in the run that was held to the analysis.

They are given that run's readings. If they answer each with that run's output, then around the
plant they would have made the very same run, and whatever was found of it holds of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quietloop.bindings.bench.script import SIGNALS
from quietloop.bindings.frames import Action
from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.network import Network
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.built.nodes import Nodes
from quietloop.verification.following import ideal_but_moving
from quietloop.verification.loops.checks import Check, not_applicable
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.moves import sparing_nodes
from quietloop.verification.loops.running import blocks_of, rig_blocks_of

NAME = "built, closed loop"
_DOING = "in the closed loop"


class Leg(NamedTuple):
    """Ticks that share a set-point."""

    setpoint: tuple[int, ...]
    signals: Words
    outputs: Words


def _legs(loop: Loop, linked: bool, reference: CTarget, most_ticks: int) -> Iterator[Leg]:
    """The rig has no guides, least move or heartbeats, so a loop that needs one of those runs on
    simulated nodes. An ideal loop has a line only if its heartbeats carry news."""
    ideal, ports = ideal_but_moving(loop), loop.ports
    if loop.probe:  # so that each reading is one that a node can have
        ideal = replace(ideal, probe=loop.probe)
    blocks = rig_blocks_of(ideal, reference.twin())
    if ideal.node_config.guides or loop.node.min_move or loop.moves or (linked and ideal.line):
        line = Network() if linked else None
        blocks = blocks_of(ideal, sparing_nodes(loop, reference, line, moving=True))
    for block in blocks:
        if block.start >= most_ticks:
            return
        inputs = np.column_stack(block.inputs)[: most_ticks - block.start]
        signals = np.zeros((len(inputs), SIGNALS), np.int32)
        signals[:, : len(ports.measured)] = inputs[:, ports.measured]
        if ports.disturbances:
            signals[:, SIGNALS // 2 :] = inputs[:, -SIGNALS // 2 :] >> 16 - ports.measurement_bits
        if loop.feedforward:  # that run has no disturbance
            signals[:, SIGNALS // 2] = loop.feedforward.probe.counts(loop.feedforward.rest)
        setpoint = ports.setpoint_in(tuple(inputs[0].tolist()))
        yield Leg(setpoint, signals, block.outputs[0][: len(inputs)])


def _follow(nodes: Nodes, legs: list[Leg]) -> tuple[Words, Words]:
    """The outputs and the faults, for as long as the nodes could be given the run's set-points."""
    nodes.start(_DOING)
    setpoint, told, kept = nodes.holder.plan.board.setpoint, True, [np.empty((2, 0), np.int32)]
    if (motion := nodes.holder.plan.node.motion) and motion.segments:
        told = nodes.tell(Action.START)
    for leg in legs:
        told = told and (leg.setpoint == setpoint or nodes.tell(Action.SETPOINT, *leg.setpoint))
        setpoint, records = leg.setpoint, nodes.run(leg.signals)
        if told:
            kept.append(np.array([records["output"], records["faults"]], np.int32))
    outputs, faults = np.hstack(kept)
    return outputs, faults


def in_closed_loop(loop: Loop, nodes: Nodes, reference: CTarget) -> Check:
    legs = list(_legs(loop, nodes.linked, reference, nodes.most_ticks))
    expected = np.concatenate([leg.outputs for leg in legs])
    simulated, faults = _follow(nodes.simulated(), legs)
    measured, _ = _follow(nodes, legs)
    # That run has no protections, so it can be followed only until one of them acts.
    protected = np.flatnonzero(faults) if loop.valid or loop.node.stall_time else ()
    ticks = min([len(measured), *map(int, protected[:1])])
    if loop.differences and (simulated[:ticks] != expected[:ticks]).any():
        return not_applicable(NAME, f"a built node would differ: {loop.differences[0]}")
    if any((nodes.reads(leg.signals) != leg.signals).any() for leg in legs):
        reason = "the board's converter has fewer bits than signals.measurement_bits. Lower that"
        return not_applicable(NAME, reason)
    if not ticks:
        why = "a protection acts at once" if len(measured) else "it cannot be given the set-point"
        return not_applicable(NAME, f"{why}, so the node is held only to the simulated one")
    if (wrong := np.flatnonzero(measured[:ticks] != expected[:ticks])).size:
        at, scale = int(wrong[0]), loop.ports.actuator
        reason = (
            f"the {nodes.acting.plan.role} node's output first differs at "
            f"{at * loop.tick:g} {loop.time_unit}, on tick {at}"
        )
        wanted, found = (scale.value(int(outputs[at])) for outputs in (expected, measured))
        return Check(NAME, "fail", wanted, found, reason=reason)
    for station in nodes.stations:
        if station.built and "output" not in station.built.shows and station.difference:
            return Check(NAME, "fail", "the same", "different", reason=station.difference)
    whole = ideal_but_moving(loop).timeline.ticks
    return Check(NAME, "pass", f"{whole} ticks", f"{'first ' * (ticks < whole)}{ticks} ticks")
