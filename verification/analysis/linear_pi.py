"""The linear PI loop beneath a send-on-delta loop: its stability, rest point and responses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant

FINE = 200_000
"""The samples over which a continuous response is worked out, unless fewer are asked for."""
_MAX_SAMPLES = 1 << 20
_DIRECT_LAG = 200  # up to this many ticks of delay, the sampled loop's matrix is small enough


@dataclass(frozen=True)
class Responses:
    """Sampled impulse responses of the loop, with S = 1 / (1 + FPC) and T = 1 - S.

    F smooths the measurement. Without it, `pcs` is `t` and `fps` is `ps`.
    """

    tick: float
    decay: float
    ps: Floats
    t: Floats
    s: Floats
    cs: Floats
    pcs: Floats
    fps: Floats

    @property
    def tail(self) -> int:
        """Where the last eighth starts. What lies past the end is extrapolated from it."""
        return len(self.t) * 7 // 8

    def norm(self, response: Floats) -> float:
        """The L1 norm: the most that an input within +-1 can make of the output."""
        size = np.abs(response)
        fading = min(self.decay * self.tick * (len(size) - self.tail), 50.0)
        return float(size.sum() + size[self.tail :].sum() / math.expm1(fading))


@dataclass(frozen=True, eq=False)
class LinearPi:
    plant: LinearPlant
    kp: float
    ki: float
    smoothing: float = 0.0
    """The time constant of a first-order filter on the measurement."""

    @cached_property
    def sensed(self) -> LinearPlant:
        """The plant as the controller sees it: through the filter, whose state comes last."""
        plant, lag = self.plant, self.smoothing
        if not lag:
            return plant
        a = np.block([[plant.a, np.zeros((plant.order, 1))], [plant.c / lag, -1 / lag]])
        return replace(plant, a=a, b=np.append(plant.b, 0.0), c=np.eye(len(a))[-1])

    def kept(self, tick: float) -> float:
        """The share of its value that the filter keeps from one tick to the next."""
        return math.exp(-tick / self.smoothing) if self.smoothing else 0.0

    def lagged(self, tick: float, lateness: float = 0.5) -> "LinearPi":
        """The continuous loop that a sampled one equals on average: half a tick later, and with
        the half tick by which a forward sum trails the integral taken off kp.

        The filter takes a reading in at once, which wins back up to half a tick. The continuous
        one is given the same mean delay, and the same spread about it.
        """
        delay, smoothing = self.plant.delay + lateness * tick, self.smoothing
        if smoothing and tick > 0:
            root = math.sqrt(self.kept(tick))
            delay -= tick * root / (1 + root)
            smoothing = tick * root / -math.expm1(-tick / smoothing) if root > 1e-4 else 0.0
        later = replace(self.plant, delay=max(delay, 0))
        return LinearPi(later, self.kp - self.ki * tick / 2, self.ki, smoothing)

    def response(self, omega: Floats) -> Complexes:
        s = 1j * omega
        controller = (self.kp + self.ki / s) / (1 + self.smoothing * s)
        return np.asarray(self.plant.response(omega) * controller, complex)

    @cached_property
    def bandwidth(self) -> float:
        """The highest frequency at which the loop gain reaches 0.2, or else the plant's."""
        poles = np.abs(self.plant.poles)
        omega = np.concatenate([np.logspace(-12, 12, 481), poles[poles > 0] * (1 + 1e-6)])
        strong = omega[np.abs(self.response(omega * (1 + 1e-9))) >= 0.2]
        return float(strong.max() if len(strong) else poles.max() or 1.0)

    def steady(self, setpoint: float, disturbance: float) -> tuple[float, float] | None:
        """(output, control) at rest, all measured from the operating point. None if it has none."""
        a, b, c = self.plant.a, self.plant.b, self.plant.c
        if self.ki:
            law, goal = np.append(c, 0.0), setpoint
        else:
            law, goal = np.append(self.kp * c, 1.0), self.kp * setpoint
        try:
            rest = np.linalg.solve(
                np.vstack([np.column_stack([a, b]), law]), np.append(-b * disturbance, goal)
            )
        except np.linalg.LinAlgError:
            return None
        return float(c @ rest[:-1]), float(rest[-1])

    def _open_loop(self) -> tuple[Floats, Floats, Floats]:
        """From the plant's input to the controller's output, without the delay."""
        a, b, c = self.sensed.a, self.sensed.b, self.sensed.c
        if not self.ki:
            return a, b, -self.kp * c
        joined = np.block([[a, np.zeros((len(b), 1))], [-self.ki * c, 0.0]])
        return joined, np.append(b, 0.0), np.append(-self.kp * c, 1.0)

    @cached_property
    def decay(self) -> float:
        """Minus the real part of the rightmost closed-loop root: above 0 when it is stable.

        The control over the past delay is held at Chebyshev nodes, which turns the delay
        equation into a matrix whose rightmost eigenvalues converge to its roots geometrically.
        """
        a, b, c = self._open_loop()
        span = self.plant.delay * self.bandwidth
        if span < 1e-7:
            roots = np.linalg.eigvals(a + np.outer(b, c))
        else:
            nodes = int(min(6 + 4 * math.sqrt(span) + span, 300))
            slope = _chebyshev_derivative(nodes) * 2 / self.plant.delay
            oldest = np.eye(nodes)[-1]
            roots = np.linalg.eigvals(
                np.block([[a, np.outer(b, oldest)], [np.outer(slope[1:, 0], c), slope[1:, 1:]]])
            )
        decay = -float(roots.real.max())
        return 0.0 if abs(decay) < 1e-9 * self.bandwidth or self.steady(0, 0) is None else decay

    def _open_loop_sampled(self, tick: float) -> tuple[Floats, Floats, Floats, Floats, int]:
        """From the input `lag` ticks ago to the control, and to the output before and after
        the filter."""
        phi, recent, earlier, c, lag = self.plant.sampled(tick)
        n, kept = len(c), self.kept(tick)
        size = n + 2 + bool(kept)  # the plant, its previous input, the integral, the filter
        unit = np.eye(size)
        output = c @ unit[:n]
        seen = (1 - kept) * output + kept * unit[-1]
        a = np.zeros((size, size))
        a[:n, :n], a[:n, n] = phi, earlier
        a[n + 1] = bool(self.ki) * unit[n + 1] - self.ki * tick * seen
        a[n + 2 :] = seen
        control = unit[n + 1] - self.kp * seen
        return a, recent @ unit[:n] + unit[n], control, np.array([output, seen]), lag

    def sampled_decay(self, tick: float) -> float:
        """As `decay`, for the loop that runs once a tick."""
        a, b, control, _, lag = self._open_loop_sampled(tick)
        if lag > _DIRECT_LAG:
            return self.lagged(tick).decay
        if lag:
            line = np.eye(lag)
            a = np.block(
                [[a, np.outer(b, line[-1])], [np.outer(line[0], control), np.eye(lag, k=-1)]]
            )
        else:
            a = a + np.outer(b, control)
        if not np.isfinite(a).all():
            return -math.inf
        radius = max(float(np.abs(np.linalg.eigvals(a)).max()), 1e-9)
        return 0.0 if abs(radius - 1) < 1e-13 else -math.log(radius) / tick

    def responses(self, tick: float, decay: float) -> Responses:
        """Exact for the loop that runs once a tick, until they have died at the given rate."""
        a, b, control, (output, seen), lag = self._open_loop_sampled(tick)
        count = 2 * lag + int(min(16 / (decay * tick) + 64, _MAX_SAMPLES))
        u, ps = _close_loop(a, b, control, output, lag, count)
        s = u.copy()
        s[0] += 1

        def through_pi(signal: Floats) -> Floats:
            return self.kp * signal + self.ki * tick * (np.cumsum(signal) - signal)

        pcs, fps = -u, ps
        if self.smoothing:
            pcs, fps = through_pi(ps), _close_loop(a, b, control, seen, lag, count)[1]
        return Responses(tick, decay, ps, -u, s, through_pi(s), pcs, fps)

    def continuous_responses(self, decay: float, samples: int = FINE) -> Responses:
        """The same on a step far below the loop's time scales, with that step's own lag undone."""
        fastest = max(self.bandwidth, float(np.abs(self.plant.poles).max()))
        step = (16 / decay + 2 * self.plant.delay) / samples
        step = max(min(step, 0.02 / fastest), 1e-4 / fastest, self.plant.delay / _MAX_SAMPLES)
        return self.lagged(-step).responses(step, decay)


