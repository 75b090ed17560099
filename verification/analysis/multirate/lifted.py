"""The multirate loop in frequency: Kranc operators, characteristic loci and their cuts."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import MultiratePid
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant, whole_ticks

_NEGLIGIBLE = 1e-7  # a locus this near 0 is a structural zero, or a margin above 140 dB


class Lifted:
    """The loop's transfer matrix over one metaperiod, as kp P + ki I + kd D.

    Rates with a common factor repeat sooner, and give the same loci over that shorter period.
    """

    def __init__(self, plant: LinearPlant, pid: MultiratePid) -> None:
        self.plant, self.period, self.rates = plant, pid.shortest.metaperiod, pid.shortest.rates
        self._lag = pid.d_lag
        self._whole = whole_ticks(plant.delay, self.period)
        ticks, n, sent = math.lcm(*self.rates), plant.order, self.rates.output
        rest = replace(plant, delay=max(plant.delay - self._whole * self.period, 0.0))
        phi, recent, earlier, c, lag = rest.sampled(self.period / ticks)
        # Columns: the state, then the last metaperiod's outputs, then this one's.
        x, seen = np.eye(n, n + 2 * sent), []
        for k in range(ticks):
            if k % (ticks // self.rates.error) == 0:
                seen.append(c @ x)
            x = phi @ x
            x[:, n + sent + (k - lag) * sent // ticks] += recent
            x[:, n + sent + (k - lag - 1) * sent // ticks] += earlier
        self._next, self._seen = x, np.array(seen)

    def plant_matrix(self, omega: Floats) -> Complexes:
        """From the outputs of a metaperiod to its measurements."""
        z, n = np.exp(1j * omega * self.period)[:, None, None], self.plant.order
        sent = n + self.rates.output
        push = self._next[:, n:sent] / z + self._next[:, sent:]
        state = np.linalg.solve(z * np.eye(n) - self._next[:, :n], push)
        direct = self._seen[:, n:sent] / z + self._seen[:, sent:]
        return np.asarray((self._seen[:, :n] @ state + direct) / z**self._whole)

    def parts(self, omega: Floats) -> Complexes:
        """P, I and D at each frequency, cut open where the loop has the fewest channels."""
        z, rates = np.exp(1j * omega * self.period)[:, None, None], self.rates

        def back(count: int) -> Complexes:
            """One firing earlier."""
            return np.asarray(np.eye(count, k=-1) + np.eye(count, k=count - 1) / z)

        summed = np.tri(rates.i) + 1 / np.expm1(1j * omega * self.period)[:, None, None]
        change = np.eye(rates.d) - back(rates.d)
        memory = np.eye(rates.d) - (1 - self.period / rates.d / self._lag) * back(rates.d)
        own = (
            np.eye(rates.p) + 0 * z,
            summed * self.period / rates.i,
            np.linalg.solve(memory, change) / self._lag,
        )
        controller = np.array(
            [
                hold(rates.output, rate) @ part @ hold(rate, rates.error)
                for rate, part in zip(rates[1:4], own, strict=True)
            ]
        )
        plant = self.plant_matrix(omega)
        return np.asarray(plant @ controller if rates.error <= rates.output else controller @ plant)

    def grid(self, points: int) -> Floats:
        """From near 0 to the Nyquist frequency, closer at sharp resonances and for long delays."""
        top = math.pi / self.period
        poles = self.plant.poles
        slow = np.abs(poles[np.abs(poles) > 1e-9 * top]).min(initial=top)
        low = 1e-4 * min(slow, 1 / (self.plant.delay + self.period))
        sharp = poles[poles.imag > 3 * np.abs(poles.real)]
        width = np.maximum(np.abs(sharp.real), 1e-6 * sharp.imag)
        about = sharp.imag[:, None] + width[:, None] * np.tan(
            np.linspace(-1.4, 1.4, points // 20 * 2)
        )
        omega = [
            np.geomspace(low, top, points // 2),
            np.linspace(0, top, points // 2 + 16 * self._whole)[1:],
            np.abs((about.ravel() + top) % (2 * top) - top),
        ]
        merged = np.unique(np.concatenate(omega))
        return np.append(merged[(merged >= low) & (merged < top * (1 - 1e-9))], top)


def hold(reader: int, writer: int) -> Floats:
    """What each firing of one task reads from another that runs before it."""
    return np.eye(writer)[np.arange(reader) * writer // reader]


def eigenvalues(matrices: Complexes) -> Complexes:
    """With closed forms for the smallest sizes, since tuning needs millions."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0]
    if matrices.shape[-1] > 2:
        return np.linalg.eigvals(matrices).astype(complex)
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    mean, root = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c)
    return np.stack([mean + root, mean - root], axis=-1)


