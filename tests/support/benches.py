"""A loop's node as `build` writes it, and the desktop bench that runs it."""

from typing import NamedTuple

import numpy as np

from quietloop.bindings.bench.desktop import CBench, MicroPythonBench
from quietloop.bindings.bench.script import Op, Wires, call
from quietloop.bindings.spec.plan import Plan
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.wiring import Wiring

POWER_ON = np.concatenate([call(Op.ERASE), call(Op.RESET)])


class Built(NamedTuple):
    board: str
    plan: Plan
    files: dict[str, bytes]

    def edited(self, name, old, new):
        text = self.files[name].decode()
        assert text.count(old) == 1, f"{old!r} should stand once in {name}"
        return self._replace(files=self.files | {name: text.replace(old, new).encode()})

    def bench(self, flags=()):
        """`flags` are for a C compiler."""
        wires = Wires.of(self.plan.board)
        if self.board == "c":
            return CBench(self.files, wires, flags=flags)
        return MicroPythonBench(self.files, wires)

    def outputs(self, rows, flags=()):
        """The output after each of these rows, from a first start."""
        with self.bench(flags) as bench:
            assert bench.apply(POWER_ON)["done"].all()
            return bench.apply(rows)["output"]


def built(loop, board, role="combined", key=None):
    """`board` is "c" or "micropython"."""
    wiring = Wiring(loop, role, board, BOARDS[board].hardware, key)
    return Built(board, plan_of(wiring), dict(BOARDS[board].make(wiring).files))
