"""Enclosing a plant's frequency response, over cells of frequency, in magnitude and in phase."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant

_AGREEMENT = 1e-7  # between the factors' response and the plant's own
_BEYOND_THE_ROOTS = 100  # times the largest, from where one formula bounds the response


class Sectors(NamedTuple):
    """For each cell, the complex numbers with these ranges of magnitude and of phase."""

    least: Floats
    most: Floats
    first: Floats
    last: Floats

    @classmethod
    def around(cls, centre: Complexes, radius: Floats) -> "Sectors":
        """Those that enclose discs."""
        size, phase = np.abs(centre), np.angle(centre)
        spread = np.where(radius < size, np.arcsin(np.minimum(radius / size, 1)), np.pi)
        return cls(np.maximum(size - radius, 0), size + radius, phase - spread, phase + spread)

    @classmethod
    def of_factor(cls, root: complex, low: Floats, high: Floats) -> "Sectors":
        """j omega - root, for omega from `low` to `high`. Its phase is monotone."""
        below, above, side = low - root.imag, high - root.imag, abs(root.real)
        first, last = np.arctan2(below, side), np.arctan2(above, side)
        if root.real > 0:
            first, last = np.pi - last, np.pi - first
        nearest, furthest = np.clip(0, below, above), np.maximum(-below, above)
        return cls(np.hypot(nearest, side), np.hypot(furthest, side), first, last)

    def times(self, other: "Sectors") -> "Sectors":
        phases = self.first + other.first, self.last + other.last
        return Sectors(self.least * other.least, self.most * other.most, *phases)

    def inverse(self) -> "Sectors":
        return Sectors(1 / self.most, 1 / self.least, -self.last, -self.first)

    @property
    def from_half_a_turn(self) -> Floats:
        """The least angle to the negative real axis."""
        middle, spread = (self.first + self.last) / 2, (self.last - self.first) / 2
        return np.maximum(np.abs(middle % (2 * np.pi) - np.pi) - spread, 0)


@dataclass(frozen=True)
class Factors:
    """gain (s - zeros) / (s - poles): a plant without its integrators and its delay."""

    gain: float
    zeros: Complexes
    poles: Complexes
    integrators: int

    @classmethod
    def of(cls, plant: LinearPlant) -> Self | None:
        """None if floating point cannot find factors that give the plant's own response."""
        a, order, poles = plant.a, plant.order, plant.poles
        poles = poles[np.argsort(np.abs(poles))]
        markov = [plant.c @ np.linalg.matrix_power(a, i) @ plant.b for i in range(order)]
        top = np.convolve(np.poly(poles).real, markov)[:order]
        top = np.trim_zeros(top, "f")
        count = plant.integrators
        found = cls(float(top[0]), np.roots(top).astype(complex), poles[count:], count)
        sizes = np.abs(np.concatenate([found.zeros, found.poles, [1.0]]))
        omega = np.outer(sizes[sizes > 0], [0.13, 0.77, 1.31, 7.9]).ravel()
        s = 1j * omega[:, None]
        response = found.gain * (s - found.zeros).prod(axis=1) / (s - found.poles).prod(axis=1)
        response *= np.exp(-1j * omega * plant.delay) / (1j * omega) ** count
        return found if np.abs(response / plant.response(omega) - 1).max() < _AGREEMENT else None

    @property
    def sizes(self) -> Floats:
        """Of the roots that are not 0."""
        sizes = np.abs(np.concatenate([self.zeros, self.poles]))
        return np.asarray(sizes[sizes > 0])

    def over(self, low: Floats, high: Floats) -> Sectors:
        size, sign = np.full(low.shape, abs(self.gain)), np.full(low.shape, np.angle(self.gain))
        found = Sectors(size, size, sign, sign)
        for zero in self.zeros:
            found = found.times(Sectors.of_factor(zero, low, high))
        for pole in self.poles:
            found = found.times(Sectors.of_factor(pole, low, high).inverse())
        return found

    def roll_off(self, start: float) -> float:
        """The largest omega |P(j omega)| from `start` on, integrators included. The plant is
        strictly proper, so the bound used past the last cell only falls."""
        far = _BEYOND_THE_ROOTS * max(start, self.sizes.max(initial=0.0))
        edges = np.geomspace(start, far, 4096)
        powers = edges ** (1.0 - self.integrators)
        within = self.over(edges[:-1], edges[1:]).most * np.maximum(powers[:-1], powers[1:])
        beyond = math.prod(far + np.abs(self.zeros)) / math.prod(far - np.abs(self.poles))
        return float(max(within.max(), abs(self.gain) * beyond * powers[-1]))
