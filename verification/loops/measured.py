"""A second input that is measured, such as the weather: its path to the output, and its course."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs, schur

from quietloop.bindings.spec.feedforward import Feedforward
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import Deviation
from quietloop.verification.analysis.scenario import Loads, Schedule

_NOISE_DEVIATIONS = 3
_OWN_SEEDS = 2**70  # so that it never moves in step with a load of the same seed


@dataclass(frozen=True, eq=False)
class Measured:
    path: LinearPlant
    """To the plant's output, which it adds to."""
    rest: float
    """Its value at the plant's operating point."""
    steps: Schedule
    """From `rest`, like `moves`."""
    moves: Loads
    noise: float = 0.0
    """The standard deviation of its probe's."""

    @property
    def is_random(self) -> bool:
        return bool(self.noise or self.moves.steps)

    @property
    def time_for_steps(self) -> float:
        """Until the output has all but followed the last of them."""
        settling = self.path.delay + 5 / self.path.decay
        return max((time + settling for time, _ in self.steps.changes), default=0.0)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest value that it can take."""
        values, most = self.steps.values, self.moves.most
        return self.rest + min(values) - most, self.rest + max(values) + most


class PathRun:
    """The exact response to an input that is held over each tick, from rest, block after block."""

    def __init__(self, path: LinearPlant, tick: float) -> None:
        sampled = path.sampled(tick)
        # In Schur's triangular form each state is a first-order filter of those after it.
        self._phi, basis = schur(sampled.phi.astype(complex), output="complex")
        self._into = basis.conj().T @ np.column_stack([sampled.recent, sampled.earlier])
        self._out = sampled.c @ basis
        self._x = np.zeros(path.order, complex)
        self._past: Floats = np.zeros(sampled.lag + 1)
        self._solve = get_lapack_funcs("tbtrs", (self._x,))

    def run(self, input: Floats) -> Floats:
        """The output at the start of each tick."""
        ticks, joined = len(input), np.append(self._past, input)
        self._past = joined[ticks:]
        pushes = self._into @ np.array([joined[1 : ticks + 1], joined[:ticks]])
        states = np.empty((len(self._x), ticks), complex)
        for i in reversed(range(len(self._x))):
            push = pushes[i] + self._phi[i, i + 1 :] @ states[i + 1 :]
            band = np.full((2, ticks + 1), -self._phi[i, i], order="F")
            x = self._solve(band, np.append(self._x[i], push), uplo="L", diag="U")[0]
            states[i], self._x[i] = x[:-1], x[-1]
        return np.ascontiguousarray((self._out @ states).real)


class Spell(NamedTuple):
    """So many ticks of one run."""

    values: Floats
    added: Floats
    """To the plant's output."""
    sensed: Floats
    """With the probe's noise."""

    def readings(self, feedforward: Feedforward | None) -> NDArray[np.uint16] | None:
        """As a node has them: in 16 bits, whatever its converter has."""
        if not feedforward:
            return None
        probe = feedforward.probe
        counts = np.clip(np.floor((self.sensed - probe.low) / probe.step + 0.5), 0, probe.top)
        if bits := feedforward.converter_bits:
            width = probe.top / (2**bits - 1)
            counts = np.round(np.round(counts / width) * width)
        return np.asarray(counts * 2**feedforward.unused_bits, np.uint16)


class MeasuredRun:
    """One seed's. The path's lags and delay are off as the plant's are, but its gain is not, so
    that an error in the plant's gain is an error in the feedforward too."""

    def __init__(
        self, measured: Measured, seed: int, plant: Deviation, tick: float, duration: float
    ) -> None:
        self._measured, self._tick, self._done = measured, tick, 0
        self._moves = measured.moves.drawn(seed + _OWN_SEEDS, duration)
        self._path = PathRun(replace(plant, gain=1.0).of(measured.path), tick)
        self._random = np.random.default_rng(seed % 2**64)

    def next(self, ticks: int) -> Spell:
        measured, times = self._measured, (self._done + np.arange(ticks)) * self._tick
        self._done += ticks
        starts = np.array([time for time, _ in measured.steps.steps]) * (1 - 1e-12)
        away = np.array(measured.steps.values)[starts.searchsorted(times, "right")]
        away += self._moves(times)
        noise = np.clip(self._random.standard_normal(ticks), -_NOISE_DEVIATIONS, _NOISE_DEVIATIONS)
        values = measured.rest + away
        return Spell(values, self._path.run(away), values + measured.noise * noise)
