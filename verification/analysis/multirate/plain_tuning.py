"""The ordinary PID that rejects a load best, within a peak sensitivity over a set of plants.

A controller is a gain times a shape: its integral time, derivative time and filter. For one shape,
each frequency of each plant rules out an interval of gains, so the largest gain that is allowed
needs no search. The shapes are then searched for the least integrated absolute error (IAE) after
a step at the model's input. Everything is of the sampled loop, with its hold and its dead time.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.lifted import Lifted
from quietloop.verification.analysis.multirate.plain_pid import PlainPid
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty

WORTH_A_DERIVATIVE = 0.9
"""A PID is chosen only if its IAE is below this share of the best PI's."""
_LEAST_FILTER, _MOST_FILTER = 0.1, 2.0  # of the derivative time
_LONGEST_FILTER = 2500  # ticks, a little within what a node can hold
_PER_DECADE, _FINER = 40, 10  # frequencies, in the search and then for its result
_BLURRED = 8.0  # radians of dead time, beyond which a loop is taken at its worst phase
_HARMONICS, _BAND = 1024, 32.0  # of a response in time, and the highest over the crossover
_ROOM = 0.998  # of each limit: for the grid, and for gains that are written with four digits
_ZOOMS = 9


@dataclass(frozen=True)
class Design:
    pid: PlainPid
    """`pid.keys` are the keys of `[controller]`."""
    peak_sensitivity: float
    """On the worst plant of the set."""
    load_iae: float
    """After a unit step at the model's input."""
    overshoot: float
    """As a share of a set-point's step that reaches no limit, on the worst plant."""


def design_pid(
    plant: LinearPlant,
    uncertainty: Uncertainty,
    tick: float,
    max_sensitivity: float,
    *,
    max_gain: float = math.inf,
    max_resonance: float = math.inf,
    max_overshoot: float = 0.05,
    latency: float = 0.0,
    structure: Literal["pid", "pi"] = "pid",
) -> Design | None:
    """None if no PI or PID was found that keeps to the limits.

    `max_gain` limits the noise: it is the most by which the output may jump for a jump of 1 in
    the measurement. `max_resonance` limits the peak of the complementary sensitivity, and so the
    ringing. The set-point weight is the largest that keeps to `max_overshoot`, or that comes about
    as near to it as any. `latency` is further dead time, which is not uncertain.
    """
    if not (min(max_sensitivity, max_resonance) > 1 and tick > 0 and max_gain > 0):
        raise ValueError("each peak must be above 1, and tick and max_gain above 0")
    plants = _Plants(plant, uncertainty, tick, latency)
    coarse, fine = (
        _Limits(plants, per_decade, *(room * x for x in (max_sensitivity, max_resonance, max_gain)))
        for per_decade, room in ((_PER_DECADE, _ROOM**2), (_PER_DECADE * _FINER, _ROOM))
    )
    best = None
    for derivative in (False, True)[: 1 + (structure == "pid")]:
        found = _best_design(plants, coarse, fine, derivative, max_overshoot)
        if found and (not best or found.load_iae < WORTH_A_DERIVATIVE * best.load_iae):
            best = found
    return best


class _Plants:
    """The model, and the corners of its lags and delay. Gains, a cooler's too, are a range."""

    def __init__(
        self, plant: LinearPlant, uncertainty: Uncertainty, tick: float, latency: float
    ) -> None:
        within = Uncertainty(lag=uncertainty.lag, delay=uncertainty.delay * bool(plant.delay))
        each = (deviation.of(plant) for deviation in (NOMINAL, *within.corners))
        late = [replace(one, delay=one.delay + latency) for one in each]
        self._lifted = [Lifted(one, PlainPid.of(tick)) for one in late]
        self.model, self.tick, self.sign = late[0], tick, plant.direction
        self.gains = tuple(
            (1 + s * uncertainty.gain) * (1 + s * uncertainty.cooling) for s in (-1, 1)
        )
        self.delays = np.array([one.delay for one in late])
        self.poles = np.concatenate([one.poles for one in late])

    def response(self, omega: Floats) -> Complexes:
        """A row for each plant, with the sign that positive gains control."""
        return np.array([self.sign * one.plant_matrix(omega)[:, 0, 0] for one in self._lifted])

    def grid(self, per_decade: int) -> Floats:
        """Up to the Nyquist frequency, and closer at resonances."""
        top, sizes = math.pi / self.tick, np.abs(self.poles)
        slowest = sizes[sizes > 1e-9 * top].min(initial=top)
        low = min(1e-2 * slowest, 1e-4 / (self.model.delay + self.tick))
        sharp = self.poles[self.poles.imag > 3 * np.abs(self.poles.real)]
        width = np.maximum(np.abs(sharp.real), 1e-6 * sharp.imag)
        about = sharp.imag[:, None] + np.outer(width, np.tan(np.linspace(-1.4, 1.4, per_decade)))
        even = np.geomspace(low, top, math.ceil(per_decade * math.log10(top / low)))
        return np.union1d(even, about[(about > low) & (about < top)])