def _chebyshev_derivative(degree: int) -> Floats:
    """Differentiates a polynomial given at cos(pi j / degree), j = 0..degree."""
    index = np.arange(degree + 1)
    nodes = np.cos(np.pi * index / degree)
    weights = np.where(index % degree == 0, 2.0, 1.0) * (-1.0) ** index
    matrix = np.outer(weights, 1 / weights) / (nodes[:, None] - nodes + np.eye(degree + 1))
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)), float)


def _close_loop(
    a: Floats, b: Floats, control: Floats, output: Floats, lag: int, count: int
) -> tuple[Floats, Floats]:
    """Control and output after a unit pulse on the input, which is the control `lag` ticks late.

    It works a block at a time, so that the cost per tick does not depend on the lag.
    """
    growth = math.log(max(float(np.abs(np.linalg.eigvals(a)).max()), 1 + 1e-9))
    block = int(min(192, max(1, 6 / growth)))  # an unstable plant would cancel digits away
    powers = [np.eye(len(b))]
    for _ in range(block):
        powers.append(a @ powers[-1])
    free = np.array(powers[:-1])

    def forced(row: Floats) -> Floats:
        return np.asarray(toeplitz(np.append(0.0, (row @ free @ b)[:-1]), np.zeros(block)))

    within = np.eye(block) - forced(control) @ np.eye(block, k=-lag)
    to_control = solve_triangular(
        within, np.hstack([control @ free, forced(control)]), lower=True, unit_diagonal=True
    )
    to_output = np.hstack([output @ free, forced(output)])
    to_state = np.hstack([powers[-1], (free @ b)[::-1].T])

    u, y, inputs = np.zeros((3, count + block + lag))
    inputs[lag] = 1.0
    state = np.zeros(len(b))
    for k in range(0, count, block):
        u[k : k + block] = to_control @ np.concatenate([state, inputs[k : k + block]])
        inputs[k + lag : k + lag + block] += u[k : k + block]
        known = np.concatenate([state, inputs[k : k + block]])
        y[k : k + block] = to_output @ known
        state = to_state @ known
    return u[:count], y[:count]
