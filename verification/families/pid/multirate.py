"""The multirate PID loop: its firmware and its linear model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import multirate_pid as binding
from quietloop.bindings.rig import Firmware
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.lifted import Loci
from quietloop.verification.analysis.multirate.model import (
    MAX_DELAY_OUTPUTS,
    MAX_LCM,
    Metaperiod,
    MultiratePid,
)
from quietloop.verification.analysis.multirate.prediction import Margins, margins, margins_of
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.special import DiscretePlant
from quietloop.verification.families.pid.loop import HALVINGS, PidLoop
from quietloop.verification.loops import linear


@dataclass(frozen=True, kw_only=True, eq=False)
class MultiratePidLoop(PidLoop):
    controller: MultiratePid

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def integrates(self) -> bool:
        return bool(self.controller.ki)

    @cached_property
    def firmware(self) -> Firmware:
        pid = self.controller
        return binding.firmware(
            self.signals,
            periods=pid.periods,
            tick=pid.tick,
            kp=pid.kp,
            ki=pid.ki,
            kd=pid.kd,
            derivative_filter=pid.derivative_filter,
            start=self.plant.rest[0],
        )

    @cached_property
    def rounded(self) -> MultiratePid:
        kp, ki, kd, lag = (item.value for item in self.firmware.rounded)
        return replace(self.controller, kp=kp, ki=ki, kd=kd, derivative_filter=lag)

    @property
    def ticks_between_readings(self) -> int:
        return self.controller.periods[0]

    @property
    def relay_follows_frames(self) -> bool:
        relay = self.node_config.relay
        return bool(self.line and relay and self.ticks_between_readings % relay.window == 0)

    def margins_as_written(self) -> Margins:
        return margins(self.plant, self.controller)

    def margins_on(self, plant: LinearPlant) -> Margins:
        """With the parameters as rounded."""
        return margins(plant, self.rounded)

    @property
    def trailing_time(self) -> float | None:
        return self.inverse.trailing_time(self.controller.kp, self.controller.ki)

    def sensible_step(self) -> float:
        pid, sensor = self.controller, self.signals.measurement
        _, steady = LinearPi(self.plant, pid.kp, pid.ki).steady(1, 0) or (1, 0)
        kick = (pid.kp + pid.kd / pid.d_lag) or steady
        sizes = (sensor.high - sensor.low) / 10 / 2.0 ** np.arange(HALVINGS)
        return self.step_within_ranges(sizes.tolist(), max(steady, kick, key=abs))

    @cached_property
    def model(self) -> Metaperiod:
        return Metaperiod(self.plant, self.rounded)

    @cached_property
    def _shortest_model(self) -> Metaperiod:
        return self.model.over_shortest_period()

    @property
    def load_gains(self) -> Floats:
        return self._shortest_model.load_gains

    def worst_error(self, reading: float, roundings: int) -> Floats:
        """Rounding is half a count in the filter, and in each of P, I and D."""
        pid, half = self.rounded, self.signals.measurement.step / 2
        terms = sum(map(bool, (pid.kp, pid.ki, pid.kd))) * self.signals.output.step / 2
        errors = terms, half * bool(pid.derivative_filter)
        return self._shortest_model.worst_error([reading, *(roundings * each for each in errors)])

    def rounded_margins(self) -> Margins:
        return margins_of(Loci.of(self.plant, self.rounded), self.model.spectral_radius)


def validate(loop: MultiratePidLoop) -> None:
    pid = loop.controller
    if pid.ticks > MAX_LCM:
        raise InputError(
            f"controller.rates have a least common multiple of {pid.ticks}, and the limit is "
            f"{MAX_LCM}. Choose rates that share more factors"
        )
    if loop.plant.delay / pid.metaperiod * pid.rates.output > MAX_DELAY_OUTPUTS:
        raise InputError(
            f"plant.delay is more than the limit of {MAX_DELAY_OUTPUTS} output periods. "
            "Lengthen controller.metaperiod"
        )
    period = loop.plant.period if isinstance(loop.plant, DiscretePlant) else pid.tick
    if abs(math.remainder(pid.tick / period, 1)) > 1e-9 or pid.tick < period / 2:
        raise InputError(
            f"the base tick, {pid.tick:g}, must be a whole number of plant.period = {period:g}"
        )
    linear.validate_linear(loop)
