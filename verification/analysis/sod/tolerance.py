"""The cycles of the loop that runs once a tick in whole counts, each with its tolerance.

On average that loop is the continuous one with half a tick more lag. What is left, an event
up to half a tick early or late and the rounding of signals, is bounded, and its worst effect
is worked out on the linearised cycle. docs/reference/checks.md goes through the terms.

Each error may differ at every event, so the worst effect is an L1 norm. To allow for curvature it
is taken at the worst of three delays: the dead time, half a tick more and a whole tick more. The
amplitude's tolerance is at least 1e-7 delta, because the cycle is solved numerically.

With smoothing, the cycle is solved with a continuous filter that has the sampled filter's mean
delay and spread. The tolerance gains half a count for the filter's rounding, and for working on
samples tick^2 / (8 max(smoothing, tick)) times the variation of y'.

Two more kinds of cycle count as predicted. One passes a further level by less than these errors can
move it. The other exists only with events always early or always late, as when they lock to the
tick. Its events may then be off by a whole tick.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.scenario import Ranges
from quietloop.verification.analysis.sod.orbit import SLACK, Orbit, Switched, Word, solve
from quietloop.verification.analysis.sod.prediction import Settled
from quietloop.verification.analysis.sod.search import find_orbits, follow_orbits
from quietloop.verification.analysis.sod.sensitivity import multiplier, spread

_LATENESS = (0.5, 0.0, 1.0)  # in ticks: the mean, then the two extremes


@dataclass(frozen=True)
class Expectation:
    period: float
    period_tolerance: float
    amplitude: float
    amplitude_tolerance: float


class SampledCycles:
    def __init__(
        self,
        settled: Settled,
        ranges: Ranges,
        max_levels: int,
        like: Sequence[Orbit] = (),
        levels_on_counts: bool = True,
    ) -> None:
        """`like` are the orbits of a like loop, which are followed before any search is made.

        A sensor reaches a level that lies on a count half a count early. It reaches one that may
        lie anywhere between two counts up to half a count early or late.
        """
        self._like = list(like)
        self._controller = controller = settled.controller
        self._reading = ranges.measurement_step / 2 / controller.delta
        self._rounding = ranges.output_step / controller.delta
        self._max_levels = max_levels
        lead = 0.0 if controller.on_control else self._reading
        self._either_way = 0.0 if levels_on_counts else lead
        self._systems = [
            Switched.of(
                settled.loop.lagged(controller.tick, late),
                controller.on_control,
                settled.offset,
                lead if levels_on_counts else 0.0,
            )
            for late in _LATENESS
        ]

    def _stable(self, system: Switched) -> list[Orbit]:
        return [orbit for orbit in find_orbits(system, self._max_levels) if multiplier(orbit) < 1]

    @cached_property
    def stable(self) -> list[Orbit]:
        return self._stable(self._systems[0])

    def expect(self, word: Word, periods: int) -> list[Expectation]:
        """For each stable cycle through these levels: the mean time that `periods` rounds of
        `word` take, and the amplitude."""
        for orbits, ticks_off in self._candidates():
            found = [
                self._expect(orbit, ticks_off, len(word) * periods // len(orbit.word), len(word))
                for orbit in orbits
                if orbit.word * len(word) == word * len(orbit.word)
                and len(word) * periods % len(orbit.word) == 0
            ]
            if found:
                return found
        return []

    def _candidates(self) -> Iterator[tuple[list[Orbit], float]]:
        """Cycles that the firmware could run, and by how many ticks their events may be off."""
        followed = follow_orbits(self._systems[0], self._like)
        yield [orbit for orbit in followed if multiplier(orbit) < 1], 0.5
        yield self.stable, 0.5
        # A cycle that passes a further level by less than tick and rounding can move it.
        grazing = self._stable(replace(self._systems[0], slack=0.5))
        yield [orbit for orbit in grazing if orbit.stray <= self._wobble(orbit)], 0.5
        # Events can lock to the tick, and so all be early or all be late.
        for system in self._systems[1:]:
            yield self._stable(system), 1.0

    @cached_property
    def fragile(self) -> bool:
        """Whether tick and rounding can carry a stable cycle to a level that it does not visit,
        or keep it from one that it does."""
        return any(self._wobble(orbit) >= _clearance(orbit) for orbit in self.stable)

    def _wobble(self, orbit: Orbit) -> float:
        watched = replace(orbit.system, output=orbit.system.sampled)
        return self._spread(Orbit(watched, orbit.word, orbit.intervals, orbit.start), 0.5, 1)[1] / 2

    def _expect(self, orbit: Orbit, ticks_off: float, periods: int, events: int) -> Expectation:
        # The slope between two points is at most the steepest on the way, so take the worst.
        solved = (solve(system, orbit.word, orbit.intervals) for system in self._systems)
        nearby = [orbit, *(near for near in solved if near and multiplier(near) < 1)]
        period, amplitude = np.max([self._spread(o, ticks_off, periods) for o in nearby], axis=0)
        low, high = orbit.extent(orbit.system.output)
        share, delta = events / len(orbit.word), self._controller.delta
        return Expectation(
            orbit.period * share,
            float(period) * share,
            (high - low) * delta,
            max(float(amplitude), SLACK) * delta,  # the orbit itself is solved no better
        )

    def _spread(self, orbit: Orbit, ticks_off: float, periods: int) -> tuple[float, float]:
        system, controller = orbit.system, self._controller
        tick, ki = controller.tick, abs(controller.ki)
        if self._either_way:
            ticks_off += self._either_way / float(abs(orbit.slopes).min()) / tick
        times, states, _ = orbit.path
        output = states @ system.output
        bending = np.abs(np.diff(states @ (system.output @ system.flow.matrix))).sum()
        smoothed = 0.0
        if controller.smoothing:  # it rounds once more, and works on samples of a y that bends
            smoothed = self._reading + tick**2 / 8 * bending / max(controller.smoothing, tick)
        if controller.on_control:
            # The PI sums rounded readings, and a sum misses the integral where y bends.
            reading = self._reading + smoothed
            noise = abs(controller.kp) * reading + self._rounding + ki * tick**2 / 8 * bending
            channels, ripple = [system.integral_input * ki * reading], 0.0
        else:
            # The held integral is a staircase. Less its mean, that is a sawtooth whose own
            # integral stays below `teeth`, and by parts it enters the plant through A b.
            teeth = ki * np.abs(orbit.levels).max() * tick**2 / 8
            into = system.plant_input
            channels = [into * self._rounding, system.flow.matrix @ into * teeth]
            ripple = abs(system.output @ into) * teeth
            noise = ripple + smoothed
        lateness = ticks_off * tick + noise / np.abs(orbit.slopes)
        period, amplitude = spread(orbit, lateness, channels, periods)
        for index in (output.argmin(), output.argmax()):  # a tick need not fall on the extreme
            beside = orbit.at(times[index] + np.array([-tick, tick]) / 2) @ system.output
            amplitude += np.abs(beside - output[index]).max() + ripple
        return period, amplitude


def _clearance(orbit: Orbit) -> float:
    """How near the sampled signal's trough or peak comes to a level, in deltas."""
    low, high = orbit.extent(orbit.system.sampled)
    beyond = np.array([orbit.levels.min() - low, high - orbit.levels.max()]) + orbit.system.lead
    return float(np.minimum(beyond, 1 - beyond).min())
