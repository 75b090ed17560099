"""The drill of a node that heats and cools: an operator throws it from one to the other, while the
probe and the power fail."""

import numpy as np

from quietloop.bindings.bench.script import Op, Records
from quietloop.bindings.frames import Action
from quietloop.bindings.spec.faults import Fault
from quietloop.verification.built.nodes import Nodes
from quietloop.verification.faults.split import split_checks
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.split_log import SideLog, SplitLog

_WINDOWS = 6  # at half duty, so that a wrong mean outgrows what a relay may owe
_JUMPS = 12


class SplitDrill:
    def __init__(self, loop: Loop, nodes: Nodes) -> None:
        assert loop.node.cooling
        self._nodes, self._calm, scale = nodes, loop.ports.setpoint, loop.ports.actuator
        self._log = log = SplitLog(loop.node, scale, loop.tick)
        self._zero, self._safe = scale.counts(0.0), scale.counts(loop.node.safe_output or 0.0)
        self._ends = scale.top, 0
        edges = (scale.counts(sign * loop.node.cooling.dead_zone / 2) for sign in (1, -1))
        self._near_edges = [max(edge + by, 0) for edge in edges for by in (-1, 0, 1)]
        self._turn = max(side.window for side in log.sides) + log.changeover + 2
        """Long enough for either output to start, whatever came before."""

    @property
    def most_ticks(self) -> int:
        return (2 * (_WINDOWS + 8) + _JUMPS // 2 + len(self._near_edges)) * self._turn

    def failures(self) -> list[str] | None:
        """None if it cannot be given a manual output."""
        self._reset(erase=True)
        if not self._nodes.tell(Action.MANUAL, self._zero):
            return None
        for side, own, other in zip(self._log.sides, self._ends, self._ends[::-1], strict=True):
            self._try(side, own, other)
        for counts in self._near_edges:
            self._ask(counts, self._turn)
        random = np.random.default_rng(0)
        for jump, ticks in enumerate(random.integers(1, self._turn // 2 + 1, _JUMPS).tolist()):
            self._ask(self._ends[jump % 2], ticks)
        return [str(each.reason) for each in split_checks(self._log) if each.status == "fail"]

    def _try(self, side: SideLog, full: int, other: int) -> None:
        self._ask((full + self._zero) // 2, _WINDOWS * (side.window or 1) + self._turn)
        self._ask(full, self._turn)
        self._ask(self._zero, side.min_on + 1)
        self._ask(full, self._turn)
        self._restart(side, full)
        self._ask(other, self._turn)
        if self._nodes.sensing.can(Op.FAILED_READ):
            self._restart(side, full)
            self._note(self._nodes.run([self._calm], op=Op.FAILED_READ))
            self._ask(full, self._turn)

    def _restart(self, side: SideLog, full: int) -> None:
        """A reset, and then just long enough for that side to start, so that its min_on binds."""
        self._reset()
        self._ask(full, max(side.min_off, self._log.changeover))

    def _ask(self, output: int, ticks: int) -> None:
        self._nodes.tell(Action.MANUAL, output)
        self._note(self._nodes.hold(self._calm, ticks))

    def _reset(self, erase: bool = False) -> None:
        nodes, before = self._nodes, self._nodes.acting.ticks
        for station in nodes.stations:
            nodes.reset(station, erase)
        self._log.reset()
        if unseen := nodes.acting.ticks - before:  # some benches tick before they can listen
            self._log.add(*(np.full(unseen, each) for each in (self._safe, 0, 0, Fault.WAITING)))
        self._note(nodes.hold(self._calm, 1))

    def _note(self, records: Records) -> None:
        self._log.add(*(records[name] for name in ("output", "drive", "cooling", "faults")))
