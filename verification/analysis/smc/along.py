"""Bounds on z, the state along the surface, and on z', carried forward in time.

Both are held as discs in the Schur coordinates of the sliding motion at the goal. There the
comparison system for the radii is triangular, so it is stable whenever the motion is, however
lightly damped.

The state is x = M z + b s / (surface . b), where M spans the surface. On a region,

    z' is in A (z - c) + a +- p

where A is the mean Jacobian, and a +- p encloses the rest. The centre c follows the linear part
exactly. In the complex Schur basis Q, the distances r from it obey r' <= B r + |Q^H| p. B is Q^H A
Q with real parts on its diagonal and magnitudes elsewhere. The same comparison bounds z' from |s'|,
since z'' holds no u.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, rsf2csf, schur

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.smc.cells import Cells
from quietloop.verification.analysis.smc.problem import Problem, centred, outward

_HUGE = 1e100  # stands for no bound, and can still be multiplied by 0


def _accumulated(matrix: Floats, span: float) -> Floats:
    """The integral of exp(matrix t) up to `span`."""
    n = len(matrix)
    growth = float(np.linalg.eigvals(matrix).real.max(initial=-math.inf))
    if span == math.inf and growth < 0:
        return np.asarray(-np.linalg.inv(matrix), float)
    if span == math.inf or growth * span > 100:
        return np.full((n, n), _HUGE)
    if n <= 1:
        return np.full((n, n), math.expm1(growth * span) / growth if growth else span)
    return np.asarray(expm(np.block([[matrix, np.eye(n)], [np.zeros((n, 2 * n))]]) * span)[:n, n:])


def _grow(
    radii: Floats, matrix: Floats, push: Floats, span: float, extra: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """For r' = matrix r + push: r at the end, and a bound on the way with `extra` more push."""
    total, rate = _accumulated(matrix, span), matrix @ radii + push
    most = radii + total @ np.maximum(rate + extra, 0)
    return (
        radii + total @ rate if span < math.inf and total.max(initial=0) < _HUGE else most
    ), most


@dataclass(frozen=True, eq=False)
class Discs:
    problem: Problem
    basis: NDArray[np.complex128]
    centre: Floats
    radii: Floats
    speeds: Floats
    """The radii, about 0, for z'."""

    @classmethod
    def at_start(cls, problem: Problem) -> Self:
        course, turn = problem.course, problem.from_state[:-1]
        basis = rsf2csf(*schur(problem.sliding))[1] if len(turn) else np.empty((0, 0), complex)
        rate = problem.plant.rates(course.start) + course.disturbances(np.zeros(1))[:, 0]
        speeds = np.abs(basis.conj().T @ turn @ rate)
        return cls(problem, basis, turn @ course.start, np.zeros(len(turn)), speeds)

    @property
    def extent(self) -> Floats:
        return outward(self.centre, np.abs(self.basis) @ self.radii)

    def _comparison(self, middle: Floats, radius: Floats) -> Floats:
        """The Metzler matrix that bounds how these interval matrices, one a cell, move radii."""
        turned, size = self.basis.conj().T @ middle @ self.basis, np.abs(self.basis)
        bound = np.where(np.eye(len(size), dtype=bool), turned.real, np.abs(turned))
        return np.asarray((bound + size.T @ radius @ size).max(axis=0))

    def hurry(self, cells: Cells, across: float, span: float) -> tuple["Discs", Floats]:
        """With the speeds after `span`, if |s'| <= `across`. Also z' in each cell meanwhile.

        This is what ties z to s: z'' = J x' + d' holds no u, and a cell whose z' is out of reach
        comes back with an empty range.
        """
        problem, size = self.problem, np.abs(self.basis)
        turn, back = problem.from_state[:-1], problem.to_state
        middle = turn @ cells.real.jacobian @ back
        radius = np.abs(turn) @ cells.real.spread @ np.abs(back)
        coupling = np.abs(middle[..., -1] @ self.basis.conj()) + radius[..., -1] @ size
        swing = problem.course.frequency * np.abs(turn @ problem.course.disturbance)
        matrix = self._comparison(middle[..., :-1], radius[..., :-1])
        last, most = _grow(self.speeds, matrix, coupling.max(axis=0) * across + swing @ size, span)
        free = cells.free[..., :-1]
        last = np.minimum(last, free.max(axis=(0, 1)) @ size)
        return replace(self, speeds=last), np.minimum(free, size @ most)

    def advance(
        self, cells: Cells, half: Floats, used: NDArray[np.bool_], span: float
    ) -> tuple["Discs", Floats]:
        """The discs after `span`, and the range of z meanwhile, if the state keeps to the `used`
        cells, whose half-widths in z are `half`."""
        problem, real, size = self.problem, cells.real, np.abs(self.basis)
        turn = problem.from_state[:-1]
        linear = (turn @ real.jacobian[used].mean(axis=0) @ problem.to_state)[:, :-1]
        # z' = linear (z - centre) + drive +- doubt
        slopes = real.slopes[used, :-1]
        slopes[..., :-1] -= linear * half
        left = real.value[used, :-1] - (cells.centres[used] @ turn.T - self.centre) @ linear.T
        rest = outward(left, np.abs(slopes).sum(axis=2) + real.rest[used, :-1]).max(axis=1)
        drive, doubt = centred(rest + problem.disturbance[:, :-1])

        move, bend = np.zeros(len(drive)), np.abs(drive)
        if span < math.inf and (total := _accumulated(linear, span)).max(initial=0) < _HUGE:
            move = total @ drive
            bend = np.maximum(*np.abs([drive - move / span, drive + linear @ move - move / span]))
        matrix = self._comparison(linear[None], np.zeros_like(linear[None]))
        radii, most = _grow(self.radii, matrix, doubt @ size, span, extra=bend @ size)
        swept = outward(self.centre + move / 2, np.abs(move) / 2 + size @ most)

        box = problem.box[:, :-1]
        centre = np.clip(self.centre + move, -box[1], box[0])
        radii = radii + np.abs(self.centre + move - centre) @ size
        radii = np.minimum(radii, (box - outward(centre, 0.0)).max(axis=0) @ size)
        return replace(self, centre=centre, radii=radii), np.minimum(swept, box)
