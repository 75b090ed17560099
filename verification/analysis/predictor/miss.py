"""How the forecast and the observer's prediction part between two frames.

Both get the same input, so neither the plant, nor the feedback, nor a limit has a part in it. A
frame makes them equal, and only the observer's surprises part them. The trigger watches one of
their three differences: the miss, which is that of the errors. The other two, of the loads and of
the slopes, are a filter's answer to the miss, so delta bounds them as well.

In the symbols of docs/theory/predictor.md, and without a slope, a frame sets m and d to 0, and then

    m <- a m + b d + lambda s        d <- d + l2 s

where lambda is what a surprise s adds to the prediction. Eliminating s leaves d as m filtered by

    r (z - a) / (z - 1 + b r)        with r = l2 / lambda.

With a slope the filter is of second order. It is unstable if `observer_time` is beyond about twice
the plant's lag. The proof then takes the lambda for which its pole is a. That miss differs from the
real one by a bounded sum of surprises, which is counted with the loads.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.analysis.predictor.gains import Gains
from quietloop.verification.analysis.predictor.impulses import MOST_TICKS, impulses, norm

_TIME_CONSTANTS = 16


class Unseen(NamedTuple):
    """The most that these can differ, for each unit that the miss has kept within."""

    load: float
    slope: float
    control: float


@dataclass(frozen=True)
class Miss:
    gains: Gains

    def _filter(self, direct: float) -> tuple[list[float], float]:
        """Its denominator in q = z - 1, if a surprise adds `direct` to the miss at once. Then the
        share that its slowest mode keeps in a tick."""
        push, later = self.gains.push, self.gains.predicted
        below = [direct, push * later.load, push * later.slope]
        return below, float(np.abs(1 + np.roots(np.trim_zeros(below, "b"))).max(initial=0.0))

    @cached_property
    def _direct(self) -> float:
        """An observer that is much slower than the plant makes the filter unstable. Another miss
        then stands in for the real one, for which it has the plant's own pole."""
        gains, later = self.gains, self.gains.predicted
        is_stable = later.output > 0 and self._filter(later.output)[1] < 1
        return later.output if is_stable or not gains.leak else later.load / gains.hold

    @property
    def hidden(self) -> float:
        """How far that miss can be from the real one, for each unit of the largest surprise."""
        off = abs(self._direct - self.gains.predicted.output)
        return off and off / self.gains.leak

    @cached_property
    def unseen(self) -> Unseen | None:
        """None if the filter takes too long to settle."""
        gains, later = self.gains, self.gains.predicted
        below, kept = self._filter(self._direct)
        if kept >= 1:
            return None

        def transfers(log_z: Complexes) -> list[Complexes]:
            q = np.expm1(log_z)
            shared = (q + gains.leak) / np.polyval(below, q)
            load = (later.load * q + later.slope) * shared
            on_error, on_lagged = gains.feedback
            control = (1 + on_lagged) * load + on_error
            return list(np.array([load, later.slope * q * shared, control], complex))

        found = impulses(transfers, _TIME_CONSTANTS / (1 - kept))
        return Unseen(*map(norm, found)) if found else None

    def ticks_to(self, size: float, surprise: float, creep: float) -> int:
        """The fewest after a frame in which the miss can reach `size`, if no surprise is larger
        than that one, and rounding moves the two inputs apart by at most `creep`."""
        ticks = 256
        while True:
            ahead = self.gains.ahead(ticks)
            growth = np.abs(np.dot(self.gains.predicted, ahead))
            reached = surprise * (np.cumsum(growth) - growth) + creep * np.abs(ahead.load)
            if reached[-1] >= size or ticks >= MOST_TICKS:
                return max(int(reached.searchsorted(size)), 1)
            ticks *= 8

    @cached_property
    def aftermath(self) -> tuple[float, float]:
        """The most that a forecast's control ever differs, for a unit of difference in the error
        and in the load that it starts from."""
        gains = self.gains
        on_error, on_lagged = gains.feedback

        def transfers(log_z: Complexes) -> list[Complexes]:
            q = np.expm1(log_z)
            forecast, lag = gains.forecast(q), q + gains.leak
            of_load = 1 + on_lagged + on_error * gains.push / lag
            return [forecast * on_error * (q + 1) / lag, forecast * of_load]

        slowest = min(gains.keys.response_time, gains.model.lag) / gains.keys.tick
        found = impulses(transfers, _TIME_CONSTANTS * slowest)
        return (_peak(found[0]), _peak(np.cumsum(found[1]))) if found else (np.inf, np.inf)


def _peak(response: Floats) -> float:
    return float(np.abs(response).max())
