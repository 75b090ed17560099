"""What the linear model says of a PID loop, before any firmware runs."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.multirate.model import Lifting, LinearRun
from quietloop.verification.analysis.multirate.prediction import (
    Margins,
    MultiratePrediction,
    OutOfReach,
    predict,
)
from quietloop.verification.analysis.multirate.settling import transient
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.resending import Resending
from quietloop.verification.analysis.scenario import Range, Schedule
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.run import Stretch


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelledPidLoop(LinearLoop):
    @property
    @abstractmethod
    def _model(self) -> Lifting:
        """In floating point, with the parameters as rounded."""

    @abstractmethod
    def _worst_error(self, reading: float, roundings: int) -> Floats:
        """How far y and u can move if each reading is off by at most `reading`, and the controller
        makes `roundings` times its own rounding errors."""

    @abstractmethod
    def rounded_margins(self) -> Margins:
        """With the parameters as rounded."""

    @abstractmethod
    def _margins_as_written(self) -> Margins: ...

    @property
    def _ticks_between_readings(self) -> int:
        return 1

    @cached_property
    def _rounding(self) -> Floats:
        """How far rounding can move y and u from the model."""
        return self._worst_error(self.signals.measurement.step / 2, roundings=1)

    @property
    def _stable(self) -> bool:
        return self._model.spectral_radius < 1 - 1e-12

    @cached_property
    def _prediction(self) -> MultiratePrediction:
        found = predict(self._margins_as_written())
        beyond = self._out_of_reach if found.margins.stable else ()
        return replace(found, packets_per_hour=self._packets_per_hour, out_of_reach=beyond)

    def predict(self) -> MultiratePrediction:
        return self._prediction

    @property
    def _packets_per_hour(self) -> float | None:
        seconds, period = self.node.seconds(self.tick, self.time_unit), self._ticks_between_readings
        frames = Resending(self.node_config.heartbeat, self.as_built.node_config.repeats).frames_in(
            period
        )
        return 3600 * frames / (period * seconds) if seconds else None

    def _at_rest(self, tick: int) -> Floats:
        """Where the model's y and u head from this tick, measured from the operating point."""
        scenario, time = self.rounded_scenario, tick * self.tick
        inputs = scenario.setpoint.at(time) - self.plant.rest[1], scenario.disturbance.at(time)
        return np.asarray(np.array(inputs) @ self._model.at_rest)

    @property
    def _control_limits(self) -> Range:
        """Of the controls that round to a count in range, measured from the operating point."""
        limits, drive = self.signals.limits, self.rounded_plant.rest[0]
        half = limits.scale.step / 2
        return limits.low - half - drive, limits.high + half - drive

    def _beyond_reach(self, tick: int) -> OutOfReach | None:
        (low, high), control = self._control_limits, float(self._at_rest(tick)[1])
        if low <= control <= high:
            return None
        time = tick * self.tick
        setpoint = self.on_ticks(self.scenario.setpoint).at(time)
        return OutOfReach(time, setpoint, self.rounded_plant.rest[0] + control)

    @property
    def _out_of_reach(self) -> tuple[OutOfReach, ...]:
        ticks = sorted({self.first_tick(time) for time in self.scenario.times})
        return tuple(filter(None, map(self._beyond_reach, ticks)))

    def _model_run(self) -> LinearRun:
        scenario = self.rounded_scenario

        def steps(schedule: Schedule, zero: float) -> Floats:
            pairs = [(self.first_tick(time), value - zero) for time, value in schedule.steps]
            return np.array(pairs).reshape(-1, 2).T

        setpoint = steps(scenario.setpoint, self.plant.rest[1])
        return LinearRun(self._model, setpoint, steps(scenario.disturbance, 0))

    def can_settle(self, stretch: Stretch) -> bool:
        return not self._stable or stretch in self._worth_judging

    @cached_property
    def _worth_judging(self) -> set[Stretch]:
        """docs/multirate-pid.md gives the rules."""
        line, model, count = self.timeline, self._model_run(), self.signals.measurement.step
        periods = math.log(line.settling_band) / math.log(max(self._model.spectral_radius, 0.5))
        recovery = periods * len(self._model.c) + self.paths[-1].delay / self.tick
        worth, swing, free_from = set(), 0.0, 0.0
        for stretch in line.stretches:
            ticks, rest = stretch.stop - stretch.start, self._at_rest(stretch.start)
            found = transient(model, ticks, rest, self._control_limits)
            swing = max(swing, found.swing)
            if self._beyond_reach(stretch.start):
                worth.add(stretch)
                free_from = stretch.stop + recovery
                continue
            if found.held_back:
                free_from = stretch.start + min(found.held_back, ticks) + recovery
            allowed = min(line.settling_band * found.swing, self._room_for_a_transient(stretch))
            calm = found.second_half <= max(allowed, count / 2)
            if swing > count / 2 and calm and free_from <= stretch.settled_from:
                worth.add(stretch)
        # Failing those, the last is judged if it has at least come to rest by its end.
        still = found.last_tenth_moves <= line.settling_band * swing + 2 * count
        arrived = found.at_end <= swing / 2 + count
        return worth or ({line.stretches[-1]} if still and arrived else set())

    def _room_for_a_transient(self, stretch: Stretch) -> float:
        """So that a step which merely comes soon after another does not fail [require]."""
        limits = self.require.max_error, self.require.max_amplitude
        if stretch == self.timeline.stretches[-1]:
            return math.inf
        return min((limit / 2 for limit in limits if limit is not None), default=math.inf)

    def time_to_settle(self) -> float:
        return self._time_to_change(self._model.spectral_radius)

    def _time_to_change(self, radius: float) -> float:
        """Twice what the slowest mode takes to shrink, or to grow, ten thousand times."""
        rate = abs(math.log(min(max(radius, 0.5), 2))) or 1e-3
        return 2 * (math.log(1e4) / rate * len(self._model.c) * self.tick + self.plant.delay)
