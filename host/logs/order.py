"""Rows that are out of order, told apart from a clock that was reset.

A row that is out of place fills a hole when it is put back. After a reset, sorting would crowd two
stretches of the test into one stretch of time, or join them across a gap.
"""

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs.clock import Clock
from quietloop.logs.timeline import Rows, evenly_spaced
from quietloop.verification.analysis.arrays import Floats

Places = np.typing.NDArray[np.intp]

_SHUFFLED = 0.25  # of the steps go backwards. In a random order half do.
_RUN = 3  # rows


def oldest_first(rows: Rows, clock: Clock, warnings: list[str]) -> Rows:
    steps = np.diff(rows.columns[0])
    back, forward = steps < 0, steps > 0
    newest_first = back.sum() > forward.sum()
    wrong = forward if newest_first else back
    turned = rows.only(slice(None, None, -1)) if newest_first else rows
    if not wrong.any():
        return turned
    said = f"line {rows.lines[wrong.argmax() + 1]}: the time goes backwards"
    order = np.argsort(turned.columns[0], kind="stable")
    if clock.needs_order or _was_reset(turned, order):
        raise InputError(
            f"{said}. If the clock was reset there, split the log. "
            "If the rows are from different sensors, choose one with --where"
        )
    warnings.append(
        f"{said} ({wrong.sum()} in all), so the rows were sorted by time. "
        "If the clock was reset, split the log instead"
    )
    return turned.only(order)


def _was_reset(rows: Rows, order: Places) -> bool:
    times = rows.columns[0]
    as_written, steps = np.diff(times), np.diff(times[order])
    seams = np.diff(order) != 1  # where sorting joins rows that did not follow one another
    differs = np.any([np.diff(column[order]) != 0 for column in rows.columns], axis=0)
    if (seams & (steps == 0) & differs).any():
        return True
    if (as_written < 0).sum() > max(_SHUFFLED * len(as_written), _RUN):
        return False  # the order says nothing about the clock
    joins, others = steps[seams & (steps > 0)], steps[~seams & (steps > 0)]
    if not len(others):
        return True
    if (joins > 2.5 * np.quantile(others, 0.95)).any():  # more than one lost row would explain
        return True
    pace = float(np.median(as_written[as_written > 0]))
    if evenly_spaced(steps, pace):
        return bool((joins < 0.55 * pace).any())  # a row between two others halves a step
    return _runs_interleave(times, order)


def _runs_interleave(times: Floats, order: Places) -> bool:
    """Whether the clock steps back and runs on, through times that other rows have covered."""
    rank = np.argsort(order)
    for start in np.flatnonzero(np.diff(times) < 0) + 1:
        before, after = rank[max(start - _RUN, 0) : start], rank[start : start + _RUN]
        runs_on = len(after) == _RUN and (np.diff(after) > 0).all() and after[-1] < before[-1]
        parted = max(np.ptp(before), np.ptp(after)) >= _RUN
        if runs_on and after[0] < before[0] and parted:
            return True
    return False
