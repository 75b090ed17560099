"""Reading a user's text however it was saved, unless it is a key."""

import codecs
import re
from pathlib import Path

from quietloop.bindings.errors import InputError

KEY_FILE = re.compile(
    r'\A\s*\{[^{}]*"kind"\s*:\s*"quietloop link key"'
    r"|\A\W*The link's key, written by `quietloop build`"
)
"""What `keygen` writes, and the source file in which `build` puts the key."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int, *, is_key: bool = False) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, of at most `limit` bytes.

    A key is refused unless one is wanted, so that no later message can quote it.
    """
    too_large = InputError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > limit:
        raise too_large
    try:
        text = decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8")
    if not is_key and KEY_FILE.match(text):
        raise misplaced_key(path)
    return text.rstrip("\x1a")


def misplaced_key(path: str | Path) -> InputError:
    return InputError(
        f"{path}: this file holds a link key, and cannot be used here. Check the order of the "
        "arguments: a key from `keygen` goes only after --key-file"
    )


def unicode_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes show one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 4 * max(even, odd) > len(start):  # UTF-16 with no mark: ASCII has a zero byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, errors: str = "strict") -> str:
    """With plain line ends, and no byte-order mark."""
    if encoding := unicode_encoding(data[:4096]):
        text = data.decode(encoding, errors)
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
