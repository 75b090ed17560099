"""The drill for `controller.feedforward`.

Each run starts halfway between the limits and has the same measurement. So until a limit is met,
it differs from a run with no disturbance by the written term alone.
"""

from collections.abc import Iterator

import numpy as np

from quietloop.bindings.bench.script import SIGNALS
from quietloop.bindings.frames import Action
from quietloop.bindings.spec.feedforward import BLIND_TICKS, Feedforward
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.built.nodes import Nodes
from quietloop.verification.law.feedforward import (
    believed_counts,
    creeping,
    ticks_held,
    written_term,
)
from quietloop.verification.loops.loop import Loop

_TICKS = 3 * BLIND_TICKS
_RUNS = 6


class FeedforwardDrill:
    def __init__(self, loop: Loop, written: Feedforward, nodes: Nodes) -> None:
        self._loop, self._written, self._nodes = loop, written, nodes
        self._limits = loop.ports.output_limits or (0, loop.ports.actuator.top)
        self._rest, self._held = written.probe.counts(written.rest), ticks_held(loop)
        pid = getattr(loop, "controller", None)
        self._settling = 2 + round(getattr(pid, "metaperiod", 0) / loop.tick)
        self._ticks = _TICKS + 2 * self._held
        self.most_ticks = _RUNS * (self._ticks + 2 * self._settling)
        # Each of two runs may be held back by the least move, and by a sampler on the control.
        coarse = loop.node.min_move + (pid.delta if pid and getattr(pid, "on_control", 0) else 0)
        self._slack = 2 + 2 * coarse / loop.ports.actuator.step
        self._obeyed = True

    def failures(self) -> list[str] | None:
        """None if the node takes no commands."""
        found = list(self._failures())
        return found if self._obeyed else None

    def _failures(self) -> Iterator[str]:
        written, rest, ticks = self._written, self._rest, self._ticks
        counts = np.ptp(self._limits) / 4 * self._loop.ports.actuator.step / abs(written.gain)
        ends = believed_counts(written)
        end = max(ends, key=lambda end: abs(end - rest))
        other = rest + np.sign(end - rest) * min(
            round(counts / written.probe.step), abs(end - rest)
        )
        still = np.full(ticks, float(rest))
        calm = self._outputs(rest, still)
        moving = creeping(written, np.append(rest, np.full(ticks, other)))
        if not self._follows(self._outputs(rest, moving[1:]), calm, moving):
            yield "its output does not follow controller.feedforward"
        for broken in (0, written.probe.top):
            back = np.where(np.arange(ticks) < BLIND_TICKS, broken, other)
            if (self._outputs(rest, back) != calm).any():
                yield "a broken probe for the disturbance moves the output"
        after = self._outputs(other, still, cut=True)
        if not self._follows(after, self._outputs(rest, still, cut=True), np.append(other, still)):
            yield "after a power cut, it does not allow for how the disturbance has changed"

    def _follows(self, outputs: Floats, calm: Floats, counts: Floats) -> bool:
        """`counts` starts with the reading before. An output may be held, and come a tick late."""
        read = self._nodes.reads(self._signals(counts))[:, SIGNALS // 2].astype(float)
        term = written_term(self._written, read, self._loop.tick) / self._loop.ports.actuator.step
        low, high = self._limits
        is_free = (np.minimum(outputs, calm) > low) & (np.maximum(outputs, calm) < high)
        for tick in np.flatnonzero(np.logical_and.accumulate(is_free)):
            recent, slack = term[max(tick - self._held, 0) : tick + 2], self._slack
            slack += 0.002 * np.abs(recent).max()
            if not recent.min() - slack <= outputs[tick] - calm[tick] <= recent.max() + slack:
                return False
        return True

    def _outputs(self, before: float, after: Floats, cut: bool = False) -> Floats:
        nodes = self._nodes
        nodes.start("feeding forward")
        self._run(np.full(1, before))
        self._obeyed &= nodes.tell(Action.MANUAL, sum(self._limits) // 2)
        self._run(np.full(1, before))
        nodes.tell(Action.AUTOMATIC)
        self._run(np.full(self._settling, before))
        for station in nodes.stations if cut else ():
            nodes.reset(station)
        return self._run(after)

    def _run(self, counts: Floats) -> Floats:
        return self._nodes.run(self._signals(counts))["output"].astype(float)

    def _signals(self, counts: Floats) -> Floats:
        signals = np.zeros((len(counts), SIGNALS))
        signals[:, 0], signals[:, SIGNALS // 2] = self._loop.ports.setpoint[0], counts
        return signals
