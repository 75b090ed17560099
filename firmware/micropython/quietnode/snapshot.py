"""Saved state: the envelope that every block uses. docs/reference/firmware.md gives the layout."""

VERSION = 1
DAMAGED = -2
UNKNOWN_VERSION = -3
FOREIGN = -4


class RestoreError(ValueError):
    """Saved state was refused. Its arguments are a reason and the C status code."""


def damaged() -> RestoreError:
    return RestoreError("saved state is damaged", DAMAGED)


def crc16(data: "bytes | bytearray", start: int = 0, stop: int = -1) -> int:
    """CRC-16/CCITT-FALSE, of part of the data if asked, without allocating."""
    crc = 0xFFFF
    for i in range(start, len(data) if stop < 0 else stop):
        top = crc >> 8 ^ data[i]  # eight steps of the division by x^16 + x^12 + x^5 + 1, at once
        top ^= top >> 4
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF
    return crc


def _pack(words: "list[int]", size: int) -> bytes:
    return bytes([(word >> (8 * i)) & 0xFF for word in words for i in range(size)])


def fingerprint(config: "list[int]") -> int:
    return crc16(_pack(config, 4))


def write(kind: int, config: "list[int]", words: "list[int]") -> bytes:
    body = bytes([VERSION, kind]) + _pack([fingerprint(config)], 2) + _pack(words, 4)
    return body + _pack([crc16(body)], 2)


def read(saved: "bytes | bytearray", kind: int, config: "list[int]", count: int) -> "list[int]":
    """The words of a snapshot. The caller still checks their ranges."""
    saved = bytes(saved)
    if len(saved) < 6 or saved[-2:] != _pack([crc16(saved[:-2])], 2):
        raise damaged()
    if saved[0] != VERSION:
        raise RestoreError("saved state has an unknown format", UNKNOWN_VERSION)
    if saved[:4] != write(kind, config, [])[:4] or len(saved) != 6 + 4 * count:
        raise RestoreError("saved state is from another configuration", FOREIGN)
    words = []
    for i in range(4, 4 + 4 * count, 4):
        top = (saved[i + 3] ^ 0x80) - 0x80
        if not -0x40 <= top < 0x40:  # no state word is this large, and some ports cannot hold it
            raise damaged()
        words.append(top * 0x1000000 + (saved[i + 2] << 16 | saved[i + 1] << 8 | saved[i]))
    return words
