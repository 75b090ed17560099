"""A PID on the true plant: its peak sensitivity and its load IAE, and the best that there is.

It shares no code with quietloop. The loop is the sampled one, without noise or limits.
"""

import math
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from batch import Floats, Plant
from scipy import optimize, signal

PEAK = 2.0
_TICKS, _SEARCH_TICKS = 30_000, 1200
_GRID = np.arange(-7, 3.5, 0.7), np.arange(-3, 6.0), (0.0, 0.03, 0.1, 0.3, 1.0), (0.01, 0.15)
"""log(kp / Ku), log(Ti / Tu), Td / Tu and the filter's lag / Tu, at the critical point."""
_STARTS = 3


class Pid(NamedTuple):
    kp: float
    ki: float
    kd: float = 0.0
    lag: float = 0.0
    """Of the derivative's filter."""

    def polynomials(self, tick: float) -> tuple[Floats, Floats]:
        """In 1/z, by backward differences."""
        change, smooth = np.array([1.0, -1.0]), np.array([tick + self.lag, -self.lag])
        den = np.convolve(change, smooth)
        integral = np.append(self.ki * tick * smooth, 0)
        return self.kp * den + integral + self.kd * np.convolve(change, change), den

    def jump(self, tick: float) -> float:
        """Of the output, for a jump of 1 in the measurement."""
        return abs(self.kp + self.kd / (tick + self.lag))


@dataclass(frozen=True)
class Score:
    peak: float
    iae: float
    """Both are infinite for a loop that is not stable."""
    jump: float


class Judge:
    def __init__(self, plant: Plant) -> None:
        a, new, old, c, delay = plant.sampled()
        (by_new, den), (by_old, _) = (signal.ss2tf(a, b[:, None], c[None], 0) for b in (new, old))
        num = np.concatenate([np.zeros(delay), np.append(by_new, 0) + np.append(0, by_old)])
        self._num, self._den = num, np.append(den, np.zeros(len(num) - len(den)))
        self._tick, self._sign = plant.tick, math.copysign(1, plant.num[-1])
        self._angles = np.union1d(np.geomspace(1e-4, 1, 1500), np.linspace(0.01, math.pi, 1500))
        self._back = np.exp(-1j * self._angles)
        self._response = self._at(self._num) / self._at(self._den)

    def _at(self, polynomial: Floats, every: int = 1) -> Floats:
        return np.asarray(np.polyval(polynomial[::-1], self._back[::every]))

    def _distances(self, pid: Pid, every: int = 1) -> Floats:
        num, den = (self._at(each, every) for each in pid.polynomials(self._tick))
        return np.abs(1 + self._response[::every] * num / den)

    def _closed(self, pid: Pid) -> tuple[Floats, Floats]:
        """From a load to the measurement."""
        num, den = pid.polynomials(self._tick)
        return np.convolve(self._num, den), np.convolve(self._den, den) + np.convolve(
            self._num, num
        )

    def _iae(self, pid: Pid, ticks: int) -> float:
        """The error's whole area is 1 / ki, which gives that of the tail."""
        areas = signal.lfilter(*self._closed(pid), np.ones(ticks)) * self._tick
        return float(np.abs(areas).sum() + abs(1 / pid.ki - areas.sum()))

    def _is_stable(self, pid: Pid) -> bool:
        return bool(np.abs(np.roots(self._closed(pid)[1])).max() < 1)

    def score(self, pid: Pid) -> Score:
        jump = pid.jump(self._tick)
        if not self._is_stable(pid):
            return Score(math.inf, math.inf, jump)
        return Score(float(1 / self._distances(pid).min()), self._iae(pid, _TICKS), jump)

    def best(self, peak: float = PEAK, most_jump: float = math.inf) -> Score:
        """The least IAE within both limits, by SLSQP from the best of a grid."""
        turned = np.argmax(np.unwrap(np.angle(self._sign * self._response)) < -math.pi)
        gain = self._sign / abs(self._response[turned])
        period = 2 * math.pi / self._angles[turned] * self._tick

        def pid_at(x: Floats) -> Pid:
            kp = gain * math.exp(x[0])
            return Pid(kp, kp / period * math.exp(-x[1]), kp * period * x[2], period * x[3])

        def cost(x: Floats) -> float:
            with np.errstate(all="ignore"):
                return math.log(
                    min(np.nan_to_num(self._iae(pid_at(x), _SEARCH_TICKS), nan=1e9), 1e9)
                )

        def room(x: Floats) -> Floats:
            pid = pid_at(x)
            quiet = min(math.log(most_jump / pid.jump(self._tick)), 1)
            return np.append(self._distances(pid, 6) - 1 / peak, quiet)

        grid = sorted(map(np.array, product(*_GRID)), key=lambda x: x[1] - x[0])  # most ki first
        usable = (x for x in grid if room(x).min() > 0 and self._is_stable(pid_at(x)))
        scores = []
        for start in sorted(islice(usable, 4 * _STARTS), key=cost)[:_STARTS]:
            found = optimize.minimize(
                cost,
                start,
                method="SLSQP",
                bounds=[(-9, 5), (-4, 7), (0, 3), (0, 3)],
                constraints={"type": "ineq", "fun": room},
                options={"maxiter": 60, "ftol": 1e-4, "eps": 1e-4},
            )
            scores += [self.score(pid_at(x)) for x in (start, found.x)]
        # The search's grid is coarser. What slips through it favours the best, not the tuners.
        allowed = (s for s in scores if s.peak <= 1.02 * peak and s.jump <= 1.02 * most_jump)
        return min(allowed, key=lambda each: each.iae)
