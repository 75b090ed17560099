"""A PID and then the resonance filter, as one node. It measures on every tick."""

from quietnode.fixed import Gain, Output
from quietnode.resonance import Resonance
from quietnode.rig import Family, multirate_pid, restore_both


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 3
    WORDS = 48
    SAVED_SIZE = 210

    def __init__(self, config: "list[int]") -> None:
        if not 0 <= config[7] <= 4:
            raise ValueError("need 0 to 4 modes")
        gains = [Gain(config[at], config[at + 1]) for at in range(8, 8 + 6 * config[7], 2)]
        peaks = [gains[3 * i : 3 * i + 3] for i in range(config[7])]
        self._limits = Output(*config[4:7])
        self._filter = Resonance(Gain(*config[0:2]), Gain(*config[2:4]), self._limits, peaks)
        self._first = multirate_pid.Node(config[32:])
        self._pid = self._first.block

    def retune(self, config: "list[int]") -> None:
        self._first.retune(config[32:])

    def sense(
        self, rows: "list[int]", row: int, message: "list[int]", out: "list[int]", at: int
    ) -> bool:
        message[0] = rows[row + 1] & 0xFFFF
        out[at + 1] = 1
        return True

    def act(
        self,
        rows: "list[int]",
        row: int,
        message: "list[int]",
        fresh: bool,
        out: "list[int]",
        at: int,
    ) -> None:
        out[at] = self._filter.step(self._pid.step(rows[row] & 0xFFFF, message[0]))
        low, high = self._limits.low, self._limits.high
        inside = low < out[at] < high and low < self._filter.base._ramp.counts < high
        out[at + 2] = 0 if inside and not self._pid.limited() else 1

    def manual(self, output: int) -> None:
        self._filter.manual(output)
        if self._pid._ki.mantissa:  # or it would wind up
            self._pid.manual(self._pid._held)

    def automatic(self) -> None:
        self._filter.automatic()
        self._pid.automatic()

    def save(self) -> bytes:
        return bytes(self._pid.save()) + self._filter.save()

    def restore(self, saved: bytes) -> None:
        restore_both(self._pid, self._filter, saved)

    def words(self, records: "list[int]", at: int) -> None:
        self._pid.words(records, at)
        self._filter.words(records, at + 17)
