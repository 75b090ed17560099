"""The bound on a predictor's error through its whole scenario, for a run to be held to."""

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.predictor.bounds import Bounds, Upset
from quietloop.verification.analysis.predictor.impulses import norm
from quietloop.verification.analysis.scenario import Schedule

Ticks = NDArray[np.intp]


class Band:
    """Where the output must be, tick by tick: about the course that the continuous loop takes
    through the scenario. The bounds must have an error bound."""

    def __init__(self, bounds: Bounds) -> None:
        output = bounds.loop.output
        assert output
        self._bounds, self._tick = bounds, bounds.loop.gains.keys.tick
        self._steps = np.cumsum(output.added) * bounds.loop.per_setpoint, np.cumsum(output.load)
        self._tails = [norm(each) - np.cumsum(np.abs(each)) + np.abs(each) for each in output[:3]]
        self._upsets = bounds.upsets
        self.width = sum(bounds.shares(output, 0.0).values())
        """To either side, but for upsets."""

    def course(self, ticks: Ticks) -> Floats:
        scenario = self._bounds.scenario
        setpoint = self._after(scenario.setpoint, self._steps[0], 1.0, ticks)
        load = self._after(scenario.disturbance, self._steps[1], 0.0, ticks)
        return scenario.setpoint.before + setpoint + load

    def _after(self, schedule: Schedule, step: Floats, final: float, ticks: Ticks) -> Floats:
        total, known = np.zeros(len(ticks)), np.arange(len(step))
        for time, size in schedule.changes:
            since = ticks - round(time / self._tick)
            if since[0] >= len(step):
                total += size * final
            elif since[-1] >= 0:
                total += size * np.interp(since, known, step, left=0.0, right=final)
        return total

    def allowed(self, ticks: Ticks, last_limited: Floats) -> Floats:
        """`last_limited` has, for each tick, the latest one at a limit, or minus infinity."""
        total = self.width + self._left(self._bounds.at_a_limit, ticks - last_limited)
        return np.asarray(total + sum(self._left(each, ticks) for each in self._upsets))

    def _left(self, upset: Upset, ticks: Ticks | Floats) -> Floats:
        total = np.zeros(len(ticks))
        for size, tail in zip((upset.added, upset.load, upset.noise), self._tails, strict=True):
            if size:
                total += size * np.interp(ticks - upset.until, np.arange(len(tail)), tail, right=0)
        return total * (ticks >= upset.start)
