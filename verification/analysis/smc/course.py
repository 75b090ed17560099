"""What a sliding-mode loop is put through: its goals, their references, and a disturbance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats


@dataclass(frozen=True, eq=False)
class Course:
    """Each reference goes to the goal in force with a first-order lag, or at once.

    Whatever takes `times` gives a row for each state, and a column for each time.
    """

    start: Floats
    goal: Floats
    """The last."""
    lags: Floats
    disturbance: Floats
    frequency: float = 0.0
    """The disturbance is that vector times sin(frequency t), or constant if this is 0."""
    measured: bool = True
    earlier: tuple[tuple[Floats, float], ...] = ()
    """The goals before the last, each with the time at which the next takes over."""

    @property
    def changes(self) -> tuple[float, ...]:
        return tuple(until for _, until in self.earlier)

    @cached_property
    def legs(self) -> tuple[tuple[float, "Course"], ...]:
        """For each goal, its first time and a course of its own, whose time 0 is then."""
        legs, since, start = [], 0.0, self.start
        for goal, until in (*self.earlier, (self.goal, np.inf)):
            legs.append((since, replace(self, start=start, goal=goal, earlier=())))
            start, since = goal - self._left(goal - start, np.array([until - since]))[:, 0], until
        return tuple(legs)

    def leg(self, time: float) -> "Course":
        return self.legs[int(self._leg_numbers(np.array([time]))[0])][1]

    def _leg_numbers(self, times: Floats) -> np.ndarray:
        return np.searchsorted(self.changes, times, side="right")

    @property
    def _safe_lags(self) -> Floats:
        return np.where(self.lags > 0, self.lags, 1.0)[:, None]

    def _left(self, way: Floats, times: Floats) -> Floats:
        """Of a way that is one column, or one for each time."""
        lagged = way.reshape(len(self.lags), -1) * (self.lags > 0)[:, None]
        # numpy's real exp has another last bit on processors with AVX-512. Its complex one is the C
        # library's on all of them, so a trace is the same file wherever it is made.
        return np.asarray(lagged * np.exp(-times / self._safe_lags + 0j).real)

    def goals(self, times: Floats) -> Floats:
        return np.array([leg.goal for _, leg in self.legs]).take(self._leg_numbers(times), axis=0).T

    def to_go(self, times: Floats) -> Floats:
        """goal - reference."""
        if not self.earlier:
            return self._left(self.goal - self.start, times)
        numbers = self._leg_numbers(times)
        ways = np.array([leg.goal - leg.start for _, leg in self.legs])[numbers].T
        return self._left(ways, times - np.array([0.0, *self.changes])[numbers])

    def reference(self, times: Floats) -> Floats:
        return self.goals(times) - self.to_go(times)

    def motion(self, times: Floats) -> Floats:
        return self.to_go(times) / self._safe_lags

    @property
    def fastest(self) -> Floats:
        """The largest rate of each reference."""
        return np.asarray(np.abs(self.motion(np.array([0.0, *self.changes]))).max(axis=1))

    def disturbances(self, times: Floats) -> Floats:
        share = np.sin(self.frequency * times) if self.frequency else np.ones(len(times))
        return np.outer(self.disturbance, share)
