"""Linear plants with exact dead time, and their exact sampling."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm, matrix_balance

from quietloop.verification.analysis.arrays import Floats

Complexes = NDArray[np.complexfloating[Any, Any]]

MAX_ORDER = 12


class SampledPlant(NamedTuple):
    """x' = phi x + recent u[k - lag] + earlier u[k - lag - 1], y = c x."""

    phi: Floats
    recent: Floats
    earlier: Floats
    c: Floats
    lag: int


@dataclass(frozen=True, eq=False)
class LinearPlant:
    """x' = a x + b u(t - delay), y = c x, with u and y measured from `rest` = (input, output).

    The constructors raise ValueError with a message that starts with the argument at fault.
    """

    a: Floats
    b: Floats
    c: Floats
    delay: float = 0.0
    rest: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def transfer(
        cls,
        num: ArrayLike,
        den: ArrayLike,
        delay: float = 0.0,
        rest: tuple[float, float] = (0.0, 0.0),
    ) -> Self:
        """num / den, both in descending powers of s."""
        top, bottom = _polynomial("num", num), _polynomial("den", den)
        order = len(bottom) - 1
        if len(top) > order:
            raise ValueError(
                f"num has degree {len(top) - 1} and den has degree {order}, so the plant is not "
                "strictly proper. Add the sensor's or the actuator's lag to den"
            )
        _check_order("den", order)
        a = np.eye(order, k=-1)
        with np.errstate(over="ignore"):
            a[0] = -bottom[1:] / bottom[0]
            c = np.concatenate([np.zeros(order - len(top)), top / bottom[0]])
        if not (_moderate(a) and _moderate(c)):
            raise ValueError("den and num span more than 60 decades. Rescale time or the signals")
        return cls.state_space(a, np.eye(order)[0], c, delay, rest)

    @classmethod
    def state_space(
        cls,
        a: ArrayLike,
        b: ArrayLike,
        c: ArrayLike,
        delay: float = 0.0,
        rest: tuple[float, float] = (0.0, 0.0),
    ) -> Self:
        matrix = np.atleast_2d(_numbers("a", a))
        order = len(matrix)
        if matrix.shape != (order, order):
            raise ValueError(f"a must be square, not {' x '.join(map(str, matrix.shape))}")
        _check_order("a", order)
        into, out = _vector("b", b, order, "input"), _vector("c", c, order, "output")
        if not (math.isfinite(delay) and delay >= 0):
            raise ValueError(f"delay must be 0 or more, not {delay:g}")
        if not any(out @ np.linalg.matrix_power(matrix, i) @ into for i in range(order)):
            raise ValueError("c never sees the input: with these a, b and c the output stays 0")
        scale = balancing(matrix, into, out)
        return cls(matrix * scale / scale[:, None], into / scale, out * scale, delay, rest)

    @classmethod
    def from_system(
        cls,
        system: Any,  # noqa: ANN401 - by duck typing, so that python-control stays optional
        delay: float = 0.0,
        rest: tuple[float, float] = (0.0, 0.0),
    ) -> Self:
        """A continuous python-control `TransferFunction` or `StateSpace`."""
        if getattr(system, "dt", 0):
            raise ValueError("system must be in continuous time")
        if (getattr(system, "ninputs", 1), getattr(system, "noutputs", 1)) != (1, 1):
            raise ValueError("system must have one input and one output")
        if hasattr(system, "A"):
            if np.any(system.D):
                raise ValueError("system has a feed-through D, so it is not strictly proper")
            return cls.state_space(system.A, system.B, system.C, delay, rest)
        if hasattr(system, "num"):
            return cls.transfer(np.ravel(system.num), np.ravel(system.den), delay, rest)
        raise ValueError("system must be a transfer function or a state-space system")

    @property
    def order(self) -> int:
        return len(self.b)

    @property
    def poles(self) -> Complexes:
        return np.linalg.eigvals(self.a).astype(complex)

    @property
    def integrators(self) -> int:
        return int(np.sum(np.abs(self.poles) <= self._zero))

    @property
    def decay(self) -> float:
        """How fast its slowest mode dies, integrators aside. Not above 0 if one never does."""
        rates = -self.poles[np.abs(self.poles) > self._zero].real
        slowest = float(rates.min(initial=math.inf))
        return 0.0 if abs(slowest) <= self._zero else slowest

    @property
    def _zero(self) -> float:
        return 1e-10 * float(np.abs(self.poles).max())

    @property
    def direction(self) -> int:
        """The sign of its gain at low frequency, integrators aside."""
        slow = np.abs(self.poles[np.abs(self.poles) > self._zero]).min(initial=1.0)
        gain = self.c @ np.linalg.solve(1e-6 * slow * np.eye(self.order) - self.a, self.b)
        unstable = np.sum(self.poles.real > self._zero)
        return 1 if gain * (-1) ** unstable > 0 else -1

    def response(self, omega: Floats) -> Complexes:
        """The frequency response, dead time included."""
        s = 1j * omega
        states = np.linalg.solve(s[:, None, None] * np.eye(self.order) - self.a, self.b[:, None])
        return np.asarray(states[..., 0] @ self.c * np.exp(-s * self.delay), complex)

    def sampled(self, tick: float) -> SampledPlant:
        """Exact for an input held over each tick. The delay need not be whole ticks."""
        lag = whole_ticks(self.delay, tick)
        part = max(self.delay - lag * tick, 0.0)
        early_phi, early = self._hold(part)
        late_phi, late = self._hold(tick - part)
        return SampledPlant(late_phi @ early_phi, late, late_phi @ early, self.c, lag)

    def _hold(self, time: float) -> tuple[Floats, Floats]:
        joined = np.zeros((self.order + 1, self.order + 1))
        joined[:-1] = np.column_stack([self.a, self.b])
        flow = expm(joined * time)
        return flow[:-1, :-1], flow[:-1, -1]


def whole_ticks(time: float, tick: float) -> int:
    """floor(time / tick), where 0.3 / 0.1 is 3."""
    return math.floor(time / tick * (1 + 1e-12))


def balancing(a: Floats, b: Floats, c: Floats) -> Floats:
    """Powers of two to divide the states by, so that all have a like size."""
    joined = np.block([[a, b[:, None]], [c, 0.0]])
    with np.errstate(invalid="ignore"):  # scipy casts the scales to int on its way
        _, (scale, _) = matrix_balance(joined, permute=False, separate=True)
    return np.asarray(scale[:-1] / scale[-1], float)


def _moderate(array: Floats) -> bool:
    return bool(np.all(np.abs(array) <= 1e60))


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.array(values, float)
    except ValueError:
        raise ValueError(f"{name} must be numbers, in rows of one length") from None
    if not _moderate(array):
        raise ValueError(f"{name} must hold finite numbers below 1e60")
    return array


def _polynomial(name: str, values: ArrayLike) -> Floats:
    coefficients = np.trim_zeros(_numbers(name, values).ravel(), "f")
    if not len(coefficients):
        raise ValueError(f"{name} needs a coefficient that is not 0")
    return coefficients


def _vector(name: str, values: ArrayLike, order: int, role: str) -> Floats:
    array = _numbers(name, values)
    if array.size != order or max(array.shape, default=1) != order:
        raise ValueError(f"{name} must hold {order} numbers, one for each state: a single {role}")
    return array.ravel()


def _check_order(name: str, order: int) -> None:
    if order > MAX_ORDER:
        raise ValueError(f"{name} gives a plant of order {order}, and the limit is {MAX_ORDER}")
