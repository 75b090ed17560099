"""A bench whose node has a `signals.sensor`, made to look like one whose node has none."""

from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.bindings.bench.script import SIGNALS, Bench, Op, Records, Rows
from quietloop.bindings.probes.probe import LINEARISED_BITS, Probe


class ProbedBench(Bench):
    """Rows hold readings, and the node's converter is given the codes that should make them. For a
    failed read it is given an open probe, a shorted one, and the nearest codes that count as such,
    in turn."""

    def __init__(self, bench: Bench, probe: Probe) -> None:
        self._bench, unused = bench, LINEARISED_BITS - probe.bits
        self.where, self.shows, self.patient = bench.where, bench.shows, bench.patient
        self.most_ticks, self.drive_slack = bench.most_ticks, bench.drive_slack
        self.lacks = bench.lacks - {Op.FAILED_READ}
        every = np.arange(probe.top + 1)
        codes = every if probe.is_digital else np.unique(bench.reads(every << unused) >> unused)
        sound = codes[np.isin(codes, probe.codes)]
        self._readings, first = np.unique(probe.readings[sound - probe.codes[0]], return_index=True)
        self._words = sound[first] << unused
        below, above = codes[codes < sound[0]], codes[codes > sound[-1]]
        self._broken = cycle(np.array([below[0], above[-1], below[-1], above[0]]) << unused)

    def _nearest(self, counts: ArrayLike) -> NDArray[np.intp]:
        halfway = (self._readings[1:] + self._readings[:-1]) / 2
        return np.asarray(np.searchsorted(halfway, np.asarray(counts)))

    def reads(self, counts: ArrayLike) -> NDArray[np.int64]:
        """Of rows of signals, only the first column is the probe's."""
        given = np.asarray(counts)
        if given.ndim < 2:
            return np.asarray(self._readings[self._nearest(given)])
        read = np.array(self._bench.reads(given))
        read[:, 0] = self.reads(given[:, 0])
        return read

    def apply(self, rows: Rows) -> Records:
        rows, words = rows.copy(), rows["data"].copy().view("<u2")
        ticks, failed = rows["op"] == Op.TICK, rows["op"] == Op.FAILED_READ
        words[ticks, 0] = self._words[self._nearest(words[ticks, 0])]
        words[failed, 0] = [next(self._broken) for _ in range(failed.sum())]
        words[failed, SIGNALS // 2] = 0  # in such a row, a disturbance cannot be read either
        rows["data"], rows["op"][failed] = words.view("u1"), Op.TICK
        records = self._bench.apply(rows)
        self.tick_seconds = self._bench.tick_seconds
        return records

    def close(self) -> None:
        self._bench.close()
