"""Plants that are more than a transfer function: discrete, bilinear, or with an echo."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import (
    MAX_ORDER,
    Complexes,
    LinearPlant,
    SampledPlant,
)


@dataclass(frozen=True, eq=False)
class DiscretePlant(LinearPlant):
    """x(k + 1) = x + period (a x + b u), so that steady states read as in continuous time."""

    period: float = 1.0

    @classmethod
    def of(
        cls, num: ArrayLike, den: ArrayLike, period: float, delay: float, rest: tuple[float, float]
    ) -> Self:
        """num / den in powers of 1/z."""
        top, bottom = np.array(num, float), np.array(den, float)
        if not top.any() or top[0]:
            raise ValueError("num must start with 0 and not be all 0: y(k) cannot depend on u(k)")
        if not (len(bottom) and bottom[0]):
            raise ValueError("den must start with a number that is not 0")
        if abs(math.remainder(delay / period, 1)) > 1e-9:
            raise ValueError("delay must be a whole number of periods")
        waits = int(np.flatnonzero(top)[0]) - 1
        top = top[waits:]
        size = max(len(top), len(bottom))
        if size > MAX_ORDER + 1:
            raise ValueError(f"den gives a plant of order {size - 1}, and the limit is {MAX_ORDER}")
        top, bottom = (np.pad(x, (0, size - len(x))) for x in (top, bottom))
        z = LinearPlant.transfer(top, bottom)
        a = (z.a - np.eye(z.order)) / period
        return cls(a, z.b / period, z.c, delay + waits * period, rest, period=period)

    @property
    def poles(self) -> Complexes:
        roots = 1 + self.period * np.linalg.eigvals(self.a).astype(complex)
        return np.asarray(np.log(np.where(np.abs(roots) < 1e-9, 1e-9, roots)) / self.period)

    @property
    def _zero(self) -> float:
        return 1e-9 / self.period

    def sampled(self, tick: float) -> SampledPlant:
        """Over a whole number of periods."""
        count, lag = round(tick / self.period), round(self.delay / self.period)
        step, phi = np.eye(self.order) + self.period * self.a, np.eye(self.order)
        pushes = np.zeros((2, self.order))
        for k in range(count):
            phi, pushes = step @ phi, pushes @ step.T
            pushes[int(k < lag % count)] += self.period * self.b
        return SampledPlant(phi, pushes[0], pushes[1], self.c, lag // count)


def evaporator(steam: float, feed: float, concentration: float) -> tuple[LinearPlant, Floats]:
    """A double-effect evaporator at rest under a steam flow, in kg and minutes.

    Returns its linearisation, and the N for which x' = a x + b u + N x u is exact.
    """
    d1, d2, d3, d4, d5 = 0.010526, 0.008510, 0.009524, -0.007700, 0.010306
    bilinear = np.array([[d2, 0], [d4, d5]])
    a = feed * np.array([[-d1, 0], [d3, -d3]]) + steam * bilinear
    if np.diag(a).max() >= 0:
        raise ValueError(f"input must be below {d3 * feed / d5:.4g}, or the evaporator boils dry")
    rest = np.linalg.solve(a, [-d1 * feed * concentration, 0])
    return LinearPlant(
        a, bilinear @ rest, np.array([0.0, 1.0]), 0.0, (steam, float(rest[1]))
    ), bilinear


@dataclass(frozen=True)
class Echo:
    """R(s) = 1 - exp(-theta s) Q(s), with Q = (1 - beta s) / (1 + tau s)."""

    theta: float
    beta: float
    tau: float

    def q(self, s: Complexes) -> Complexes:
        return np.asarray((1 - self.beta * s) / (1 + self.tau * s))

    def r(self, s: Complexes) -> Complexes:
        return np.asarray(1 - np.exp(-self.theta * s) * self.q(s))

    def paths(self, plant: LinearPlant) -> tuple[LinearPlant, LinearPlant]:
        """P R as two plants with the same states: the direct path, and the one theta later."""
        if not self.tau:
            return plant, LinearPlant(
                plant.a, -plant.b, plant.c, plant.delay + self.theta, plant.rest
            )
        through = -self.beta / self.tau  # Q = through + (1 - through) / (1 + tau s)
        a = np.block(
            [[plant.a, -(1 - through) * plant.b[:, None]], [np.zeros(plant.order), -1 / self.tau]]
        )
        c, late = np.append(plant.c, 0.0), np.append(-through * plant.b, 1 / self.tau)
        direct = LinearPlant(a, np.append(plant.b, 0.0), c, plant.delay, plant.rest)
        return direct, LinearPlant(a, late, c, plant.delay + self.theta, plant.rest)
