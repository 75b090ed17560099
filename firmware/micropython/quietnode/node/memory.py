"""What a node keeps through a power cut, and when it writes. docs/safety.md gives the record."""

from quietnode.link2 import get, put
from quietnode.node.state import State
from quietnode.store import Storage, Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control

RECORD_SIZE = 32
_VERSION = 1
_SPARE_WRITES = 8
_FLAGS, _MANUAL_OUTPUT, _HASH, _SETPOINT, _INTEGRALS, _LINK = 1, 2, 4, 8, 16, 20  # offsets
_HAS_CONTROL, _HAS_SETPOINT, _MANUAL, _STALLED = 1, 2, 4, 8


class Memory:
    """`link` is the record's last part, which is the guard's and outlives a new configuration."""

    def __init__(self, storage: Storage, save_every: int) -> None:
        self._store = Store(storage, 0, storage.size, RECORD_SIZE)
        self._save_every = save_every
        self._record = bytearray(RECORD_SIZE)
        self.link = bytearray(RECORD_SIZE - _LINK)
        self._integrals, self._latest = [0, 0], [0, 0]  # as last saved, and as they are
        self._age = self._earning = 0  # ticks since the last write, and toward a spare one
        self._spare = _SPARE_WRITES  # writes that a change may have at once
        self.failed = False

    def start(self, node: State, control: "Control | None") -> None:
        self._node, self._control, record = node, control, self._record
        if self._store.load(record) and record[0] == _VERSION:
            self.link[:] = record[_LINK:]
            ours = (get(record, _HASH + 2), get(record, _HASH)) == node.settings.hash
            if control and record[_FLAGS] & _HAS_CONTROL and ours:
                self._read_control(control)
        self._note_integrals()

    def _note_integrals(self) -> bool:
        """Bring the copy up to date, and return whether they have moved."""
        self._node.controller.integrals(self._latest)
        moved = self._latest != self._integrals
        self._integrals[0] = self._latest[0]
        self._integrals[1] = self._latest[1]
        return moved

    def _read_control(self, control: "Control") -> None:
        record = self._record
        control.has_setpoint = bool(record[_FLAGS] & _HAS_SETPOINT)
        control.manual = bool(record[_FLAGS] & _MANUAL)
        control.stalled = bool(record[_FLAGS] & _STALLED)
        control.manual_output = get(record, _MANUAL_OUTPUT)
        for i in range(4):
            control.setpoint[i] = get(record, _SETPOINT + 2 * i)
        self._node.controller.preset([get(record, _INTEGRALS), get(record, _INTEGRALS + 2)])

    def _write_control(self, control: "Control") -> None:
        record = self._record
        record[_FLAGS] = _HAS_CONTROL | (_HAS_SETPOINT if control.has_setpoint else 0)
        record[_FLAGS] |= (_MANUAL if control.manual else 0) | (_STALLED if control.stalled else 0)
        put(record, _MANUAL_OUTPUT, control.manual_output)
        for i in range(4 if control.has_setpoint else 0):
            put(record, _SETPOINT + 2 * i, control.setpoint[i])
        for i in range(2):
            put(record, _INTEGRALS + 2 * i, self._integrals[i])

    def save(self) -> None:
        node, control, record = self._node, self._control, self._record
        for i in range(RECORD_SIZE):
            record[i] = 0 if i < _LINK else self.link[i - _LINK]
        record[0] = _VERSION
        if control:
            if not node.lost:  # a timeout has put the safe output in their place
                self._note_integrals()
            self._write_control(control)
            control.unsaved = False
        put(record, _HASH, node.settings.hash[1])
        put(record, _HASH + 2, node.settings.hash[0])
        self._store.save(record)
        self._age = 0

    def reads_back(self) -> bool:
        """Whether the storage holds `link`."""
        self.failed = not (self._store.is_sound() and self._store.load(self._record))
        for i in range(len(self.link)):
            if self._record[_LINK + i] != self.link[i]:
                self.failed = True
        return not self.failed

    def save_change(self, control: "Control") -> None:
        """If there is one, and the budget of writes allows."""
        if control.unsaved and self._spare:
            self._spare -= 1
            self.save()

    def tick(self, control: "Control") -> None:
        self._age += 1
        self._earning += 1
        if self._earning >= self._save_every:
            self._earning = 0
            self._spare = min(self._spare + 1, _SPARE_WRITES)
        self.save_change(control)
        if self._age >= self._save_every:
            self._age = 0
            if not self._node.lost and self._note_integrals():
                self.save()
