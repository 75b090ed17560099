"""The multirate loop in time: one metaperiod, stepped tick by tick, as matrices.

The rounding bound is the L1 norm of the response to each rounding error, at the worst tick of the
metaperiod. The errors are half a count in the measurement, in the derivative's filter, and in each
of P, I and D. An ordinary PID adds a count for a set-point weight, and the error of the reading at
which its filter starts. A resonance filter adds half a count for each of its terms, and 1.5 for
each reading of a ramp.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant

MAX_RATE = 100
MAX_LCM = 1000
MAX_DELAY_OUTPUTS = 1000
_MAX_METAPERIODS = 1 << 22
_MOST_COLUMNS = 4096
_SPARSE_FROM = 200
_ROWS_AT_A_TIME = 256


class Rates(NamedTuple):
    """Firings in a metaperiod, in the order in which tasks share an instant."""

    error: int
    p: int
    i: int
    d: int
    output: int


@dataclass(frozen=True)
class MultiratePid:
    kp: float
    ki: float
    kd: float
    metaperiod: float
    rates: Rates
    derivative_filter: float = 0.0

    @property
    def ticks(self) -> int:
        """Base ticks in a metaperiod."""
        return math.lcm(*self.rates)

    @property
    def tick(self) -> float:
        return self.metaperiod / self.ticks

    @property
    def periods(self) -> list[int]:
        return [self.ticks // rate for rate in self.rates]

    @property
    def shortest(self) -> "MultiratePid":
        """The same controller. Rates with a common factor repeat within a metaperiod."""
        factor = math.gcd(*self.rates)
        rates = Rates(*(rate // factor for rate in self.rates))
        return replace(self, metaperiod=self.metaperiod / factor, rates=rates)

    @property
    def setpoint_shares(self) -> tuple[float, float]:
        """How much of the set-point P and D each see."""
        return 1.0, 1.0

    @property
    def d_lag(self) -> float:
        """D = kd (e - f) / d_lag, after which f makes up (D's period) / d_lag of that lead."""
        return self.metaperiod / self.rates.d + self.derivative_filter


class Lifting:
    """state' = a state + b inputs, and (y, u) at each tick of a period = c state + d inputs.

    The inputs come in groups, each with one entry for each tick: the set-point; the disturbance
    `lag` ticks ago, and one more; and then each kind of rounding error.
    """

    a: Floats
    b: Floats
    c: Floats
    d: Floats
    lag: int
    hidden = False
    """Whether it has an eigenvalue of 1 that no input moves."""

    @cached_property
    def spectral_radius(self) -> float:
        if not np.isfinite(self.a).all():
            return math.inf
        values = np.linalg.eigvals(self.a)
        values = np.delete(values, np.abs(values - 1).argmin()) if self.hidden else values
        return float(np.abs(values).max())

    @cached_property
    def at_rest(self) -> Floats:
        """(y, u) once a stable loop is at rest: a row for a unit set-point, and one for a unit
        disturbance."""
        count = len(self.c)
        inputs = np.repeat([[1, 0], [0, 1], [0, 1]], count, axis=0)
        # Just beside z = 1, where a hidden mode does not make the system singular.
        beside = (1 + 1e-12 * self.hidden) * np.eye(len(self.a)) - self.a
        state = np.linalg.solve(beside, self.b[:, : 3 * count] @ inputs)
        return np.asarray((self.c[0] @ state + self.d[0, :, : 3 * count] @ inputs).T)

    @cached_property
    def stepper(self) -> Any:  # noqa: ANN401 - a dense or a sparse matrix
        """`a`, in the form that is quickest to apply. A long dead time makes it mostly a shift."""
        if len(self.a) < _SPARSE_FROM:
            return self.a
        from scipy.sparse import csr_array

        return csr_array(self.a)

    def worst_error(self, errors: list[float]) -> Floats:
        """The most that y and u can move under errors within these sizes: an L1 norm."""
        return np.asarray((self._error_gains @ np.array(errors)).max(axis=0))

    @cached_property
    def load_gains(self) -> Floats:
        """The most that y and u can move under a disturbance within +-1."""
        count = len(self.c)
        return np.asarray(self._gains(slice(count, 3 * count)).sum(axis=2).max(axis=0))

    @cached_property
    def _error_gains(self) -> Floats:
        return self._gains(slice(3 * len(self.c), None))

    def _gains(self, inputs: slice) -> Floats:
        """For each tick of a period, each of y and u, and each group of these inputs: the sum of
        |c a^k b| over all k.

        With k = span j + i, that is (c a^(span j)) (a^i b). Both factors are thin, so a long
        dead time costs a product with `a` once in a span, and not once in a period.
        """
        count, radius = len(self.c), max(self.spectral_radius, 0.5)
        b, d = self.b[:, inputs], self.d[..., inputs].reshape(2 * count, -1)
        used = np.abs(b).sum(axis=0) > 0
        periods = min(len(self.a) + math.log(1e-7) / math.log(radius), _MAX_METAPERIODS)
        left, right, stride, span = self.c.reshape(2 * count, -1), b[:, used], self.a, 1
        while span**2 * used.sum() < periods * len(left) and right.shape[1] < _MOST_COLUMNS:
            right, stride, span = np.hstack([right, stride @ right]), stride @ stride, 2 * span
        strides, together = math.ceil(periods / span), math.ceil(_ROWS_AT_A_TIME / len(left))
        sums = np.zeros((len(left), used.sum()))
        for done in range(0, strides, together):
            lefts = []
            for _ in range(min(together, strides - done)):
                lefts.append(left)
                left = left @ stride
            terms = np.abs(np.vstack(lefts) @ right)
            each = terms.reshape(len(lefts), len(left), span, len(sums.T)).sum(axis=2)
            sums += each.sum(axis=0)
        total = np.abs(d)
        total[:, used] += sums + each[-1] / math.expm1(min(-span * math.log(radius), 50))
        return np.asarray(total.reshape(count, 2, -1, count).sum(axis=3))


class Metaperiod(Lifting):
    """Its errors are in the measurement, the output and the derivative's filter."""

    def __init__(self, plant: LinearPlant, pid: MultiratePid, with_inputs: bool = True) -> None:
        self._plant, self._pid = plant, pid
        phi, recent, earlier, c, self.lag = plant.sampled(pid.tick)
        count, n, periods = pid.ticks, len(c), pid.periods
        # Nothing but the integral, the filter and past outputs outlives a metaperiod.
        kept = math.ceil((self.lag + 1) / periods[-1])
        size = n + 2 + kept
        basis = np.eye(size + 6 * count * with_inputs)
        zero = np.zeros(len(basis))
        given = basis[size:].reshape(6, count, -1) if with_inputs else np.zeros((6, count, 1))
        x, integral, filtered = basis[:n], basis[n] * bool(pid.ki), basis[n + 1] * bool(pid.kd)
        sent = deque(basis[n + 2 : size])
        error = asked = proportional = derivative = zero
        in_p, in_d = pid.setpoint_shares
        outputs = []
        for k in range(count):
            setpoint, late, early, reading, rounding, filtering = given[:, k]
            due, y = [k % period == 0 for period in periods], c @ x
            if due[0]:
                error, asked = setpoint - y + reading, setpoint
            if due[1]:
                proportional = pid.kp * (error - (1 - in_p) * asked)
            if due[2]:
                integral = integral + pid.ki * periods[2] * pid.tick * error
            if due[3]:
                lead = error - (1 - in_d) * asked - filtered + filtering
                derivative = pid.kd / pid.d_lag * lead
                filtered = filtered + periods[3] * pid.tick / pid.d_lag * lead
            if due[4]:
                sent.append(proportional + integral + derivative + rounding)
            outputs.append([y, sent[-1]])
            now, before = (
                sent[kept + (k - ago) // periods[-1]] for ago in (self.lag, self.lag + 1)
            )
            x = phi @ x + np.outer(recent, now + late) + np.outer(earlier, before + early)
        final = np.vstack([x, integral, filtered * bool(pid.kd), *list(sent)[-kept:]])
        through = np.array(outputs)
        self.a, self.b = final[:, :size], final[:, size:]
        self.c, self.d = through[..., :size], through[..., size:]

    def over_shortest_period(self) -> "Metaperiod":
        """The same loop, with fewer inputs and outputs to a period if its rates allow."""
        pid = self._pid.shortest
        if pid.ticks == self._pid.ticks:
            return self
        shorter = Metaperiod(self._plant, pid)
        shorter.spectral_radius = self.spectral_radius ** (pid.ticks / self._pid.ticks)
        return shorter


def spectral_radius(plant: LinearPlant, pid: MultiratePid) -> float:
    """Of the monodromy matrix, which takes the state through one metaperiod."""
    with np.errstate(over="ignore", invalid="ignore"):
        return Metaperiod(plant, pid, with_inputs=False).spectral_radius


class LinearRun:
    """The loop in floating point, without limits, for as many ticks at a time as are asked for."""

    def __init__(self, model: Lifting, setpoint: Floats, disturbance: Floats) -> None:
        """Each schedule is a row of ticks and a row of the values that hold from them."""
        self._model, self._schedules = model, (setpoint, disturbance, disturbance)
        self._state, self._done, self._ready = np.zeros(len(model.a)), 0, np.empty((0, 2))

    def take(self, ticks: int) -> Floats:
        """The next (y, u) pairs."""
        model, count = self._model, len(self._model.c)
        rounds = max(0, -((len(self._ready) - ticks) // count))
        now = self._done + np.arange(rounds * count).reshape(rounds, count)
        inputs = np.hstack(
            [
                np.append(0.0, values)[starts.searchsorted(now - ago, "right")]
                for (starts, values), ago in zip(
                    self._schedules, (0, model.lag, model.lag + 1), strict=True
                )
            ]
        )
        states = np.empty((rounds, len(model.a)))
        for i, push in enumerate(inputs @ model.b[:, : 3 * count].T):
            states[i] = self._state
            self._state = model.stepper @ self._state + push
        fresh = np.tensordot(states, model.c, (1, 2))
        fresh += np.tensordot(inputs, model.d[..., : 3 * count], (1, 2))
        ready = np.vstack([self._ready, fresh.reshape(-1, 2)])
        self._done, self._ready = self._done + rounds * count, ready[ticks:]
        return ready[:ticks]
