"""A run's signals on their way out: whole to a CSV file or to arrays, or thinned for a plot."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import BLOCK, Block
from quietloop.verification.loops.running import traces_of

_BUCKETS = 5000


def _columns(loop: Loop, block: Block) -> dict[str, NDArray[Any]]:
    time = (block.start + np.arange(len(block.y))) * loop.tick
    return {
        "time": time,
        **traces_of(loop, block),
        "event": block.outputs[1],
        **_of_nodes(loop, block),
    }


def _of_nodes(loop: Loop, block: Block) -> dict[str, NDArray[Any]]:
    """Each column is there only if the loop has what it tells of."""
    if not (rows := block.node):
        return {}
    columns: dict[str, NDArray[Any]] = {"safe": (rows.causes != 0).astype(np.int32)}
    if loop.faults:
        lasting = any(each.start <= block.start < each.stop for each in loop.faults)
        columns["fault"] = np.full(len(block.y), lasting, np.int32)
    if any(each.of_probe for each in loop.faults):
        sensor = loop.ports.sensors[0]
        columns["reading"] = sensor.low + rows.reading * sensor.step
    if loop.node.cooling:
        top = loop.ports.actuator.top
        columns |= {"heater": rows.heater / top, "cooler": rows.cooler / top}
    elif loop.node.relay:
        columns["relay"] = (rows.drive != 0).astype(np.int32)
    return columns


class CsvWriter:
    def __init__(self, loop: Loop, file: BinaryIO) -> None:
        self._loop, self._file = loop, file

    def __call__(self, block: Block) -> None:
        write_rows(self._file, _columns(self._loop, block), header=not block.start)


class Recorder:
    """Keeps every tick of the columns that `CsvWriter` writes."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self.columns: dict[str, NDArray[Any]] = {}

    def __call__(self, block: Block) -> None:
        for name, values in _columns(self._loop, block).items():
            if name not in self.columns:
                self.columns[name] = np.empty(self._loop.timeline.ticks, values.dtype)
            self.columns[name][block.start : block.start + len(values)] = values


def write_rows(file: BinaryIO, columns: Mapping[str, ArrayLike], header: bool) -> None:
    if header:
        file.write(",".join(columns).encode() + b"\n")
    row, table = ",".join(["%.12g"] * len(columns)) + "\n", np.column_stack(list(columns.values()))
    for part in np.array_split(table, 1 + len(table) // BLOCK):
        file.write((row * len(part) % tuple(part.ravel().tolist())).encode())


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
        for name, values in (traces_of(self._loop, block) | _of_nodes(self._loop, block)).items():
            self._keep(name, ticks, values)
        self._keep("error", ticks, block.y - block.aim)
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
