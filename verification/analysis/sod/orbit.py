"""Periodic orbits of a linear block closed through a send-on-delta sampler and a delay.

Everything is in units of delta, measured from the point where the linear loop would rest.
An orbit is a word of levels and the intervals for which each is held. An event reaches the
block one delay later, however many other events have happened since.

An event is in flight from when it fires until it reaches the block. Between those moments the input
is constant, so the state follows by matrix exponentials. Newton's method solves for the start state
and the intervals. Arrivals are placed modulo the period, so any number of events may be in flight.
A solution counts only if the sampled signal, followed through all its turning points, reaches no
other level on the way.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.plants.linear import balancing
from quietloop.verification.analysis.sod.flow import Flow

Word = tuple[int, ...]

MOST_IN_FLIGHT = 500
"""Events within one delay. Each is a state of the linearised orbit, so more cannot be judged."""
_ITERATIONS = 30
SLACK = 1e-7  # of delta: ten times what the solver leaves


@dataclass(frozen=True, eq=False)
class Switched:
    """The state is (plant, integral, the level that has arrived), and the rest are its rows."""

    loop: LinearPi
    flow: Flow
    sampled: Floats
    output: Floats
    control: Floats
    plant_input: Floats
    integral_input: Floats
    offset: float
    lead: float
    """How far short of a level the sampler fires: half a count, once the input is rounded."""
    slack: float = SLACK
    """How far an orbit may pass a level without an event."""

    @classmethod
    def of(cls, loop: LinearPi, on_control: bool, offset: float, lead: float = 0.0) -> Self:
        plant, n = loop.sensed, loop.sensed.order
        size = n + 1 + bool(loop.ki)
        level = np.eye(size)[-1]
        integral = np.eye(size)[n] * bool(loop.ki)
        output, measured, into = np.zeros((3, size))
        output[: loop.plant.order], measured[:n], into[:n] = loop.plant.c, plant.c, plant.b
        seen = measured if on_control else level
        command = integral - loop.kp * seen
        sampled, control = (command, level) if on_control else (measured, command)
        matrix = np.outer(into, control) - loop.ki * np.outer(integral, seen)
        matrix[:n, :n] += plant.a
        scale = np.append(balancing(matrix[:-1, :-1], matrix[:-1, -1], sampled[:-1]), 1.0)
        return cls(
            loop=loop,
            flow=Flow(matrix * scale / scale[:, None]),
            sampled=sampled * scale,
            output=output * scale,
            control=control * scale,
            plant_input=into / scale,
            integral_input=integral / scale,
            offset=offset,
            lead=lead,
        )

    @property
    def delay(self) -> float:
        return self.loop.plant.delay


class Orbit:
    """One period, from just before the event that takes level `word[0]`."""

    def __init__(self, system: Switched, word: Word, intervals: Floats, start: Floats) -> None:
        self.system, self.word, self.intervals, self.start = system, word, intervals, start
        self.period = float(intervals.sum())
        self.levels = np.array(word) + system.offset
        self.jumps = self.levels - self.levels[np.arange(len(word)) - 1]
        self.times = np.cumsum(intervals) - intervals
        self.wraps, self.arrivals = np.divmod(self.times + system.delay, self.period)
        # The marks, in time order: `order` below len(word) is an event, the rest are arrivals.
        unsorted = np.concatenate([self.times, self.arrivals])
        self.order = np.argsort(unsorted, kind="stable")
        self.marks = unsorted[self.order]
        self.spans = np.append(self.marks[1:], self.period) - self.marks
        self.place = np.argsort(self.order)

        # Column 0 carries the state. The others carry its derivatives with respect to the
        # start, each event's time and the period.
        count, n = len(word), len(start)
        each, arrives = np.arange(count), self.place[count:]
        kick = self.jumps[:, None] * system.flow.matrix[:, -1]
        added = np.zeros((2 * count, n + 1, n + count + 2))
        added[arrives, -1, 0] = self.jumps
        added[arrives, :, 1 + n + each] = -kick
        added[arrives, :, -1] = self.wraps[:, None] * kick
        carried = np.zeros((2 * count + 1, n + 1, n + count + 2))
        carried[0, :, 0] = np.append(start, self.levels[np.argmax(arrives)])
        carried[0, :n, 1 : n + 1] = np.eye(n)
        for i, step in enumerate(system.flow(self.spans)):
            carried[i + 1] = step @ (carried[i] + added[i])
        self._carried = carried
        self.before = carried[:, :, 0]
        self.after = self.before[:-1] + added[:, :, 0]
        self.slopes = self.before[self.place[:count]] @ (system.sampled @ system.flow.matrix)

    def equations(self) -> tuple[Floats, Floats]:
        """What must be 0, and its Jacobian: the state returns, and each event is on its level."""
        count, n = len(self.word), len(self.start)
        returns = self._carried[-1, :n].copy()
        returns[:, 0] -= self.start
        returns[:, 1 : n + 1] -= np.eye(n)
        returns[:, -1] += (self.system.flow.matrix @ self.before[-1])[:n]
        crosses = self.system.sampled @ self._carried[self.place[:count]]
        crosses[:, 0] -= self.levels - self.jumps * self.system.lead
        crosses[:, 1 + n : -1] += np.diag(self.slopes)
        both = np.vstack([returns, crosses])
        return both[:, 0], np.delete(both, [0, 1 + n], axis=1)  # event 0 stays at time 0

    @cached_property
    def path(self) -> tuple[Floats, Floats, Floats]:
        """(times, states, the level held), closely spaced and including every turning point."""
        system = self.system
        ringing = float(np.abs(system.loop.plant.poles.imag).max())
        pace = 8 * max(ringing, system.loop.bandwidth)
        early = np.geomspace(1e-6, 0.05, 12)  # fast modes act just after a mark
        grids = [
            np.union1d(np.linspace(0, 1, 12 + int(min(span * pace, 2000))), early) * span
            for span in self.spans
        ]
        segment = np.repeat(np.arange(len(grids)), [len(grid) for grid in grids])
        offsets = np.concatenate(grids)
        rows = np.array([system.sampled, system.output, system.control]) @ system.flow.matrix
        slope = rows @ self._states(segment, offsets).T
        row, i = np.nonzero((slope[:, :-1] * slope[:, 1:] < 0) & (np.diff(segment) == 0))
        share = slope[row, i] / (slope[row, i] - slope[row, i + 1])
        offsets = np.insert(offsets, i + 1, offsets[i] + share * (offsets[i + 1] - offsets[i]))
        segment = np.insert(segment, i + 1, segment[i])
        latest_event = np.cumsum(self.order < len(self.word)) - 1
        held = self.levels[latest_event[segment]]
        return self.marks[segment] + offsets, self._states(segment, offsets), held

    def at(self, times: Floats) -> Floats:
        times = times % self.period
        segment = np.searchsorted(self.marks, times, side="right") - 1
        return self._states(segment, times - self.marks[segment])

    def _states(self, segment: "np.typing.NDArray[np.intp]", offsets: Floats) -> Floats:
        return (self.system.flow(offsets) @ self.after[segment][:, :, None])[:, :, 0]

    @property
    def is_real(self) -> bool:
        """Whether the sampler would do this: no level but the next is reached on the way."""
        return bool(np.all(self.slopes * self.jumps > 0)) and self.stray <= self.system.slack

    @property
    def stray(self) -> float:
        """The furthest that the sampled signal goes past a level without an event."""
        _, states, held = self.path
        return float(np.abs(states @ self.system.sampled - held).max()) - (1 - self.system.lead)

    def extent(self, row: Floats) -> tuple[float, float]:
        values = self.path[1] @ row
        return float(values.min()), float(values.max())


def solve(system: Switched, word: Word, intervals: Floats) -> Orbit | None:
    """Newton's method on the switching equations, from a guess of the intervals."""
    n = len(system.sampled) - 1
    with np.errstate(all="ignore"):  # a wild guess may overflow, and is then dropped
        residual, jacobian = Orbit(system, word, intervals, np.zeros(n)).equations()
        if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
            return None
        start = np.linalg.lstsq(jacobian[:, :n], -residual)[0].astype(float)
        cut_short = 0
        for _ in range(_ITERATIONS):
            orbit = Orbit(system, word, intervals, start)
            residual, jacobian = orbit.equations()
            try:
                move = np.linalg.solve(jacobian, -residual)
            except np.linalg.LinAlgError:
                return None
            change = np.diff(move[n:], prepend=0.0) / intervals
            if not np.isfinite(change).all():
                return None
            if np.abs(change).max() < 1e-8 and np.abs(residual[n:]).max() < SLACK / 10:
                return orbit if orbit.wraps.sum() <= MOST_IN_FLIGHT and orbit.is_real else None
            share = 1 / max(1.0, -change.min() / 0.7, change.max() / 2)
            cut_short += share < 0.3
            if cut_short > 3:
                return None
            start, intervals = start + share * move[:n], intervals * (1 + share * change)
    return None
