"""The cycles of the loop that runs once a tick in whole counts, each with its tolerance.

On average that loop is the continuous one with half a tick more lag. What is left, an event
up to half a tick early or late and the rounding of signals, is bounded, and its worst effect
is worked out on the linearised cycle. docs/verification.md goes through the terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.scenario import Ranges
from quietloop.verification.analysis.sod_orbit import Orbit, Switched, Word, solve
from quietloop.verification.analysis.sod_pi import Settled
from quietloop.verification.analysis.sod_search import find_orbits
from quietloop.verification.analysis.sod_sensitivity import multiplier, spread

_LATENESS = (0.5, 0.0, 1.0)  # in ticks: the mean, then the two extremes


@dataclass(frozen=True)
class Expectation:
    period: float
    period_tolerance: float
    amplitude: float
    amplitude_tolerance: float


class SampledCycles:
    def __init__(self, settled: Settled, ranges: Ranges, max_levels: int) -> None:
        self._controller = controller = settled.controller
        self._reading = ranges.measurement_step / 2 / controller.delta
        self._rounding = 1.5 * ranges.output_step / controller.delta
        self._max_levels = max_levels
        self._found: dict[float, list[Orbit]] = {}
        plant, kp = settled.loop.plant, settled.loop.lagged(controller.tick).kp
        self._systems = {
            late: Switched.of(
                LinearPi(replace(plant, delay=plant.delay + late * controller.tick), kp, controller.ki),
                controller.on_control,
                settled.offset,
                0.0 if controller.on_control else self._reading,
            )
            for late in _LATENESS
        }

    def stable(self, late: float = _LATENESS[0]) -> list[Orbit]:
        if late not in self._found:
            orbits = find_orbits(self._systems[late], self._max_levels)
            self._found[late] = [orbit for orbit in orbits if multiplier(orbit) < 1]
        return self._found[late]

    def expect(self, word: Word, periods: int) -> list[Expectation]:
        """For each stable cycle with this word, measured as a mean over `periods` periods.

        Events can lock to the tick at any lateness, so a word that only an extreme one
        gives counts too. Its events may then be off by a whole tick.
        """
        for late in _LATENESS:
            orbits = [orbit for orbit in self.stable(late) if orbit.word == word]
            if orbits:
                return [self._expect(orbit, max(late, 1 - late), periods) for orbit in orbits]
        return []

    def _expect(self, orbit: Orbit, ticks_off: float, periods: int) -> Expectation:
        # The slope between two points is at most the steepest on the way, so take the worst.
        spreads = [self._spread(near, ticks_off, periods) for near in self._neighbours(orbit)]
        period, amplitude = np.max(spreads, axis=0)
        low, high = orbit.extent(orbit.system.output)
        delta = self._controller.delta
        return Expectation(orbit.period, float(period), (high - low) * delta, float(amplitude) * delta)

    def _neighbours(self, orbit: Orbit) -> Iterator[Orbit]:
        for system in self._systems.values():
            near = solve(system, orbit.word, orbit.intervals)
            if near and multiplier(near) < 1:
                yield near

    def _spread(self, orbit: Orbit, ticks_off: float, periods: int) -> tuple[float, float]:
        system, controller = orbit.system, self._controller
        tick, ki = controller.tick, abs(controller.ki)
        times, states, _ = orbit.path
        output = states @ system.output
        if controller.on_control:
            # The PI sums rounded readings, and a sum misses the integral where y bends.
            bending = np.abs(np.diff(states @ (system.output @ system.flow.matrix))).sum()
            noise = abs(controller.kp) * self._reading + self._rounding + ki * tick**2 / 8 * bending
            channels, ripple = [system.integral_input * ki * self._reading], 0.0
        else:
            # The held integral is a staircase. Less its mean, that is a sawtooth whose own
            # integral stays below `teeth`, and by parts it enters the plant through A b.
            teeth = ki * np.abs(orbit.levels).max() * tick**2 / 8
            into = system.plant_input
            channels = [into * self._rounding, system.flow.matrix @ into * teeth]
            noise = ripple = abs(system.output @ into) * teeth
        lateness = ticks_off * tick + noise / np.abs(orbit.slopes)
        period, amplitude = spread(orbit, lateness, channels, periods)
        for index in (output.argmin(), output.argmax()):  # a tick need not fall on the extreme
            beside = orbit.at(times[index] + np.array([-tick, tick]) / 2) @ system.output
            amplitude += np.abs(beside - output[index]).max() + ripple
        return period, amplitude
