"""A sampled PI or PID over one period, and enclosures of the harmonics that it puts out."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.lifted import hold
from quietloop.verification.analysis.multirate.model import MultiratePid
from quietloop.verification.analysis.plants.linear import Complexes

# The sum of 1 / (x + 2 pi k)^2 over every k but 0, which is largest at x = pi.
_ALIASES = 1 / 4 - 1 / np.pi**2


def _turned(angles: Floats) -> Complexes:
    return np.asarray(np.exp(1j * angles), complex)


class Balls(NamedTuple):
    """For each cell, the rows within `radius` of `centre`, in the 2-norm."""

    centre: Complexes
    radius: Floats

    @property
    def most(self) -> Floats:
        return np.asarray(np.linalg.norm(self.centre, axis=-1) + self.radius)

    def times(self, number: Complexes, slip: Floats) -> "Balls":
        """By a number that is known to within `slip`."""
        radius = np.abs(number) * self.radius + slip * self.most
        return Balls(self.centre * number[..., None], radius)

    def plus(self, other: "Balls") -> "Balls":
        return Balls(self.centre + other.centre, self.radius + other.radius)


@dataclass(frozen=True, eq=False)
class Periodic:
    """From a period's errors to its outputs: direct + summed / (z - 1) + fading / (z - pole).

    The matrices have a row for each output. `summed` is one row, since it is the same for all.
    """

    period: float
    direct: Floats
    summed: Floats
    fading: Floats
    pole: float
    """From 0 to below 1."""

    @classmethod
    def of_pi(cls, pi: LinearPi, tick: float) -> Self:
        """(kp + ki tick / (z - 1)) after the smoothing, which is (1 - kept) z / (z - kept)."""
        kept, step = pi.kept(tick), pi.ki * tick
        direct, fading = pi.kp * (1 - kept), (pi.kp * (1 - kept) - step) * kept
        return cls(tick, np.array([[direct]]), np.array([step]), np.array([[fading]]), kept)

    @classmethod
    def of_pid(cls, pid: MultiratePid) -> Self:
        pid = pid.shortest
        period, rates = pid.metaperiod, pid.rates

        def held(part: Floats) -> Floats:
            return hold(rates.output, len(part)) @ part @ hold(len(part), rates.error)

        step, slope = pid.ki * period / rates.i, pid.kd / pid.d_lag
        kept, firings = 1 - period / rates.d / pid.d_lag, np.arange(rates.d)
        ages = np.maximum(firings[:, None] - firings - 1, 0)
        filtered = (1 - kept) * kept**ages * np.tri(rates.d, k=-1)
        carried = np.outer(kept**firings, (1 - kept) * kept ** firings[::-1])
        direct = pid.kp * held(np.eye(rates.p)) + step * held(np.tri(rates.i))
        direct += slope * held(np.eye(rates.d) - filtered)
        summed = step * hold(rates.i, rates.error).sum(axis=0)
        return cls(period, direct, summed, -slope * held(carried), max(kept, 0.0) ** rates.d)

    @property
    def _step(self) -> float:
        """The time between outputs."""
        return self.period / len(self.direct)

    def fundamental(self, low: Floats, high: Floats) -> tuple[Complexes, Floats, Floats]:
        """The control's harmonic at omega, for an error that is a sine at omega: the centre and the
        radius of a disc. Then the most that this harmonic can be for any error as large.

        With an integral, all three are multiplied by j omega, which keeps them finite.
        """
        omega, half, step = (low + high) / 2, (high - low) / 2, self._step
        if self.summed.any():
            row = self._jumps(omega, half, harmonics=1)
        else:
            area = _turned(-omega * step / 2) * step * np.sinc(omega * step / 2 / np.pi)
            row = self._outputs(omega, half, 1).times(area[:, None], (half * step**2 / 2)[:, None])
        errors = len(self.summed)
        times = np.arange(errors) * self.period / errors
        centre = (row.centre[:, 0] * _turned(np.outer(omega, times))).sum(axis=1)
        radius = np.sqrt(errors) * row.radius[:, 0] + np.linalg.norm(times) * half * row.most[:, 0]
        most = np.sqrt(errors) * row.most[:, 0]
        return centre / self.period, radius / self.period, most / self.period

    def aliasing(self, low: Floats, high: Floats) -> Floats:
        """A bound on the loop's gain through all other harmonics, if |P| <= 1 / omega at those."""
        outputs, step = len(self.direct), self._step
        jumps = self._jumps((low + high) / 2, (high - low) / 2, outputs).most
        turns = np.pi * np.arange(1, outputs) / outputs
        sines = np.minimum(*(np.sin(ends[:, None] * step / 2 + turns) for ends in (low, high)))
        total = _ALIASES * jumps[:, 0] + (jumps[:, 1:] / (2 * sines) ** 2).sum(axis=1)
        return np.asarray(total * step**2 * np.sqrt(len(self.summed)) / self.period)

    def _harmonics(self, omega: Floats, count: int) -> Floats:
        return omega[:, None] + 2 * np.pi / self.period * np.arange(count)

    def _outputs(self, omega: Floats, half: Floats, harmonics: int) -> Balls:
        """For each harmonic, the sum of the outputs with their phases, without `summed`."""
        times = np.arange(len(self.direct)) * self._step
        phases = _turned(-self._harmonics(omega, harmonics)[..., None] * times)
        slip = np.linalg.norm(times) * half[:, None]
        direct, fading = (
            Balls(phases @ matrix, slip * np.linalg.norm(matrix, 2))
            for matrix in (self.direct, self.fading)
        )
        nearest = np.abs(_turned((omega - half) * self.period) - self.pole)
        fades = 1 / (_turned(omega * self.period) - self.pole)
        return direct.plus(fading.times(fades[:, None], (half * self.period / nearest**2)[:, None]))

    def _jumps(self, omega: Floats, half: Floats, harmonics: int) -> Balls:
        """The same for the jumps from each output to the next, in which `summed` has no pole."""
        change = 1 - _turned(-self._harmonics(omega, harmonics) * self._step)
        rest = self._outputs(omega, half, harmonics).times(change, (half * self._step)[:, None])
        late = _turned(-omega * self.period)[:, None, None]
        slip = np.linalg.norm(self.summed) * self.period * half[:, None]
        return rest.plus(Balls(late * self.summed, slip))
