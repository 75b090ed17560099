"""The exact response of a low-order model to a held input, at any times."""

import cmath
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from quietloop.verification.analysis.arrays import Floats

_PIECE = 50_000  # steps worked on at once, which bounds the memory
_NEARLY_CRITICAL = 1e-9


@dataclass(frozen=True)
class Shape:
    """A model of gain 1: an integrator, a lag or, with `damping`, a pair of poles of size 1/lag."""

    delay: float
    lag: float | None = None
    damping: float | None = None
    lead: float | None = None
    """The time constant of a zero, which only a pair of poles may have."""

    @property
    def order(self) -> int:
        """How many figures it has beside its delay."""
        return len(self.time_constants) + (self.lead is not None)

    def with_second_lag(self) -> "Shape":
        """Much the same response as this lag's, with half of its delay traded for another."""
        assert self.lag is not None
        second = max(self.delay / 2, self.lag / 100)
        lag = math.sqrt(self.lag * second)
        return Shape(self.delay / 2, lag, (self.lag + second) / (2 * lag))

    @property
    def den(self) -> list[float]:
        if self.lag is None:
            return [1.0, 0.0]
        if self.damping is None:
            return [self.lag, 1.0]
        return [self.lag**2, 2 * self.damping * self.lag, 1.0]

    @property
    def time_constants(self) -> list[float]:
        if self.lag is None:
            return []
        if self.damping is None:
            return [self.lag]
        spread = self.damping + math.sqrt(self.damping**2 - 1) if self.damping > 1 else 1.0
        return [self.lag * spread, self.lag / spread]

    @property
    def modes(self) -> list[tuple[complex, complex]]:
        """(share, pole) pairs. The step response is 1 - Re(sum of share * exp(pole * t))."""
        assert self.lag is not None
        if self.lead:
            plain = Shape(0.0, self.lag, self.damping).modes
            return [(share * (1 + self.lead * pole), pole) for share, pole in plain]
        if self.damping is None:
            return [(1.0, -1 / self.lag)]
        if self.damping < 1 - _NEARLY_CRITICAL:
            pole = (cmath.sqrt(self.damping**2 - 1) - self.damping) / self.lag
            return [(1 + 1j * pole.real / pole.imag, pole)]
        apart = Shape(0.0, self.lag, max(self.damping, 1 + _NEARLY_CRITICAL))
        slow, fast = apart.time_constants
        return [(slow / (slow - fast), -1 / slow), (fast / (fast - slow), -1 / fast)]

    def free_motions(self, time: Floats) -> list[Floats]:
        """What a state away from rest at time 0 can add to the output."""
        waves = [np.exp(pole * time) for _, pole in self.modes]
        return [wave.real for wave in waves] + [w.imag for w in waves if np.iscomplexobj(w)]


@dataclass(frozen=True)
class HeldInput:
    """Zero at first, and then each of `levels` from its time on."""

    times: Floats
    levels: Floats

    @classmethod
    def of(cls, time: Floats, u: Floats, before: float) -> Self:
        """The input's distance from `before`, kept only where it changes."""
        changes = np.append(True, u[1:] != u[:-1])
        return cls(time if changes.all() else time[changes], u[changes] - before)

    def averaged(self, edges: Floats) -> "HeldInput":
        """A coarser input that has the same area between each pair of `edges`."""
        if len(self.times) <= len(edges):
            return self
        return HeldInput(edges[:-1], np.diff(self.response(Shape(0.0), edges)) / np.diff(edges))

    def response(self, shape: Shape, time: Floats) -> Floats:
        """The output at each of `time`, which must not fall, from rest."""
        time = time - shape.delay
        output = np.zeros(len(time))
        started = int(np.searchsorted(time, self.times[0]))
        time, moving = time[started:], output[started:]
        latest = np.searchsorted(self.times, time, side="right") - 1
        since, level = time - self.times[latest], self.levels[latest]
        if shape.lag is None:
            area = np.append(0, np.cumsum(self.levels[:-1] * np.diff(self.times)))
            moving += area[latest] + level * since
        else:
            moving += level
            for share, pole in shape.modes:
                moving -= (share * self._unsettled(pole, latest) * np.exp(pole * since)).real
        return output

    def _unsettled(self, pole: complex, wanted: np.ndarray) -> np.ndarray:
        """How much of all steps so far this mode has yet to follow, just after the `wanted` ones.

        z[k] = exp(pole * gap[k]) * z[k - 1] + step[k] is a bidiagonal system, which LAPACK solves.
        """
        found, carried = np.zeros(len(wanted), type(pole)), self.levels[0]
        solve = get_lapack_funcs("tbtrs", (found,))
        for first in range(0, int(wanted.max(initial=-1)) + 1, _PIECE):
            piece = slice(first, first + _PIECE + 1)
            steps = np.append(carried, np.diff(self.levels[piece])).astype(found.dtype)
            band = np.zeros((2, len(steps)), found.dtype, order="F")
            band[1, :-1] = -np.exp(pole * np.diff(self.times[piece]))
            z = solve(band, steps, uplo="L", diag="U")[0]
            inside = slice(*np.searchsorted(wanted, [first, first + _PIECE]))
            found[inside], carried = z[wanted[inside] - first], z[-1]
        return found