def _times(shapes: Floats, tick: float) -> tuple[Floats, Floats, Floats]:
    """A shape is the logarithms of Ti, of Td / Ti and of Tf / Td. A PI has only the first."""
    integral = np.exp(shapes[:, :1])
    if shapes.shape[1] == 1:
        return integral, 0 * integral, 0 * integral
    derivative = integral * np.exp(shapes[:, 1:2])
    share = np.clip(np.exp(shapes[:, 2:]), _LEAST_FILTER, _MOST_FILTER)
    return integral, derivative, np.minimum(derivative * share, _LONGEST_FILTER * tick)


def _change(omega: Floats, tick: float) -> Complexes:
    """1 - 1 / z."""
    return np.asarray(-np.expm1(-1j * omega * tick), complex)


def _controllers(shapes: Floats, omega: Floats, tick: float) -> Complexes:
    """A row for each shape, with kp = 1."""
    (integral, derivative, lag), change = _times(shapes, tick), _change(omega, tick)
    return np.asarray(1 + tick / integral / change + derivative * change / (tick + lag * change))


class _Limits:
    """The two peaks, the noise and stability, on one grid of frequencies."""

    def __init__(
        self, plants: _Plants, per_decade: int, peak: float, resonance: float, max_gain: float
    ) -> None:
        self.omega = plants.grid(per_decade)
        self._plants, self._max_gain = plants, max_gain
        self._peak, self._resonance = peak, resonance
        self._response = plants.response(self.omega)
        self._blurred = np.outer(plants.delays, self.omega) > _BLURRED
        model = plants.model
        unstable = np.sum(model.poles.real > 1e-9 / plants.tick)
        self._turn = math.pi * (unstable + (model.integrators + 1) / 2)

    def _loops(self, shapes: Floats) -> Complexes:
        """For each shape, plant and frequency, with kp = 1."""
        loops = _controllers(shapes, self.omega, self._plants.tick)[:, None] * self._response
        return np.where(self._blurred, -np.abs(loops), loops)

    def _ruled_out(self, loops: Complexes) -> tuple[Floats, Floats]:
        """Where each interval of gains k starts and stops, in a row for each shape. |1 + k L| is
        below 1 / peak, or below |k L| / resonance, between the roots of a quadratic in k."""
        square, (least, most) = np.maximum(np.abs(loops) ** 2, 1e-200), self._plants.gains
        quadratics = [(square, 1 - self._peak**-2)]
        if math.isfinite(self._resonance):
            quadratics.append((square * (1 - self._resonance**-2), 1.0))
        starts, stops = [], []
        for leading, constant in quadratics:
            spread = loops.real**2 - leading * constant
            hits, root = (spread > 0) & (loops.real < 0), np.sqrt(np.abs(spread))
            closes = hits & ~self._blurred
            starts.append(np.where(hits, (-loops.real - root) / leading / most, np.inf))
            stops.append(np.where(closes, (-loops.real + root) / leading / least, np.inf))
        return np.hstack(starts).reshape(len(loops), -1), np.hstack(stops).reshape(len(loops), -1)

    def largest_gains(self, shapes: Floats) -> Floats:
        """The largest kp for each shape, or 0 if it has none."""
        loops = self._loops(shapes)
        _, derivative, lag = _times(shapes, self._plants.tick)
        quiet = self._max_gain / (1 + derivative / (self._plants.tick + lag))
        starts, stops = self._ruled_out(loops)
        # An integrating or an unstable plant rules out low gains too, so each gap is tried.
        order = starts.argsort(axis=1)
        ends = np.minimum(np.take_along_axis(starts, order, 1), quiet)
        covered = np.maximum.accumulate(np.take_along_axis(stops, order, 1), axis=1)
        rows, gaps = np.nonzero(ends > np.column_stack([np.zeros(len(shapes)), covered[:, :-1]]))
        tried = ends[rows, gaps]
        rows, tried = rows[np.isfinite(tried)], tried[np.isfinite(tried)]
        gains = np.zeros(len(shapes))
        np.maximum.at(gains, rows, tried * self._is_stable(tried[:, None] * loops[rows, 0]))
        return gains

    def _is_stable(self, loops: Complexes) -> Floats:
        """By Nyquist's criterion, on the model. No other plant of the set can then differ."""
        distance = 1 + loops[:, ~self._blurred[0]]
        turn = np.angle(distance[:, 1:] / distance[:, :-1]).sum(axis=1)
        return np.asarray(np.abs(turn - self._turn) < 0.75 * math.pi, float)

    def peak(self, shape: Floats, gain: float) -> float:
        loops = gain * self._loops(shape[None])
        least, most = self._plants.gains
        nearest = np.clip(-loops.real / np.maximum(np.abs(loops) ** 2, 1e-200), least, most)
        return float(1 / np.abs(1 + nearest * loops).min())

    def crossover(self, shape: Floats, gain: float) -> float:
        """The highest frequency at which the model's loop has a gain of a half."""
        return float(
            self.omega[np.abs(gain * self._loops(shape[None])[0, 0]) >= 0.5].max(
                initial=self.omega[0]
            )
        )


