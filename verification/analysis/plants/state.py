"""Plants whose whole state is measured: what all have, a stirred-tank reactor, and a linear one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.optimize import brentq

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations import intervals
from quietloop.verification.analysis.plants.equations.intervals import Interval

_CELLS = {1: 256, 2: 96, 3: 16, 4: 8}  # along each state, for a Lipschitz constant
_OUTWARD = 1e-12  # of each magnitude, which covers the rounding of floats many times over

_ON_THE_AXIS = 1e-9  # of the Jacobian's largest entry


@dataclass(frozen=True)
class Equilibrium:
    state: tuple[float, ...]
    stable: bool
    marginal: bool = False
    """Its slowest poles neither grow nor decay, so the linearisation does not decide."""


def cells(box: Floats, count: int) -> Interval:
    """The box cut that many times along each state: both corners, with a row for each cell."""
    edges = np.linspace(box[:, 0], box[:, 1], count + 1)
    index, states = np.array(list(product(range(count), repeat=len(box)))), np.arange(len(box))
    return edges[index, states], edges[index + 1, states]


class Dynamics(ABC):
    """x' = f(x) + b u, and the output is `output` . x."""

    b: Floats
    output: Floats

    @abstractmethod
    def rates(self, x: Floats) -> Floats:
        """f, for a state or for a column each of many."""

    @abstractmethod
    def jacobian(self, x: Floats) -> Floats: ...

    @abstractmethod
    def enclose(self, low: Floats, high: Floats) -> Interval:
        """f on cells inside the controller's box, with a row for each. Rounded outward."""

    @abstractmethod
    def enclose_jacobian(self, low: Floats, high: Floats) -> Interval:
        """Likewise, with a matrix for each cell."""

    @abstractmethod
    def steady_state(self, output: float) -> Floats | None:
        """The state in which some constant input holds the output at this value."""

    @abstractmethod
    def equilibria(self) -> list[Equilibrium]:
        """With no input and no disturbance."""

    def _equilibrium(self, x: Floats) -> Equilibrium:
        jacobian = self.jacobian(x)
        growth = np.linalg.eigvals(jacobian).real.max()
        marginal = bool(abs(growth) <= _ON_THE_AXIS * np.abs(jacobian).max())
        return Equilibrium(tuple(x.tolist()), bool(growth < 0) and not marginal, marginal)

    def lipschitz(self, box: Floats) -> float:
        """A bound on the Jacobian's 2-norm over the box. It is kept, since loops share plants."""
        kept: dict[bytes, float] = vars(self).setdefault("_lipschitz", {})
        if (key := box.tobytes()) not in kept:
            low, high = self.enclose_jacobian(*cells(box, 1))
            if np.abs(high - low).max() > _OUTWARD * np.abs(high).max() or np.isinf(high).any():
                low, high = self.enclose_jacobian(*cells(box, _CELLS[len(box)]))
            middle, radius = (
                np.linalg.norm(m / 2, 2, axis=(1, 2)) for m in (high + low, high - low)
            )
            kept[key] = float((middle + radius).max()) * (1 + _OUTWARD)
        return kept[key]


