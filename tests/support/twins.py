"""A built node in C and in MicroPython at once. Every record of the two must be the same.

The simulated node answers each step at once. `settle` then gives the same rows to both built nodes
in one batch, and holds their records to its own.
"""

from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from quietloop.bindings import frames
from quietloop.bindings.bench.script import RECORD, Op, call, sent, with_bytes
from quietloop.bindings.bench.simulated import SimulatedBench
from quietloop.bindings.spec.node import ROLES
from quietloop.bindings.targets.c import CTarget
from support.benches import built

KEY = bytes(range(0xF0, 0x100))
SANITIZED = ("-fsanitize=undefined", "-fno-sanitize-recover=all")


class Answer(NamedTuple):
    sent: bytes
    written: int
    done: int
    output: int
    drive: int
    faults: int
    frames: int
    """Sent by a sensor, or taken by an actuator."""
    dropped: int
    refused: int
    cooling: int


def builds(loop, role, keyed):
    """In C and in MicroPython. Their boards differ in pins, so the second is given the C's hash."""
    c, python = (built(loop, board, role, KEY if keyed else None) for board in ("c", "micropython"))
    hashes = ("0x{:04X}, 0x{:04X}".format(*divmod(each.plan.hash, 0x10000)) for each in (python, c))
    return c, python.edited("node_config.py", *hashes)


class Twins(ExitStack):
    def __init__(self, loop, c, micropython):
        super().__init__()
        self.builds, plan = (c, micropython), c.plan
        self._benches = {b.board: self.enter_context(b.bench(SANITIZED)) for b in (micropython, c)}
        self._simulated = SimulatedBench(CTarget(), loop.firmware, plan)
        self.core = self._simulated._node.handle.core
        address = frames.Address(plan.node.id, list(ROLES).index(plan.role))
        self._request = with_bytes(Op.HEAR, frames.request(address, 0, plan.key))
        self._top = 2**plan.board.measurement_bits - 1
        self._rows, self._records, self._settled = [], [], 0
        self.last, self._running, self._disturbance = None, False, 0

    def new(self):
        self._show_counters()
        self._running = False
        self.disturb(0.5)
        self._do(call(Op.ERASE))
        return self.boot()

    def boot(self):
        """Start again from the storage."""
        self._show_counters()
        self._running = self._do(call(Op.RESET)).done
        return self.last

    def cut(self, *count):
        """The storage takes so many more bytes and then loses writes; with none it is mended."""
        return self._do(call(Op.CUT, *count))

    def damage(self, address, flip=0, stick=0):
        return self._do(call(Op.DAMAGE, address, flip, stick))

    def stored(self):
        storage = self._simulated._node.handle.storage
        return bytes(storage.read(storage.context, at) for at in range(storage.size))

    def disturb(self, share):
        """Every measured disturbance from now on, as a share of the converter's scale."""
        self._disturbance = round(share * self._top)

    def tick(self, *reading):
        """With no reading, the read has failed."""
        signals = (*reading, 0, 0, 0, 0)[:4] + (self._disturbance,) * 4
        return self._do(call(Op.TICK if reading else Op.FAILED_READ, *signals))

    def hear(self, port, data):
        """`port` is Op.HEAR or Op.HEAR_BY_RADIO."""
        return self._do(with_bytes(port, bytes(data)))

    def call(self, op, *words):
        """As the user's own code would."""
        return self._do(call(op, *words))

    def _apply(self, rows):
        self._rows.append(rows)
        self._records.append(self._simulated.apply(rows))
        return self._records[-1]

    def _do(self, rows):
        records, core, faults = self._apply(rows), self.core, self.last and self.last.faults
        _, _, written, shown_faults, done, _, _, cooling = records[-1].item()
        self.last = Answer(
            sent(records),
            written,
            done,
            core.output,
            core.drive,
            shown_faults if done and rows["op"][0] not in (Op.ERASE, Op.CUT, Op.DAMAGE) else faults,
            core.events + core.heartbeats + core.repeats,
            core.dropped,
            core.refused,
            cooling,
        )
        return self.last

    def _show_counters(self):
        """No record has them, so a status is asked for before they are lost."""
        if self._running:
            assert sent(self._apply(self._request))

    def history(self, start=0):
        """The rows that it has been given and their records, from this step on."""
        steps = self._rows[start:], self._records[start:]
        return tuple(np.frombuffer(b"".join(pieces), pieces[0].dtype) for pieces in steps)

    def settle(self):
        self._show_counters()
        rows, expected = self.history(self._settled)
        self._settled = len(self._rows)
        answers = {board: bench.apply(rows) for board, bench in self._benches.items()}
        for board, records in answers.items():
            for at in np.flatnonzero(records != expected)[:1]:
                differing = [n for n in RECORD.names if np.any(records[at][n] != expected[at][n])]
                raise AssertionError(
                    f"row {at}, {Op(rows[at]['op']).name}, differs in {differing}"
                    f"\n{board}: {records[at]}\nsimulated: {expected[at]}\nrow: {rows[at]}"
                )
