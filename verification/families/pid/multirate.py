"""The multirate PID loop: its firmware, its predictions and the checks between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import multirate_pid as binding
from quietloop.bindings.rig import Firmware
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.common_pi import Model
from quietloop.verification.analysis.multirate.lifted import Loci
from quietloop.verification.analysis.multirate.model import (
    MAX_DELAY_OUTPUTS,
    MAX_LCM,
    Metaperiod,
    MultiratePid,
)
from quietloop.verification.analysis.multirate.prediction import Margins, margins, margins_of
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.plants.special import DiscretePlant
from quietloop.verification.families.pid.checks import HALVINGS, PidLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Run


@dataclass(frozen=True, kw_only=True, eq=False)
class MultiratePidLoop(PidLoop):
    controller: MultiratePid

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def integrates(self) -> bool:
        return bool(self.controller.ki)

    def validate(self) -> None:
        pid = self.controller
        if pid.ticks > MAX_LCM:
            raise InputError(
                f"controller.rates have a least common multiple of {pid.ticks}, and the limit is "
                f"{MAX_LCM}. Choose rates that share more factors"
            )
        if self.plant.delay / pid.metaperiod * pid.rates.output > MAX_DELAY_OUTPUTS:
            raise InputError(
                f"plant.delay is more than the limit of {MAX_DELAY_OUTPUTS} output periods. "
                "Lengthen controller.metaperiod"
            )
        period = self.plant.period if isinstance(self.plant, DiscretePlant) else pid.tick
        if abs(math.remainder(pid.tick / period, 1)) > 1e-9 or pid.tick < period / 2:
            raise InputError(
                f"the base tick, {pid.tick:g}, must be a whole number of plant.period = {period:g}"
            )
        super().validate()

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
    def _ticks_between_readings(self) -> int:
        return self.controller.periods[0]

    def _margins_as_written(self) -> Margins:
        return margins(self.plant, self.controller)

    def sensible_step(self) -> float:
        pid, sensor = self.controller, self.signals.measurement
        _, steady = LinearPi(self.plant, pid.kp, pid.ki).steady(1, 0) or (1, 0)
        kick = (pid.kp + pid.kd / pid.d_lag) or steady
        sizes = (sensor.high - sensor.low) / 10 / 2.0 ** np.arange(HALVINGS)
        return self.step_within_ranges(sizes.tolist(), max(steady, kick, key=abs))

    @cached_property
    def _model(self) -> Metaperiod:
        return Metaperiod(self.plant, self.rounded)

    @cached_property
    def _shortest_model(self) -> Metaperiod:
        return self._model.over_shortest_period()

    def _worst_error(self, reading: float, roundings: int) -> Floats:
        """Rounding is half a count in the filter, and in each of P, I and D."""
        pid, half = self.rounded, self.signals.measurement.step / 2
        terms = sum(map(bool, (pid.kp, pid.ki, pid.kd))) * self.signals.output.step / 2
        errors = terms, half * bool(pid.derivative_filter)
        return self._shortest_model.worst_error([reading, *(roundings * each for each in errors)])

    def rounded_margins(self) -> Margins:
        return margins_of(Loci.of(self.plant, self.rounded), self._model.spectral_radius)

    def judge(self, run: Run, target: CTarget) -> Iterator[Check]:
        yield from super().judge(run, target)
        require, pid = self.require, self.rounded
        if require.unit_gain:
            gain = (LinearPi(self.plant, pid.kp, pid.ki).steady(1, 0) or (0, 0))[0]
            yield checks.close("require.unit_gain", 1.0, gain, 1e-9, "there is no integral action")
        if require.min_settling_gain_percent is None and require.max_pole_growth_percent is None:
            return
        try:
            alone = Model(self.plant, self.tick, run.timeline.settling_band)
        except ValueError as error:
            yield checks.holds(
                "the plant alone", False, "stable", "-", f"to compare with it, {error}"
            )
            return
        if (least := require.min_settling_gain_percent) is not None:
            taken = math.inf if run.settling_time is None else run.settling_time
            gained = 100 * (1 - taken / (alone.settling * self.tick))
            yield checks.at_least("require.min_settling_gain_percent", least, gained)
        if (most := require.max_pole_growth_percent) is not None:
            radius = self._model.spectral_radius ** (1 / pid.ticks)
            yield checks.at_most(
                "require.max_pole_growth_percent", most, 100 * (radius / alone.radius - 1)
            )