@dataclass(frozen=True, eq=False)
class StatePlant(Dynamics):
    """x' = a x + v g(x) + b u, with g = (1 - x1) exp(x2 / (1 + x2 / gamma)) or, if linear, 0."""

    a: Floats
    b: Floats
    v: Floats
    output: Floats
    gamma: float | None = None

    @classmethod
    def reactor(cls, da: float, gamma: float, heat: float, beta: float, output: int = 1) -> Self:
        a, v = np.diag([-1.0, -1.0 - beta]), da * np.array([1.0, heat])
        return cls(a, np.array([0.0, beta]), v, np.eye(2)[output], gamma)

    @classmethod
    def linear(cls, a: Floats, b: Floats, c: Floats) -> Self:
        return cls(a, b, np.zeros(len(b)), c)

    def arrhenius(self, x2: Floats) -> Floats:
        assert self.gamma
        return np.exp(x2 / (1 + x2 / self.gamma))

    def rates(self, x: Floats) -> Floats:
        reaction = np.multiply.outer(self.v, (1 - x[0]) * self.arrhenius(x[1])) if self.gamma else 0
        return np.asarray(self.a @ x + reaction)

    def _reaction(self, low: Floats, high: Floats) -> tuple[Interval, Interval]:
        """g and its gradient, which are products of monotone factors."""
        assert self.gamma
        arrhenius = self.arrhenius(low[:, 1]), self.arrhenius(high[:, 1])
        g = intervals.product((1 - high[:, 0], 1 - low[:, 0]), arrhenius)
        damped = (1 + high[:, 1] / self.gamma) ** -2.0, (1 + low[:, 1] / self.gamma) ** -2.0
        by_x2 = intervals.product(g, damped)
        least, most = (np.column_stack([-arrhenius[1 - i], by_x2[i]]) for i in (0, 1))
        return g, (least, most)

    def enclose(self, low: Floats, high: Floats) -> Interval:
        middle, radius = _centred((low, high))
        middle, radius = middle @ self.a.T, radius @ np.abs(self.a).T
        if self.gamma:
            g = _centred(self._reaction(low, high)[0])
            middle, radius = middle + np.outer(g[0], self.v), radius + np.outer(g[1], abs(self.v))
        return middle - radius, middle + radius

    def enclose_jacobian(self, low: Floats, high: Floats) -> Interval:
        middle = np.broadcast_to(self.a, (len(low), *self.a.shape))
        if not self.gamma:
            return middle, middle
        slope, spread = _centred(self._reaction(low, high)[1])
        middle = middle + self.v[:, None] * slope[:, None, :]
        radius = np.abs(self.v)[:, None] * spread[:, None, :] + _OUTWARD * np.abs(self.a)
        return middle - radius, middle + radius

    def jacobian(self, x: Floats) -> Floats:
        if self.gamma is None:
            return self.a
        gradient = self.arrhenius(x[1]) * np.array([-1, (1 - x[0]) / (1 + x[1] / self.gamma) ** 2])
        return np.asarray(self.a + np.outer(self.v, gradient))

    def _conversion(self, x2: Floats) -> Floats:
        """The x1 at which it stands still, for a given x2."""
        rate = self.v[0] * self.arrhenius(x2)
        return np.asarray(rate / (1 + rate))

    def steady_state(self, output: float) -> Floats | None:
        if self.gamma is None:
            system = np.block([[self.a, self.b[:, None]], [self.output, 0.0]])
            if np.linalg.matrix_rank(system) < len(system):
                return None
            return np.linalg.solve(system, np.eye(len(system))[-1] * output)[:-1].astype(float)
        if self.output[1]:
            x2 = np.array(output)
            return np.array([self._conversion(x2), x2]) if output > -self.gamma else None
        if not 0 < output < 1 or (power := np.log(output / (1 - output) / self.v[0])) >= self.gamma:
            return None
        return np.array([output, power / (1 - power / self.gamma)])

    def equilibria(self) -> list[Equilibrium]:
        states = [np.zeros(len(self.b))]
        if self.gamma is not None:
            # At rest, heat lost equals heat made: x2 is `rise` times a conversion between 0 and 1.
            rise = float(self.v[1] / self.v[0] / -self.a[1, 1])

            def surplus(x2: Floats) -> Floats:
                return rise * self._conversion(x2) - x2

            grid = np.linspace(0, rise, 20001)
            changes = np.flatnonzero(np.diff(surplus(grid) > 0))
            roots = [brentq(surplus, grid[i], grid[i + 1], xtol=1e-14) for i in changes]
            states = [np.array([self._conversion(x2), x2]) for x2 in roots]
        return [self._equilibrium(x) for x in states]


class Scaled(Dynamics):
    """x' = (f(x) + gain b u) / lag, for another plant's f and b."""

    def __init__(self, plant: Dynamics, gain: float, lag: float) -> None:
        self._plant, self._lag = plant, lag
        self.b, self.output = plant.b * gain / lag, plant.output

    def rates(self, x: Floats) -> Floats:
        return self._plant.rates(x) / self._lag

    def jacobian(self, x: Floats) -> Floats:
        return self._plant.jacobian(x) / self._lag

    def enclose(self, low: Floats, high: Floats) -> Interval:
        return self._slowed(self._plant.enclose(low, high))

    def enclose_jacobian(self, low: Floats, high: Floats) -> Interval:
        return self._slowed(self._plant.enclose_jacobian(low, high))

    def _slowed(self, ends: Interval) -> Interval:
        middle, radius = _centred(ends)
        return (middle - radius) / self._lag, (middle + radius) / self._lag

    def steady_state(self, output: float) -> Floats | None:
        return self._plant.steady_state(output)

    def equilibria(self) -> list[Equilibrium]:
        return self._plant.equilibria()


def _centred(ends: Interval) -> Interval:
    """The middle and the radius, rounded outward."""
    middle, radius = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
    return middle, radius + _OUTWARD * (np.abs(middle) + radius)