class _Responses:
    """In time, from harmonics. They repeat after some 30 periods of the crossover, and a tail that
    is slower than that wraps round, which keeps its area."""

    def __init__(self, plants: _Plants, crossover: float, harmonics: int = _HARMONICS) -> None:
        self._plants, self._tick = plants, plants.tick
        top = min(_BAND * crossover, math.pi / plants.tick)
        self._omega = np.linspace(0, top, harmonics + 1)
        self._omega[0] = 1e-6 * self._omega[1]
        self._response = plants.response(self._omega)

    def load_iae(self, shapes: Floats, gains: Floats) -> Floats:
        """On the model. Infinite where there is no gain."""
        plant, change = self._response[0], _change(self._omega, self._tick)
        loops = gains[:, None] * _controllers(shapes, self._omega, self._tick) * plant
        areas = np.fft.irfft(plant / (1 + loops) * self._tick / change)
        return np.where(gains > 0, np.abs(areas).sum(axis=1), np.inf)

    def overshoots(self, shape: Floats, gain: float, weights: Floats) -> Floats:
        """For each weight, on the worst plant."""
        integral = self._tick / math.exp(shape[0]) / _change(self._omega, self._tick)
        plants = gain * np.vstack([share * self._response for share in self._plants.gains])
        closed = plants / (1 + plants * _controllers(shape[None], self._omega, self._tick))
        by_i, by_p = (np.fft.irfft(each).cumsum(axis=1) for each in (closed * integral, closed))
        return np.array([max((by_i + weight * by_p).max() - 1, 0.0) for weight in weights])


def _first_shapes(plants: _Plants, omega: Floats, derivative: bool) -> tuple[Floats, Floats]:
    """A grid that spans every useful shape, and its steps."""
    quickest = 0.1 * (plants.model.delay + plants.tick)
    axes = [np.arange(math.log(quickest), -math.log(omega[0]), 0.7 if derivative else 0.25)]
    if derivative:
        axes += [np.log([0.02, 0.06, 0.18, 0.54]), np.log([_LEAST_FILTER, 0.5])]
    return np.array(list(product(*axes))), np.array([axis[1] - axis[0] for axis in axes])


def _best_design(
    plants: _Plants, coarse: _Limits, fine: _Limits, derivative: bool, max_overshoot: float
) -> Design | None:
    shapes, steps = _first_shapes(plants, coarse.omega, derivative)
    gains = coarse.largest_gains(shapes)
    if not gains.any():
        return None
    strongest = int((gains / np.exp(shapes[:, 0])).argmax())  # the IAE is at least 1 / ki
    crossover = coarse.crossover(shapes[strongest], gains[strongest])
    responses = _Responses(plants, crossover)
    shape = shapes[responses.load_iae(shapes, gains).argmin()]
    reach = np.linspace(-1, 1, 5 if derivative else 9)
    around = np.array(list(product(*[reach, reach, reach[::2]][: len(shape)])))
    for zoom in range(_ZOOMS):
        shapes = shape + around * steps * 0.65**zoom
        shapes[:, 2:] = np.clip(shapes[:, 2:], *np.log([_LEAST_FILTER, _MOST_FILTER]))
        shapes = np.unique(shapes, axis=0)
        shape = shapes[responses.load_iae(shapes, coarse.largest_gains(shapes)).argmin()]
    # A shape at the very edge of those that have a gain may have none on the finer grid.
    shapes = shape + np.outer([0, 0.01, 0.03, 0.1], np.eye(len(shape))[0])
    gains = fine.largest_gains(shapes)
    errors = responses.load_iae(shapes, gains)
    if not gains[at := errors.argmin()]:
        return None
    shape, gain = shapes[at], float(gains[at])
    weights = np.linspace(1, 0, 21)
    overshoots = _Responses(plants, crossover, 2 * _HARMONICS).overshoots(shape, gain, weights)
    chosen = (overshoots <= max(max_overshoot, overshoots.min() + 0.01)).argmax()
    integral, lead, lag = (each.item() for each in _times(shape[None], plants.tick))
    kp = plants.sign * gain
    keys = (
        float(f"{key:.4g}") + 0.0 for key in (kp, kp / integral, kp * lead, lag, weights[chosen])
    )
    pid = PlainPid.of(plants.tick, *keys)
    return Design(pid, fine.peak(shape, gain), float(errors[at]), float(overshoots[chosen]))
