"""What a closed-loop run did, gathered block by block in bounded memory."""

import math
from bisect import bisect_right
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.nodes import NodeRows
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.actuation import Moves, RelayLog, SmallestMove
from quietloop.verification.loops.node_log import NodeLog
from quietloop.verification.loops.split_log import SplitLog
from quietloop.verification.loops.tracking import Tracking

BLOCK = 1 << 14
EVENTS_KEPT = 4096


@dataclass(frozen=True)
class Block:
    """Consecutive ticks under one set-point, or on the way to it."""

    start: int
    y: Floats
    """The controlled output, as the plant has it."""
    setpoint: float
    inputs: tuple[Words, ...]
    outputs: Words
    """One row for each of the rig's outputs: the drive, the event flag, and so on."""
    extra: Floats
    """Rows that only the family reads."""
    node: NodeRows | None = None
    """If the loop has faults, protections, or a relay."""
    moving: Floats | None = None
    """The node's own set-point on each tick, if that moves."""

    @property
    def aim(self) -> Floats | float:
        """What errors are measured from."""
        return self.setpoint if self.moving is None else self.moving


@dataclass(frozen=True)
class Stretch:
    """The ticks from one change of the scenario, or edge of a fault, up to the next."""

    start: int
    stop: int
    step: float = 0.0
    """The change of set-point that it starts with."""
    arrives: int = 0
    """The tick from which its set-point is held. It may be before it, or after."""

    @property
    def held(self) -> int:
        """For so many of its ticks."""
        return max(self.stop - max(self.start, self.arrives), 0)

    @property
    def settled_from(self) -> int:
        """A run must have settled for the second half of a stretch, less any ramp."""
        return self.stop - ((self.held or self.stop - self.start) + 1) // 2


@dataclass(frozen=True)
class Timeline:
    """The scenario in ticks."""

    tick: float
    ticks: int
    changes: tuple[int, ...]
    steps: tuple[tuple[int, float], ...]
    """(tick, size) of each change of set-point."""
    settling_band: float
    arrivals: tuple[tuple[int, int], ...] = ()
    """The ticks at which each move of the set-point starts, and from which it is held."""

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        steps, edges = dict(self.steps), (*self.changes, self.ticks)
        return tuple(
            Stretch(start, stop, steps.get(start, 0.0), self._arrival(start))
            for start, stop in pairwise(edges)
        )

    def _arrival(self, tick: int) -> int:
        return next((arrives for start, arrives in self.arrivals[::-1] if start <= tick), 0)

    @property
    def settled_from(self) -> int:
        """Of the last stretch."""
        return self.stretches[-1].settled_from


@dataclass(frozen=True)
class MeasuredCycle:
    period: float
    amplitude: float
    levels: int
    word: tuple[int, ...]
    """The levels in counts, in the order of one period."""
    periods: int
    """How many were measured."""


class StretchRun:
    """What a run did in one stretch. The settled figures are for its second half."""

    def __init__(self, timeline: Timeline, stretch: Stretch, outputs: int) -> None:
        self.timeline, self.stretch = timeline, stretch
        self.setpoint = math.nan
        self.settled_events = self.limited_ticks = 0
        self.settled_error = self.iae = self._settled_sum = 0.0
        self.log = np.empty((3 + outputs, 0))
        """The latest settled events: tick, lowest and highest y since the one before, outputs."""
        self._settled = self._since_event = (math.inf, -math.inf)
        self._shortest_gap = math.inf
        self._overshoot = 0.0
        self._approaching = False
        self._outside = -1
        self.moved_until = 0
        """The tick from which the node's own set-point was this stretch's."""

    def add(self, block: Block, error: Floats, fired: NDArray[np.intp]) -> None:
        self.setpoint, size = block.setpoint, np.abs(error)
        self.iae += float(size.sum()) * self.timeline.tick
        if self.stretch.step:
            self._add_response(block.start, (block.y - block.setpoint) / self.stretch.step)
        if block.moving is not None and len(away := np.flatnonzero(block.moving != block.setpoint)):
            self.moved_until = block.start + int(away[-1]) + 1
        if block.start >= self.stretch.settled_from:
            self.settled_error = max(self.settled_error, float(size.max()))
            self._settled_sum += float(error.sum())
            self._add_settled(block, fired)

    def _add_response(self, start: int, beyond: Floats) -> None:
        """`beyond` is how far the output is past the set-point, as a share of the step."""
        outside = np.abs(beyond) > self.timeline.settling_band
        if outside.any():
            self._outside = start + len(outside) - 1 - int(outside[::-1].argmax())
        if not self._approaching:  # an output that the step found beyond its goal did not overshoot
            self._approaching = bool((beyond <= 0).any())
            beyond = beyond[(beyond <= 0).argmax() :]
        if self._approaching:
            self._overshoot = max(self._overshoot, float(beyond.max()))

    def _add_settled(self, block: Block, fired: NDArray[np.intp]) -> None:
        edges = np.append(0, fired)
        lows, highs = np.minimum.reduceat(block.y, edges), np.maximum.reduceat(block.y, edges)
        self._settled = min(self._settled[0], lows.min()), max(self._settled[1], highs.max())
        lows[0], highs[0] = min(lows[0], self._since_event[0]), max(highs[0], self._since_event[1])
        self._since_event = lows[-1], highs[-1]
        self.settled_events += len(fired)
        gaps = np.diff(np.append(self.log[0, -1:], block.start + fired))
        self._shortest_gap = float(gaps.min(initial=self._shortest_gap))
        new = np.vstack([block.start + fired, lows[:-1], highs[:-1], block.outputs[:, fired]])
        self.log = np.hstack([self.log, new])[:, -EVENTS_KEPT:]

    @property
    def mean_error(self) -> float:
        """Of its size, over the whole stretch."""
        return self.iae / ((self.stretch.stop - self.stretch.start) * self.timeline.tick)

    @property
    def settled_bias(self) -> float:
        """The mean of the output less the set-point."""
        return self._settled_sum / (self.stretch.stop - self.stretch.settled_from)

    @property
    def settled_min_gap(self) -> float | None:
        return self._shortest_gap * self.timeline.tick if self._shortest_gap < math.inf else None

    @property
    def settled_amplitude(self) -> float:
        return float(self._settled[1] - self._settled[0])

    @property
    def overshoot_percent(self) -> float | None:
        return 100 * self._overshoot if self.stretch.step else None

    @property
    def settling_time(self) -> float | None:
        """None unless the output then stays in the band for a quarter of the stretch, so that a
        cycle which merely ends inside it does not count."""
        start, stop = self.stretch.start, self.stretch.stop
        inside_from = max(self._outside + 1, start)
        if not self.stretch.step or 4 * (stop - inside_from) < stop - start:
            return None
        return (inside_from - start) * self.timeline.tick


