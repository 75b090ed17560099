"""AES-128-CMAC (RFC 4493). A tag allocates nothing.

No branch depends on the key, on a message's bytes or on where two tags differ. But an interpreter
makes no promise of constant time, and two tables are indexed by the key and the data.
"""


def _twice(byte: int) -> int:
    """Times x, in AES's field."""
    return byte << 1 ^ (byte >> 7) * 0x11B


def _make_sbox() -> bytearray:
    """Each byte's inverse in the field, under AES's affine map. The powers of 3 are all but 0."""
    powers = bytearray(255)
    powers[0] = 1
    for i in range(1, 255):
        powers[i] = powers[i - 1] ^ _twice(powers[i - 1])
    sbox = bytearray(256)
    sbox[0] = 0x63
    for i in range(255):
        inverse = powers[-i]
        spread = inverse ^ inverse << 1 ^ inverse << 2 ^ inverse << 3 ^ inverse << 4
        sbox[powers[i]] = (spread ^ spread >> 8 ^ 0x63) & 0xFF
    return sbox


_SBOX = _make_sbox()
_TWICE = bytes([_twice(byte) for byte in range(256)])


def _round_keys(key: "bytes | bytearray") -> bytearray:
    keys = bytearray(key) + bytearray(160)
    constant = 1
    for at in range(16, 176, 16):
        for i in range(4):
            keys[at + i] = keys[at + i - 16] ^ _SBOX[keys[at - 4 + (i + 1) % 4]]
        keys[at] ^= constant
        constant = _twice(constant)
        for i in range(at + 4, at + 16):
            keys[i] = keys[i - 16] ^ keys[i - 4]
    return keys


def _doubled(block: bytearray) -> bytearray:
    """Times x, in the field of 128-bit blocks."""
    result = bytearray(16)
    for i in range(15):
        result[i] = (block[i] << 1 | block[i + 1] >> 7) & 0xFF
    result[15] = (block[15] << 1 ^ (block[0] >> 7) * 0x87) & 0xFF
    return result


def _add(into: bytearray, block: bytearray, key: bytearray, at: int) -> None:
    for i in range(16):
        into[i] = block[i] ^ key[at + i]


class Cmac:
    def __init__(self, key: "bytes | bytearray") -> None:
        if len(key) != 16:
            raise ValueError("a key has 16 bytes")
        self._keys = _round_keys(key)
        self._block = bytearray(16)
        self._spare = bytearray(16)
        self._encrypt()
        self._whole_key = _doubled(self._block)
        self._padded_key = _doubled(self._whole_key)

    def _encrypt(self) -> None:
        """A round is written out, a column at a time, since a call costs more than a column.

        Each goes from one buffer to the other, so the tenth ends in `_block`."""
        old, new, keys = self._block, self._spare, self._keys
        sbox, twice = _SBOX, _TWICE
        _add(old, old, keys, 0)
        for at in range(16, 176, 16):
            for i in range(0, 16, 4):  # shifting the rows makes a column of each diagonal
                a, b = sbox[old[i]], sbox[old[i + 5 & 15]]
                c, d = sbox[old[i + 10 & 15]], sbox[old[i + 15 & 15]]
                if at != 160:
                    total, first = a ^ b ^ c ^ d, a
                    a ^= total ^ twice[a ^ b]
                    b ^= total ^ twice[b ^ c]
                    c ^= total ^ twice[c ^ d]
                    d ^= total ^ twice[d ^ first]
                new[i] = a ^ keys[at + i]
                new[i + 1] = b ^ keys[at + i + 1]
                new[i + 2] = c ^ keys[at + i + 2]
                new[i + 3] = d ^ keys[at + i + 3]
            old, new = new, old

    def _finish(self, filled: int) -> None:
        if filled < 16:
            self._block[filled] ^= 0x80
        _add(self._block, self._block, self._padded_key if filled < 16 else self._whole_key, 0)
        self._encrypt()

    def tag(self, message: "bytes | bytearray", start: int, stop: int) -> bytearray:
        """The 16-byte tag of message[start:stop], in a buffer that the next call overwrites."""
        for i in range(16):
            self._block[i] = 0
        filled = 0
        for i in range(start, stop):
            if filled == 16:
                self._encrypt()
                filled = 0
            self._block[filled] ^= message[i]
            filled += 1
        self._finish(filled)
        return self._block


def tags_equal(tag: "bytes | bytearray", frame: "bytes | bytearray", at: int, size: int) -> bool:
    """Whether the first `size` bytes of the tag stand in the frame at `at`. It reads them all."""
    difference = 0
    for i in range(size):
        difference |= tag[i] ^ frame[at + i]
    return difference == 0
