"""What is left of the linear loop's response to the scenario's steps, and what limits do to it."""

import math
from bisect import bisect_right
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi, Responses
from quietloop.verification.analysis.scenario import Ranges, Scenario

_POINTS = 400  # at which the control is compared with its limits
_MOST_ENDS = 1 << 18  # that an envelope keeps. Beyond that, neighbouring ticks share one


def slope_of(linear: Responses, response: Floats) -> Floats:
    return np.diff(response, prepend=0.0) / linear.tick


class Envelope:
    """Encloses a sum of step responses, from any time until the next step.

    `responses` has a row for the set-point and one for the load, and `changes` their steps.
    """

    def __init__(self, linear: Responses, changes: list[Floats], responses: Floats) -> None:
        self._linear, self._changes, self.responses = linear, changes, responses
        self._stride = 1 + responses.shape[1] // _MOST_ENDS
        self._floor, self._ceiling = self._from_then_on(np.minimum), self._from_then_on(np.maximum)

    def _from_then_on(self, extreme: np.ufunc) -> Floats:
        """From the start of each stride, which encloses what is left from any tick in it."""
        starts = np.arange(0, self.responses.shape[1], self._stride)
        backwards = extreme(extreme.reduceat(self.responses, starts, axis=1), 0)[:, ::-1]
        return np.asarray(extreme.accumulate(backwards, axis=1)[:, ::-1])

    def after(self, time: float) -> Floats:
        """(lowest, highest)."""
        total = np.zeros(2)
        for row, (times, sizes) in enumerate(self._changes):
            total += self._sum(row, time - times[times <= time], sizes[times <= time])
        return total

    def of_any_load(self, size: float, age: float) -> Floats:
        """The same for one step of load, of that size and either sign."""
        most = np.abs(self._sum(1, np.array([age]), np.array([size]))).max()
        return np.array([-most, most])

    def _sum(self, row: int, ages: Floats, sizes: Floats) -> Floats:
        linear = self._linear
        ticks = ages / linear.tick
        index = np.minimum(ticks, linear.tail).astype(int) // self._stride
        weight = sizes * np.exp(-linear.decay * linear.tick * np.maximum(ticks - linear.tail, 0))
        ends = [self._floor[row, index] * weight, self._ceiling[row, index] * weight]
        return np.asarray(np.sort(ends, axis=0).sum(axis=1))


class Transients:
    """Envelopes of the output and the control, less their final values, and of the sampled
    signal's rate."""

    def __init__(
        self,
        loop: LinearPi,
        linear: Responses,
        on_control: bool,
        scenario: Scenario,
        ranges: Ranges,
    ) -> None:
        self._loop, self._linear, self._scenario, self._ranges = loop, linear, scenario, ranges
        self._times = scenario.times
        self.changes = changes = [
            np.array(schedule.changes).reshape(-1, 2).T
            for schedule in (scenario.setpoint, scenario.disturbance)
        ]
        self._finals = finals = np.array([loop.steady(1, 0), loop.steady(0, 1)])
        smooth = (
            (np.append(0.0, linear.cs[1:]), -linear.t) if on_control else (linear.t, linear.fps)
        )
        self.step_rates = np.array(smooth) / linear.tick
        """After a unit step of each input, without the jump that the step itself makes."""
        self.output = Envelope(
            linear, changes, np.cumsum([linear.pcs, linear.ps], 1) - finals[:, :1]
        )
        self.control = Envelope(
            linear, changes, np.cumsum([linear.cs, -linear.t], 1) - finals[:, 1:]
        )
        self.rate = Envelope(linear, changes, self.step_rates)
        self._on_control = on_control

    @cached_property
    def sampled(self) -> Envelope:
        """Of what the sampler watches: the control, or the output as it is smoothed."""
        if self._on_control or not self._loop.smoothing:
            return self.control if self._on_control else self.output
        responses = np.cumsum([self._linear.t, self._linear.fps], 1) - self._finals[:, :1]
        return Envelope(self._linear, self.changes, responses)

    def steady(self, time: float) -> Floats:
        """The (output, control) that the inputs at `time` lead to."""
        rest, scenario = np.array(self._loop.plant.rest[::-1]), self._scenario
        inputs = [scenario.setpoint.at(time) - rest[0], scenario.disturbance.at(time)]
        return np.asarray(rest + inputs @ self._finals)

    def left(self, time: float) -> tuple[Floats, float]:
        """The output's (lowest, highest) and the fastest rate, from `time` to the next step.

        Exact if the last step leaves the actuator off its limits. If not, it is an estimate: the
        response comes later, and the integral is off by up to what the limit cut from the control.
        """
        return self._left(self.output, time), float(np.abs(self._left(self.rate, time)).max())

    def sampled_left(self, time: float, stray: float | None) -> tuple[float, float]:
        """The same for the sampled signal's distance, and its rate. A `stray` first output is
        taken as two steps of load, one as it comes and one as it goes."""
        kick = 0.0 if stray is None else 2 * abs(stray - self._loop.plant.rest[0])
        distance, rate = (
            float(np.abs(self._left(each, time) + each.of_any_load(kick, time)).max())
            for each in (self.sampled, self.rate)
        )
        return distance, rate

    def last_step(self, time: float) -> float:
        return self._times[bisect_right(self._times, time) - 1]

    def _left(self, envelope: Envelope, time: float) -> Floats:
        start = self.last_step(time)
        held_up, cut = self.saturation(start)
        time = max(start, time - held_up)
        ends = envelope.after(time)
        return ends + envelope.of_any_load(cut, time - start) if cut else ends

    def saturation(self, start: float) -> tuple[float, float]:
        """For the steps at `start`: the time that the actuator's limits cost, and the most that
        they cut off. That is made up from the room between the limit and the steady control."""
        (low, high), steady = self._ranges.output, self.steady(start)[1]
        sizes = np.array([sizes[times == start].sum() for times, sizes in self.changes])
        index = np.unique(np.geomspace(1, len(self._linear.t), _POINTS).astype(int)) - 1
        control = steady + sizes @ self.control.responses[:, index]
        plant, time, cut = self._loop.plant, 0.0, 0.0
        least_room = self._ranges.output_step or 1e-6 * (high - low)
        for excess, room in ((control - high, high - steady), (low - control, steady - low)):
            area = np.maximum(excess[:-1], 0) @ np.diff(index) * self._linear.tick
            slow = float(area) / max(room, least_room)
            if not plant.integrators and plant.decay > 0:  # a lag forgets what it was denied
                slow = math.log1p(slow * plant.decay) / plant.decay
            time, cut = time + slow, max(cut, float(excess.max()))
        return time, min(cut, high - low)
