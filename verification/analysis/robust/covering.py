"""Stability and margins for every plant of a set, from cells that cover all frequencies.

Closed-loop poles move continuously with the plant. So if the model is stable, and no plant's loop
has the value -1 at any frequency, all are stable. Each cell encloses those values.

Let the controller repeat after a time T, and let w_k = w + 2 pi k / T. The control is a staircase,
so its harmonic at w_k is that of its jumps, divided by j w_k T. The lifted loop is a sum of one
term of rank one for each k. The term at k = 0 is the loop P(jw) K(w), and the rest is aliasing. The
aliasing's norm is at most a number e, which has a closed form once |P(jw)| <= M / w is known beyond
pi / T. If e < 1, the loop has the value -1 only if

    P(jw) (K(w) + d) = -1        for some |d| <= ||K|| e / (1 - e)

where ||K|| is the most that the harmonic at w can be, for any error as large.

The frequencies up to pi / T are cut into 8,192 cells, and the lags into 24. On a cell, each pole
and zero has exact ranges of magnitude and phase, and K lies in a disc. The gain only widens the
magnitude and the delay only the phase, so those two need no cells. The phase margin is at least the
angle from -1 to any cell that meets the unit circle. The gain margin is at least the largest
further gain with which the proof still goes through. If only the gain is uncertain, it just scales
the loci, and the model's own gain margins give the exact answer.
"""

import math
from dataclasses import dataclass

import numpy as np

from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.analysis.robust.controllers import Periodic
from quietloop.verification.analysis.robust.sectors import Factors, Sectors

_FREQUENCIES, _LAGS = 8192, 24  # cells
_TOGETHER = 32  # cells of frequency that share one bound on the aliasing
_LOWEST = 1e-5  # of the loop's slowest time scale. One cell covers all below
_SLACK = 1e-6  # in magnitude and in radians, for the rounding of floats and of the factors
_MOST_DB = 100.0


@dataclass(frozen=True)
class Proved:
    """Every plant of the set is stable, with at least these margins."""

    gain_db: float
    phase_deg: float


def prove_stable(plant: LinearPlant, controller: Periodic, within: Uncertainty) -> Proved | None:
    """For a continuous plant whose own loop is stable. None if the cells do not show it."""
    with np.errstate(all="ignore"):  # a pole in a cell gives inf or nan, which excludes nothing
        if (factors := Factors.of(plant)) is None:
            return None
        covering = _Covering(factors, plant.delay, controller, within)
        if not covering.is_clear(0.0):
            return None
        clear, unclear = 0.0, _MOST_DB
        while unclear - clear > 0.01:
            middle = (clear + unclear) / 2
            clear, unclear = (middle, unclear) if covering.is_clear(middle) else (clear, middle)
        return Proved(clear, math.degrees(covering.least_angle(0.0)))


class _Covering:
    """Cells with a row for each range of lags, and a column for each range of frequencies."""

    def __init__(
        self, factors: Factors, delay: float, controller: Periodic, within: Uncertainty
    ) -> None:
        nyquist, self._gain = math.pi / controller.period, within.gain
        slowest = min(factors.sizes.min(initial=nyquist), 1 / (delay + controller.period))
        edges = np.append(0.0, np.geomspace(_LOWEST * slowest, nyquist, _FREQUENCIES))
        low, high = edges[:-1], edges[1:]
        lags = np.geomspace(1 - within.lag, 1 + within.lag, _LAGS + 1 if within.lag else 2)

        # A lag scales the frequency at which the factors are read, and leaves integrators alone.
        count = factors.integrators + bool(controller.summed.any())
        lagging = (high * delay * (1 + within.delay), low * delay * (1 - within.delay))
        rest = Sectors(high**-count, low**-count, *(-each - count * np.pi / 2 for each in lagging))
        self._plant = factors.over(np.outer(lags[:-1], low), np.outer(lags[1:], high)).times(rest)
        self._centre, self._radius, self._most = controller.fundamental(low, high)

        roll_off = factors.roll_off(lags[0] * nyquist) * (lags ** (factors.integrators - 1)).max()
        wide = edges[::_TOGETHER]
        self._aliasing = roll_off * controller.aliasing(wide[:-1], wide[1:]).repeat(_TOGETHER)

    def is_clear(self, more_db: float) -> bool:
        """Whether no loop has the value -1, with the gain up to that much above the set's."""
        return self.least_angle(more_db) > 0

    def least_angle(self, more_db: float) -> float:
        """From -1 to any value on the unit circle."""
        least, most = 1 - self._gain, (1 + self._gain) * 10 ** (more_db / 20)
        aliasing = most * self._aliasing
        if not (aliasing < 1).all():
            return 0.0
        radius = self._radius + self._most * aliasing / (1 - aliasing)
        loop = self._plant.times(Sectors.around(self._centre, radius))
        off_the_circle = (least * loop.least > 1 + _SLACK) | (most * loop.most < 1 - _SLACK)
        angles = np.nan_to_num(Sectors(*(ends[~off_the_circle] for ends in loop)).from_half_a_turn)
        return float(angles.min(initial=np.pi)) - _SLACK
