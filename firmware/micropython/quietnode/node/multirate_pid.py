"""The multirate PID's sensing stage. Its acting stage is `RunController` or `RunPidOnFrames`."""

from quietnode.node.stage import Inputs, Stage


class SendPeriodically(Stage):
    """On a sensor node the period is that of the PID's error task. Beside the PID it is 1."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._wait = 0

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        due = self._wait == 0
        if due:
            self._wait = self._period
            message[0] = inputs.measurement[0]
        self._wait -= 1
        return due
