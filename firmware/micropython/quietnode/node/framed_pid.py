"""The multirate PID on an actuator node, where its schedule follows the sensor's frames."""

from quietnode.multirate_pid import PID
from quietnode.node.stage import Inputs, RunController


class RunPidOnFrames(RunController):
    """ql_multirate_pid_stages.h gives the rules."""

    def __init__(self, controller: PID) -> None:
        super().__init__(controller)
        self._pid = controller
        self._half = controller.periods[0] >> 1
        self._waited = 0
        self._slips = self._missed = False

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        pid = self._pid
        if fresh and not pid.needs_measurement():
            self._slips = True
            if self._missed or pid._wait[0] <= self._half:
                self._catch_up()
        if not fresh and self._patience():
            self._waited += 1
            return pid._held
        if pid.needs_measurement():
            self._waited, self._missed = 0, not fresh
        return pid.step(inputs.setpoint[0], message[0])

    def beat(self) -> int:
        period = self._pid.periods[0]
        return period if self._pid._wait[0] == period - 1 and not self._missed else 0

    def idle(self) -> int:
        return self._patience() or self._pid.idle_ticks()

    def skip(self, ticks: int) -> None:
        if self._patience():
            self._waited += ticks
        else:
            self._pid.skip(ticks)

    def _patience(self) -> int:
        """For how many more ticks the schedule stands still, if no frame comes."""
        waits = self._slips and not self._missed and self._pid.needs_measurement()
        return self._half - self._waited if waits else 0

    def _catch_up(self) -> None:
        """Run what is due before the next reading. None of it reads a step's arguments."""
        pid = self._pid
        pid.skip(0xFFFF)
        while not pid.needs_measurement():
            pid.step(0, 0)
            pid.skip(0xFFFF)
