"""What endless loads add to a send-on-delta loop's signals.

docs/theory/robust-bounds.md states the bound.

The linear loop passes a load to the output through P / (1 + PC), and to the control through T. The
sampled signal's rate gains the same kind of term, which shortens the gaps. The bound on a wave
covers its start at time 0, and tends to the frequency response.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.scenario import Loads, Schedule
from quietloop.verification.analysis.sod.response import LinearResponse
from quietloop.verification.analysis.sod.transient import slope_of

_MOST_TURN = 0.5  # radians of a wave in one step, if that step is not the loop's own tick


class Reach:
    """The most that the loads make of one impulse response."""

    def __init__(
        self, response: Floats, norm: float, tick: float, loads: Loads, exact: bool = True
    ) -> None:
        wave, self._tick = loads.wave, tick
        turn = 2 * math.pi * tick / wave.period if wave else 0.0
        if not wave or (turn > _MOST_TURN and not exact):
            self._from_then_on = np.array([loads.most * norm])
            return
        # The partial sums enclose the wave's start, and end at the frequency response.
        sums = np.abs(np.cumsum(response * np.exp(-1j * turn * np.arange(len(response)))))
        beyond = norm - float(np.abs(response).sum())
        gains = np.maximum.accumulate(sums[::-1])[::-1] + beyond
        self._from_then_on = loads.most_step * norm + wave.size * gains

    def after(self, time: float) -> float:
        return float(self._from_then_on[int(min(time / self._tick, len(self._from_then_on) - 1))])


@dataclass(frozen=True, eq=False)
class Loading:
    """The furthest that the loads move each signal of the linear loop, from a time on.

    Only `rate_within_limits` exists if that loop is not stable.
    """

    linear: LinearResponse
    loads: Loads

    def output(self, time: float) -> float:
        return self._reaches[0].after(time) if self.loads else 0.0

    def control(self, time: float) -> float:
        return self._reaches[1].after(time) if self.loads else 0.0

    def rate(self, time: float) -> float:
        """Of the sampled signal."""
        return self._reaches[2].after(time) if self.loads else 0.0

    @cached_property
    def _reaches(self) -> list[Reach]:
        linear, found = self.linear, self.linear.responses
        rate = slope_of(found, found.t if linear.on_control else found.fps)
        exact = found.tick == linear.tick
        responses = found.ps, found.t, rate
        return [Reach(each, found.norm(each), found.tick, self.loads, exact) for each in responses]

    @cached_property
    def rate_within_limits(self) -> float | None:
        linear, most = self.linear, self.loads.most
        if not most:
            return linear.rate_within_limits
        values = linear.scenario.disturbance.values
        widest = Schedule.of(min(values) - most, max(values) + most)
        scenario = replace(linear.scenario, disturbance=widest)
        return replace(linear, scenario=scenario).rate_within_limits
