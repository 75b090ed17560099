"""The test rig: it drives a node's stages with rows of integers. See `ql_rig.h`."""

import micropython

from quietnode.fixed import Gain
from quietnode.node.stage import Inputs, Stage
from quietnode.snapshot import RestoreError, crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEP, _SET, _INIT, _RETUNE, _MANUAL, _AUTOMATIC, _SAVE, _RESTORE, _PEEK, _POKE = range(10)
_SLEEP = 10
_CONFIG_MAX = 161
_BAD_CONFIG = -1
_REFUSED = -16


def read_gains(config: "list[int]", at: int, count: int) -> "list[Gain]":
    return [Gain(config[at + 2 * i], config[at + 2 * i + 1]) for i in range(count)]


class Family:
    """A subclass makes the two stages from configuration words, and lists the blocks in them."""

    ARGUMENTS = OUTPUTS = WORDS = SAVED_SIZE = 0
    values = 1  # in a message

    def __init__(self, sensing: Stage, acting: Stage, blocks: "list[Any]") -> None:
        self.sensing, self.acting, self._blocks = sensing, acting, blocks
        self._inputs, self._message = Inputs([]), [0] * 4

    def retune(self, config: "list[int]") -> None:
        raise NotImplementedError

    def words(self, records: "list[int]", at: int) -> None:
        raise NotImplementedError

    def observe(self, out: "list[int]", at: int) -> None:
        """Fill the outputs after the drive and the event flag, if there are any."""

    def sleep(self, ticks: int) -> int:
        return 0

    def linked_sensing(self) -> Stage:
        """The sensing stage as it is on a node of its own."""
        return self.sensing

    def linked_acting(self) -> Stage:
        return self.acting

    def read_inputs(self, rows: "list[int]", row: int) -> Inputs:
        inputs = self._inputs
        if self.ARGUMENTS == 2:
            inputs.setpoint[0] = rows[row] & 0xFFFF
            inputs.measurement[0] = rows[row + 1] & 0xFFFF
            return inputs
        for i in range(4):
            inputs.measurement[i] = rows[row + i] & 0xFFFF
            inputs.setpoint[i] = rows[row + 4 + i] & 0xFFFF
            inputs.motion[i] = rows[row + 8 + i] & 0xFFFF
            inputs.disturbance[i] = rows[row + 12 + i] & 0xFFFF
        return inputs

    def step(self, rows: "list[int]", row: int, out: "list[int]", at: int) -> None:
        inputs = self.read_inputs(rows, row)
        event = self.sensing.sense(inputs, self._message)
        out[at] = self.acting.act(inputs, self._message, event)
        out[at + 1] = 1 if event else 0
        self.observe(out, at)

    def manual(self, output: int) -> None:
        self.sensing.manual(output)
        self.acting.manual(output)

    def automatic(self) -> None:
        self.sensing.automatic()
        self.acting.automatic()

    def save(self) -> bytes:
        return b"".join([block.save() for block in self._blocks])

    def restore(self, saved: bytes) -> None:
        """Every block, or none."""
        before = [block.save() for block in self._blocks]
        at = 0
        try:
            for i, block in enumerate(self._blocks):
                block.restore(saved[at : at + len(before[i])])
                at += len(before[i])
        except RestoreError:
            for j in range(i):
                self._blocks[j].restore(before[j])
            raise


class Rig:
    def __init__(self, family: "Any") -> None:  # noqa: ANN401 - a subclass of Family
        self.family = family
        self._config = [0] * _CONFIG_MAX
        self._slot = bytearray(family.SAVED_SIZE)
        self._nodes = []  # type: list[Family]

    def apply(self, rows: "list[int]", records: "list[int]", count: int) -> int:
        """Answer `count` rows into zeroed records. Every step runs with the heap locked.

        Returns how many rows were not steps, and so may have left garbage.
        """
        family, nodes = self.family, self._nodes
        row = at = commands = 0
        for _ in range(count):
            if rows[row] == _STEP and nodes:
                micropython.heap_lock()
                try:
                    nodes[0].step(rows, row + 1, records, at + 1)
                finally:
                    micropython.heap_unlock()
            else:
                records[at] = self._command(rows[row], rows[row + 1], rows[row + 2])
                commands += 1
            if nodes:
                nodes[0].words(records, at + 1 + family.OUTPUTS)
            row += 1 + family.ARGUMENTS
            at += 1 + family.OUTPUTS + family.WORDS
        return commands

    def _command(self, operation: int, first: int, second: int) -> int:
        try:
            if operation == _SET and 0 <= first < _CONFIG_MAX:
                self._config[first] = second
            elif operation == _PEEK and 0 <= first < len(self._slot):
                return self._slot[first]
            elif operation == _POKE and 0 <= first < len(self._slot):
                self._slot[first] = second & 0xFF
            elif operation == _INIT:
                self._nodes.clear()
                self._nodes.append(self.family(self._config))
            else:
                return self._operate(self._nodes[0], operation, first) if self._nodes else _REFUSED
        except RestoreError as error:
            return int(error.args[1])
        except ValueError:
            return _BAD_CONFIG
        return 0

    def _operate(self, node: Family, operation: int, argument: int) -> int:
        if operation == _RETUNE:
            node.retune(self._config)
        elif operation == _MANUAL:
            node.manual(argument & 0xFFFF)
        elif operation == _AUTOMATIC:
            node.automatic()
        elif operation == _SLEEP:
            return node.sleep(argument & 0xFFFF)
        elif operation == _SAVE:
            self._slot = bytearray(node.save())
            return crc16(self._slot)
        elif operation == _RESTORE:
            node.restore(bytes(self._slot))
        else:
            return _REFUSED
        return 0
