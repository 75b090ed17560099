"""A sliding-mode loop as its file writes it, before anything is rounded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quietloop.bindings.families import event_smc as binding
from quietloop.bindings.scaling import Limits, Ports, Scale
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.state import Dynamics
from quietloop.verification.analysis.scenario import Scenario, Schedule
from quietloop.verification.analysis.smc.prediction import Course, EventSmc
from quietloop.verification.loops.loop import Loop


@dataclass(frozen=True, kw_only=True, eq=False)
class WrittenSmcLoop(Loop):
    model: Dynamics
    plant: Dynamics
    controller: EventSmc
    course: Course
    actuator: Scale
    bits: int = 16
    output_limits: tuple[float, float] | None = None
    """As written. None for the whole of `actuator`."""
    dead_time: int = 0
    """The latency in ticks, if this stands for a loop with a link."""

    @property
    def latency(self) -> int:
        return self.network.delay if self.network else self.dead_time

    @property
    def written_limits(self) -> tuple[float, float] | None:
        return self.output_limits

    @property
    def output_raises(self) -> bool:
        surface = self.controller.surface
        return bool((surface @ self.model.output) * (surface @ self.model.b) > 0)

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

    @property
    def holdoff(self) -> int:
        return max(self.first_tick(self.controller.min_interval) - 1, 0)
