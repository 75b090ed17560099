"""Least squares with two inputs. Only the two shapes are searched for: the rest is linear."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import readings, uncertainty
from quietloop.verification.analysis.plants.identification.response import HeldInput, Shape

_UNIT_STEP = HeldInput(np.zeros(1), np.ones(1))
_WORTHWHILE = 0.9  # a richer pair must leave at most this share of a simpler one's error
_DECISIVE = 0.7, 0.5, 0.33
"""The same for one that leaves more than noise, and so may only bend to the misfit. The more
freedoms it has of these two, the more it must do: a moving start, and a path with its own poles."""
_EXACT = 1e-6  # of the output's range: an error that cannot be improved on
_DAMPING = 0.02, 50.0
_LONGEST_LAG = 1e3  # in lengths of the log


class Pair(NamedTuple):
    plant: Shape
    path: Shape
    shared: bool
    """Whether the path has the plant's poles, as when both heat one mass."""
    moving: bool = True
    """Whether the first row may be far from rest."""
    earlier: float = 0.0
    """The input under which the plant rested before the log, from where `input` is measured."""

    @property
    def figures(self) -> Floats:
        """Both delays, and then the logarithm of each lag and damping that is free."""
        shapes = (self.plant,) if self.shared else (self.plant, self.path)
        free = [math.log(x) for each in shapes for x in (each.lag, each.damping) if x]
        return np.array([self.plant.delay, self.path.delay, *free])

    def at(self, figures: Floats) -> "Pair":
        free = iter(np.exp(figures[2:]).tolist())

        def like(shape: Shape, delay: float) -> Shape:
            lag, damping = shape.lag and next(free), shape.damping and next(free)
            return replace(shape, delay=float(delay), lag=lag, damping=damping)

        plant = like(self.plant, figures[0])
        poles = Shape(float(figures[1]), plant.lag, plant.damping)
        return self._replace(
            plant=plant, path=poles if self.shared else like(self.path, figures[1])
        )


