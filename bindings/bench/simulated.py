"""The node that `simulate` and `verify` run, on a bench. It is in this process, and has no pins."""

import numpy as np

from quietloop.bindings.bench.script import RECORD, Bench, Records, Rows
from quietloop.bindings.rig import Firmware
from quietloop.bindings.simulation.node import SimulatedNode
from quietloop.bindings.spec.plan import Plan
from quietloop.bindings.targets.c import CTarget

_STILL = 0x8000


class SimulatedBench(Bench):
    where = CTarget.where
    most_ticks = 10**7

    def __init__(self, build: CTarget, firmware: Firmware, plan: Plan) -> None:
        """Its stages are made by the rig from the words, and so owe nothing to a generator."""
        self._build, board = build.twin(), plan.board
        self._build.load(firmware.rig)
        stages = self._build.stages(firmware, linked=plan.role != "combined")
        self._node = SimulatedNode(self._build, stages, plan.node, plan.place, plan.key)
        node = self._node.handle
        node.config.hash = plan.hash
        node.inputs = {"setpoint": board.setpoint, "motion": [_STILL] * len(node.inputs.motion)}
        node.disturbed = sum(1 << state for state in board.disturbance_pins)
        node.unused_bits = 16 - board.measurement_bits
        self.tick_seconds = board.tick_us / 1e6

    def apply(self, rows: Rows) -> Records:
        records, view = np.empty(len(rows), RECORD), self._build.ffi.from_buffer
        self._build.lib.ql_simulated_apply(
            self._node.handle, view(rows.tobytes()), view(records.view("u1")), len(rows)
        )
        return records
