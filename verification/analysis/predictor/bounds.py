"""A predictor's two bounds, for every trajectory. docs/theory/predictor.md derives them.

The error: the real loop is the continuous one with a bounded signal added to its control. The time
between events: the observer's surprises are bounded, and the miss is a sum of them.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.analysis.predictor.continuous import Continuous, Responses, Surprises
from quietloop.verification.analysis.predictor.impulses import norm
from quietloop.verification.analysis.predictor.miss import Miss
from quietloop.verification.analysis.predictor.rounding import Rounding
from quietloop.verification.analysis.robust import norms
from quietloop.verification.analysis.scenario import Loads, Range, Ranges, Scenario
from quietloop.verification.analysis.sod.loading import Reach

SETTLED = 1.1
"""A loop has settled once its steps and limits add at most this factor to its surprises."""


@dataclass(frozen=True)
class Link:
    """How far the actuator can be from doing what the sensor's copy does. Times are in ticks."""

    reach: Range
    """Of all that it may apply: its limits, its safe output, and a relay's two ends."""
    heartbeat: int
    losses: int = 0
    """In a row, at most."""
    untimed: bool = False
    """Whether it runs the forecast at times that the sensor cannot know, or through a relay."""
    drift: float = 0.0
    stray: float = 0.0
    """How far its output is from the first one while it waits for a frame, and for how long."""
    wait: float = 0.0


class Upset(NamedTuple):
    """Inputs that the bound has to allow for only up to some tick. They show from `start` on."""

    until: float
    added: float = 0.0
    load: float = 0.0
    noise: float = 0.0
    start: float = 0.0


