"""The samples of an experiment so far, and what can be read off them without a model."""

import math
import statistics
from bisect import bisect_left

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification.readings import noise

_RECENT = 5  # samples, whose median no two bad readings can move far


class History:
    """A sample is a reading, or with a `window` the mean of the readings in one."""

    def __init__(self, window: float = 0.0) -> None:
        self.times: list[float] = []
        self.values: list[float] = []
        self.extremes = math.inf, -math.inf
        """Of the readings themselves."""
        self._outputs: list[float] = []
        self._sums = [0.0]
        self._window = window
        self._waiting: list[tuple[float, float]] = []

    def add(self, time: float, output: float, measurement: float) -> bool:
        """`output` applies from `time` on. Returns whether this completes a sample."""
        self.extremes = min(self.extremes[0], measurement), max(self.extremes[1], measurement)
        if self._window and self.times:
            self._waiting.append((output, measurement))
            if time - self.times[-1] < self._window * (1 - 1e-9):
                return False
            self._outputs[-1], measurement = np.mean(self._waiting, axis=0).tolist()
            self._waiting.clear()
        self.times.append(time)
        self.values.append(measurement)
        self._outputs.append(output)
        self._sums.append(self._sums[-1] + measurement)
        return True

    @property
    def now(self) -> float:
        return self.times[-1]

    @property
    def level(self) -> float:
        return statistics.median(self.values[-_RECENT:])

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The time, the output and the measurement."""
        time, output, measurement = np.array([self.times, self._outputs, self.values], float)
        return time, output, measurement

    def _since(self, span: float) -> int:
        return bisect_left(self.times, self.now - span)

    def _mean(self, first: int, stop: int) -> float:
        return (self._sums[stop] - self._sums[first]) / (stop - first)

    def mean(self, span: float) -> float:
        return self._mean(self._since(span), len(self.times))

    def noise(self, span: float) -> float:
        values = np.array(self.values[self._since(span) :])
        return noise(values - values.mean())

    def slope(self, span: float) -> float:
        """Between the two halves of the last `span`, which is at least six samples."""
        stop = len(self.times)
        half = min(max((stop - self._since(span)) // 2, 3), stop // 2)
        middle, first = stop - half, stop - 2 * half
        rise = self._mean(middle, stop) - self._mean(first, middle)
        return rise / (self.now - self.times[middle - 1])
