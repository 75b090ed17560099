"""When watched nodes were safe, at a limit or switching, gathered block by block."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quietloop.bindings.rig import Words
from quietloop.bindings.simulation.nodes import NodeRows
from quietloop.bindings.spec.node import NodeConfig


class Period(NamedTuple):
    """The ticks from `start` up to `stop`, over which a word kept one value."""

    start: int
    stop: int
    value: int


class Periods:
    """Those in which a word was not 0."""

    def __init__(self) -> None:
        self._found: list[Period] = []

    def add(self, first: int, words: Words) -> None:
        starts = np.append(0, np.flatnonzero(np.diff(words)) + 1)
        table = np.column_stack(
            [first + starts, first + np.append(starts[1:], len(words)), words[starts]]
        )
        for start, stop, value in table[table[:, 2] != 0].tolist():
            goes_on = self._found and self._found[-1][1:] == (start, value)
            self._found.append(Period(self._found.pop().start if goes_on else start, stop, value))

    def __iter__(self) -> Iterator[Period]:
        return iter(self._found)

    def at(self, tick: int) -> int:
        return next((each.value for each in self if each.start <= tick < each.stop), 0)


class NodeLog:
    def __init__(self, node: NodeConfig, faulted: bool) -> None:
        self._node, self._faulted = node, faulted
        self.causes = Periods()
        """The actuator's own reasons for being safe, as `Fault` bits."""
        self.safe = Periods()
        """In which it had a reason, and the output was in fact the safe one."""
        self.pushing = Periods()
        """The controller at its lower limit (1) or its upper (2), unless that is where the safe
        output lies or a heater is off. Kept only if a stall may be due."""
        self.returns: dict[int, int] = {}
        """For each tick that ends a safe period, the output on it."""
        self.errors: dict[int, float] = {}
        """The largest in each block, by its first tick."""
        self.readings: dict[int, list[int]] = {}
        """What sound probes would read on the first tick of each block."""
        self._was_safe = False

    def add(self, start: int, rows: NodeRows, output: Words, asked: Words, error: float) -> None:
        """`asked` is the controller's own output, ahead of any sampler."""
        node, has_cause = self._node, rows.causes != 0
        safe = has_cause & (output == node.safe)
        if split := node.split:
            if -split.cooler.least < node.safe - split.zero < split.heater.least:
                safe &= (rows.drive == 0) & (rows.cooler == 0)
        elif not node.relay or node.safe in (0, node.output_top):  # any other is switched as usual
            safe &= rows.drive == node.safe
        self.causes.add(start, rows.causes)
        self.safe.add(start, safe.astype(np.int32))
        if self._faulted and node.stall:
            low, high = node.output_limits
            low_counts = node.safe > low and not node.only_heats
            side = ((asked <= low) & low_counts) + 2 * ((asked >= high) & (node.safe < high))
            self.pushing.add(start, (side * ~has_cause).astype(np.int32))
        for index in np.flatnonzero(np.append(self._was_safe, safe[:-1]) & ~safe).tolist():
            self.returns[start + index] = int(output[index])
        self._was_safe = bool(safe[-1])
        self.errors[start] = error