@dataclass(frozen=True)
class TwoInputs:
    """Time counts from the log's first row."""

    input: HeldInput
    second: HeldInput
    time: Floats
    y: Floats
    spacing: float
    may_move: bool
    """False under a constant input, where a moving start would hide the gain."""
    off: float = 0.0
    """Where an input of 0 lies, from where `input` is measured, if it may have been off before."""

    def path_basis(self, pair: Pair, time: Floats) -> Floats:
        """Rows for the path's gain, and for its start if the plant's cannot stand for that."""
        has_start = pair.moving and not pair.shared and pair.path.lag
        starts = pair.path.free_motions(time) if has_start else []
        return np.array([self.second.response(pair.path, time), *starts])

    def basis(self, pair: Pair) -> Floats:
        """Rows for the plant's gain, the path, the level and the plant's start."""
        plant, time = pair.plant, self.time
        rows = [self.input.response(plant, time), *self.path_basis(pair, time), np.ones(len(time))]
        if pair.earlier:
            rows[0] -= pair.earlier * _UNIT_STEP.response(plant, time)
        if plant.lag is None:
            rows += [time] if self.may_move else []
        elif pair.moving:
            rows += plant.free_motions(time)
        return np.array(rows)

    def project(self, pair: Pair) -> tuple[Floats, Floats]:
        """The best weight for each row of the basis, and the residual."""
        return _projected(self.basis(pair), self.y)

    def error(self, pair: Pair) -> float:
        weights, residual = self.project(pair)
        spare = max(len(residual) - len(weights) - len(pair.figures), 1)
        return math.sqrt(residual @ residual / spare)

    def polish(self, pair: Pair, rounds: int = 30) -> Pair:
        span, size = float(self.time[-1]), float(np.ptp(self.y)) or 1.0

        def extreme(delay: float, lag: float, damping: float) -> Floats:
            plant, path = (
                Shape(delay, each.lag and lag, each.damping and damping) for each in pair[:2]
            )
            return pair._replace(plant=plant, path=path).figures

        low = extreme(0.0, self.spacing / 20, _DAMPING[0])
        high = extreme(span / 2, _LONGEST_LAG * span, _DAMPING[1])
        start = np.clip(pair.figures, low, high)
        units = np.append(np.maximum(start[:2], 5 * self.spacing), np.ones(len(start) - 2))
        found = least_squares(  # each coordinate starts at 1, which sizes the solver's first step
            lambda x: self.project(pair.at(start + (x - 1) * units))[1] / size,
            np.ones(len(start)),
            bounds=(1 + (low - start) / units, 1 + (high - start) / units),
            method="dogbox",
            diff_step=1e-6,
            ftol=1e-5,
            gtol=1e-12,
            max_nfev=rounds,
        )
        return pair.at(np.maximum(start + (found.x - 1) * units, low))

    def search(self, orders: tuple[int, ...]) -> Pair:
        """The simplest pair that serves, with a plant of one of these orders."""
        starts = dict.fromkeys((0.0, self.off))
        at_rest = min((self._search(orders, False, each) for each in starts), key=self.error)
        if not self.may_move or self._leaves_only_noise(at_rest):
            return at_rest
        return self._simplest([at_rest, self._search(orders, moving=True)])

    def _search(self, orders: tuple[int, ...], moving: bool, earlier: float = 0.0) -> Pair:
        span = float(self.time[-1])
        delays = [0.0, *np.geomspace(span / 300, span / 5, 4).tolist()]
        lags = np.geomspace(max(span / 1000, self.spacing), span, 6).tolist()

        def best(pairs: list[Pair]) -> Pair:
            fitting = (each._replace(moving=moving, earlier=earlier) for each in pairs)
            return min(map(self.polish, sorted(fitting, key=self.error)[:2]), key=self.error)

        def shared(lags: list[float] | list[None]) -> Pair:
            grid = product(delays, delays, lags)
            return best([Pair(Shape(one, lag), Shape(two, lag), True) for one, two, lag in grid])

        def own_lag(near: Pair) -> Pair:
            paths = (Shape(*point) for point in product(delays, lags))
            return best([Pair(near.plant, path, False) for path in paths])

        tried = [shared([None])] if 0 in orders else []
        if orders != (0,):
            one = shared(lags)
            own = own_lag(one)
            tried += [one, own] if 1 in orders else []
        if 2 in orders and not any(map(self._leaves_only_noise, tried)):
            plant, other = one.plant.with_second_lag(), own.plant.with_second_lag()
            tried.append(best([Pair(plant, replace(plant, delay=one.path.delay), True)]))
            tried.append(best([Pair(other, own.path, False)]))
            tried.append(best([Pair(tried[-1].plant, tried[-1].path.with_second_lag(), False)]))
        return self._simplest(tried)

    def _simplest(self, pairs: list[Pair]) -> Pair:
        chosen, exact = pairs[0], _EXACT * float(np.ptp(self.y))
        for richer in pairs[1:]:
            freedoms = (not richer.shared) + (
                richer.moving and not (richer.shared and chosen.moving)
            )
            share = _WORTHWHILE if self._leaves_only_noise(richer) else _DECISIVE[freedoms]
            if max(self.error(richer), exact) < share * self.error(chosen):
                chosen = richer
        return chosen

    def _leaves_only_noise(self, pair: Pair) -> bool:
        least = readings.least_error(self.y, self.project(pair)[1])
        return _WORTHWHILE * self.error(pair) < least

    def half_widths(self, pair: Pair) -> tuple[dict[str, float], dict[str, float]]:
        """Of the 95 % intervals of the plant's figures, and of the path's."""
        weights, residual = self.project(pair)
        at = pair.figures
        for index, shape in ((3, pair.plant), (len(at) - 1, pair.path)):
            if shape.damping and abs(at[index]) < 1e-3:  # the modes change their form at 1
                at[index] = math.copysign(1e-3, at[index])
        steps = 1e-4 * np.append([self.spacing] * 2, np.ones(len(at) - 2))
        by_form = uncertainty.slopes(lambda x: weights @ self.basis(pair.at(x)), at, steps)

        def figures(unknowns: Floats) -> dict[tuple[int, str], float]:
            found: dict[tuple[int, str], float] = {}
            for side, shape in enumerate(pair.at(unknowns[: len(at)])[:2]):
                lags = shape.time_constants
                named = {"gain": unknowns[len(at) + side], "delay": shape.delay}
                named |= {f"time_constant_{n}": lag for n, lag in enumerate(lags, 1)}
                named |= {"sum_of_lags": sum(lags)} if shape.damping else {}
                found |= {(side, name): value for name, value in named.items()}
            return found

        whole, nudges = np.append(at, weights), np.append(steps, 1e-6 * np.abs(weights) + 1e-100)
        effects = uncertainty.slopes(lambda x: np.array([*figures(x).values()]), whole, nudges)
        jacobian = np.column_stack([by_form, self.basis(pair).T])
        widths = uncertainty.half_widths(jacobian, residual, effects).tolist()
        named = list(zip(figures(whole), widths, strict=True))
        plant, path = ({name: w for (of, name), w in named if of == side} for side in (0, 1))
        return plant, path

    def apart(self, plant: Shape) -> float:
        """The share of the input's effect that the second input could not have had."""
        delays = plant.delay + self.spacing * np.array([-0.5, 0, 0.5, 1])
        basis = self.basis(Pair(plant, plant, True, self.may_move))
        nearby = [self.second.response(replace(plant, delay=each), self.time) for each in delays]
        alone, beside = (
            _projected(np.vstack([basis[2:], *more]), basis[0])[1] for more in ([], nearby)
        )
        return float(np.linalg.norm(beside) / (np.linalg.norm(alone) or 1.0))


def _projected(basis: Floats, y: Floats) -> tuple[Floats, Floats]:
    sizes = np.abs(basis).max(axis=1)
    sizes[sizes < 1e-100] = 1.0
    weights = np.linalg.lstsq(basis.T / sizes, y, rcond=1e-10)[0] / sizes
    return weights, y - weights @ basis
