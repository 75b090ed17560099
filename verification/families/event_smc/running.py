"""A sliding-mode loop in closed loop: what it cannot run, its blocks, and what their rows mean."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import event_smc as binding
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.event_smc import flow, guides
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.loops.loop import controller_alone
from quietloop.verification.loops.run import Block
from quietloop.verification.loops.running import loads_of, spans


def validate(loop: EventSmcLoop) -> None:
    smc = loop.controller
    for plant in (loop.model, loop.plant):
        if abs(smc.surface @ plant.b) <= 1e-12 * float(np.abs(smc.surface) @ np.abs(plant.b)):
            raise InputError(
                "controller.surface gives surface . b = 0, so the control cannot move sigma. "
                "Weigh a state that the input drives"
            )
    goals = (("setpoint", leg.goal) for _, leg in loop.course.legs)
    for key, state in (("start", loop.course.start), *goals):
        for i, (value, sensor) in enumerate(zip(state, loop.sensors, strict=True)):
            if not sensor.holds(value):
                raise InputError(
                    f"scenario.{key} puts x{i + 1} at {value:g}, outside controller.box "
                    f"[{sensor.low:g}, {sensor.high:g}]. Move it, or widen the box"
                )
    if "disturbance" in smc.fires_on and not loop.ports.disturbances:
        raise InputError(
            'controller.fires_on has "disturbance", but scenario.disturbance is 0 or is not '
            "measured. Give one that is, or leave that out"
        )
    if (loop.course.changes or smc.fires_on) and not loop.guides:
        raise InputError(
            "scenario.reference_lag is too long for a node, which a schedule or "
            "controller.fires_on needs. Shorten it, or lengthen the tick"
        )
    if loop.holdoff > 0xFFFF:
        raise InputError("controller.min_interval is more than the limit of 65,536 ticks")
    flow.validate(loop)


def blocks(loop: EventSmcLoop, target: CTarget) -> Iterator[Block]:
    """A new set-point, firing and a disturbance's pins need the firmware's own node. A lag
    alone does not: the rig is given the exact reference, and `rounding` covers the node's."""
    if not loop.guides:
        return rig_blocks(loop, target)
    if isinstance(target, NodesTarget):
        return _blocks(loop, target, guided=True)
    if loop.course.changes or loop.controller.fires_on or loop.node.disturbance_pins:
        node = NodesTarget(target, controller_alone(loop).node_config, None)
        return _blocks(loop, node, guided=True)
    return rig_blocks(loop, target)


def rig_blocks(loop: EventSmcLoop, target: CTarget) -> Iterator[Block]:
    return _blocks(loop, target, guided=False)


def _blocks(loop: EventSmcLoop, target: CTarget, guided: bool) -> Iterator[Block]:
    """A node with guides is given the goals, and makes the references itself."""
    plant, course, n = loop.plant, loop.course, len(loop.sensors)
    closed, loads = flow.closed_loop(loop, target), loads_of(loop)
    lows, steps = np.array([[sensor.low, sensor.step] for sensor in loop.sensors]).T[:, :, None]
    motion_spans = loop.spans_of_inputs[0]
    for start, ticks in spans(loop):
        times = (start + np.arange(ticks)) * loop.tick
        goals = course.goals(times)
        reference = goals - course.to_go(times)
        inputs = np.zeros((ticks, 4, binding.STATES_MAX), np.int32)
        if guided:  # rounded as `Scale.counts` rounds a built node's
            inputs[:, 1, :n] = np.floor((goals - lows) / steps + 0.5).T
        else:
            inputs[:, 1, :n] = np.rint((reference - lows) / steps).T
        inputs[:, 2, :n] = binding.signed_counts(course.motion(times), motion_spans).T
        inputs[:, 3, :n] = guides.disturbance_counts(loop, times).T
        rows = inputs.reshape(ticks, -1)
        states, outputs = closed.run(start, rows, loads(start, ticks))
        extra = np.vstack([states, reference, loop.controller.surface @ (states - reference)])
        goal = float(plant.output @ goals[:, 0])
        yield Block(start, plant.output @ states, goal, tuple(rows.T), outputs, extra)


def limited(loop: EventSmcLoop, block: Block) -> NDArray[np.bool_]:
    return np.isin(block.outputs[0], (loop.limits.lowest, loop.limits.highest))


def traces(loop: EventSmcLoop, block: Block) -> dict[str, Floats]:
    n = len(loop.sensors)
    names = [f"{name}{i + 1}" for name in ("x", "reference") for i in range(n)] + ["sigma"]
    return {
        "setpoint": loop.plant.output @ block.extra[n : 2 * n],
        "output": block.y,
        "control": loop.actuator.low + block.outputs[0] * loop.actuator.step,
        **dict(zip(names, block.extra, strict=True)),
    }
