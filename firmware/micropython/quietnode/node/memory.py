"""What a node keeps through a power cut, and when it writes.

docs/reference/firmware.md gives the record.
"""

from quietnode.link2 import get, put
from quietnode.node.stage import IDLE_MAX
from quietnode.node.state import State
from quietnode.store import EXACT, FLAWED, IGNORED, Storage, Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.node.control import Control

RECORD_SIZE = 32
_VERSION = 1
_SPARE_WRITES = 8
_RESERVED_WRITES = 4  # of those, which the count toward a stall leaves alone
_REST = 512  # the share of save_every that follows a save before one that is not urgent
_MOST_TRIES = 8  # at one save
MARK, SESSION = 4, 8  # offsets in `link`, after 4 bytes for the key and the id
MARK_LEAP = 32  # a mark that is moved by more epochs than this is written twice
_FLAGS, _MANUAL_OUTPUT, _HASH, _SETPOINT, _INTEGRALS, _LINK = 1, 2, 4, 8, 16, 20  # offsets
_MOVING = 10  # in place of a second set-point
_HAS_CONTROL, _HAS_SETPOINT, _MANUAL, _STALLED, _TIMED, _PUSHING = 1, 2, 4, 8, 16, 32
_SCALED = 64  # the hash covers the scales, which that of an earlier release does not


def get_pair(saved: bytearray, at: int) -> int:
    return get(saved, at + 2) << 16 | get(saved, at)


