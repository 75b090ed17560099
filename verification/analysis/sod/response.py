"""The gains of the linear loop that the send-on-delta bounds are made of.

The L1 norms are sums over the impulse response with the exact delay, on a step far below the loop's
time scales. Past about a million steps, the slowest mode is extrapolated.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import FINE, LinearPi, Responses
from quietloop.verification.analysis.scenario import Range, Ranges, Scenario, Schedule
from quietloop.verification.analysis.sod.transient import Transients, slope_of

_SAMPLES = 1 << 18  # responses that last more ticks than this are worked out on a longer step


class Norms(NamedTuple):
    """The L1 norm of each of `Responses`."""

    t: float
    s: float
    ps: float
    cs: float
    pcs: float
    fps: float


@dataclass(frozen=True, eq=False)
class Fading:
    """What the scenario's steps add to the error of a stale value, and its gain to each signal."""

    times: Floats
    sizes: Floats
    decay: float = 0.0
    to_rate: float = 0.0
    to_output: float = 0.0
    to_control: float = 0.0

    def error(self, time: float) -> float:
        past = self.times <= time
        return float(self.sizes[past] @ np.exp(-self.decay * (time - self.times[past])))


@dataclass(frozen=True, eq=False)
class LinearResponse:
    """For the continuous loop, or, given a tick, exactly for the sampled one.

    Only `decay`, `direct_jitter` and `rate_within_limits` exist if it is not stable.
    """

    loop: LinearPi
    on_control: bool
    scenario: Scenario
    ranges: Ranges
    tick: float | None = None
    stray: float | None = None
    """What the actuator gives until its first frame arrives, if that is not the controller's
    first output. The linear response leaves it out."""
    stands_in: bool = False
    """Whether this is the `coarse` form of another."""
    samples: int = FINE
    follows: bool = False
    """Whether the levels follow the set-point. The PI is then on the sensor and sees every level,
    so a stale one does not pass through it: it pushes the plant, until the next frame comes."""

    @property
    def jumps(self) -> bool:
        """Whether a step of the set-point moves the sampled signal at once."""
        return self.on_control or self.follows

    @property
    def late(self) -> float:
        return self.tick or 0.0

    @cached_property
    def decay(self) -> float:
        return self.loop.sampled_decay(self.tick) if self.tick else self.loop.decay

    @cached_property
    def coarse(self) -> "LinearResponse | None":
        """For a tick far below the loop's time scales, where a sample for each would take too
        much memory: a loop with the same mean lag, on a longer step that is still below them."""
        loop, tick = self.loop, self.tick
        if not tick or self.stands_in:
            return None
        fastest = max(loop.bandwidth, float(np.abs(loop.plant.poles).max()))
        lasts = 16 / self.decay + 2 * loop.plant.delay
        step = min(lasts / _SAMPLES, 0.02 / fastest)
        if step <= tick:
            return None
        return replace(self, loop=loop.lagged(tick).lagged(-step), tick=step, stands_in=True)

    @cached_property
    def responses(self) -> Responses:
        if self.coarse:
            return self.coarse.responses
        if self.tick:
            return self.loop.responses(self.tick, self.decay)
        return self.loop.continuous_responses(self.decay, self.samples)

    @cached_property
    def norms(self) -> Norms:
        return Norms(*(self.responses.norm(getattr(self.responses, n)) for n in Norms._fields))

    @cached_property
    def transients(self) -> Transients:
        if self.coarse:
            return self.coarse.transients
        return Transients(self.loop, self.responses, self.on_control, self.scenario, self.ranges)

    def _rate_gain(self, response: Floats) -> float:
        return self.responses.norm(slope_of(self.responses, response))

    @cached_property
    def rate_gain(self) -> float:
        """||sT||: from the error of the held value to the sampled signal's rate."""
        return self._rate_gain(self.responses.t)

    @cached_property
    def load_rate_gain(self) -> float:
        return self._rate_gain(self.responses.fps)

    @cached_property
    def noise_rate_gain(self) -> float:
        """To the control's rate, leaving out what passes straight through kp."""
        return self._rate_gain(np.append(0.0, self.responses.cs[1:]))

    @property
    def stale_limit(self) -> float:
        """The bounds close while no value is as stale as this: stale * stale_gain(stale) = 1."""
        if not self.follows:
            return 1 / self.rate_gain
        kp, ki = (abs(each) * self.load_rate_gain for each in (self.loop.kp, self.loop.ki))
        return 2 / (kp + math.sqrt(kp**2 + 4 * ki))

    def push(self, stale: float) -> float:
        """The most by which the actuator strays from the sensor's PI, for each unit between the
        level that it holds and those that it has missed."""
        return abs(self.loop.kp) + abs(self.loop.ki) * stale

    def stale_gain(self, stale: float) -> float:
        """From the error of a stale value to the sampled signal's rate."""
        return self.push(stale) * self.load_rate_gain if self.follows else self.rate_gain

    @property
    def reading(self) -> float:
        """The measurement's rounding. A filter rounds a second time."""
        return self.ranges.measurement_step * (1.0 if self.loop.smoothing else 0.5)

    @property
    def direct_jitter(self) -> float:
        """The rounding in the sampled signal itself."""
        if self.on_control:
            return abs(self.loop.kp) * self.reading + self.ranges.output_step
        return self.reading

    @property
    def jitter(self) -> float:
        """The same, with what the loop makes of it."""
        if self.on_control:
            return self.reading * self.norms.cs + self.ranges.output_step * self.norms.s
        return self.reading

    @cached_property
    def rate_within_limits(self) -> float | None:
        ranges = self.ranges
        if self.stray is not None:
            outputs = (*ranges.output, self.stray)
            ranges = replace(ranges, output=(min(outputs), max(outputs)))
        return _rate_within_limits(self, ranges)

    def fading(self, stale: float) -> Fading:
        """The small-gain argument again, on signals weighted by exp(decay t).

        The decay is the fastest of a few that uses at most half of the room below a gain of 1.
        """
        if not stale:
            return Fading(np.zeros(0), np.zeros(0))
        linear = self.responses
        ages = np.arange(len(linear.t)) * linear.tick
        sampled, output, control = self._from_a_stale_value(stale)
        for decay in (*(self.decay / 2.0 ** np.arange(1, 12)), 0.0):
            weights = np.exp(np.minimum(decay * ages, 50))
            norm = replace(linear, decay=self.decay - decay).norm
            to_rate = norm(slope_of(linear, sampled) * weights)
            older = math.exp(min(decay * stale, 50))
            gain = stale * older * to_rate
            if gain <= (1 + stale * self.stale_gain(stale)) / 2:
                break
        moves = stale * (np.abs(self.transients.step_rates) * weights).max(axis=1)
        moves[0] += abs(self.loop.kp) if self.on_control else self.follows  # a step's own jump
        (set_times, set_sizes), (load_times, load_sizes) = self.transients.changes
        sizes = np.abs(np.concatenate([set_sizes * moves[0], load_sizes * moves[1]]))
        return Fading(
            times=np.concatenate([set_times, load_times]),
            sizes=sizes * older / (1 - gain),
            decay=float(decay),
            to_rate=to_rate,
            to_output=norm(output * weights),
            to_control=norm(control * weights),
        )

    def _from_a_stale_value(self, stale: float) -> tuple[Floats, Floats, Floats]:
        """The responses to its error of the sampled signal, the output and the control."""
        linear = self.responses
        if self.follows:
            push = self.push(stale)
            return push * linear.fps, push * linear.ps, push * linear.s
        if self.on_control:
            return linear.t, linear.ps, linear.t
        return linear.t, linear.pcs, linear.cs


