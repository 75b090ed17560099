"""Reading an AVR's images: Intel HEX, which is what gets flashed, and ELF, which has the names."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from quietloop.bindings.errors import InputError

FLASH_BYTES = 32768
_DATA, _END, _SEGMENT, _LINEAR = 0, 1, 2, 4  # the kinds of HEX record
_SYMBOL_TABLE = 2  # a kind of ELF section


@contextmanager
def _reading(path: Path) -> Iterator[bytes]:
    try:
        yield path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
    except (ValueError, IndexError, struct.error):
        raise InputError(f"{path}: it is damaged, or is not for an Uno. Build it again") from None


def _hex_parts(content: bytes) -> Iterator[tuple[int, bytes]]:
    for line in content.decode("ascii").split():
        record = bytes.fromhex(line[1:])
        size, address, kind = struct.unpack_from(">BHB", record)
        data = record[4:-1]
        if line[0] != ":" or len(data) != size or sum(record) % 256:
            raise ValueError
        if kind in (_SEGMENT, _LINEAR) and any(data):  # what follows lies beyond the flash
            raise ValueError
        if kind == _DATA:
            yield address, data
        if kind == _END:
            return
    raise ValueError


def _elf_parts(elf: bytes) -> Iterator[tuple[int, bytes]]:
    table, size, count = struct.unpack_from("<28xI10xHH", elf)
    for at in range(table, table + size * count, size):
        offset, address, length = struct.unpack_from("<4xI4xII", elf, at)
        if address < FLASH_BYTES:
            yield address, elf[offset : offset + length]


def flash_of(*images: Path) -> bytes:
    """The whole flash of a chip that was erased and then given these .hex or .elf files."""
    flash = bytearray(b"\xff" * FLASH_BYTES)
    for path in images:
        with _reading(path) as content:
            for address, data in (_elf_parts if path.suffix == ".elf" else _hex_parts)(content):
                memoryview(flash)[address : address + len(data)] = data
    return bytes(flash)


def constant(image: Path, name: str) -> bytes | None:
    """The bytes of a named constant in an .elf file, if it has one."""
    with _reading(image) as elf:
        if not elf.startswith(b"\x7fELF\x01"):
            raise ValueError
        table, size, count = struct.unpack_from("<32xI10xHH", elf)
        sections = [struct.unpack_from("<4xI4x4I", elf, table + i * size) for i in range(count)]
        [(start, length, link)] = (each[2:] for each in sections if each[0] == _SYMBOL_TABLE)
        names = sections[link][2]
        for at, address, size, section in struct.iter_unpack("<3I2xH", elf[start : start + length]):
            if elf.startswith(f"{name}\0".encode(), names + at):
                _, base, offset, *_ = sections[section]
                return elf[offset + address - base :][:size]
    return None
