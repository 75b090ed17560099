"""Telling bad readings and noise from the plant's own movement."""

import math

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats

Mask = NDArray[np.bool_]

_DEVIATIONS = 6  # Gaussian noise passes this twice in a thousand million readings
_SMALLEST = 0.02  # of the output's range
_LONGEST_RUN = 0.1  # of the rows
_MOST = 0.25  # of the rows; more than this is how the signal behaves
_MEDIAN_TO_DEVIATION = 1.4826


def suspects(y: Floats) -> Mask:
    """Short stretches set off by jumps. With no model yet, some good readings are among them."""
    found = _cut_off(y, _large_jump(y))
    return found if found.mean() < 2 * _MOST and np.ptp(y[~found]) else np.zeros_like(found)


def stuck(y: Floats) -> Mask:
    """Runs of one reading that the output jumps into and out of, as from a probe that is not ready.

    Unlike other bad readings, they may be up to half of the log.
    """
    found, jump = np.zeros(len(y), bool), _large_jump(y)
    for first, stop in _runs(np.diff(y) == 0):
        edges = _edges(y, first, stop + 1)
        if all(abs(leap) > max(jump, _DEVIATIONS * abs(beyond)) for leap, beyond in edges):
            found[first : stop + 1] = True
    return found if found.mean() <= 2 * _MOST and np.ptp(y[~found]) else np.zeros_like(found)


def fewer_suspects(y: Floats) -> list[Mask]:
    """Narrower guesses: the spikes alone, and with the first stretch or the first two."""
    jump, longest = _large_jump(y), _longest_run(y)
    ends = _jumps(y, jump)[:2]
    return [
        np.append(np.ones(first, bool), _spikes(y[first:], jump, longest))
        for first in (0, *ends[ends <= longest])
    ]


def _spikes(y: Floats, jump: float, longest: float) -> Mask:
    """Short stretches that stand out from both neighbours in one direction, or that end the log.

    The shortest are taken out first, so that good readings between two bad ones join the rest.
    """
    starts = np.append(0, _jumps(y, jump))
    stops, last = np.append(starts[1:], len(y)), len(starts) - 1
    before, after = np.arange(last + 1) - 1, np.arange(last + 1) + 1
    oddness, found = np.abs(y[starts] - np.median(y)), np.zeros(len(y), bool)
    found[starts[last] :] = len(y) - starts[last] <= longest
    for i in np.lexsort((-oddness, stops - starts)).tolist():
        if stops[i] - starts[i] > longest or i in (0, last):
            continue
        up, down = y[starts[i]] - y[stops[before[i]] - 1], y[stops[i] - 1] - y[starts[after[i]]]
        if min(up, down) > jump or max(up, down) < -jump:
            found[starts[i] : stops[i]] = True
            after[before[i]], before[after[i]] = after[i], before[i]
    return found


def bad_readings(y: Floats, residual: Floats, trusted: Mask) -> Mask:
    """Readings that jump away from both the fit and their neighbours, and back.

    A model that is merely wrong drifts away, so its error is never taken for bad readings.
    """
    scatter = _MEDIAN_TO_DEVIATION * float(np.median(np.abs(residual), overwrite_input=True))
    extent = float(np.ptp(y[trusted]))
    limit = max(_DEVIATIONS * scatter, _SMALLEST * extent, 2 * _resolution(y[trusted]))
    bad = _cut_off(residual, limit) & (np.abs(residual) > limit)
    if not 0 < bad.mean() <= _MOST:
        return np.zeros_like(bad)
    others, rows = np.flatnonzero(~bad), np.flatnonzero(bad)
    after = np.searchsorted(others, rows)
    neighbours = y[others[np.clip([after - 1, after], 0, len(others) - 1)]]
    nearest = np.clip(y[rows], neighbours.min(axis=0), neighbours.max(axis=0))
    bad[rows] = np.abs(y[rows] - nearest) > limit / 2
    return bad if np.ptp(y[~bad]) else np.zeros_like(bad)


def passed_through(y: Floats, bad: Mask) -> Mask:
    """The runs of `bad` that the output moves on from as it left them. It was really there."""
    found = np.zeros_like(bad)
    for first, stop in _runs(bad):
        edges = _edges(y, first, stop)
        found[first:stop] = any(beyond and 0 < leap / beyond < 3 for leap, beyond in edges)
    return found


def _runs(marked: Mask) -> list[list[int]]:
    """The first row of each run of three or more, and the row after its last."""
    runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return [[first, stop] for first, stop in runs[runs[:, 1] - runs[:, 0] >= 3].tolist()]


def _edges(y: Floats, first: int, stop: int) -> list[tuple[float, float]]:
    """Going outwards from each end of these rows, the output's first change and its second."""
    outwards = [y[max(first - 2, 0) : first + 1][::-1], y[stop - 1 : stop + 2]]
    return [(rows[1] - rows[0], rows[2] - rows[1]) for rows in outwards if len(rows) == 3]


def rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def least_error(y: Floats, residual: Floats) -> float:
    """What even the right model would leave: the noise, or the rounding of a quiet sensor."""
    return max(noise(residual), _resolution(y) / math.sqrt(12))


def noise(residual: Floats) -> float:
    """The deviation of what is new in each row. Second differences take out slow errors."""
    quick = math.sqrt(np.mean(np.diff(residual, 2) ** 2) / 6)
    return min(quick, rms(residual))


def _large_jump(y: Floats) -> float:
    usual = float(np.quantile(np.abs(np.diff(y)), 0.75))
    low, high = np.quantile(y, [_LONGEST_RUN, 1 - _LONGEST_RUN])
    return float(max(_DEVIATIONS * usual, (high - low) / 4, 2 * _resolution(y)))


def _resolution(y: Floats) -> float:
    """The smallest change between rows: one count, for a sensor that is coarse and quiet."""
    changes = np.abs(np.diff(y))
    return float(changes.min(where=changes > 0, initial=np.ptp(y)))


def _cut_off(values: Floats, jump: float) -> Mask:
    """The short stretches that lie between jumps, or between a jump and an end."""
    lengths = np.diff(_jumps(values, jump), prepend=0, append=len(values))
    return np.repeat(lengths <= _longest_run(values), lengths)


def _jumps(values: Floats, jump: float) -> NDArray[np.intp]:
    """The rows that are further than `jump` from the row before."""
    return np.flatnonzero(np.abs(np.diff(values)) > jump) + 1


def _longest_run(values: Floats) -> float:
    """Of bad readings, in rows."""
    return max(_LONGEST_RUN * len(values), 1)
