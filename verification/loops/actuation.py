"""How hard a run works its actuator."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.nodes import OFF, NodeRows
from quietloop.bindings.spec.node import NodeConfig
from quietloop.verification.loops.split_log import Use


@dataclass(frozen=True)
class Actuation:
    relay: bool
    moves: int
    """Ticks on which the actuator changed. A relay counts both when it closes and when it opens."""
    moves_per_day: float | None
    """None if the tick is not known in seconds."""
    sides: tuple[Use, ...] = ()
    """The heater's and the cooler's, if there are both."""


class Moves:
    def __init__(self) -> None:
        self.count = 0
        self._last: int | None = None

    def add(self, drive: Words) -> None:
        self.count += int(np.count_nonzero(drive[1:] != drive[:-1]))
        self.count += self._last is not None and self._last != int(drive[0])
        self._last = int(drive[-1])


class SmallestMove:
    """Of those that `node.min_move` governs: not the moves to a limit, to the safe output, or
    back from it. The way back ends with the first step that is short of a whole slew."""

    def __init__(self, node: NodeConfig) -> None:
        self._node = node
        self.counts = math.inf
        self._last: int | None = None
        self._may_be_returning = True

    def add(self, rows: NodeRows, output: Words) -> None:
        sizes = np.abs(np.diff(output, prepend=output[0] if self._last is None else self._last))
        safe, ticks = rows.causes != 0, np.arange(len(output))
        last_safe = np.maximum.accumulate(
            np.where(safe, ticks, -1 if self._may_be_returning else -3)
        )
        last_short = np.maximum.accumulate(np.where(sizes < self._node.slew, ticks, -2))
        may_return = last_safe >= last_short
        exempt = safe | np.append(self._may_be_returning, may_return[:-1])
        governed = (sizes != 0) & ~exempt & ~np.isin(output, self._node.output_limits)
        self.counts = float(sizes.astype(float).min(initial=self.counts, where=governed))
        self._last, self._may_be_returning = int(output[-1]), bool(may_return[-1])


class RelayLog:
    """What a relay did. Going safe may cut a pulse short and drops what is owed, and so does a
    power cut, so this starts afresh at each."""

    def __init__(
        self, node: NodeConfig, follows_frames: bool = False, boots: Collection[int] = ()
    ) -> None:
        """`boots` are the ticks on which the node starts again, and its windows with it."""
        self._top, self._boots = node.output_top, boots
        window = node.relay.window if node.relay else 1
        self._shortest_window = math.ceil(window / 2) if follows_frames else window
        self.extra_closings = 0
        """The most, in any span of time, beyond one for each window that the span touches."""
        self._due = -math.inf  # of the next closing, at one a window
        self._was_on = True
        self.shortest = {"on": math.inf, "off": math.inf}
        """In ticks."""
        self.most_owed = 0.0
        """The most that the on-time given was ever from that asked for, in ticks."""
        self._causes = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._owed = 0
        self._on: bool | None = None
        self._switched = math.nan

    def add(self, start: int, rows: NodeRows, output: Words) -> None:
        self._count_closings(start, rows.drive != 0)
        edges = (np.flatnonzero(np.diff(rows.causes)) + 1).tolist()
        for first, last in pairwise([0, *edges, len(output)]):
            before, self._causes = self._causes, int(rows.causes[first])
            if (self._causes and not before) or (self._causes | before) & OFF:
                self._start_afresh()
            self._add_part(start + first, rows.drive[first:last], output[first:last])

    def _count_closings(self, start: int, on: NDArray[np.bool_]) -> None:
        window = self._shortest_window
        if start in self._boots:
            self._due, self._was_on = -math.inf, True
        for tick in (start + np.flatnonzero(on & ~np.append(self._was_on, on[:-1]))).tolist():
            early = max(self._due - tick, 0)
            self.extra_closings = max(self.extra_closings, int(early // window))
            self._due = tick + early + window
        self._was_on = bool(on[-1])

    def _add_part(self, start: int, drive: Words, output: Words) -> None:
        owed = self._owed + np.cumsum(output - drive, dtype=np.int64)
        self.most_owed = max(self.most_owed, float(np.abs(owed).max()) / self._top)
        on = drive != 0
        switched = np.flatnonzero(np.diff(on, prepend=on[0] if self._on is None else self._on))
        lengths = np.diff(start + switched, prepend=self._switched)
        for name, ended in (("on", ~on[switched]), ("off", on[switched])):
            self.shortest[name] = float(np.fmin.reduce(lengths[ended], initial=self.shortest[name]))
        self._owed, self._on = int(owed[-1]), bool(on[-1])
        self._switched = float(start + switched[-1]) if len(switched) else self._switched
