"""The sampler and the PI joined as one node, in either placement."""

from quietnode.fixed import Gain, Output
from quietnode.rig import Family
from quietnode.snapshot import RestoreError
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

    def step(self, rows: "list[int]", row: int, records: "list[int]", at: int) -> None:
        sampler = self._sampler
        setpoint = rows[row] & 0xFFFF
        measurement = rows[row + 1] & 0xFFFF
        if self._on_control:
            command = self._pi.step(setpoint, measurement)
            event = sampler.sample(command)
        else:
            event = sampler.sample(measurement)
            command = self._pi.step(setpoint, sampler.level)
        records[at] = sampler.level if self._on_control else command
        records[at + 1] = 1 if event else 0
        records[at + 2] = sampler.level
        records[at + 3] = command

    def save(self) -> bytes:
        return self._sampler.save() + self._pi.save()

    def restore(self, saved: bytes) -> None:
        level = self._sampler.level
        try:
            self._sampler.restore(saved[:10])
            self._pi.restore(saved[10:])
        except RestoreError:
            self._sampler.level = level
            raise

    def words(self, records: "list[int]", at: int) -> None:
        records[at] = self._sampler.level
        self._pi.words(records, at + 1)
