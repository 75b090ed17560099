"""Frames between nodes. docs/reference/link.md is the specification. They are not authenticated."""

from quietnode.snapshot import crc16

EVENT, HEARTBEAT, QUERY, IDENTITY = range(4)
YOUNG = 16  # a sender's first sequence numbers are below this
LABEL_SIZE = 4
_SYNC = 0xA5
_LABEL = 0xC1  # of version 1
_VERSION = 1
_SIZE_MAX = 15


def encode(into: bytearray, kind: int, node: int, sequence: int, values: "list[int]") -> None:
    """Fill `into`, which has 7 bytes and 2 for each value."""
    body = len(into) - 2
    into[0] = _SYNC
    into[1] = _VERSION << 4 | kind << 2 | (body - 7) // 2
    into[2] = node
    for at in range(3, body + 1, 2):
        word = sequence if at == 3 else values[(at - 5) // 2] if at < body else crc16(into, 0, body)
        into[at] = word & 0xFF
        into[at + 1] = word >> 8


def is_new(sequence: int, last: int) -> bool:
    """Whether a sequence number is later than the last one, or that of a rebooted sender."""
    return 0 < (sequence - last) & 0xFFFF < 0x8000 or (sequence < YOUNG and last >= 2 * YOUNG)


def label(meaning: int) -> bytearray:
    """It goes just ahead of a sensor's frame, of either version, and says what its values mean."""
    data = bytearray((_LABEL, meaning & 0xFF, meaning >> 8, 0))
    data[3] = crc16(data, 0, 3) & 0xFF
    return data


def read_label(data: bytearray, at: int) -> int:
    """The meaning, or 0 for bytes that are no label."""
    if data[at] != _LABEL or data[at + 3] != crc16(data, at, at + 3) & 0xFF:
        return 0
    return data[at + 1] | data[at + 2] << 8


class Parser:
    """After `feed` returns True, the frame is in kind, node, sequence, count and values."""

    def __init__(self) -> None:
        self._window = bytearray(_SIZE_MAX)
        self.kind = self.node = self.sequence = self.count = 0
        self.values = [0] * 4

    def _word(self, at: int) -> int:
        return self._window[at] | self._window[at + 1] << 8

    def feed(self, byte: int) -> bool:
        window = self._window
        for i in range(1, _SIZE_MAX):
            window[i - 1] = window[i]
        window[_SIZE_MAX - 1] = byte
        for at in range(0, 8, 2):
            count = 4 - at // 2
            headed = window[at] == _SYNC and window[at + 1] & 0xF3 == _VERSION << 4 | count - 1
            if headed and self._word(_SIZE_MAX - 2) == crc16(window, at, _SIZE_MAX - 2):
                self.kind = window[at + 1] >> 2 & 3
                self.node = window[at + 2]
                self.sequence = self._word(at + 3)
                self.count = count
                for i in range(4):
                    self.values[i] = self._word(at + 5 + 2 * i) if i < count else 0
                return True
        return False
