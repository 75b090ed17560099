"""The sliding-mode loop as it runs: its signals, its firmware and its closed loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import event_smc as binding
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import Limits, Ports, Scale
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.spec.node import Guide
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.plants.state import Dynamics
from quietloop.verification.analysis.scenario import Scenario, Schedule
from quietloop.verification.analysis.smc.prediction import (
    Course,
    EventSmc,
    Rounding,
)
from quietloop.verification.families.event_smc import flow
from quietloop.verification.families.event_smc import guides as smc_guides
from quietloop.verification.families.event_smc import integers as smc_integers
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Block


@dataclass(frozen=True, kw_only=True, eq=False)
class RunningSmcLoop(Loop):
    model: Dynamics
    plant: Dynamics
    controller: EventSmc
    course: Course
    actuator: Scale
    bits: int = 16
    output_limits: tuple[float, float] | None = None
    """As written. None for the whole of `actuator`."""

    @property
    def limits(self) -> Limits:
        return Limits.of(self.actuator, self.output_limits)

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def sensors(self) -> list[Scale]:
        return [Scale(low, high, self.bits) for low, high in self.controller.box.tolist()]

    @cached_property
    def scenario(self) -> Scenario:
        output, course = self.plant.output, self.course
        steps = tuple((since, float(output @ leg.goal)) for since, leg in course.legs)
        return Scenario(Schedule(float(output @ course.start), steps), Schedule(0.0))

    @property
    def ports(self) -> Ports:
        n = len(self.sensors)
        goal = [sensor.counts(x) for sensor, x in zip(self.sensors, self.course.goal, strict=True)]
        inputs = (*[0] * 4, *goal, *[0] * (4 - n), *[binding.ZERO] * 8)
        limits = self.limits
        return Ports(
            actuator=self.actuator,
            rest=limits.nearest(0.0) if self.output_limits else 0.0,
            sensors=tuple(self.sensors),
            inputs=inputs,
            measured=tuple(range(n)),
            output_limits=(limits.lowest, limits.highest) if self.output_limits else None,
            disturbances=tuple((i, s) for i, s in enumerate(self.spans_of_inputs[1].tolist()) if s),
        )

    @property
    def spans_of_inputs(self) -> tuple[Floats, Floats]:
        """The ranges of the reference's motion and of the measured disturbance."""
        course = self.course
        return course.fastest, 2 * np.abs(course.disturbance) * course.measured

    @cached_property
    def guides(self) -> tuple[Guide, ...]:
        return smc_guides.guides(self)

    @property
    def differences(self) -> list[str]:
        return list(smc_guides.differences(self))

    @property
    def holdoff(self) -> int:
        return max(self.first_tick(self.controller.min_interval) - 1, 0)

    @cached_property
    def integers(self) -> tuple[Firmware, Rounding]:
        return smc_integers.integers(self)

    @cached_property
    def rounding(self) -> Rounding:
        """Of the law and the trigger, and of the inputs that a node makes for them."""
        return smc_guides.with_guides(self, self.integers[1])

    @property
    def firmware(self) -> Firmware:
        return self.integers[0]

    def validate(self) -> None:
        smc = self.controller
        for plant in (self.model, self.plant):
            if abs(smc.surface @ plant.b) <= 1e-12 * float(np.abs(smc.surface) @ np.abs(plant.b)):
                raise InputError(
                    "controller.surface gives surface . b = 0, so the control cannot move sigma. "
                    "Weigh a state that the input drives"
                )
        goals = (("setpoint", leg.goal) for _, leg in self.course.legs)
        for key, state in (("start", self.course.start), *goals):
            for i, (value, sensor) in enumerate(zip(state, self.sensors, strict=True)):
                if not sensor.holds(value):
                    raise InputError(
                        f"scenario.{key} puts x{i + 1} at {value:g}, outside controller.box "
                        f"[{sensor.low:g}, {sensor.high:g}]. Move it, or widen the box"
                    )
        if "disturbance" in smc.fires_on and not self.ports.disturbances:
            raise InputError(
                'controller.fires_on has "disturbance", but scenario.disturbance is 0 or is not '
                "measured. Give one that is, or leave that out"
            )
        if (self.course.changes or smc.fires_on) and not self.guides:
            raise InputError(
                "scenario.reference_lag is too long for a node, which a schedule or "
                "controller.fires_on needs. Shorten it, or lengthen the tick"
            )
        if self.holdoff > 0xFFFF:
            raise InputError("controller.min_interval is more than the limit of 65,536 ticks")
        super().validate()
        flow.validate(self)

    def blocks(self, target: CTarget) -> Iterator[Block]:
        """A new set-point, firing and a disturbance's pins need the firmware's own node. A lag
        alone does not: the rig is given the exact reference, and `rounding` covers the node's."""
        if not self.guides:
            return self.rig_blocks(target)
        if isinstance(target, NodesTarget):
            return self._blocks(target, guided=True)
        if self.course.changes or self.controller.fires_on or self.node.disturbance_pins:
            node = NodesTarget(target, self.controller_alone.node_config, None)
            return self._blocks(node, guided=True)
        return self.rig_blocks(target)

    def rig_blocks(self, target: CTarget) -> Iterator[Block]:
        return self._blocks(target, guided=False)

    def _blocks(self, target: CTarget, guided: bool) -> Iterator[Block]:
        """A node with guides is given the goals, and makes the references itself."""
        plant, course, n = self.plant, self.course, len(self.sensors)
        closed = flow.closed_loop(self, target)
        lows, steps = np.array([[sensor.low, sensor.step] for sensor in self.sensors]).T[:, :, None]
        motion_spans = self.spans_of_inputs[0]
        for start, ticks in self.spans():
            times = (start + np.arange(ticks)) * self.tick
            goals = course.goals(times)
            reference = goals - course.to_go(times)
            inputs = np.zeros((ticks, 4, binding.STATES_MAX), np.int32)
            if guided:  # rounded as `Scale.counts` rounds a built node's
                inputs[:, 1, :n] = np.floor((goals - lows) / steps + 0.5).T
            else:
                inputs[:, 1, :n] = np.rint((reference - lows) / steps).T
            inputs[:, 2, :n] = binding.signed_counts(course.motion(times), motion_spans).T
            inputs[:, 3, :n] = smc_guides.disturbance_counts(self, times).T
            rows = inputs.reshape(ticks, -1)
            states, outputs = closed.run(start, rows)
            extra = np.vstack([states, reference, self.controller.surface @ (states - reference)])
            goal = float(plant.output @ goals[:, 0])
            yield Block(start, plant.output @ states, goal, tuple(rows.T), outputs, extra)

    def limited(self, block: Block) -> NDArray[np.bool_]:
        return np.isin(block.outputs[0], (self.limits.lowest, self.limits.highest))

    def traces(self, block: Block) -> dict[str, Floats]:
        n = len(self.sensors)
        names = [f"{name}{i + 1}" for name in ("x", "reference") for i in range(n)] + ["sigma"]
        return {
            "setpoint": self.plant.output @ block.extra[n : 2 * n],
            "output": block.y,
            "control": self.actuator.low + block.outputs[0] * self.actuator.step,
            **dict(zip(names, block.extra, strict=True)),
        }
