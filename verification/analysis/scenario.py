"""What a loop is put through: set-point and disturbance as steps in time, and endless loads."""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats

Range = tuple[float, float]
LOAD_DEVIATIONS = 2


@dataclass(frozen=True)
class Schedule:
    """A value that is `before` until the first of its (time, value) steps."""

    before: float
    steps: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(cls, before: float, values: float | Sequence[Sequence[float]]) -> Self:
        """From a number, which holds from time 0, or [[time, value], ...]."""
        if isinstance(values, int | float):
            return cls(before, ((0.0, float(values)),))
        return cls(before, tuple((time, value) for time, value in values))

    @property
    def values(self) -> list[float]:
        return [self.before, *(value for _, value in self.steps)]

    @property
    def final(self) -> float:
        return self.values[-1]

    @property
    def changes(self) -> list[tuple[float, float]]:
        """(time, size) of each step that changes the value."""
        pairs = zip(self.steps, self.values, strict=False)
        return [(time, value - old) for (time, value), old in pairs if value != old]

    def at(self, time: float) -> float:
        index = bisect_right(self.steps, (time, math.inf))
        return self.steps[index - 1][1] if index else self.before

    def raised(self, amount: float) -> Self:
        """With that much more from time 0 on."""
        if not amount:
            return self
        steps = dict(((0.0, self.before), *self.steps))
        return type(self)(self.before, tuple((t, value + amount) for t, value in steps.items()))

    def map(self, time: Callable[[float], float], value: Callable[[float], float]) -> Self:
        """With every step's time and value converted. Of steps that meet, the last holds."""
        return type(self)(self.before, tuple({time(t): value(v) for t, v in self.steps}.items()))


@dataclass(frozen=True)
class Scenario:
    setpoint: Schedule
    disturbance: Schedule
    """Added to the plant's input."""

    @property
    def times(self) -> list[float]:
        """0, and each time at which something changes."""
        return sorted({0.0, *(t for t, _ in self.setpoint.changes + self.disturbance.changes)})


@dataclass(frozen=True)
class Ranges:
    """What the sensor can read and the actuator can give, and the size of one count of each."""

    measurement: Range
    output: Range
    measurement_step: float = 0.0
    output_step: float = 0.0


@dataclass(frozen=True)
class RandomSteps:
    """A load that holds, and at random times steps to a new level. It starts at 0."""

    size: float
    """The standard deviation of a level, which is cut off at LOAD_DEVIATIONS of them."""
    every: float
    """The mean time from one step to the next."""

    def drawn(self, seed: int, until: float) -> Schedule:
        """A longer run starts with the same steps."""
        draw, steps, most = random.Random(f"load {seed}"), [], LOAD_DEVIATIONS * self.size
        time = 0.0
        while (time := time + draw.expovariate(1 / self.every)) < until:
            steps.append((time, min(max(draw.gauss(0, self.size), -most), most)))
        return Schedule(0.0, tuple(steps))


@dataclass(frozen=True)
class Wave:
    """A load that is a sine, rising from 0."""

    size: float
    period: float


@dataclass(frozen=True)
class Loads:
    """What is added to the plant's input, and never stops. False if there is nothing."""

    steps: RandomSteps | None = None
    wave: Wave | None = None
    backlash: float = 0.0
    """The most that the actuator is from what was asked of it. Bounds take that as a load of any
    shape. It is never drawn, since a run has the firmware make it."""
    beside_measured: bool = False
    """Whether a measured disturbance comes too. No bound covers that."""

    def __bool__(self) -> bool:
        return bool(self.steps or self.wave or self.backlash or self.beside_measured)

    @property
    def most_step(self) -> float:
        """The furthest that the random steps and the backlash can be from 0."""
        return self.backlash + (LOAD_DEVIATIONS * self.steps.size if self.steps else 0.0)

    @property
    def most(self) -> float:
        """The furthest that all together can be from 0."""
        return self.most_step + (self.wave.size if self.wave else 0.0)

    def drawn(self, seed: int, until: float) -> Callable[[Floats], Floats]:
        """The load of one run, as a function of times."""
        levels = self.steps.drawn(seed, until) if self.steps else Schedule(0.0)
        starts, values = np.array([time for time, _ in levels.steps]), np.array(levels.values)
        wave = self.wave

        def at(times: Floats) -> Floats:
            drift = wave.size * np.sin(2 * np.pi / wave.period * times) if wave else 0.0
            return np.asarray(values[starts.searchsorted(times, "right")] + drift)

        return at