@dataclass(frozen=True, eq=False)
class Bounds:
    loop: Continuous
    miss: Miss
    rounding: Rounding
    scenario: Scenario
    ranges: Ranges
    link: Link
    noise: float = 0.0
    """The most that it adds to a measurement."""
    loads: Loads = field(default_factory=Loads)

    @property
    def _tick(self) -> float:
        return self.loop.gains.keys.tick

    @property
    def _delta(self) -> float:
        return self.loop.gains.keys.delta

    @property
    def _misreading(self) -> float:
        return self.noise + self.ranges.measurement_step / 2 + self.rounding.reading

    @property
    def _rounded_load(self) -> float:
        return self.ranges.output_step / 2 + self.rounding.creep

    @property
    def _first_load(self) -> float:
        """What the sensor gets wrong by taking the plant to rest at its first reading."""
        return abs(self.loop.gains.hold) * (self._misreading + self.ranges.measurement_step)

    def _loaded(self, response: Floats) -> Reach:
        return Reach(response, norm(response), self._tick, self.loads)

    # The time between events.

    def surprise(self, within: Uncertainty | None = None) -> float:
        """The largest, whatever the control does within its limits. A constant input is no
        surprise, so each input counts from the middle of its range.

        `within` makes it hold for every plant within those shares of this one.
        """
        return self._most(self.loop.unfed, within) if self.loop.unfed else math.inf

    def _most(self, found: Surprises, within: Uncertainty | None) -> float:
        link = self.link
        swing = self.rounding.span / 2
        load = np.ptp([0.0, *self.scenario.disturbance.values]) / 2
        load += self._first_load + self._rounded_load
        load += self.rounding.aim(float(np.ptp(self.scenario.setpoint.values)))
        if link.losses or link.untimed:
            applied = np.ptp(link.reach) / 2
            total = norm(found.plant) * applied + norm(found.model) * swing
        else:
            applied = swing + link.stray
            total = norm(found.plant - found.model) * swing
            total += link.stray * min(link.wait * np.abs(found.plant).max(), norm(found.plant))
        total += norm(found.plant) * load + self._loaded(found.plant).after(0.0)
        total += norm(found.noise) * (self._misreading + self._untimely)
        total += norm(found.slots) * self.rounding.slots
        if within:
            rate = norm(np.diff(found.plant, prepend=0.0)) / self._tick
            _, moved = norms.changes(self.loop.plant, norm(found.plant), rate, within)
            total += moved * (applied + load + self.loads.most)
        return float(total)

    def _blur(self, within: Uncertainty | None = None) -> float:
        """How far the miss that the trigger sees can be from the one that the law has. A frame
        starts it with one such error, and it is seen with another."""
        found, slope = self.loop.unfed, 0.0
        if gain := abs(self.loop.gains.corrections.slope):
            summed = found and Surprises(*map(np.cumsum, found))
            slope = gain * self._most(summed, within) if summed else math.inf
        return 2 * self.rounding.prediction(min(slope, 2**7 * self.rounding.output))

    @property
    def _untimely(self) -> float:
        """A sensor whose clock drifts may read the plant up to a tick from where it means to."""
        if not self.link.drift:
            return 0.0
        if (steepest := self.loop.steepest) is None:
            return math.inf
        inputs = np.add.outer(self.link.reach, self.scenario.disturbance.values)
        furthest = np.abs(inputs - self.loop.plant.rest[0]).max() + self.loads.most
        return float(norm(steepest) * furthest / min(self.loop.pace, 1.0))

    def gap(self, within: Uncertainty | None = None) -> float | None:
        """The least time from any frame to the next event, unless the set-point changes."""
        if (surprise := self.surprise(within)) == math.inf:
            return None
        size = self._delta - self._blur(within)
        ticks = self.miss.ticks_to(size, surprise, self.rounding.creep)
        counted = ticks * self.loop.pace  # a run counts it in whole ticks of the actuator's
        return (math.floor(counted) or counted) * self._tick

    @cached_property
    def steady_gap(self) -> float | None:
        """The same once settled. The control then swings no further than the loop drives it."""
        if self.why_no_error_bound or not self.loop.surprise:
            return None
        surprise = SETTLED * sum(self.shares(self.loop.surprise, 0.0).values())
        ticks = self.miss.ticks_to(self._delta - self._blur(), surprise, self.rounding.creep)
        return max(ticks * self._tick, self.gap() or 0.0)

    # The error.

    @property
    def why_no_error_bound(self) -> str | None:
        if not self.loop.stable:
            return "the loop is not stable"
        if self.link.untimed:
            return (
                "jitter, drift, frames that take half a tick or more, or a relay keep the sensor "
                "from knowing just what the actuator does"
            )
        needs_unfed = self.link.losses or self.miss.hidden
        if not (self.loop.output and self.miss.unseen) or (needs_unfed and not self.loop.unfed):
            return "the loop takes too many ticks to settle. Lengthen controller.tick"
        return None

    @cached_property
    def _missed(self) -> float:
        return self._delta + self._blur() + self._hidden

    @property
    def _hidden(self) -> float:
        return self.miss.hidden and self.miss.hidden * self.surprise()

    @cached_property
    def _sent(self) -> float:
        """The largest miss that a frame can make good: one tick's growth past delta."""
        gains, unseen = self.loop.gains, self.miss.unseen
        assert unseen
        growth = abs(gains.push) * (unseen.load * self._missed + self.rounding.creep)
        return self._missed + growth + abs(gains.predicted.output) * self.surprise()

    @cached_property
    def _parted(self) -> float:
        """How far lost frames can take the actuator's output from the copy's. Each is a jump that
        only the copy made, and a jump in the slope grows until a frame arrives."""
        unseen, losses = self.miss.unseen, self.link.losses
        if not (unseen and losses):
            return 0.0
        of_error, of_load = self.miss.aftermath
        growing = unseen.slope * self.link.heartbeat * (losses + 1) / 2
        each = self._sent * (of_error + of_load * (unseen.load + growing)) + self.rounding.control
        return min(losses * each, self.rounding.span)

    def shares(self, signal: Responses, time: float = math.inf) -> dict[str, float]:
        """How far each cause can take a signal from its course, from `time` on."""
        assert self.miss.unseen
        per_miss = self.miss.unseen.control * norm(signal.added)
        rounding = (
            per_miss * (self._missed - self._delta - self._hidden)
            + norm(signal.added) * self.rounding.control
            + norm(signal.load) * self._rounded_load
            + norm(signal.noise) * (self._misreading - self.noise)
            + norm(signal.slots) * self.rounding.slots
        )
        return {
            "delta": per_miss * self._delta,
            "loads": self._loaded(signal.load).after(time) + per_miss * self._hidden,
            "noise": norm(signal.noise) * self.noise,
            "losses": norm(signal.load) * self._parted,
            "rounding": rounding,
        }

    @cached_property
    def error(self) -> float | None:
        """Once the scenario's steps have died away, and while nothing is at a limit."""
        output = self.loop.output
        return None if self.why_no_error_bound or not output else sum(self.shares(output).values())

    def error_within(self, within: Uncertainty) -> float:
        """The same for every plant within those shares of this one. It may be infinite."""
        return self.error * self.loop.growth(within) if self.error else math.inf

    @cached_property
    def may_saturate(self) -> bool:
        """Once settled, at any of the scenario's set-points and disturbances."""
        control, error = self.loop.control, self.error
        if control is None or error is None:
            return True
        assert self.miss.unseen
        reach = sum(self.shares(control).values()) + self._parted + self.loads.backlash
        return not all(
            _clear(needed, reach, self.ranges.output)
            and _clear(setpoint, error + self._misreading, self.ranges.measurement)
            for setpoint, needed in self.rests
        )

    @cached_property
    def out_of_reach(self) -> tuple[float, float] | None:
        """The first of `rests` that the actuator cannot give."""
        (low, high), count = self.ranges.output, self.ranges.output_step
        return next(
            (each for each in self.rests if not low - count <= each[1] <= high + count), None
        )

    @property
    def rests(self) -> list[tuple[float, float]]:
        """Each set-point of the scenario, and the input that holds the plant there."""
        plant, scenario = self.loop.plant, self.scenario
        gain = math.inf if plant.integrators else float(plant.response(np.zeros(1))[0].real)
        held = [(scenario.setpoint.at(t), scenario.disturbance.at(t)) for t in scenario.times]
        return [(r, plant.rest[0] + (r - plant.rest[1]) / gain - load) for r, load in held]

    @property
    def upsets(self) -> list[Upset]:
        """The start, and each step of the set-point: its rounding, and the wait for a frame if it
        may be too small for an event."""
        gains, link, unseen = self.loop.gains, self.link, self.miss.unseen
        assert unseen
        first = abs(self.loop.per_setpoint) * (self._misreading + self.ranges.measurement_step)
        found = [
            Upset(0, added=first, load=2 * self._first_load),
            Upset(link.wait, load=link.stray),
        ]
        per_step = (1 + gains.feedback[1]) * (abs(gains.hold) + unseen.load)
        for time, step in self.scenario.setpoint.changes:
            tick, off = round(time / self._tick), self.rounding.aim(abs(step))
            found.append(Upset(tick, added=(1 + gains.feedback[1]) * off, load=off, start=tick))
            if abs(step) < self._missed + self._sent:
                found.append(Upset(tick + link.heartbeat, per_step * abs(step), start=tick))
        return found

    @property
    def at_a_limit(self) -> Upset:
        """The most that a limit can have cut from the control up to tick 0, and the ends of
        the sensor from a reading. A forecast holds four of the output's ranges, and an error of
        the measurement's range either way."""
        on_error, on_lagged = self.loop.gains.feedback
        inputs, errors = 2**16 * self.rounding.output, 2**15 * self.rounding.reading
        cut = (1 + on_lagged) * inputs + abs(on_error) * errors
        return Upset(1, added=cut, load=self._parted and self.rounding.span, noise=errors)


def _clear(middle: float, reach: float, limits: Range) -> bool:
    return limits[0] < middle - reach and middle + reach < limits[1]