class Run:
    """Times are in the plant's unit. A figure that the run does not have is None.

    Its own settled figures are those of the last stretch. Its overshoot and its settling time are
    the worst of all its steps.
    """

    def __init__(self, timeline: Timeline, outputs: int) -> None:
        self.timeline = timeline
        self.stretches = [StretchRun(timeline, each, outputs) for each in timeline.stretches]
        self.events = 0
        self.iae = 0.0
        self.moves = Moves()
        self.nodes: NodeLog | None = None
        """If its blocks had `node`, like the next two if it has a relay or a least move."""
        self.relay: RelayLog | None = None
        self.smallest_move: SmallestMove | None = None
        self.tracking: Tracking | None = None
        """If its set-point moves."""
        self.split: SplitLog | None = None
        """If it heats and cools."""
        self._gaps = {"all": math.inf, "smooth": math.inf}
        self._last_event: int | None = None
        self._step_ticks = np.array([tick for tick, _ in timeline.steps])

    def at(self, tick: int) -> StretchRun:
        return self.stretches[bisect_right(self.timeline.changes, tick) - 1]

    def only(self, stretches: list[StretchRun]) -> "Run":
        """The same run, with its settled figures and its steps taken from these stretches."""
        narrowed = copy(self)
        narrowed.stretches = stretches
        return narrowed

    def add(self, block: Block) -> None:
        error, fired = block.y - block.aim, np.flatnonzero(block.outputs[1] != 0)
        self._add_gaps(block.start + fired)
        self.moves.add(block.node.drive if block.node else block.outputs[0])
        stretch = self.at(block.start)
        before = stretch.iae
        stretch.add(block, error, fired)
        self.iae += stretch.iae - before

    def _add_gaps(self, ticks: NDArray[np.intp]) -> None:
        if not len(ticks):
            return
        self.events += len(ticks)
        if self._last_event is not None:
            ticks = np.append(self._last_event, ticks)
        self._last_event = int(ticks[-1])
        opens, closes = ticks[:-1], ticks[1:]
        gaps, steps = (closes - opens).astype(float), self._step_ticks
        smooth = steps.searchsorted(opens) == steps.searchsorted(closes, "right")
        for kind, which in (("all", True), ("smooth", smooth)):
            self._gaps[kind] = float(gaps.min(initial=self._gaps[kind], where=which))

    def _gap(self, kind: str) -> float | None:
        return self._gaps[kind] * self.timeline.tick if self._gaps[kind] < math.inf else None

    @property
    def min_gap(self) -> float | None:
        return self._gap("all")

    @property
    def min_gap_between_steps(self) -> float | None:
        """Leaving out each gap that holds a change of set-point, at either end included."""
        return self._gap("smooth")

    @property
    def mean_error(self) -> float:
        return self.iae / (self.timeline.ticks * self.timeline.tick)

    @property
    def event_rate(self) -> float:
        return self.events / (self.timeline.ticks * self.timeline.tick)

    @property
    def last(self) -> StretchRun:
        return self.stretches[-1]

    @property
    def steps(self) -> list[StretchRun]:
        """The stretches that start with a change to a set-point that is then held."""
        return [each for each in self.stretches if each.stretch.step and each.stretch.held]

    @property
    def log(self) -> Floats:
        return self.last.log

    @property
    def limited_ticks(self) -> int:
        return self.last.limited_ticks

    @property
    def settled_events(self) -> int:
        return self.last.settled_events

    @property
    def settled_error(self) -> float:
        return self.last.settled_error

    @property
    def settled_min_gap(self) -> float | None:
        return self.last.settled_min_gap

    @property
    def settled_amplitude(self) -> float:
        return self.last.settled_amplitude

    @property
    def overshoot_percent(self) -> float | None:
        return max((each.overshoot_percent or 0.0 for each in self.steps), default=None)

    @property
    def settling_time(self) -> float | None:
        """None if there is a step that does not settle."""
        times = [time for each in self.steps if (time := each.settling_time) is not None]
        return max(times) if times and len(times) == len(self.steps) else None