def _rate_within_limits(response: LinearResponse, ranges: Ranges) -> float | None:
    """The fastest that the sampled signal can move, whatever the actuator does within its limits.

    None where the plant can speed up for ever: unstable, or with two integrators.
    """
    loop, scenario, tick = response.loop, response.scenario, response.tick
    plant = loop.plant
    if plant.integrators > 1 or plant.decay <= 0:
        return None
    unfed = LinearPi(replace(plant, delay=plant.delay % tick if tick else 0.0), 0.0, 0.0)
    decay = min(plant.decay, 1e3 * loop.bandwidth) if plant.order == 1 else plant.decay
    linear = (
        unfed.responses(tick, decay)
        if tick
        else unfed.continuous_responses(decay, response.samples)
    )
    slope = slope_of(linear, linear.ps)
    up, down = linear.norm(np.maximum(slope, 0)), linear.norm(np.minimum(slope, 0))
    low, high = np.add(ranges.output, _span(scenario.disturbance)) - plant.rest[0]
    rate = float(max(up * high - down * low, down * high - up * low))
    if not response.on_control:
        return rate
    error = np.abs(np.subtract(ranges.measurement, _span(scenario.setpoint)[::-1])).max()
    return abs(loop.kp) * rate + abs(loop.ki) * float(error)


def _span(schedule: Schedule) -> Range:
    return min(schedule.values), max(schedule.values)
