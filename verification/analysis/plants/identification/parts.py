"""Holding the parts of a log against each other, when no one model fits the whole of it."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import choosing, readings
from quietloop.verification.analysis.plants.identification.choosing import Candidate
from quietloop.verification.analysis.plants.identification.findings import Step
from quietloop.verification.analysis.plants.identification.record import Record, Start
from quietloop.verification.analysis.plants.identification.response import HeldInput

GAINS_DIFFER = 1.2  # the largest over the smallest
LAGS_DIFFER = 1.5

_ROWS = 600  # that a part is searched on
_FEWEST_ROWS = 12  # of a part
_ROWS_BEFORE = 4  # a step, which fix the level that it starts from
_MOST_STEPS = 12
_STEP_MISS = 0.03  # of the output's move: the most that a step's own model may leave
_ABRUPT = 10  # times the error before a change, which the miss soon after it must pass
_SOON = 0.2  # of the time for which the plant had been responding


def change(whole: Candidate) -> float | None:
    """When the output left a model that it had followed, abruptly and with no move of the input.

    A model of the wrong kind also fits a short enough part, but the output leaves it gradually.
    """
    record = _thinned(whole.record)
    start = Start.AT_REST if record.opens_at_rest else max(Start.STEPPED, record.start, key=_rank)
    record = replace(record, start=start, earlier=None)
    stirred = int(np.argmax(np.abs(record.y - record.y[0]) > np.ptp(record.y) / 10))
    low, high = stirred + _FEWEST_ROWS, len(record.y)
    noise = readings.noise(record.project(whole.shape)[1])
    limit, fitting = max(1.3 * noise, whole.error / 8), None
    while high - low > max(2, (low - stirred) // 20):  # the longest first part that fits
        middle = (low + high) // 2
        part = _quick_fit(_rows(record, slice(middle)), fitting)
        low, high, fitting = (middle, high, part) if part.error < limit else (low, middle, fitting)
    if fitting is None:
        return None

    # That part reaches a little past the change, and its model bends to follow.
    row = low - (low - stirred) // 8
    for _ in range(2):
        fitting = _quick_fit(_rows(record, slice(row)), fitting)
        miss = record.y - fitting.output(record.time)
        soon = max(round(_SOON * (row - stirred)), 4)
        first = max(min(row, low) - soon, stirred + _FEWEST_ROWS // 2)
        row = first + _corner(miss[first : low + soon])
    time = float(record.time[row - 1])
    after = miss[row : row + soon][record.time[row : row + soon] <= _next_move(fitting, time)]
    if len(after) < 3 or np.sort(np.abs(after))[-2] < _ABRUPT * max(fitting.error, noise):
        return None
    return time


def _rank(start: Start) -> int:
    return list(Start).index(start)


def _corner(miss: Floats) -> int:
    """The first row that is off, if `miss` is 0 and then jumps or bends away."""

    def left_over(row: int) -> float:
        since = np.arange(1.0, len(miss) - row + 1)
        curves = np.column_stack([since, since**2, since**3])
        fits = (curves, np.column_stack([np.ones(len(since)), since]))
        off = miss[row:]
        after = min(np.sum((off - each @ np.linalg.lstsq(each, off)[0]) ** 2) for each in fits)
        return float(miss[:row] @ miss[:row] + after)

    return min(range(max(len(miss) - 3, 1)), key=left_over)


def _next_move(fitted: Candidate, time: float) -> float:
    """When the next step of the input shows in the output, counting one that has only just.

    A miss that begins with a step is that step's. Under a busy input every time is near a move, so
    none is singled out.
    """
    moves = fitted.record.input.times[1:]
    if len(moves) > _MOST_STEPS:
        return math.inf
    shown = moves + fitted.shape.delay
    lately = max(3 * fitted.record.spacing, sum(fitted.shape.time_constants) / 2)
    return float(shown.min(where=shown > time - lately, initial=math.inf))


class Steps(NamedTuple):
    models: list[Step]
    fits: list[Candidate]
    fitted: Floats

    def account_for(self, time: float) -> bool:
        """Whether what looks like a change at this time is only a step that is unlike the last."""
        return any(0 <= time - step.time < step.delay + 1.5 * step.lag for step in self.models)


def steps(whole: Candidate, time: Floats, before: float | None) -> Steps | None:
    """A model for each step of the input, if they disagree and that is why `whole` does not fit.

    Each is fitted to what the steps before it leave unexplained. `before` is the input before the
    log, if that is known. `time` is where the fit is wanted.
    """
    record = whole.record
    moves, levels = record.input.times, record.input.levels + record.before
    edges = np.append(np.searchsorted(record.time, moves), len(record.time))
    if not 2 <= len(moves) <= _MOST_STEPS + 1 or np.diff(edges)[1:].min() < _FEWEST_ROWS:
        return None
    left, fitted, models, fits = record.y.copy(), np.zeros(len(time)), [], []
    settled, squares = 0.0, 0.0
    for index, (first, stop) in enumerate(pairwise(edges.tolist())):
        earlier = float(levels[index - 1]) if index else before
        if not index and (stop < _FEWEST_ROWS or record.opens_at_rest):
            continue
        size = 1.0 if earlier is None else float(levels[index] - earlier) or 1.0
        rows = slice(max(first - _ROWS_BEFORE, 0), stop)
        origin = min(float(record.time[rows][0]), float(moves[index]))
        held = HeldInput(np.array([moves[index] - origin]), np.array([size]))
        part = Record(held, record.time[rows] - origin, left[rows].copy(), record.spacing, 0.0)
        found = _quick_fit(_thinned(part), None, orders=(1, 2))
        if found.shape.delay < record.spacing / 2:  # the step's own time is no surer than that
            found = replace(found, shape=replace(found.shape, delay=0.0))
        shape, (gain, level) = found.shape, found.record.project(found.shape)[0].tolist()
        if shape.delay + shape.den[-2] > part.time[-1]:
            return None  # it is not seen to settle, so its gain is a guess
        if found.error > _STEP_MISS * abs(gain * size) and found.excess > choosing.MISFIT:
            return None  # something else is wrong
        left -= found.output(record.time - origin)
        since = np.searchsorted(time, moves[index]) if settled else 0
        fitted[since:] += found.output(time[since:] - origin)
        squares += float(left[first:stop] @ left[first:stop])
        outputs = settled + level, settled + level + gain * size
        settled = outputs[1]
        if earlier is not None and earlier != levels[index]:
            fits.append(found)
            models.append(
                Step(
                    model=found.model,
                    gain=gain,
                    den=shape.den,
                    time_constants=shape.time_constants,
                    damping=shape.damping,
                    delay=shape.delay,
                    rest=(earlier, outputs[0]),
                    rmse=readings.rms(left[first:stop]),
                    time=float(moves[index]),
                    inputs=(earlier, float(levels[index])),
                    outputs=outputs,
                )
            )
    if len(models) < 2 or math.sqrt(squares / len(left)) > whole.error / choosing.MISFIT:
        return None
    gains, lags = [step.gain for step in models], [step.lag for step in models]
    disagree = differ(gains, GAINS_DIFFER) or differ(lags, LAGS_DIFFER)
    return Steps(models, fits, fitted) if disagree else None


def differ(values: list[float], ratio: float) -> bool:
    sizes = np.abs(values)
    return bool(min(values) * max(values) < 0 or sizes.max() > ratio * sizes.min())


def _quick_fit(
    record: Record, near: Candidate | None, orders: tuple[int, ...] = (0, 1, 2)
) -> Candidate:
    """The simplest model that serves, with the start as it is. `near` fits much the same rows."""
    if near:
        shape = record.polish(near.shape)
        if (error := record.error(shape)) < 1.1 * near.error:
            return Candidate(record, shape, error)
    lagging = record.search(1, None)
    tried = []
    for order in orders:
        if order == 2:
            shape = record.polish(lagging.with_second_lag())
        else:
            shape = lagging if order else record.polish(replace(lagging, lag=None))
        tried.append(Candidate(record, shape, record.error(shape)))
    return choosing.simplest(tried)


def _rows(record: Record, rows: slice) -> Record:
    return replace(record, time=record.time[rows], y=record.y[rows])


def _thinned(record: Record) -> Record:
    """With no more rows than the search needs, spread evenly in time."""
    if len(record.y) <= _ROWS:
        return record
    even = np.linspace(record.time[0], record.time[-1], _ROWS)
    rows = np.unique(np.searchsorted(record.time, even))
    coarse = record.input.averaged(np.linspace(0, record.time[-1], 4 * _ROWS))
    spacing = max(record.spacing, float(even[1] - even[0]))
    return replace(record, input=coarse, time=record.time[rows], y=record.y[rows], spacing=spacing)
