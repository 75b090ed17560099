"""The send-on-delta PI on an actuator node, which may sleep through its ramp."""

from quietnode.node.stage import RunController, effort_of
from quietnode.sod_pi_sleep import SleepingPI


class RunSleepingPI(RunController):
    def __init__(self, controller: SleepingPI) -> None:
        super().__init__(controller)
        self._pi = controller

    def idle(self) -> int:
        """Not by `idle_ticks`, whose long division takes as long as many steps."""
        output = effort_of(self._pi)
        return self._pi.ticks_within(output, output)

    def idle_within(self, low: int, high: int) -> int:
        return self._pi.ticks_within(low, high)

    def skip(self, ticks: int) -> None:
        self._pi.advance(ticks)
