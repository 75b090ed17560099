"""A send-on-delta PI about the point that one set-point leads to, and its cycles there."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.scenario import Ranges, Scenario, Schedule
from quietloop.verification.analysis.sod.orbit import Orbit, Switched
from quietloop.verification.analysis.sod.search import find_orbits, follow_orbits
from quietloop.verification.analysis.sod.sensitivity import multiplier

_FULL_SEARCHES = 6  # after so many offsets, the cycles of the nearest one are followed first
_ON_LEVEL = 1e-9  # of delta: what decimal set-points lose as floats


@dataclass(frozen=True)
class SodPi:
    """u = kp e + ki integral(e), with levels (j + offset) delta on the sampled signal."""

    kp: float
    ki: float
    delta: float
    tick: float
    offset: float = 0.0
    sampler: Literal["process", "control"] = "process"
    sends: Literal["level", "reading"] = "level"
    """A reading is sent as it is, once it is delta from the last one: there are no levels."""
    smoothing: float = 0.0
    """The time constant of a first-order filter on the measurement. 0 for none."""
    levels: Literal["fixed", "setpoint"] = "fixed"
    """What the levels are measured from: 0, or the set-point that is in force."""

    @property
    def follows(self) -> bool:
        return self.levels == "setpoint"

    @property
    def on_control(self) -> bool:
        return self.sampler == "control"

    def around(self, plant: LinearPlant) -> LinearPi:
        return LinearPi(plant, self.kp, self.ki, self.smoothing)


@dataclass(frozen=True)
class LimitCycle:
    period: float
    amplitude: float
    control_amplitude: float
    levels: int
    intervals: tuple[float, ...]
    """How long each of `sequence` is held."""
    sequence: tuple[float, ...]
    multiplier: float
    stable: bool
    saturates: bool
    """It would pass the actuator's limits or the sensor's range, so it cannot run as given."""


class Settled:
    """The loop about the point that the scenario's final values lead to."""

    def __init__(self, plant: LinearPlant, controller: SodPi, scenario: Scenario) -> None:
        self.controller = controller
        self.loop = controller.around(plant)
        steady = self.loop.steady(
            scenario.setpoint.final - plant.rest[1], scenario.disturbance.final
        )
        self.exists = steady is not None
        self.output, self.control = map(float, np.add(steady or (0, 0), plant.rest[::-1]))
        self.centre = self.control if controller.on_control else self.output
        self.origin = scenario.setpoint.final if controller.follows else 0.0
        """What the levels are measured from."""
        away = (self.centre - self.origin) / controller.delta
        offset = math.remainder(controller.offset - away, 1.0)
        self.offset = 0.0 if abs(offset) < _ON_LEVEL else offset
        """Of the nearest level from the centre, in deltas."""

    def can_rest(self, blind: float = 0.0) -> bool:
        """Whether some level can be held for ever. The PI cannot see an error within `blind`."""
        plant, controller = self.loop.plant, self.controller
        if not self.exists:
            return False
        if controller.sends == "reading":
            return True  # if the value last sent happens to be the right one
        if plant.integrators:
            return self.offset == 0
        gain = float(-plant.c @ np.linalg.solve(plant.a, plant.b))
        if controller.ki:
            error = self.offset * controller.delta * (gain if controller.on_control else 1)
            return abs(error) <= blind
        return abs(self.offset * (1 + controller.kp * gain)) < 1

    def within_reach(self, ranges: Ranges) -> bool:
        slack = ranges.output_step / 2 + 1e-9 * np.ptp(ranges.output)
        return bool(ranges.output[0] - slack <= self.control <= ranges.output[1] + slack)

    def orbits(self, max_levels: int, like: list[Orbit] | None = None) -> list[Orbit]:
        """There is no search if a stable one can be followed from the orbits of a like loop."""
        if not self.exists or self.controller.sends == "reading":
            return []
        followed = self.followed(like or [])
        if any(multiplier(orbit) < 1 for orbit in followed):
            return followed
        return find_orbits(self._system, max_levels)

    def followed(self, like: list[Orbit]) -> list[Orbit]:
        """What becomes here of a like loop's orbits."""
        return follow_orbits(self._system, like) if like and self.exists else []

    @cached_property
    def _system(self) -> Switched:
        return Switched.of(self.loop, self.controller.on_control, self.offset)

    def describe(self, orbit: Orbit, ranges: Ranges) -> LimitCycle:
        delta = self.controller.delta
        y = self.output + delta * np.array(orbit.extent(orbit.system.output))
        u = self.control + delta * np.array(orbit.extent(orbit.system.control))
        growth = multiplier(orbit)
        return LimitCycle(
            period=orbit.period,
            amplitude=float(y[1] - y[0]),
            control_amplitude=float(u[1] - u[0]),
            levels=len(set(orbit.word)),
            intervals=tuple(orbit.intervals.tolist()),
            sequence=tuple((self.centre + delta * orbit.levels).tolist()),
            multiplier=growth,
            stable=growth < 1 - 1e-7,
            saturates=any(
                span[0] <= limits[0] or span[1] >= limits[1]
                for span, limits in ((y, ranges.measurement), (u, ranges.output))
            ),
        )


class Atlas:
    """The orbits of one loop at each offset that is asked for.

    Later offsets are followed from earlier ones, so their last digits depend on the order asked.
    """

    def __init__(self, max_levels: int) -> None:
        self._max_levels = max_levels
        self._known: dict[float, list[Orbit]] = {}

    def copy(self) -> "Atlas":
        other = Atlas(self._max_levels)
        other._known = dict(self._known)
        return other

    def nearest(self, offset: float) -> list[Orbit]:
        cycling = [known for known, orbits in self._known.items() if orbits]
        return self._known[min(cycling, key=lambda x: abs(x - offset))] if cycling else []

    def orbits(self, settled: Settled) -> list[Orbit]:
        # Levels are numbered from the nearest, so -0.5 and 0.5 are kept apart.
        offset = round(settled.offset, 9)
        if offset not in self._known:
            like = self.nearest(offset) if len(self._known) >= _FULL_SEARCHES else None
            self._known[offset] = settled.orbits(self._max_levels, like)
        return self._known[offset]


def held_at(scenario: Scenario, time: float) -> Scenario:
    """The scenario that keeps for ever the values that this one has at `time`."""
    return Scenario(Schedule(scenario.setpoint.at(time)), Schedule(scenario.disturbance.at(time)))
