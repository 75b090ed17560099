"""The loop of the ordinary PID."""

from dataclasses import dataclass
from functools import cached_property

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import plain_pid as binding
from quietloop.bindings.rig import Firmware
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.model import MAX_DELAY_OUTPUTS, spectral_radius
from quietloop.verification.analysis.multirate.plain_pid import (
    PlainMargins,
    PlainPid,
    plain_margins,
)
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.families.pid import multirate
from quietloop.verification.families.pid.loop import HALVINGS
from quietloop.verification.families.pid.multirate import MultiratePidLoop


@dataclass(frozen=True, kw_only=True, eq=False)
class PlainPidLoop(MultiratePidLoop):
    controller: PlainPid

    @property
    def saves_packets(self) -> bool:
        return False

    @cached_property
    def firmware(self) -> Firmware:
        return binding.firmware(
            self.signals, tick=self.tick, rest=self.plant.rest, **self.controller.keys
        )

    @cached_property
    def rounded(self) -> PlainPid:
        return PlainPid.of(self.tick, *(item.value for item in self.firmware.rounded))

    @property
    def relay_follows_frames(self) -> bool:
        return False

    def margins_as_written(self) -> PlainMargins:
        pid = self.controller
        return plain_margins(self.plant, pid, spectral_radius(self.plant, pid))

    def rounded_margins(self) -> PlainMargins:
        return plain_margins(self.plant, self.rounded, self.model.spectral_radius)

    def margins_on(self, plant: LinearPlant) -> PlainMargins:
        return plain_margins(plant, self.rounded, spectral_radius(plant, self.rounded))

    @property
    def trailing_time(self) -> float | None:
        pid = self.controller
        return self.inverse.trailing_time(pid.kp, pid.ki, pid.setpoint_weight)

    def sensible_step(self) -> float:
        pid, sensor = self.controller, self.signals.measurement
        _, steady = LinearPi(self.plant, pid.kp, pid.ki).steady(1, 0) or (1, 0)
        sizes = [(sensor.high - sensor.low) / 10 / 2**n for n in range(HALVINGS)]
        return self.step_within_ranges(sizes, max(steady, pid.kp, key=abs))

    def worst_error(self, reading: float, roundings: int) -> Floats:
        """As for the multirate PID, with two more half counts for a weight. The filter starts at
        the first reading, and keeps that one's error as it would a constant one of its own."""
        pid, half = self.rounded, self.signals.measurement.step / 2
        terms = sum(map(bool, (pid.kp, pid.ki, pid.kd))) + 2 * (pid.setpoint_weight != 1)
        output = roundings * terms * self.signals.output.step / 2
        filtering = roundings * half * bool(pid.derivative_filter) + reading
        return self.model.worst_error([reading, output, filtering])


def validate(loop: PlainPidLoop) -> None:
    if loop.plant.delay > MAX_DELAY_OUTPUTS * loop.tick:
        raise InputError(
            f"plant.delay is more than the limit of {MAX_DELAY_OUTPUTS:,} ticks. Lengthen "
            f"controller.tick: {loop.plant.delay / 20:.2g} is short enough for such a delay"
        )
    multirate.validate(loop)
