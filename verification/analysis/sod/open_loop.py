"""How far the sampled signal can climb after an event, while the level that it sent is held.

Between events the loop is open, so the signal answers only to the levels that were sent. Times are
in ticks. Levels are measured from where the sampled signal settles. docs/theory/send-on-delta-pi.md
has the formula.

With an integrator in both plant and controller, the effect of an old level does not fade. Its
constant part is then bounded through the closed loop.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.sod.response import LinearResponse

_LONGEST = 1e9  # ticks: more than any run has
_LATER_POINTS = 400  # between the end of the response and that


@dataclass(frozen=True)
class Past:
    """What is known of the levels before an event, and of all else that moves the signal."""

    delta: float
    low: float = 0.0
    high: float = 0.0
    """Every level was from `low` to `high`."""
    gap: float = 0.0
    """If not 0, each event moved by one level, and no two were closer than this."""
    blur: float = 0.0
    """By which a transient may shift each of them."""
    total: float = 0.0
    """The most that they add up to."""
    drift: float = 0.0
    """In a tick, from older levels, a transient and noise."""

    def mirrored(self) -> "Past":
        """For a fall, which is a climb upside down."""
        return replace(self, low=-self.high, high=-self.low)


@dataclass(frozen=True, eq=False)
class Climb:
    ticks: Floats
    heights: Floats
    """The most that the signal is above where it was. It is straight between two of `ticks`."""

    def _index(self, ticks: float) -> int:
        return max(int(np.searchsorted(self.ticks, ticks, side="right")) - 1, 0)

    def at(self, ticks: float) -> float:
        """At the last of `self.ticks` that is no later."""
        return float(self.heights[self._index(ticks)])

    def highest(self, ticks: float) -> float:
        """Up to that same one."""
        return float(self.heights[: self._index(ticks) + 1].max())

    def ticks_to(self, height: float) -> float:
        """The fewest in which it can get there."""
        reached = np.flatnonzero(self.heights >= height)
        if not len(reached):
            return _LONGEST
        return float(self.ticks[reached[0] - 1]) + 1 if reached[0] else 0.0


class OpenLoop:
    """With `steps[a]` the fall of the signal in one tick, for a level of 1 that is `a` ticks old.

    `steps` is a part that fades and, behind two integrators, a constant `ramp`.
    """

    def __init__(self, linear: LinearResponse) -> None:
        loop, plant, tick = linear.loop, linear.loop.plant, linear.late
        decay = min(plant.decay, 1 / (loop.smoothing or math.inf) or math.inf, 1 / tick)
        self._responses = found = LinearPi(plant, 0.0, 0.0, loop.smoothing).responses(tick, decay)
        sensed = found.fps
        steps = loop.kp * np.diff(sensed, prepend=0.0) + loop.ki * tick * np.append(0, sensed[:-1])
        self.ramp = loop.ki * tick * float(sensed[-1]) if plant.integrators else 0.0
        self._fading = steps - self.ramp * (np.arange(len(steps)) > plant.delay / tick + 1)
        self._known = np.cumsum(steps)
        self._integrates = bool(plant.integrators)
        # A process sampler sees the actuator's rounding through the plant: what has come in since
        # the event, and what changes of all that came before.
        count = 0.0 if linear.on_control else linear.ranges.output_step
        changes = self._older_than(np.abs(np.diff(sensed, prepend=0.0)))
        self._rounding = count * (np.abs(sensed) + changes)
        self._up = self._older_than(np.maximum(-self._fading, 0))
        self._down = self._older_than(np.maximum(self._fading, 0))
        """For each age, what all older levels of 1 can add to the signal, and take from it."""

    @staticmethod
    def covers(linear: LinearResponse) -> bool:
        """It needs a tick, and a plant that is stable but for one integrator at most."""
        plant = linear.loop.plant
        return bool(linear.tick) and plant.integrators <= 1 and plant.decay > 0

    def _older_than(self, sizes: Floats) -> Floats:
        """For each age, the sum over all greater ones, with those past the response's end."""
        return np.asarray(np.maximum(self._responses.norm(sizes) - np.cumsum(sizes), 0.0))

    def memory(self, age: float) -> float:
        """The most that levels within +-1, and older than that, move the signal in a tick."""
        index = int(min(age, len(self._fading) - 1))
        return float(self._up[index] + self._down[index])

    def plant_gain(self, age: float = 0.0) -> float:
        """The most that an input within +-1, and at least that old, moves the plant's output."""
        if self._integrates:
            return math.inf
        older = self._older_than(np.abs(self._responses.ps))
        return float(older[int(min(age, len(older) - 1))])

    def _unknown(self, past: Past) -> float:
        return abs(self.ramp) * past.total + past.blur * self.memory(0) + past.drift

    def stride(self, past: Past) -> float:
        """The most that the signal can climb in any one tick."""
        levels = past.high * self._up[0] - past.low * self._down[0]
        return max(float(levels + self._rounding[0]) + self._unknown(past), 0.0)

    def _from_before(self, level: float, past: Past) -> Floats:
        """For each tick after an event, the most that earlier levels add in it. Going back, they
        can have moved away from `level` by one delta for each `past.gap`."""
        rates = level * (self._up - self._down)
        for older, room in ((self._up, past.high - level), (self._down, level - past.low)):
            for index in range(round(room / past.delta)):
                ages = np.minimum(np.arange(len(older)) + index * past.gap, len(older) - 1)
                rates = rates + past.delta * older[ages.astype(int)]
        return np.asarray(rates)

    def climb(self, level: float, past: Past) -> Climb:
        """From a tick on which `level` is held, for as long as it is."""
        last = len(self._known) - 1
        ticks, blurred = np.arange(last + 1.0), abs(self.ramp) * past.blur
        rates = self._from_before(level, past) - level * self._known
        rates += self._rounding + self._unknown(past) + blurred * ticks
        # Past the response's end the rate is a straight line, so it is largest at an end.
        later = np.unique(np.rint(np.geomspace(last, _LONGEST, _LATER_POINTS)))
        ends = rates[-1] + (blurred - level * self.ramp) * (later - last)
        rises = np.append(rates[1:], np.maximum(ends[:-1], ends[1:]) * np.diff(later))
        return Climb(np.append(ticks, later[1:]), np.append(0.0, np.cumsum(rises)))
