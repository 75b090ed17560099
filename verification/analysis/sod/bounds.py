"""Bounds for every trajectory of a send-on-delta loop.

docs/theory/send-on-delta-pi.md derives them.

The loop is the linear one plus a sampling error below delta, so each signal is a linear
response plus at most delta times an L1 norm. Noise and a stale value add to that error, and
loads add a response of their own. No run is consulted, and nothing here depends on where the levels
lie, or on there being any. Where that is known, `levels.py` tightens the settled bounds.

Under loss, a step's transient adds its rate times the stale time to the held error. The small-gain
argument, on signals weighted by a growing exponential, shows how fast that dies away.

Until its first frame arrives, the actuator gives its safe output. If the controller starts
elsewhere, the gap through the scenario comes only from the actuator's limits.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.scenario import Loads, Range, Ranges, Scenario
from quietloop.verification.analysis.sod.levels import LevelBounds, Levels
from quietloop.verification.analysis.sod.loading import Loading
from quietloop.verification.analysis.sod.response import Fading, LinearResponse


@dataclass(frozen=True)
class Bounds:
    """None means that no bound exists. `settled` values include what is left of the transient."""

    steady_gap: float | None = None
    amplitude: float | None = None
    settled_gap: float | None = None
    settled_amplitude: float | None = None
    scenario_gap: float | None = None
    """Through the scenario, for gaps in which the sampled signal does not jump."""
    may_saturate: bool = True


def bounds(
    loop: LinearPi,
    on_control: bool,
    delta: float,
    scenario: Scenario,
    ranges: Ranges,
    tick: float | None = None,
    settled_from: float = math.inf,
) -> Bounds:
    """For the continuous loop, or, given a tick, exactly for the sampled and rounded one."""
    return Bounded(LinearResponse(loop, on_control, scenario, ranges, tick), delta).at(settled_from)


@dataclass(frozen=True, eq=False)
class Bounded:
    """The linear loop with every error that the sampler, the noise and the link can add."""

    linear: LinearResponse
    delta: float
    noise: float = 0.0
    """The most that noise adds to a measurement."""
    stale: float = 0.0
    """The longest that the actuator holds a value after an event has replaced it."""
    levels: Levels | None = None
    """If the sampler is known to send just these."""
    loading: Loading | None = None

    def under(self, loads: Loads) -> "Bounded":
        """With those loads too. They leave no level out of reach for good."""
        return replace(self, levels=None, loading=Loading(self.linear, loads)) if loads else self

    @cached_property
    def _loaded(self) -> Loading:
        return self.loading or Loading(self.linear, Loads())

    @cached_property
    def closes(self) -> bool:
        """Whether there are steady bounds at all."""
        return self.linear.decay > 0 and self.stale < self.linear.stale_limit

    @property
    def drowned(self) -> bool:
        """Whether noise alone can cross a whole delta at once, which leaves no Zeno-free gap."""
        linear = self.linear
        swing = 2 * abs(linear.loop.kp if linear.on_control else 1) * self.noise
        jitter = linear.jitter if linear.decay > 0 else linear.direct_jitter
        return bool(swing) and not linear.loop.smoothing and swing + 2 * jitter >= self.delta

    def at(self, time: float) -> Bounds:
        """With the `settled` values that hold from `time` until the scenario next changes."""
        if not self.closes:
            return Bounds(scenario_gap=self.scenario_gap)
        linear = self.linear
        output, rate = linear.transients.left(time)
        fading = self._fading
        swell = fading.error(time)
        rate += self._loaded.rate(time) + swell * fading.to_rate
        gap = self._gap(self._rate + rate, linear.jitter)
        sway = self.sway + self._loaded.output(time) + swell * fading.to_output
        amplitude = 2 * sway + float(np.ptp(output))
        if tighter := self.on_levels(time):
            gap = max(gap, tighter.inter_event_bound or 0.0)
            amplitude = min(amplitude, tighter.amplitude_bound or math.inf)
        return Bounds(
            steady_gap=self.steady_gap,
            amplitude=self.amplitude,
            settled_gap=gap,
            settled_amplitude=amplitude,
            scenario_gap=self.scenario_gap,
            may_saturate=self.may_saturate,
        )

    @property
    def amplitude(self) -> float:
        """Peak to peak, once settled. It exists only if the bounds close."""
        return 2 * (self.sway + self._loaded.output(math.inf))

    @property
    def steady_gap(self) -> float:
        """Likewise."""
        return self._gap(self._rate + self._loaded.rate(math.inf), self.linear.jitter)

    def on_levels(self, time: float) -> LevelBounds | None:
        usable = self.closes and not self.stale
        return self.levels.at(time, self.noise) if self.levels and usable else None

    @cached_property
    def _fresh_rate(self) -> float:
        """The sampled signal's fastest settled rate, noise, loads and rounding aside."""
        linear = self.linear
        if linear.on_control:
            return self.delta * linear.rate_gain + self.noise * linear.noise_rate_gain
        rounding = linear.ranges.output_step * linear.load_rate_gain
        return (self.delta + self.noise) * linear.rate_gain + rounding

    @cached_property
    def _stale_error(self) -> float:
        """X = stale * (fresh rate + X ||sT||): what the signal moves while a value is stale.

        Where the levels follow the set-point, it is the whole way to a level that was missed."""
        if not self.stale:
            return 0.0
        linear = self.linear
        jumps = 2 * (linear.jitter + abs(linear.loop.kp) * self.noise) if linear.on_control else 0
        if linear.follows:
            jumps = self.delta + 2 * (linear.reading + self.noise)
        rate = self._fresh_rate + self._loaded.rate(0.0)
        return (self.stale * rate + jumps) / (1 - self.stale * linear.stale_gain(self.stale))

    @cached_property
    def _errors(self) -> tuple[float, float]:
        """The most by which the held value is off, and by which the actuator is."""
        linear, rounding = self.linear, self.linear.ranges.output_step
        if linear.follows:
            return self.delta, rounding + linear.push(self.stale) * self._stale_error
        return self.delta + self._stale_error, rounding

    @cached_property
    def _rate(self) -> float:
        return self._fresh_rate + self._stale_error * self.linear.stale_gain(self.stale)

    @cached_property
    def _fading(self) -> Fading:
        return self.linear.fading(self.stale)

    @cached_property
    def sway(self) -> float:
        """The furthest that the output can be from the linear loop's, once settled."""
        linear, norms, (held, driven) = self.linear, self.linear.norms, self._errors
        if linear.on_control:
            return (held + driven) * norms.ps + (linear.reading + self.noise) * norms.pcs
        return (held + self.noise) * norms.pcs + driven * norms.ps

    @cached_property
    def control_sway(self) -> float:
        linear, norms, (held, driven) = self.linear, self.linear.norms, self._errors
        if linear.on_control:
            return held * norms.t + linear.jitter + self.noise * norms.cs
        return (held + self.noise) * norms.cs + driven * norms.s

    @cached_property
    def blur(self) -> float:
        """The most that the tick and the counts can move the sampled signal, in deltas."""
        linear = self.linear
        driven = 0.0 if linear.on_control else linear.ranges.output_step * linear.norms.fps
        return (linear.jitter + driven) / self.delta + linear.late * linear.rate_gain

    def _gap(self, rate: float, jitter: float) -> float:
        """Noise takes its whole swing off delta. Or, behind a filter, it adds to the rate."""
        linear, loop = self.linear, self.linear.loop
        swing = 2 * abs(loop.kp if linear.on_control else 1) * self.noise
        room = self.delta - 2 * jitter
        time = (room - swing) / rate
        if loop.smoothing:
            pace = (1 - loop.kept(linear.late)) / linear.late if linear.late else 1 / loop.smoothing
            time = max(time, room / (rate + swing * pace))
        return max(time - linear.late, 0.0)  # a crossing is seen up to a tick late

    def clear_of_limits(self, time: float) -> bool:
        """Whether nothing can saturate from `time` until the scenario next changes."""
        linear, fading = self.linear, self._fading
        transients, swell = linear.transients, fading.error(time)
        y, u = transients.steady(time)
        sway = self.sway + self._loaded.output(time) + swell * fading.to_output + self.noise
        y_range = y + transients.output.after(time) + [-sway, sway]
        error = np.abs(y_range - linear.scenario.setpoint.at(time)).max()
        error += 0 if linear.on_control else self.delta + self._stale_error + swell
        reach = self.control_sway + self._loaded.control(time) + swell * fading.to_control
        reach += abs(linear.loop.ki) * linear.late * error
        u_range = u + transients.control.after(time) + [-reach, reach]
        return _inside(y_range, linear.ranges.measurement) and _inside(
            u_range, linear.ranges.output
        )

    @cached_property
    def may_saturate(self) -> bool:
        return not (self.closes and all(map(self.clear_of_limits, self.linear.scenario.times)))

    @cached_property
    def scenario_gap(self) -> float | None:
        linear, gaps = self.linear, []
        if fastest := self._loaded.rate_within_limits:
            gaps.append(self._gap(fastest, linear.direct_jitter))
        if not self.may_saturate and linear.stray is None:
            fading = self._fading
            transient = max(
                np.abs(linear.transients.rate.after(time)).max()
                + self._loaded.rate(time)
                + fading.error(time) * fading.to_rate
                for time in linear.scenario.times
            )
            gaps.append(self._gap(self._rate + float(transient), linear.jitter))
        return max(gaps, default=None)


def _inside(span: Floats, limits: Range) -> bool:
    return bool(limits[0] < span[0] and span[1] < limits[1])
