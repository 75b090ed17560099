"""The test rig: rows of integers in, records out. `ql_rig.h` defines the operations."""

import micropython

from quietnode.snapshot import RestoreError, crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STEP, _SET, _INIT, _RETUNE, _MANUAL, _AUTOMATIC, _SAVE, _RESTORE, _PEEK, _POKE = range(10)
_SLEEP = 10
_CONFIG_MAX = 134
_BAD_CONFIG = -1
_REFUSED = -16


class Family:
    """One controller family, as a whole node. Most calls go straight to its `block`."""

    ARGUMENTS = OUTPUTS = WORDS = SAVED_SIZE = 0
    message = [0] * 4
    block = None  # type: Any

    def __init__(self, config: "list[int]") -> None:
        raise NotImplementedError

    def retune(self, config: "list[int]") -> None:
        raise NotImplementedError

    def sense(
        self, rows: "list[int]", row: int, message: "list[int]", out: "list[int]", at: int
    ) -> bool:
        """Keep the message up to date, and return whether to send it."""
        raise NotImplementedError

    def act(
        self,
        rows: "list[int]",
        row: int,
        message: "list[int]",
        fresh: bool,
        out: "list[int]",
        at: int,
    ) -> None:
        raise NotImplementedError

    def values(self) -> int:
        return 1

    def step(self, rows: "list[int]", row: int, out: "list[int]", at: int) -> None:
        self.act(rows, row, self.message, self.sense(rows, row, self.message, out, at), out, at)

    def manual(self, output: int) -> None:
        self.block.manual(output)

    def automatic(self) -> None:
        self.block.automatic()

    def sleep(self, ticks: int) -> int:
        return 0

    def save(self) -> bytes:
        return bytes(self.block.save())

    def restore(self, saved: bytes) -> None:
        self.block.restore(saved)

    def words(self, records: "list[int]", at: int) -> None:
        self.block.words(records, at)


def restore_both(first: "Any", second: "Any", saved: bytes) -> None:  # noqa: ANN401
    """Two blocks that were saved one after the other: both, or neither."""
    before = first.save()
    first.restore(saved[: len(before)])
    try:
        second.restore(saved[len(before) :])
    except RestoreError:
        first.restore(before)
        raise


class Rig:
    def __init__(self, family: "type[Family]") -> None:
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
