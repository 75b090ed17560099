"""The sampler and the PI joined as one node, in either placement."""

from quietnode.fixed import Gain, Output
from quietnode.rig import Family, restore_both
from quietnode.sod import Sampler
from quietnode.sod_pi import PI


def _tuning(config: "list[int]") -> "tuple[Gain, Gain, Output]":
    return Gain(*config[3:5]), Gain(*config[5:7]), Output(*config[7:10])


class Node(Family):
    ARGUMENTS = 2
    OUTPUTS = 4
    WORDS = 8
    SAVED_SIZE = 44

    def __init__(self, config: "list[int]") -> None:
        self._on_control = config[0] != 0
        self._sampler = Sampler(config[1], config[2])
        self.block = self._pi = PI(*_tuning(config))

    def retune(self, config: "list[int]") -> None:
        self._pi.retune(*_tuning(config))

    def sense(
        self, rows: "list[int]", row: int, message: "list[int]", out: "list[int]", at: int
    ) -> bool:
        value = rows[row + 1] & 0xFFFF
        if self._on_control:
            out[at + 3] = value = self._pi.step(rows[row] & 0xFFFF, value)
        event = self._sampler.sample(value)
        out[at + 1] = 1 if event else 0
        out[at + 2] = message[0] = self._sampler.level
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
        out[at] = message[0]
        if not self._on_control:
            out[at] = out[at + 3] = self._pi.step(rows[row] & 0xFFFF, message[0])

    def save(self) -> bytes:
        return self._sampler.save() + self._pi.save()

    def restore(self, saved: bytes) -> None:
        restore_both(self._sampler, self._pi, saved)

    def words(self, records: "list[int]", at: int) -> None:
        records[at] = self._sampler.level
        self._pi.words(records, at + 1)
