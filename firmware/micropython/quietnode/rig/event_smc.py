"""The trigger and the sliding-mode controller joined as one node."""

from quietnode.event_smc import Law, SlidingMode
from quietnode.fixed import Gain, Output
from quietnode.reactor import Reactor
from quietnode.rig import Family, restore_both
from quietnode.trigger import Trigger


def _gains(config: "list[int]", at: int, count: int) -> "list[Gain]":
    return [Gain(config[at + 2 * i], config[at + 2 * i + 1]) for i in range(count)]


class Node(Family):
    ARGUMENTS = 16
    OUTPUTS = 2
    WORDS = 12
    SAVED_SIZE = 60

    def __init__(self, config: "list[int]") -> None:
        self._states = n = config[0]
        if not 1 <= n <= 4:
            raise ValueError("need 1 to 4 states")
        threshold, decay = Output(*config[3:6]), Gain(*config[6:8])
        weights, slopes = _gains(config, 8, n), _gains(config, 16, n)
        self.trigger = Trigger(threshold, decay, weights, slopes, config[1] != 0, config[2])
        table = [word & 0xFFFF for word in config[30:95]]
        reactor = Reactor(Gain(*config[26:28]), Gain(*config[28:30]), config[25], table)
        self._model = reactor if config[24] else None
        self.block = self._smc = SlidingMode(self._law(config))
        self._inputs = [[0] * 4 for _ in range(4)]

    def _law(self, config: "list[int]") -> Law:
        kinds = [_gains(config, 102 + 8 * kind, self._states) for kind in range(4)]
        rows = [[gains[i] for gains in kinds] for i in range(self._states)]
        layer = Gain(*config[100:102])
        return Law(Output(*config[95:98]), config[98], config[99], layer, rows, self._model)

    def retune(self, config: "list[int]") -> None:
        self._smc.retune(self._law(config))

    def _read(self, rows: "list[int]", row: int, first: int, last: int) -> "list[list[int]]":
        for i in range(first, last):
            self._inputs[i >> 2][i & 3] = rows[row + i] & 0xFFFF
        return self._inputs

    def sense(
        self, rows: "list[int]", row: int, message: "list[int]", out: "list[int]", at: int
    ) -> bool:
        inputs = self._read(rows, row, 0, 8)
        event = self.trigger.step(inputs[0], inputs[1])
        out[at + 1] = 1 if event else 0
        for i in range(4 if event else 0):
            message[i] = inputs[0][i]
        return event

    def act(
        self,
        rows: "list[int]",
        row: int,
        message: "list[int]",
        fresh: bool,
        out: "list[int]",
        at: int,
    ) -> None:
        if fresh:
            inputs = self._read(rows, row, 4, 16)
            self._smc.update(message, inputs[1], inputs[2], inputs[3])
        out[at] = self._smc.output

    def values(self) -> int:
        return self._states

    def save(self) -> bytes:
        return self.trigger.save() + self._smc.save()

    def restore(self, saved: bytes) -> None:
        restore_both(self.trigger, self._smc, saved)

    def words(self, records: "list[int]", at: int) -> None:
        self.trigger.words(records, at)
        self._smc.words(records, at + 9)
