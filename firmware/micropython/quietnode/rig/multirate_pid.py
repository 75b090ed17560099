"""The multirate PID on the rig."""

from quietnode.fixed import Gain, Output
from quietnode.multirate_pid import PID
from quietnode.node.multirate_pid import SendPeriodically
from quietnode.node.stage import RunController, Stage
from quietnode.rig import Family


def _tuning(config: "list[int]") -> "tuple[Gain, Gain, Gain, Output, int]":
    kp, ki, kd = Gain(*config[5:7]), Gain(*config[7:9]), Gain(*config[9:11])
    return kp, ki, kd, Output(*config[11:14]), config[14]


def make_pid(config: "list[int]") -> PID:
    return PID(config[:5], *_tuning(config))


def retune_pid(pid: PID, config: "list[int]") -> None:
    if config[:5] != pid.periods:
        raise ValueError("the periods cannot change")
    pid.retune(*_tuning(config))


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 4
    WORDS = 17
    SAVED_SIZE = 74

    def __init__(self, config: "list[int]") -> None:
        self._pid = make_pid(config)
        super().__init__(SendPeriodically(1), RunController(self._pid), [self._pid])

    def linked_sensing(self) -> Stage:
        return SendPeriodically(self._pid.periods[0])

    def linked_acting(self) -> Stage:
        from quietnode.node.framed_pid import RunPidOnFrames  # a micro:bit's rig has no room for it

        return RunPidOnFrames(self._pid)

    def retune(self, config: "list[int]") -> None:
        retune_pid(self._pid, config)

    def observe(self, out: "list[int]", at: int) -> None:
        """The event is the PID's own taking of a measurement, which restarts that task's wait."""
        pid = self._pid
        out[at + 1] = 1 if pid._wait[0] == pid.periods[0] - 1 else 0
        out[at + 2] = 1 if pid.limited() else 0
        out[at + 3] = pid.idle_ticks()

    def sleep(self, ticks: int) -> int:
        return self._pid.skip(ticks)

    def words(self, records: "list[int]", at: int) -> None:
        self._pid.words(records, at)
