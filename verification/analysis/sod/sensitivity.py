"""How an orbit answers small errors: its multiplier, and how far bounded errors can move it.

The multiplier comes from the linearised return map, whose state includes the timing of each event
in flight. It is the largest eigenvalue in modulus, leaving out the 1 of a shift in time.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.sod.flow import Flow
from quietloop.verification.analysis.sod.orbit import Orbit

_EVENT, _PROBE, _ARRIVAL, _CUT = range(4)  # the order of things that share an instant
_PIECES = 96  # a bounded input may change this often in a period


@dataclass(frozen=True)
class _ReturnMap:
    """One period, linearised. The state is the block's, then the shift of each event in flight.

    The inputs are each event's lateness, then each channel on each piece of the period.
    The outputs are each event's shift, then the output's trough and its peak.
    """

    state: Floats
    input: Floats
    output: Floats
    through: Floats


def multiplier(orbit: Orbit) -> float:
    """The largest modulus among the return map's eigenvalues, bar the 1 of a shift in time."""
    values = np.linalg.eigvals(_linearise(orbit, []).state)
    return float(np.abs(np.delete(values, np.abs(values - 1).argmin())).max(initial=0.0))


def spread(
    orbit: Orbit, lateness: Floats, channels: Sequence[Floats], periods: int
) -> tuple[float, float]:
    """The most that the mean of `periods` periods, and the amplitude, can move, to first order.

    Event k may come up to `lateness[k]` early or late, differently each time, and any signal
    within +-1 may drive the state along each of `channels`. The worst case is an L1 norm.
    """
    linear = _linearise(orbit, channels)
    count = len(orbit.word)
    bound = np.concatenate([lateness, np.ones(linear.input.shape[1] - count)])
    fading = min(max(multiplier(orbit), 0.1), 0.995)
    memory = periods + len(linear.state) + math.ceil(math.log(1e-6) / math.log(fading))
    responses, state = [linear.through], linear.input
    for _ in range(memory):
        responses.append(linear.output @ state)
        state = linear.state @ state
    weighted = np.array(responses) * bound
    shifts = weighted[:, :count].copy()
    shifts[periods:] -= weighted[:-periods, :count]
    period = np.abs(shifts).sum(axis=(0, 2)).max() / periods
    return float(period), float(np.abs(weighted[:, count:]).sum())


def _linearise(orbit: Orbit, channels: Sequence[Floats]) -> _ReturnMap:
    system, count, n = orbit.system, len(orbit.word), len(orbit.start)
    matrix = system.flow.matrix
    happenings = [(t, _EVENT, k) for k, t in enumerate(orbit.times)]
    happenings += [(t, _ARRIVAL, k) for k, t in enumerate(orbit.arrivals)]
    probes = _extremes(orbit) if channels else []
    happenings += [(t, _PROBE, k) for k, (t, _) in enumerate(probes)]
    if channels:
        happenings += [(t, _CUT, 0) for t in np.arange(_PIECES) * orbit.period / _PIECES]
    happenings.sort()

    driven = np.zeros((n + len(channels),) * 2)
    driven[:n] = np.column_stack([matrix[:n, :n], *(channel[:n] for channel in channels)])
    steps = Flow(driven)(np.diff([t for t, _, _ in happenings], append=orbit.period))

    size = n + int(orbit.wraps.sum())
    basis = np.eye(size + count, size + count + len(steps) * len(channels))
    state, in_flight = basis[:n], deque(basis[n:size])
    outputs = np.zeros((count + len(probes), basis.shape[1]))
    column = size + count
    for (_, kind, k), step in zip(happenings, steps, strict=True):
        if kind == _EVENT:
            outputs[k] = basis[size + k] - system.sampled[:n] @ state / orbit.slopes[k]
            in_flight.append(outputs[k])
        elif kind == _ARRIVAL:
            state = state - np.outer(matrix[:n, -1] * orbit.jumps[k], in_flight.popleft())
        elif kind == _PROBE:
            outputs[count + k] = system.output[:n] @ state
            if probes[k][1]:  # a corner moves with the arrival that makes it
                outputs[count + k] += probes[k][1] * in_flight[0]
        state = step[:n, :n] @ state
        state[:, column : column + len(channels)] = step[:n, n:]
        column += len(channels)
    final = np.vstack([state, *in_flight])
    return _ReturnMap(final[:, :size], final[:, size:], outputs[:, :size], outputs[:, size:])


def _extremes(orbit: Orbit) -> list[tuple[float, float]]:
    """The output's trough and peak, as (time, the slope that leads into it if it is a corner)."""
    row = orbit.system.output
    times, states, _ = orbit.path
    values = states @ row
    arriving = orbit.before[orbit.place[len(orbit.word) :]]
    found = []
    for index in (values.argmin(), values.argmax()):
        gaps = np.abs(arriving @ row - values[index])
        k = gaps.argmin()
        if gaps[k] < 1e-9 * np.ptp(values):
            found.append((orbit.arrivals[k], row @ orbit.system.flow.matrix @ arriving[k]))
        else:
            found.append((times[index] % orbit.period, 0.0))
    return found
