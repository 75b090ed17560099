"""Errors that take a PI's output over most of the actuator's range, and never to a limit."""

import math

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.counts import Converter

_MARGIN = 0.04  # of the range, kept clear at each end
_LEGS = 16  # in one pass of the integral across the range


class Sweep:
    """Builds the errors a step at a time, by following the law. Everything is in counts.

    `errors` is the lowest and the highest error to be had. Each is the lowest plus a whole number.
    """

    def __init__(
        self,
        *,
        kp: float,
        ki: float,
        start: float,
        actuator: Converter,
        errors: tuple[float, float],
    ) -> None:
        self._kp, self._ki, self._errors = kp, ki, errors
        # Both are measured from the lower limit.
        self._integral, self._top = start - actuator.lowest, actuator.highest - actuator.lowest
        self._held: list[tuple[float, int]] = []
        self._random = np.random.default_rng(0)  # uneven sizes, so that every rounding occurs

    def errors(self) -> Floats:
        values, steps = zip(*self._held, strict=True)
        return np.repeat(values, steps)

    def integrate(self, most_steps: int) -> None:
        """Take the integral to the far end of the range, to the near end, and to the middle."""
        if not self._ki:
            return
        largest = max(map(abs, self._errors))
        across = max(abs(self._kp), self._top / largest) / abs(self._ki)
        steps = max(1, math.ceil(min(across / 4, most_steps / (3 * _LEGS))))
        far = self._top * (self._integral < self._top / 2)
        for goal in (far, self._top - far, self._top / 2):
            for _ in range(_LEGS):
                self._hold((goal - self._integral) / (self._ki * steps), steps)

    def alternate(self, times: int, steps: int = 1, kick: float = 0.0) -> None:
        """Large errors of each sign in turn. `kick` is a derivative's gain, to leave room for."""
        for turn in range(times):
            self._hold(math.inf * (-1) ** turn, steps, kick)

    def creep(self, distance: float, most_steps: int) -> None:
        """Move the integral out by `distance` and back, at about a count a step."""
        if self._ki:
            size = min(max(1 / abs(self._ki), 1.5), max(map(abs, self._errors)))
            steps = math.ceil(min(distance / abs(self._ki * size), most_steps / 2))
            self._hold(size, steps)
            self._hold(-size, steps)

    def _hold(self, wanted: float, steps: int, kick: float = 0.0) -> None:
        """Hold an error near `wanted`, or near the largest of its sign that is safe."""
        kp, ki, integral = self._kp, self._ki, self._integral
        clear = _MARGIN * self._top + 2
        below, above = min(clear - integral, 0), max(self._top - clear - integral, 0)
        low, high = self._errors
        for gain in (kp, kp + 2 * kick, ki * steps, kp + ki * steps):
            if gain:
                ends = below / gain, above / gain
                low, high = max(low, min(ends)), min(high, max(ends))
        error = min(max(wanted, low), high) * self._random.uniform(0.8, 1)
        lowest = self._errors[0]
        first, last = math.ceil(low - lowest), math.floor(high - lowest)
        whole = round(error - lowest)
        error = lowest + (min(max(whole, first), last) if first <= last else whole)
        self._integral += ki * steps * error
        self._held.append((error, steps))
