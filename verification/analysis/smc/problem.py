"""All that the proofs know of a loop, and the coordinates in which they work.

An *outward pair* is a range stored as [high, -low]. Both ends then grow outward, so one formula
serves for the two of them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.state import Dynamics, Scaled
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.smc.course import Course
from quietloop.verification.analysis.smc.prediction import EventSmc, Rounding

_CALM = 0.01  # a transient has died once it is this share of what it is added to
_DECAY_SLIP = 1e-3  # the share by which the firmware's rate of decay can be off
SIDES = np.array([1.0, -1.0])


def outward(middle: Floats, radius: Floats | float) -> Floats:
    return np.array([middle + radius, radius - middle])


def centred(pair: Floats) -> tuple[Floats, Floats]:
    """The middle and the radius of an outward pair."""
    return (pair[0] - pair[1]) / 2, (pair[0] + pair[1]) / 2


@dataclass(frozen=True)
class Problem:
    """Copies of a loop that share their plant, controller and course give equal problems."""

    model: Dynamics
    """What the controller believes."""
    plant: Dynamics
    """What it controls."""
    smc: EventSmc
    course: Course
    limits: tuple[float, float]
    rounding: Rounding
    """Noise included."""
    min_interval: float = 0.0
    """As the firmware holds it, in whole ticks."""
    noise: float = 0.0
    """The 2-norm of the most noise."""
    latency: float = 0.0
    idle: float = 0.0
    """The control until the first frame arrives."""
    load: float = 0.0
    """The most that loads add to the control. The law knows nothing of them."""
    overstated: float = 1.0
    """The disturbance that the law is given, over the one that acts."""

    def on(self, deviation: Deviation) -> "Problem":
        """With another plant of the set. A longer lag slows all that moves the state."""
        if deviation == NOMINAL:
            return self
        lag, course = deviation.lag, self.course
        return replace(
            self,
            plant=Scaled(self.plant, deviation.gain, lag),
            course=replace(course, disturbance=course.disturbance / lag),
            overstated=lag,
        )

    @cached_property
    def gain(self) -> float:
        """Of the real input on sigma's rate."""
        return float(self.smc.surface @ self.plant.b)

    @cached_property
    def strength(self) -> float:
        """The real input's gain over the model's."""
        return self.gain / float(self.smc.surface @ self.model.b)

    @cached_property
    def weight(self) -> float:
        return float(np.linalg.norm(self.smc.surface))

    @cached_property
    def to_state(self) -> Floats:
        """x from (z, s). s is surface . x, and z lies along the surface, where u has no say."""
        along = np.linalg.svd(self.smc.surface[None])[2][1:].T
        return np.column_stack([along, self.plant.b / self.gain])

    @cached_property
    def from_state(self) -> Floats:
        return np.asarray(np.linalg.inv(self.to_state), float)

    @cached_property
    def sliding(self) -> Floats:
        """The Jacobian of z' in z, at the goal."""
        return (self.from_state @ self.plant.jacobian(self.course.goal) @ self.to_state)[:-1, :-1]

    @cached_property
    def sliding_decay_rate(self) -> float | None:
        return -float(np.linalg.eigvals(self.sliding).real.max()) if self.sliding.size else None

    @cached_property
    def box(self) -> Floats:
        """The range of (z, s) over the box, as an outward pair."""
        box = self.smc.box
        half = np.abs(self.from_state) @ np.diff(box)[:, 0] / 2
        return outward(self.from_state @ box.mean(axis=1), half)

    @cached_property
    def disturbance(self) -> Floats:
        """The range of what it and the loads add to (z, s)', as an outward pair."""
        push = self.from_state @ self.course.disturbance
        loads = abs(self.gain) * self.load * np.eye(len(push))[-1]
        if self.course.frequency:
            return outward(0 * push, np.abs(push) + loads)
        return outward(push, loads)

    @cached_property
    def uncancelled(self) -> Floats:
        """What the law leaves of both in s'. It may have seen a sine at any phase."""
        cancelled = self.strength * self.overstated * self.course.measured
        push, loads = self.smc.surface @ self.course.disturbance, abs(self.gain) * self.load
        if self.course.frequency:
            return outward(0 * push, abs(push) * (1 + cancelled) + loads)
        return outward(push * (1 - cancelled), loads)

    def threshold(self, time: float) -> tuple[float, float]:
        """The true distances below which the trigger cannot fire, and above which it must."""
        smc, error = self.smc, self.rounding.threshold
        least = most = 0.0
        if smc.extra:
            # The firmware counts it down in whole units, and lags by at most two of them.
            units = smc.floor / 100 + (smc.floor + smc.extra) / 8000
            age = smc.decay * max(time, 0.0) if smc.decay else 0.0
            least = smc.extra * (1 - _DECAY_SLIP) * math.exp(-age * (1 + _DECAY_SLIP)) - units
            most = smc.extra * (1 + _DECAY_SLIP) * math.exp(-age * (1 - _DECAY_SLIP)) + units
        return max(smc.floor + max(least, 0.0) - error, 0.0), smc.floor + most + error

    def reference(self, times: Floats) -> Floats:
        """Outward pairs of surface . reference, then of its rate, from each time to the next.

        The goal must not change in between: each state's reference is then monotone.
        """
        both = np.array([self.course.reference(times), self.course.motion(times)])
        terms = SIDES[:, None, None] * (self.smc.surface[:, None] * both)[:, None]
        return np.asarray(np.maximum(terms[..., 1:], terms[..., :-1]).sum(axis=2))

    @cached_property
    def calm_time(self) -> float:
        """When the threshold and the reference have come within 1 % of rest."""
        smc, last = self.smc, max(self.course.changes, default=0.0)
        times = [last]
        if smc.extra and smc.decay:
            times.append(math.log(smc.extra / (_CALM * smc.floor)) / smc.decay)
        rates = np.abs(smc.surface * self.course.motion(np.array([last]))[:, 0])
        for rate, lag in zip(rates[rates > 0], self.course.lags[rates > 0], strict=True):
            reach = self.weight * smc.floor / lag
            times.append(last + lag * math.log(rate / (_CALM * min(smc.reaching_gain, reach))))
        return float(max(times))

    @cached_property
    def trails(self) -> bool:
        """Whether the reference is still moving after the last change of goal."""
        last = np.array([max(self.course.changes, default=0.0)])
        return bool((self.smc.surface * self.course.motion(last)[:, 0]).any())
