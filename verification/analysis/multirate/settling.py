"""Where the linear model of a PID loop comes to rest in each stretch, and whether it has time to.

Outputs and controls are measured from the operating point, and times are in ticks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import LinearRun
from quietloop.verification.analysis.scenario import Range

_AT_A_TIME = 1 << 14


@dataclass(frozen=True)
class Transient:
    """What the model's output does in one stretch, as distances from where it comes to rest."""

    swing: float
    """The largest in the whole stretch."""
    second_half: float
    """The largest in its second half."""
    at_end: float
    last_tenth_moves: float
    held_back: float
    """For how long the actuator's limits hold it back. 0 if the model never passes them."""


def transient(model: LinearRun, ticks: int, rest: Floats, limits: Range) -> Transient:
    """Takes the next `ticks` of the model. `rest` is the (output, control) that it heads for.

    What a limit cuts off the control has to be made up later, out of the room that is left
    between that limit and the control at rest.
    """
    half, last_tenth = ticks // 2, ticks - (ticks + 9) // 10
    swing = second_half = at_end = 0.0
    low, high, cut_off = math.inf, -math.inf, np.zeros(2)
    for start, output, control in _pieces(model, ticks):
        distance = np.abs(output - rest[0])
        swing, at_end = max(swing, float(distance.max())), float(distance[-1])
        second_half = float(distance[max(half - start, 0) :].max(initial=second_half))
        late = output[max(last_tenth - start, 0) :]
        low, high = late.min(initial=low), late.max(initial=high)
        cut_off += np.maximum([limits[0] - control, control - limits[1]], 0).sum(axis=1)
    rooms = rest[1] - limits[0], limits[1] - rest[1]
    held_back = sum(
        cut / room if room > 0 else math.inf
        for cut, room in zip(cut_off.tolist(), rooms, strict=True)
        if cut
    )
    return Transient(swing, second_half, at_end, float(high - low), float(held_back))


def _pieces(model: LinearRun, ticks: int) -> Iterator[tuple[int, Floats, Floats]]:
    for start in range(0, ticks, _AT_A_TIME):
        output, control = model.take(min(_AT_A_TIME, ticks - start)).T
        yield start, output, control
