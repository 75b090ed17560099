"""A single-rate PID and then a filter, on a plant with one path or two: the sampled linear loop."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.lifted import Loci
from quietloop.verification.analysis.multirate.model import Lifting
from quietloop.verification.analysis.multirate.prediction import Margins, margins_of
from quietloop.verification.analysis.multirate.resonance import Filter
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant

MAX_DELAY_TICKS = 1000


@dataclass(frozen=True)
class FilteredPid:
    kp: float
    ki: float
    kd: float
    derivative_filter: float
    tick: float
    filter: Filter

    def resonators(self) -> list[tuple[float, float, float]]:
        """(turn, damping, weight) for low += turn band; band += turn (v - low) - damping band.

        These put the poles exactly at exp(s tick), and keep each peak's height.
        """
        found = []
        for mode in self.filter.modes:
            pole = np.exp(np.roots([1, mode.width, mode.frequency**2]) * self.tick)
            turn, damping = math.sqrt(np.prod(1 - pole).real), -math.expm1(-mode.width * self.tick)
            found.append((turn, damping, mode.weight / mode.width * damping / turn))
        return found


class Tick(Lifting):
    """One tick as matrices. The errors are in the measurement, the derivative's filter, the PID's
    output, the filter's output, and each resonator's two readings."""

    def __init__(
        self,
        paths: Sequence[LinearPlant],
        pid: FilteredPid,
        resonators: Sequence[tuple[float, float, float]],
    ) -> None:
        sampled = [path.sampled(pid.tick) for path in paths]
        n, kept, count = len(sampled[0].c), max(path.lag for path in sampled) + 1, len(resonators)
        size = n + 3 + 2 * count + kept
        self.lag = 0
        basis = np.eye(size + 7 + 2 * count)
        x, (integral, filtered, total) = basis[:n], basis[n : n + 3]
        setpoint, disturbance, _, reading, filtering, between, rounding, *readings = basis[size:]
        y = sampled[0].c @ x
        error = setpoint - y + reading
        lead, lag = error - filtered + filtering, pid.tick + pid.derivative_filter
        integral = (integral + pid.ki * pid.tick * error) * bool(pid.ki)
        v = pid.kp * error + integral + pid.kd / lag * lead + between
        total = total * bool(pid.filter.integral)
        u = pid.filter.direct * v + total + rounding
        modes: list[Floats] = []
        for i, (turn, damping, weight) in enumerate(resonators):
            low, band = basis[n + 3 + 2 * i : n + 5 + 2 * i]
            seen = band + readings[2 * i]
            low = low + turn * seen
            band = band + turn * (v - low + readings[2 * i + 1]) - damping * seen
            u, modes = u + weight * band, [*modes, low, band]
        sent = deque([*basis[size - kept : size], u + disturbance])
        x = sampled[0].phi @ x
        for path in sampled:
            x = (
                x
                + np.outer(path.recent, sent[-1 - path.lag])
                + np.outer(path.earlier, sent[-2 - path.lag])
            )
        sent.popleft()
        controller = [integral, (filtered + pid.tick / lag * lead) * bool(pid.kd)]
        final = np.vstack(
            [x, *controller, total + pid.filter.integral * pid.tick * v, *modes, *sent]
        )
        through = np.array([[y, u]])
        self.a, self.b, self.c, self.d = (
            final[:, :size],
            final[:, size:],
            through[..., :size],
            through[..., size:],
        )
        # An echo cancels the plant's integrator, which stays behind as a mode that nothing moves.
        self.hidden = len(paths) > 1 and paths[0].integrators > 0


def margins(
    paths: Sequence[LinearPlant], pid: FilteredPid, resonators: Sequence[tuple[float, float, float]]
) -> Margins:
    """The loci come from the transfer functions, and stability from `Tick`."""
    sampled, tick, lag = (
        [path.sampled(pid.tick) for path in paths],
        pid.tick,
        pid.tick + pid.derivative_filter,
    )

    def exact(omega: Floats) -> Complexes:
        z = np.exp(1j * omega * tick)
        push = sum((p.recent + p.earlier / z[:, None]) / z[:, None] ** p.lag for p in sampled)
        plant = np.linalg.solve(
            z[:, None, None] * np.eye(len(sampled[0].c)) - sampled[0].phi,
            np.asarray(push)[..., None],
        )
        three = (
            pid.kp
            + pid.ki * tick * z / (z - 1)
            + pid.kd * (z - 1) / (lag * z - pid.derivative_filter)
        )
        after = pid.filter.direct + pid.filter.integral * tick / (z - 1)
        for turn, damping, weight in resonators:
            after = after + weight * turn * z * (z - 1) / (
                (z - 1 + damping) * (z - 1) + turn**2 * z
            )
        return np.asarray((plant[..., 0] @ sampled[0].c * three * after)[:, None])

    top = math.pi / tick
    omega = np.union1d(
        np.geomspace(1e-7 * top, top, 4000), np.linspace(0, top, 16 * (sampled[-1].lag + 50))[1:]
    )
    return margins_of(
        Loci(omega, exact(omega), exact), Tick(paths, pid, resonators).spectral_radius
    )
