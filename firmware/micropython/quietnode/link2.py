"""Version 2 frames, which carry a tag, and their plain form for nodes with no key.

docs/reference/link.md is the specification. This module does not know whether a frame is fresh.
"""

from quietnode.snapshot import crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.cmac import Cmac

EVENT, HEARTBEAT, FAULT, RESYNC, REQUEST, COMMAND, STATUS = range(7)
SENSOR, ACTUATOR, COMBINED = range(3)
EPOCH_MAX = 0x3FFFFFFF
TAG_SIZE = 8
_SYNC, _TAGGED, _PLAIN = 0xA5, 0x20, 0x30
_HEAD_SIZE = 10
_HEARD_MAX = 8  # values in a frame that the parser finds: all but a status
WINDOW = _HEAD_SIZE + 2 * _HEARD_MAX + TAG_SIZE + 2


def put(into: bytearray, at: int, word: int) -> None:
    into[at] = word & 0xFF
    into[at + 1] = word >> 8 & 0xFF


def get(data: bytearray, at: int) -> int:
    return data[at] | data[at + 1] << 8


class Writer:
    """Writes frames of `count` values from one node, each over the last. No `cmac`, no tag."""

    def __init__(self, node: int, role: int, count: int, cmac: "Cmac | None") -> None:
        self._count, self._cmac = count, cmac
        self._frame = bytearray(_HEAD_SIZE + 2 * count + (TAG_SIZE if cmac else 0) + 2)
        self.size = len(self._frame)
        self._frame[0] = _SYNC
        self._frame[2] = node
        self._frame[3] = role << 5 | count

    def write(self, kind: int, epoch: int, sequence: int, values: "list[int]") -> bytearray:
        frame, body = self._frame, _HEAD_SIZE + 2 * self._count
        frame[1] = (_TAGGED if self._cmac else _PLAIN) | kind
        put(frame, 4, epoch)
        put(frame, 6, epoch >> 16)
        put(frame, 8, sequence)
        for i in range(self._count):
            put(frame, _HEAD_SIZE + 2 * i, values[i])
        if self._cmac:
            tag = self._cmac.tag(frame, 0, body)
            for i in range(TAG_SIZE):
                frame[body + i] = tag[i]
        put(frame, len(frame) - 2, crc16(frame, 0, len(frame) - 2))
        return frame


class Parser:
    """After `feed` returns True, the frame is in kind, node, role, count, epoch, sequence and
    values. Its tag has not been checked: it is at window[tag_at] and covers window[start:tag_at].
    """

    def __init__(self, tagged: bool) -> None:
        self._form, self._tag_size = (_TAGGED, TAG_SIZE) if tagged else (_PLAIN, 0)
        self.window = bytearray(2 * WINDOW)  # a ring, held twice so that any frame is in one piece
        self._next = self.start = self.tag_at = 0
        self.kind = self.node = self.role = self.count = self.epoch = self.sequence = 0
        self.values = [0] * _HEARD_MAX

    def feed(self, byte: int) -> bool:
        window, last = self.window, self._next + WINDOW
        window[self._next] = window[last] = byte
        self._next = (self._next + 1) % WINDOW
        self.tag_at = last - 1 - self._tag_size
        for count in range(_HEARD_MAX, 0, -1):
            at = self.tag_at - 2 * count - _HEAD_SIZE
            headed = window[at] == _SYNC and self._is_head(at, count)
            if headed and get(window, last - 1) == crc16(window, at, last - 1):
                self._read(at, count)
                return True
        return False

    def size(self) -> int:
        """Of the frame that has just ended."""
        return _HEAD_SIZE + 2 * self.count + self._tag_size + 2

    def latest(self, size: int) -> int:
        """Where in `window` the last so many bytes begin. It holds WINDOW of them."""
        return self._next + WINDOW - size

    def _is_head(self, at: int, count: int) -> bool:
        window = self.window
        fits = window[at + 1] & 0xF0 == self._form and window[at + 3] & 0x1F == count
        return fits and window[at + 7] <= EPOCH_MAX >> 24

    def _read(self, at: int, count: int) -> None:
        window = self.window
        self.start, self.count = at, count
        self.kind = window[at + 1] & 0x0F
        self.node = window[at + 2]
        self.role = window[at + 3] >> 5
        self.epoch = get(window, at + 6) << 16 | get(window, at + 4)
        self.sequence = get(window, at + 8)
        for i in range(_HEARD_MAX):
            self.values[i] = get(window, at + _HEAD_SIZE + 2 * i) if i < count else 0
