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
        self._wait = 0  # on a sensor node, ticks until the next measurement

    def retune(self, config: "list[int]") -> None:
        if config[:5] != self._pid.periods:
            raise ValueError("the periods cannot change")
        self._pid.retune(*_tuning(config))

    def sense(
        self, rows: "list[int]", row: int, message: "list[int]", out: "list[int]", at: int
    ) -> bool:
        due = self._wait == 0
        out[at + 1] = 1 if due else 0
        if due:
            message[0] = rows[row + 1] & 0xFFFF
        self._wait = (self._wait or self._pid.periods[0]) - 1
        return due

    def act(
        self,
        rows: "list[int]",
        row: int,
        message: "list[int]",
        fresh: bool,
        out: "list[int]",
        at: int,
    ) -> None:
        out[at] = self._pid.step(rows[row] & 0xFFFF, message[0])
        out[at + 2] = 1 if self._pid.limited() else 0
        out[at + 3] = self._pid.idle_ticks()

    def step(self, rows: "list[int]", row: int, out: "list[int]", at: int) -> None:
        out[at + 1] = 1 if self._pid.needs_measurement() else 0
        self.message[0] = rows[row + 1] & 0xFFFF
        self.act(rows, row, self.message, True, out, at)

    def sleep(self, ticks: int) -> int:
        return self._pid.skip(ticks)
