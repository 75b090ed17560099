"""Least squares on some rows of a log. Only the shape is searched for: the rest is linear."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification.readings import noise
from quietloop.verification.analysis.plants.identification.response import HeldInput, Shape

_UNIT_STEP = HeldInput(np.zeros(1), np.ones(1))
_DAMPING = 0.02, 50.0
_LONGEST_LAG = 1e3  # in lengths of the log
_LONGEST_LEAD = 1e3  # in lags


class Start(Enum):
    """What is assumed of the plant in the first row. Each allows more than the one before."""

    AT_REST = "at rest"
    STEPPED = "at rest under an earlier input"
    MOVING = "moving"


@dataclass(frozen=True)
class Record:
    """Time counts from the log's first row."""

    input: HeldInput
    time: Floats
    y: Floats
    spacing: float
    """Of the rows that the search can see."""
    before: float
    """The input that `input` is measured from."""
    start: Start = Start.AT_REST
    earlier: float | None = None
    """The input before the log, if the plant rested under another than `before`."""

    @property
    def opens_at_rest(self) -> bool:
        """Whether the output is seen to stand still until the input first moves."""
        moves = self.input.times[self.input.levels != 0]
        if not len(moves) or moves[0] < self.time[-1] / 100:
            return False
        opening = self.y[self.time < moves[0]]
        if len(opening) < 3:
            return False
        return bool(opening.std() <= max(np.ptp(self.y) / 200, 1.5 * noise(opening)))

    def basis(self, shape: Shape) -> Floats:
        """Rows for the gain, the level, and then the start or an integrator's drift."""
        rows = [self.input.response(shape, self.time), np.ones(len(self.time))]
        if self.earlier is not None:
            rows[0] += (self.before - self.earlier) * _UNIT_STEP.response(shape, self.time)
        if shape.lag is None and self.start is Start.AT_REST and len(self.input.times) > 1:
            rows.append(self.time)
        if self.start is not Start.AT_REST:
            rows.append(_UNIT_STEP.response(shape, self.time))
        if self.start is Start.MOVING and shape.lag is not None:
            rows += shape.free_motions(self.time)
        return np.array(rows)

    def project(self, shape: Shape) -> tuple[Floats, Floats]:
        """The best weight for each row of the basis, and the residual."""
        basis, mean = self.basis(shape), self.y.mean()
        sizes = np.abs(basis).max(axis=1)
        sizes[sizes < 1e-100] = 1.0
        basis /= sizes[:, None]
        weights = np.linalg.lstsq(basis.T, self.y - mean, rcond=1e-10)[0]
        residual = self.y - mean - weights @ basis
        weights[1] += mean
        return weights / sizes, residual

    def error(self, shape: Shape) -> float:
        """The RMSE, with allowance for the rows that the unknowns use up."""
        weights, residual = self.project(shape)
        spare = max(len(residual) - len(weights) - shape.order - 1, 1)
        return math.sqrt(residual @ residual / spare)

    def polish(self, shape: Shape, rounds: int = 40) -> Shape:
        span, size = float(self.time[-1]), float(np.ptp(self.y)) or 1.0
        unit, count = max(shape.delay, 5 * self.spacing), 1 + shape.order
        lag = shape.lag or 1.0
        reach = max(lag, 2 * abs(shape.lead or 0.0))

        # Each coordinate starts near 1, since the solver sizes its first step by them.
        def shape_at(x: Floats) -> Shape:
            scales = np.exp(x[1:3] - 1) * [lag, 1.0][: count - 1]
            return Shape(
                float((x[0] - 1) * unit), *scales.tolist(), *((x[3:] - 1) * reach).tolist()
            )

        def point(delay: float, new_lag: float, damping: float, lead: float) -> Floats:
            every = [delay / unit, math.log(new_lag / lag), math.log(damping), lead / reach]
            return np.asarray(1 + np.array(every)[:count])

        low = point(0.0, self.spacing / 20, _DAMPING[0], -_LONGEST_LEAD * lag)
        high = point(span, _LONGEST_LAG * span, _DAMPING[1], _LONGEST_LEAD * lag)
        found = least_squares(
            lambda x: self.project(shape_at(x))[1] / size,
            np.clip(point(shape.delay, lag, shape.damping or 1.0, shape.lead or 0.0), low, high),
            bounds=(low, high),
            method="dogbox",
            diff_step=1e-6,
            ftol=1e-6,
            gtol=1e-12,
            max_nfev=rounds,
        )
        return shape_at(found.x)

    def search(self, order: int, simpler: Shape | None) -> Shape:
        """The best few of a grid, and the best shape of the order below, each polished."""
        span = float(self.time[-1])
        delays = [0.0, *np.geomspace(span / 1000, span / 2, 12).tolist(), *self._echoes()]
        lags = np.geomspace(min(span / 1000, self.spacing), span, 8).tolist()
        axes = [delays, lags, [0.3, 1.5]][: 1 + order]
        grid = [Shape(*point) for point in product(*axes)]
        if order == 3:
            grid = [self._with_lead(shape) for shape in grid]
        starts = sorted(grid, key=self.error)[:3]
        if simpler and simpler.lag:
            pair = simpler if simpler.damping else simpler.with_second_lag()
            starts.append(self._with_lead(pair) if order == 3 else pair)
        return min(map(self.polish, starts), key=self.error)

    def _with_lead(self, shape: Shape) -> Shape:
        """With the zero that suits these poles best. The output is linear in it."""
        lag = shape.lag or 1.0
        basis = self.basis(shape)
        slope = self.input.response(replace(shape, lead=lag), self.time)
        slope -= self.input.response(shape, self.time)
        weights = np.linalg.lstsq(np.vstack([basis, slope]).T, self.y, rcond=1e-10)[0]
        share = weights[-1] / weights[0] if weights[0] else 0.0
        return replace(shape, lead=lag * float(np.clip(share, -_LONGEST_LEAD, _LONGEST_LEAD)))

    def _echoes(self) -> list[float]:
        """Delays at which the output's changes best match the input's.

        Under a busy input the right delay lies in a valley too narrow for a grid to find.
        """
        grid = np.linspace(self.time[0], self.time[-1], len(self.time) + 1)
        pushes = np.diff(self.input.response(Shape(0.0), grid), 2)
        moves = np.diff(np.interp(grid, self.time, self.y))[1:]
        size = 2 * len(grid)
        match = np.fft.irfft(np.fft.rfft(moves, size) * np.fft.rfft(pushes, size).conj())
        peak = int(np.abs(match[: len(grid) // 2]).argmax())
        return [float(max(peak - early, 0) * (grid[1] - grid[0])) for early in (0, 1, 3)]
