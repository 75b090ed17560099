"""A predictor's bounds through its whole scenario, tick by tick, for a run to be held to."""

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.predictor.bounds import Bounds, Upset
from quietloop.verification.analysis.predictor.continuous import Responses
from quietloop.verification.analysis.predictor.impulses import norm
from quietloop.verification.analysis.scenario import Schedule

Ticks = NDArray[np.intp]


class Band:
    """Where a signal must be: about the course that it takes in the continuous loop. `bounds` must
    have a bound on the error."""

    def __init__(self, bounds: Bounds, signal: Responses) -> None:
        self._scenario, self._tick = bounds.scenario, bounds.loop.gains.keys.tick
        self._steps = np.cumsum(signal.added) * bounds.loop.per_setpoint, np.cumsum(signal.load)
        self._tails = [norm(each) - np.cumsum(np.abs(each)) + np.abs(each) for each in signal[:3]]
        self._upsets, self._at_a_limit = bounds.upsets, bounds.at_a_limit
        self.width = sum(bounds.shares(signal, 0.0).values())
        """To either side, but for upsets."""

    def course(self, ticks: Ticks) -> Floats:
        """From where the signal rests at first. The ticks must increase."""
        setpoint, disturbance = self._scenario.setpoint, self._scenario.disturbance
        of_setpoint, of_load = self._steps
        return self._after(setpoint, of_setpoint, ticks) + self._after(disturbance, of_load, ticks)

    def _after(self, schedule: Schedule, step: Floats, ticks: Ticks) -> Floats:
        total = np.zeros(len(ticks))
        for time, size in schedule.changes:
            since = ticks - round(time / self._tick)
            if since[0] >= len(step):
                total += size * step[-1]
            elif since[-1] >= 0:
                total += size * step.take(since, mode="clip") * (since >= 0)
        return total

    def allowed(self, ticks: Ticks, last_limited: Floats) -> Floats:
        """`last_limited` has, for each tick, the latest one at a limit, or minus infinity."""
        total = self.width + self._left(self._at_a_limit, ticks - last_limited)
        return np.asarray(total + sum(self._left(each, ticks) for each in self._upsets))

    def _left(self, upset: Upset, ticks: Ticks | Floats) -> Floats:
        known = len(self._tails[0])
        if ticks.max() < upset.start or ticks.min() - upset.until > known:
            return np.zeros(len(ticks))
        since = np.clip(ticks - upset.until, 0, known).astype(np.intp)
        sizes = zip((upset.added, upset.load, upset.noise), self._tails, strict=True)
        total = sum(size * tail.take(since, mode="clip") for size, tail in sizes)
        return np.asarray(total * ((ticks >= upset.start) & (since < known)))
