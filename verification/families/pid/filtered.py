"""The loop of a PID and the resonance filter."""

from dataclasses import dataclass, replace
from functools import cached_property

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import filtered_pid as binding
from quietloop.bindings.rig import Firmware
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.filtered_pid import (
    MAX_DELAY_TICKS,
    FilteredPid,
    Tick,
    margins,
)
from quietloop.verification.analysis.multirate.prediction import Margins
from quietloop.verification.families.pid.loop import HALVINGS, PidLoop
from quietloop.verification.loops import linear

_READING = 1.5  # counts: a resonator is rounded, and then read one count toward rest


@dataclass(frozen=True, kw_only=True, eq=False)
class FilteredPidLoop(PidLoop):
    controller: FilteredPid

    @property
    def saves_packets(self) -> bool:
        return False

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def integrates(self) -> bool:
        return bool(self.controller.ki or self.controller.filter.integral)

    @cached_property
    def _integers(self) -> tuple[Firmware, float]:
        pid = self.controller
        return binding.firmware(
            self.signals,
            tick=pid.tick,
            pid=(pid.kp, pid.ki, pid.kd, pid.derivative_filter),
            direct=pid.filter.direct,
            integral=pid.filter.integral,
            resonators=pid.resonators(),
            start=self.plant.rest[0],
        )

    @property
    def firmware(self) -> Firmware:
        return self._integers[0]

    def margins_as_written(self) -> Margins:
        return margins(self.paths, self.controller, self.controller.resonators())

    @property
    def trailing_time(self) -> float | None:
        """A filter with an integral makes a second one with the PID's."""
        pid, after = self.controller, self.controller.filter
        if after.integral and pid.ki:
            return 0.0
        ki = pid.ki * after.direct + pid.kp * after.integral
        return self.inverse.trailing_time(pid.kp * after.direct, ki)

    def sensible_step(self) -> float:
        pid, sensor = self.controller, self.signals.measurement
        sizes = [(sensor.high - sensor.low) / 10 / 2**n for n in range(HALVINGS)]
        return self.step_within_ranges(sizes, 2 * pid.kp * pid.filter.direct)

    @cached_property
    def _rounded(self) -> tuple[FilteredPid, list[tuple[float, float, float]]]:
        kp, ki, kd, lag, direct, integral, *peaks = (item.value for item in self.firmware.rounded)
        after = replace(self.controller.filter, direct=direct, integral=integral)
        resonators = list(zip(peaks[::3], peaks[1::3], peaks[2::3], strict=True))
        return FilteredPid(kp, ki, kd, lag, self.tick, after), resonators

    @cached_property
    def model(self) -> Tick:
        return Tick(self.paths, *self._rounded)

    def rounded_margins(self) -> Margins:
        return margins(self.paths, *self._rounded)

    def worst_error(self, reading: float, roundings: int) -> Floats:
        (pid, resonators), unit = self._rounded, self._integers[1]
        half = self.signals.measurement.step / 2
        between = sum(map(bool, (pid.kp, pid.ki, pid.kd))) * unit / 2
        output = (2 + len(resonators)) * self.signals.output.step / 2
        output += sum(abs(weight) for _, _, weight in resonators) * unit / 2
        readings = [_READING * unit] * 2 * len(resonators)
        errors = half * bool(pid.derivative_filter), between, output, *readings
        return self.model.worst_error([reading, *(roundings * each for each in errors)])


def validate(loop: FilteredPidLoop) -> None:
    if loop.paths[-1].delay > MAX_DELAY_TICKS * loop.tick:
        raise InputError(
            f"plant.delay and plant.theta come to more than the limit of {MAX_DELAY_TICKS} "
            "ticks. Lengthen controller.tick"
        )
    linear.validate_linear(loop)