class Loci:
    """The eigenvalues of the open loop over a grid, joined from each frequency to the next."""

    def __init__(
        self, omega: Floats, values: Complexes, exact: Callable[[Floats], Complexes] | None = None
    ) -> None:
        """With `exact`, which gives the eigenvalues anywhere, cuts are solved for."""
        self.omega, self.values, self._exact = omega, values, exact
        nearest = np.abs(values[:-1, :, None] - values[1:, None, :]).argmin(axis=2)
        self.following = np.take_along_axis(values[1:], nearest, axis=1)

    @classmethod
    def of(cls, plant: LinearPlant, pid: MultiratePid) -> "Loci":
        lifted = Lifted(plant, pid)

        def exact(omega: Floats) -> Complexes:
            pieces = np.array_split(omega, 1 + len(omega) * max(lifted.rates) ** 2 // 500_000)
            gains = [pid.kp, pid.ki, pid.kd]
            return np.vstack([eigenvalues(np.tensordot(gains, lifted.parts(w), 1)) for w in pieces])

        omega = lifted.grid(2400 if min(lifted.rates.error, lifted.rates.output) < 10 else 600)
        return cls(omega, exact(omega), exact)

    def _crossings(self, side: Callable[[Complexes], Floats], near: Floats) -> Complexes:
        """Where `side` changes sign along a locus, among the segments that are `near`."""
        rows, columns = np.nonzero((side(self.values[:-1]) * side(self.following) < 0) & (near > 0))
        low, high = self.omega[rows], self.omega[rows + 1]
        first, second = self.values[rows, columns], self.following[rows, columns]
        for _ in range(12 if self._exact and len(rows) else 0):
            assert self._exact
            middle = (low + high) / 2
            found = self._exact(middle)
            value = found[
                np.arange(len(rows)), np.abs(found.T - (first + second) / 2).argmin(axis=0)
            ]
            before = side(value) * side(first) > 0
            low, first = np.where(before, middle, low), np.where(before, value, first)
            high, second = np.where(before, high, middle), np.where(before, second, value)
        return np.asarray(first + (second - first) * side(first) / (side(first) - side(second)))

    @cached_property
    def axis_cuts(self) -> Floats:
        """Where the loci meet the negative real axis, z = 1 and z = -1 included."""
        leftward = -np.maximum(self.values[:-1].real, self.following.real) - _NEGLIGIBLE
        inner = self._crossings(np.imag, leftward)
        # Near z = 1 a locus either stands still, or runs off to infinity with an integrator.
        start, end = self.values[0], self.values[-1]
        still = np.abs(self.following[0] - start) < 1e-4 * np.abs(start)
        ends = [start[still & (np.abs(start.imag) < 1e-2 * np.abs(start))]]
        ends.append(end[np.abs(end.imag) < 1e-6 * np.abs(end)])
        cuts = np.concatenate([inner, *ends]).real
        return np.sort(cuts[cuts < -_NEGLIGIBLE])

    def phase_margin(self, scale: float = 1.0) -> float:
        """In degrees, to the cut of the unit circle nearest -1. Infinite if there is none."""

        def outside(values: Complexes) -> Floats:
            return np.asarray(np.abs(values) * scale - 1)

        cuts = self._crossings(outside, np.ones(1))
        return float(np.abs(np.angle(-cuts, deg=True)).min(initial=math.inf))
