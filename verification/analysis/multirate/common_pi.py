"""One PI for several models: u(k) = u(k-1) + c e(k) + g e(k-1), after Koumboulis.

The paper is "On the heuristic design of common PI controllers for multi-model plants". Its search
tries a grid over |g| < |c|, draws a rectangle around the controllers that suit each model, and
tries finer grids over the union and the intersection of those. One step is added here: a climb to
the controller with the most to spare, so that it survives rounding.

Errata, for the paper's evaporator:

- On its three models as printed, to four decimals, no controller meets its requirements, since S3
  overshoots by 5.8 %. Its five controllers do pass on the unrounded linearisations.
- It gives no settling band. 5 % reproduces its results, and with 2 % there is no common controller.
- Its rectangles hold a few more than its five controllers. All lie in a sliver, with c from 8.53 to
  9.01 and c + g from 0.811 to 0.842.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant

REQUIREMENTS = ("settling time", "overshoot", "steady-state gain", "slowest pole")
MAX_SAMPLES = 2000
MAX_STATES = 40
_GRID = 100
_MOST_ROUNDS = 8
_FINEST = 400


@dataclass(frozen=True)
class Specification:
    """As shares. None leaves a requirement out."""

    band: float
    settling_gain: float | None = None
    overshoot: float | None = None
    pole_growth: float | None = None


class Model:
    """A stable plant, sampled, with its dead time as states."""

    def __init__(self, plant: LinearPlant, period: float, band: float) -> None:
        phi, recent, earlier, c, lag = plant.sampled(period)
        n, past = len(c), lag + bool(earlier.any())
        if plant.integrators or plant.decay <= 0 or n + past > MAX_STATES:
            raise ValueError(
                f"it must be stable, with at most {MAX_STATES} states and periods of delay"
            )
        inputs = np.zeros((n, lag + 2))
        inputs[:, lag], inputs[:, lag + 1] = recent, earlier
        self.a = np.eye(n + past, k=-1)
        self.a[:n], self.a[n:, :n] = np.hstack([phi, inputs[:, 1 : past + 1]]), 0
        self.b, self.c = np.append(inputs[:, 0], np.eye(1, past)), np.append(c, np.zeros(past))
        self.radius = float(np.abs(np.linalg.eigvals(phi)).max())
        self.gain = float(self.c @ np.linalg.solve(np.eye(n + past) - self.a, self.b))
        x, self.settling = np.zeros(n + past), 0
        for k in range(2 * MAX_SAMPLES):
            self.settling = k + 1 if abs(self.c @ x / self.gain - 1) > band else self.settling
            x = self.a @ x + self.b
        if self.settling > MAX_SAMPLES:
            raise ValueError(f"it must settle within {MAX_SAMPLES} periods")

    def errors(self, c: Floats, g: Floats, samples: int) -> Floats:
        """1 - y after a unit step, with a row for each sample and a column for each controller."""
        x, u = np.zeros((len(self.b), len(c))), np.zeros(len(c))
        errors = np.zeros((samples + 1, len(c)))
        for k in range(samples):
            errors[k + 1] = np.clip(1 - self.c @ x, -1e6, 1e6)
            u += c * errors[k + 1] + g * errors[k]
            x = self.a @ x + self.b[:, None] * u
        return errors[1:]

    def radii(self, c: Floats, g: Floats) -> Floats:
        n = len(self.b)
        closed = np.zeros((len(c), n + 1, n + 1))  # the last state is the integral so far
        closed[:, :n, :n] = self.a - c[:, None, None] * np.outer(self.b, self.c)
        closed[:, :n, n], closed[:, n, :n], closed[:, n, n] = self.b, -(c + g)[:, None] * self.c, 1
        return np.asarray(np.abs(np.linalg.eigvals(closed)).max(axis=1))

    def slack(self, c: Floats, g: Floats, spec: Specification) -> Floats:
        """A row for each of REQUIREMENTS: 0 at its limit, and 1 with nothing used up.

        Settling time is whole samples, so its slack is the room left in the band at the deadline.
        """
        slack = np.ones((len(REQUIREMENTS), len(c)))
        for part in np.array_split(np.arange(len(c)), 1 + len(c) * self.settling // 400_000):
            errors = self.errors(c[part], g[part], 3 * self.settling + 10)
            if spec.settling_gain is not None:
                deadline = math.floor((1 - spec.settling_gain) * self.settling + 1e-9)
                slack[0, part] = 1 - np.abs(errors[deadline:]).max(axis=0) / spec.band
            if spec.overshoot is not None:
                slack[1, part] = 1 - np.maximum(-errors.min(axis=0), 0) / max(spec.overshoot, 1e-9)
        slack[2] = np.where((c + g) * self.gain > 0, 1.0, -1.0)
        hopeful = slack.min(axis=0) > -1.5  # eigenvalues are the costly part
        limit = 1.0 if spec.pole_growth is None else min(self.radius * (1 + spec.pole_growth), 1.0)
        room = max(limit - self.radius, 0.01 * (1 - self.radius))
        slack[3, hopeful] = np.minimum((limit - self.radii(c[hopeful], g[hopeful])) / room, 1)
        return slack


@dataclass(frozen=True)
class Search:
    best: tuple[float, float]
    """(c, g) with the most slack, or else the nearest miss."""
    slack: Floats
    """There, for each model and requirement."""
    found: int
    """How many common controllers the paper's heuristic came upon."""
    alone: list[bool]
    """Whether each model had any controller of its own."""
    area: Floats


