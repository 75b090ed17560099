"""One closed-loop run of a loop, block by block."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.nodes import NodeRows, NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.actuation import RelayLog, SmallestMove
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.node_log import NodeLog
from quietloop.verification.loops.run import BLOCK, Block, Run
from quietloop.verification.loops.split_log import SplitLog
from quietloop.verification.loops.tracking import Tracking


def run_once(loop: Loop, target: CTarget, observers: Iterable[Callable[[Block], None]] = ()) -> Run:
    words = len(loop.firmware.rig.outputs)
    run = Run(loop.timeline, words)
    if loop.moves and not isinstance(target, NodesTarget):  # only a whole node moves its set-point
        target = NodesTarget(target, loop.node_config, loop.line, seed=loop.seed, watched=True)
    for block in blocks_of(loop, target):
        if len(block.outputs) > words:
            block = _watch(loop, run, block)
        run.add(block)
        if block.start >= (current := run.at(block.start)).stretch.settled_from:
            current.limited_ticks += int(loop.jobs.limited(loop, block).sum())
        for observer in observers:
            observer(block)
    return run


def spans(loop: Loop) -> Iterator[tuple[int, int]]:
    """(first tick, ticks) of each block. The scenario is constant within one."""
    line = loop.timeline
    edges = sorted({*line.changes, *(each.settled_from for each in line.stretches), line.ticks})
    for first, last in pairwise(edges):
        for start in range(first, last, BLOCK):
            yield start, min(BLOCK, last - start)


def loads_of(loop: Loop) -> Callable[[int, int], Floats | None]:
    """Gives this seed's load on so many ticks from a first, or None if the loop has no loads."""
    injected = [each for each in loop.faults if each.kind == "load"]
    if not (loop.loads or injected):
        return lambda start, ticks: None
    drawn = loop.loads.drawn(loop.seeded_noise.seed, loop.duration) if loop.loads else None

    def load(start: int, ticks: int) -> Floats:
        added = sum(each.value or 0 for each in injected if each.start <= start < each.stop)
        return added + (drawn((start + np.arange(ticks)) * loop.tick) if drawn else np.zeros(ticks))

    return load


def blocks_of(loop: Loop, target: CTarget) -> Iterator[Block]:
    return loop.jobs.blocks(loop, target)


def rig_blocks_of(loop: Loop, target: CTarget) -> Iterator[Block]:
    """A closed-loop run whose inputs, given to the rig, give its outputs."""
    return (loop.jobs.rig_blocks or loop.jobs.blocks)(loop, target)


def traces_of(loop: Loop, block: Block) -> dict[str, Floats]:
    return loop.jobs.traces(loop, block)


def _track(loop: Loop, run: Run, block: Block, rows: NodeRows, asked: Words) -> Block:
    """With the node's own set-point. Once that has arrived, it counts as the one written."""
    sensor, (low, high) = loop.ports.sensors[0], loop.node_config.output_limits
    arrived = rows.setpoint == sensor.counts(block.setpoint)
    moving = np.where(arrived, block.setpoint, sensor.low + rows.setpoint * sensor.step)
    drives_down = loop.ports.actuator.value(low) < -loop.ports.actuator.step
    top, bottom = asked >= high, asked <= low
    run.tracking = run.tracking or Tracking(loop.first_tick(min(loop.tracked_until, loop.duration)))
    run.tracking.add(block.start, block.y, moving, top | bottom, top | (bottom & drives_down))
    return replace(block, moving=moving, inputs=(rows.setpoint, *block.inputs[1:]))


def _watch(loop: Loop, run: Run, block: Block) -> Block:
    """Log the rows that watched nodes add to a block, and move them from `outputs` to `node`."""
    names = loop.firmware.rig.outputs
    outputs, rows = block.outputs[: len(names)], NodeRows(*block.outputs[len(names) :])
    asked = outputs[names.index("command") if "command" in names else 0]
    if loop.moves:
        block = _track(loop, run, block, rows, asked)
    error = float(np.abs(block.y - block.aim).max())
    run.nodes = run.nodes or NodeLog(loop.node_config, bool(loop.faults))
    run.nodes.add(block.start, rows, outputs[0], asked, error)
    run.nodes.readings[block.start] = [int(block.inputs[i][0]) for i in loop.ports.measured]
    boots = [each.stop for each in loop.faults if each.kind == "actuator-reboot"]
    if loop.node.cooling:
        run.split = run.split or SplitLog(loop.node, loop.ports.actuator, loop.tick)
        if block.start in boots:
            run.split.reset()
        run.split.add(outputs[0], rows.heater, rows.cooler, rows.causes)
    elif loop.node.relay:
        run.relay = run.relay or RelayLog(loop.node_config, loop.relay_follows_frames, boots)
        run.relay.add(block.start, rows, outputs[0])
    if loop.node.min_move:
        run.smallest_move = run.smallest_move or SmallestMove(loop.node_config)
        run.smallest_move.add(rows, outputs[0])
    return replace(block, outputs=outputs, node=rows)