def put_pair(saved: bytearray, at: int, value: int) -> None:
    put(saved, at, value)
    put(saved, at + 2, value >> 16)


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
        self.failed = False  # the last save did not read back
        self.settled = 0  # the latest mark that did
        self.twice = False  # the next save needs two copies

    def start(self, node: State, control: "Control | None", keyed: bool = False) -> None:
        self._node, self._control, link = node, control, self.link
        # The time left in manual mode, or the count toward a stall, takes 4 unused bytes.
        self._count_at = _SETPOINT + 4 if node.settings.values <= 2 else _INTEGRALS
        self.lost = self._store.has_lost()
        stale = self._store.load(self._record) and self._record[0] == _VERSION and self._read()
        if self.lost:  # as far as one record can be ahead of the one before
            put_pair(link, MARK, get_pair(link, MARK) + MARK_LEAP)
            put_pair(link, SESSION, get_pair(link, SESSION) + 1)
            self.twice = True
        self._note_integrals()
        if stale and not keyed:  # with a key, the guard is about to write
            self.save()

    def _read(self) -> bool:
        """Returns whether the record must be replaced. One that another configuration left would
        come back to life with that, and one that is flawed has no room for a second flaw.
        Manual time that is taken up must be taken off it, and a profile must be counted."""
        settings, control, record = self._node.settings, self._control, self._record
        self.link[:] = record[_LINK:]
        if not record[_FLAGS] & _HAS_CONTROL:
            return False
        left_out = 0 if record[_FLAGS] & _SCALED else settings.scales
        own = settings.hash[0], settings.hash[1] ^ left_out
        if not control or (get(record, _HASH + 2), get(record, _HASH)) != own:
            return True
        self._read_control(control)
        if self.lost and control.manual:  # what was lost may have cancelled it
            control.manual_output = settings.limit(settings.safe_output)
        if control.moving and control.moving.unsaved:
            return True
        return self.lost or control.manual_left != 0 or not self._store.is_sound()

    def _note_integrals(self) -> bool:
        """Bring the copy up to date, and return whether they have moved."""
        self._node.controller.integrals(self._latest)
        if self._control and self._control.feedforward:  # its controllers have one integral
            self._latest[1] = self._control.feedforward.lagged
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
        for i in range(self._node.settings.values):
            control.setpoint[i] = get(record, _SETPOINT + 2 * i)
        if control.moving:
            control.moving.restore(get(record, _MOVING), self.lost)
        at = self._count_at
        if at != _INTEGRALS or not record[_FLAGS] & (_TIMED | _PUSHING):
            self._node.controller.preset([get(record, _INTEGRALS), get(record, _INTEGRALS + 2)])
            if control.feedforward:
                control.feedforward.preset(get(record, _INTEGRALS + 2))
        if record[_FLAGS] & _TIMED:
            control.timed, control.manual_left = True, get_pair(record, at) & IDLE_MAX
        elif control.stall and record[_FLAGS] & _PUSHING:
            control.stall.restore(record[at + 2], get(record, at))

    def _write_control(self, control: "Control") -> None:
        record = self._record
        record[_FLAGS] = _HAS_CONTROL | (_HAS_SETPOINT if control.has_setpoint else 0)
        record[_FLAGS] |= (_MANUAL if control.manual else 0) | (_STALLED if control.stalled else 0)
        record[_FLAGS] |= _SCALED if self._node.settings.scales else 0
        put(record, _MANUAL_OUTPUT, control.manual_output)
        for i in range(4 if control.has_setpoint else 0):
            put(record, _SETPOINT + 2 * i, control.setpoint[i])
        for i in range(2):
            put(record, _INTEGRALS + 2 * i, self._integrals[i])
        if control.moving:
            put(record, _MOVING, control.moving.store())
        if control.timed:  # as it will be at the next save, so that a power cut never adds to it
            record[_FLAGS] |= _TIMED
            put_pair(record, self._count_at, max(control.manual_left - self._save_every, 0))
        elif control.stall and control.stall.kept:
            record[_FLAGS] |= _PUSHING
            put(record, self._count_at, control.stall.start[0])
            put(record, self._count_at + 2, control.stall.kept)

    def save(self) -> None:
        node, control, record = self._node, self._control, self._record
        for i in range(RECORD_SIZE):
            record[i] = 0 if i < _LINK else self.link[i - _LINK]
        record[0] = _VERSION
        if control:
            self._note_integrals()
            self._write_control(control)
            control.unsaved = False
            if control.stall:
                control.stall.outdated = False
        put(record, _HASH, node.settings.hash[1])
        put(record, _HASH + 2, node.settings.hash[0])
        self.failed = not self._make_good()
        if not self.failed:
            self.settled, self.twice = get_pair(self.link, MARK), False
        self._age = 0

    def _make_good(self) -> bool:
        """Write the record, to further slots if need be, and return whether it holds."""
        copies, halves = 2 if self.twice else 1, 0  # a flawed copy is worth half an exact one
        for _ in range(_MOST_TRIES):
            self._store.save(self._record)
            result = self._store.confirm()
            halves += 2 if result == EXACT else 1 if result == FLAWED else 0
            if halves >= 2 * copies or result == IGNORED:
                break
        return halves >= copies

    def save_change(self, control: "Control") -> None:
        """If there is one, and the budget of writes allows."""
        if control.unsaved and self._spare:
            self._spare -= 1
            self.save()
        elif control.moving and control.moving.spend_write():
            self.save()

    def idle_ticks(self, control: "Control") -> int:
        """On which `tick` would only count."""
        if self._spare and (control.unsaved or (control.stall and control.stall.outdated)):
            return 0
        return self._save_every - 1 - max(self._age, self._earning)

    def skip(self, ticks: int) -> None:
        self._age += ticks
        self._earning += ticks

    def tick(self, control: "Control") -> None:
        self._age += 1
        self._earning += 1
        if self._earning >= self._save_every:
            self._earning = 0
            self._spare = min(self._spare + 1, _SPARE_WRITES)
        self.save_change(control)
        stall, is_free = control.stall, self._spare and self._age > self._save_every // _REST
        if stall and (
            (self._spare > _RESERVED_WRITES and stall.keep()) or (stall.outdated and is_free)
        ):
            self._spare -= 1
            self.save()
        if self._age >= self._save_every:
            self._age = 0
            if self._note_integrals() or self.failed or control.timed:
                self.save()