def slacks(models: Sequence[Model], c: Floats, g: Floats, spec: Specification) -> Floats:
    return np.array([model.slack(c, g, spec) for model in models])


def _gain_grid(area: Floats, count: int) -> tuple[Floats, Floats]:
    c, g = np.meshgrid(*(np.linspace(low, high, count + 1) for low, high in area))
    useful = (np.abs(g) < np.abs(c)).ravel()  # the others have no integral action, or a wrong one
    return c.ravel()[useful], g.ravel()[useful]


def search(
    models: Sequence[Model],
    spec: Specification,
    most_c: float,
    given: tuple[float, float] | None = None,
) -> Search:
    """The paper's rectangles: the first area twice, their union until their intersection stops
    growing, and that intersection twice. Then a climb to the most slack, from the best of those
    and from the `given` (c, g)."""
    sign = math.copysign(1, models[0].gain)
    area = np.sort([[sign * 1e-5, sign], [-sign, -sign * 1e-5]]) * abs(most_c)
    count, doublings, second_try, inside = _GRID, 0, False, False
    common_area = None
    best: Floats = np.zeros(2)
    best_slack, alone = -math.inf, np.zeros(len(models), bool)
    for _ in range(_MOST_ROUNDS):
        points = np.array(_gain_grid(area, count))
        each = slacks(models, points[0], points[1], spec).min(axis=1)
        alone |= (each >= 0).any(axis=1)
        worst = each.min(axis=0)
        if worst.max() > best_slack:
            best, best_slack = points[:, worst.argmax()], float(worst.max())
        if best_slack >= 0:
            break
        if not second_try:
            count, second_try = 2 * _GRID, True
            continue
        if inside or not (each >= 0).any(axis=1).all():
            break
        boxes = np.array([[points[:, row >= 0].min(1), points[:, row >= 0].max(1)] for row in each])
        overlap = np.array([boxes[:, 0].max(axis=0), boxes[:, 1].min(axis=0)]).T
        if common_area is None or np.all((overlap - common_area) * [-1, 1] >= 0):
            common_area, area = overlap, np.array([boxes[:, 0].min(0), boxes[:, 1].max(0)]).T
            count, doublings = min(_GRID << doublings, _FINEST), doublings + 1
        elif np.all(overlap[:, 0] <= overlap[:, 1]):
            area, count, second_try, inside = overlap, _GRID, False, True
        else:
            break
    starts = [best, *([np.array(given)] if given and abs(given[0]) <= abs(most_c) else [])]
    tops = [_climb(models, spec, start, abs(most_c)) for start in starts]
    top = max(tops, key=lambda each: slacks(models, each[:1], each[1:], spec).min())
    there = slacks(models, top[:1], top[1:], spec)[..., 0]
    alone |= there.min(axis=1) >= 0
    return Search(
        (float(top[0]), float(top[1])), there, int((worst >= 0).sum()), alone.tolist(), area
    )


def _climb(models: Sequence[Model], spec: Specification, start: Floats, most_c: float) -> Floats:
    """Ever finer grids in c and c + g, along which the feasible slivers lie."""
    point, reach = np.array([start[0], start.sum()]), 0.3
    for _ in range(12):
        c, integral = (
            axis.ravel()
            for axis in np.meshgrid(*(x * (1 + np.linspace(-reach, reach, 25)) for x in point))
        )
        c = np.clip(c, -most_c, most_c)
        index = slacks(models, c, integral - c, spec).min(axis=(0, 1)).argmax()
        point, reach = np.array([c[index], integral[index]]), reach / 2
    return np.array([point[0], point[1] - point[0]])
