"""The multirate PID as a node. Its event is a measurement taken."""

from quietnode.fixed import Gain, Output
from quietnode.multirate_pid import PID
from quietnode.rig import Family


def _tuning(config: "list[int]") -> "tuple[Gain, Gain, Gain, Output, int]":
    kp, ki, kd = Gain(*config[5:7]), Gain(*config[7:9]), Gain(*config[9:11])
    return kp, ki, kd, Output(*config[11:14]), config[14]


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 4
    WORDS = 17
    SAVED_SIZE = 74

    def __init__(self, config: "list[int]") -> None:
        self.block = self._pid = PID(config[:5], *_tuning(config))

    def retune(self, config: "list[int]") -> None:
        if config[:5] != self._pid.periods:
            raise ValueError("the periods cannot change")
        self._pid.retune(*_tuning(config))

    def step(self, rows: "list[int]", row: int, records: "list[int]", at: int) -> None:
        pid = self._pid
        records[at + 1] = 1 if pid.needs_measurement() else 0
        records[at] = pid.step(rows[row] & 0xFFFF, rows[row + 1] & 0xFFFF)
        records[at + 2] = 1 if pid.limited() else 0
        records[at + 3] = pid.idle_ticks()

    def sleep(self, ticks: int) -> int:
        return self._pid.skip(ticks)
