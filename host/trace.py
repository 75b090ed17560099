"""A run's signals on their way out: whole to a CSV file, or thinned for a plot."""

from collections import defaultdict
from typing import BinaryIO

import numpy as np

from quietloop.verification.analysis.plant import Floats
from quietloop.verification.loop import Loop
from quietloop.verification.run import Block

_BUCKETS = 5000


class CsvWriter:
    def __init__(self, loop: Loop, file: BinaryIO) -> None:
        self._loop, self._file = loop, file

    def __call__(self, block: Block) -> None:
        time = (block.start + np.arange(len(block.y))) * self._loop.tick
        columns = {"time": time, **self._loop.traces(block), "event": block.outputs[1]}
        if not block.start:
            self._file.write(",".join(columns).encode() + b"\n")
        row = ",".join(["%.12g"] * len(columns)) + "\n"
        values = np.column_stack(list(columns.values())).ravel().tolist()
        self._file.write((row * len(time) % tuple(values)).encode())


class Trace:
    """Keeps each signal's lowest and highest point in each of a fixed number of time buckets,
    which draws the same picture as every tick would."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._stride = -(-loop.timeline.ticks // _BUCKETS)
        self._points: dict[str, list[Floats]] = defaultdict(list)
        self._last_event = np.nan

    def __call__(self, block: Block) -> None:
        ticks = block.start + np.arange(len(block.y))
        for name, values in self._loop.traces(block).items():
            self._keep(name, ticks, values)
        fired = ticks[block.outputs[1] != 0]
        if len(fired):
            self._keep("gap", fired, np.diff(fired, prepend=self._last_event) * self._loop.tick)
            self._last_event = fired[-1]

    def _keep(self, name: str, ticks: "np.typing.NDArray[np.intp]", values: Floats) -> None:
        if self._stride > 2:
            bucket = ticks // self._stride
            ranked = np.lexsort((values, bucket))
            firsts = np.flatnonzero(np.diff(bucket, prepend=-1))
            kept = np.union1d(ranked[firsts], ranked[firsts - 1])
            ticks, values = ticks[kept], values[kept]
        self._points[name].append(np.array([ticks * self._loop.tick, values]))

    def __getitem__(self, name: str) -> Floats:
        """(times, values). "gap" has, for each event, the time since the one before."""
        return np.hstack([np.empty((2, 0)), *self._points[name]])
