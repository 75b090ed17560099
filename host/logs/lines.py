"""The lines of a text log, read in pieces however it was saved."""

import codecs
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from quietloop.bindings.errors import InputError
from quietloop.files import unicode_encoding

BLANK = " \t,;|\xa0\"'"
LONGEST_LINE = 1 << 21  # characters
_PIECE = 1 << 20
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_FENCE = re.compile(r"```\w*")  # as copied from a chat or a README
_TORN_CHARACTER = re.compile(rb"[\xc0-\xff][\x80-\xbf]{0,2}\0|\0[\x80-\xbf]{1,3}")
_LONGEST_CELL = 50  # lines
_OPENS_A_CELL = re.compile(r'(^|[,;\t| ])"([^"]|"")*+$')
_CLOSES_A_CELL = re.compile(r'([^"]|"")*+"($|[,;\t| ])')
_STARTS_A_ROW = re.compile(r"\s*[-+]?\d[-+\d.:/TZ ]*+[,;\t|]\s*[-+]?\d")

Line = tuple[int, str]
"""Its number in the file, and its text."""


@dataclass
class LeftOut:
    """Lines that are no part of the table. Each pass over the file lists them afresh."""

    reason: str
    lines: "array[int]" = field(default_factory=lambda: array("i"))


class TextLog:
    """Each pass over it starts again at the top, and leaves out blank and damaged lines."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.damaged = LeftOut("NUL bytes, such as a power cut leaves")
        start = file.read(4096)
        known = unicode_encoding(start.partition(bytes(4))[0])  # no encoding has four in a row
        self._padding = 0 if known else _padding(start)
        if not self._decodes_as(known or "utf-8"):
            if known:
                raise _not_text()
            self._decodes_as("cp1252", "replace")

    def _decodes_as(self, encoding: str, errors: str = "strict") -> bool:
        self._encoding = encoding
        self._file.seek(0)
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        unfinished, has_nul = 0, False
        try:
            while piece := self._file.read(_PIECE):
                if encoding == "utf-8" and b"\0" in piece:
                    piece = _TORN_CHARACTER.sub(b"\0", piece)
                text = decoder.decode(piece)
                if "\0" in text:
                    text, has_nul = text.replace("\0", ""), True
                    if 100 * len(_CONTROL.findall(text)) > len(text):
                        raise _not_text()
                unfinished = _last_line_length(text, unfinished)
            decoder.decode(b"", final=not has_nul)
        except UnicodeDecodeError:
            return False
        return True

    def __iter__(self) -> Iterator[Line]:
        return _join_quoted(self.physical_lines())

    def physical_lines(self) -> Iterator[Line]:
        self._file.seek(0)
        if self._file.read(3) != codecs.BOM_UTF8:
            self._file.seek(0)
        del self.damaged.lines[:]
        text = io.TextIOWrapper(self._file, self._encoding, "replace")
        try:
            for number, raw in enumerate(text, 1):
                line = raw.strip("\ufeff\n\x1a")
                if "\0" in line:
                    line = self._undamaged(number, line, whole=raw.endswith("\n"))
                if line.startswith("`") and _FENCE.fullmatch(line):
                    continue
                if line.strip(BLANK) or line.count('"') % 2:
                    yield number, line
        finally:
            if not self._file.closed:
                text.detach()

    def _undamaged(self, number: int, line: str, whole: bool) -> str:
        """What touches the NUL bytes may be part of a row, such as 5 of 50.8, so it goes too."""
        is_padded = line.count("\0") <= self._padding
        if is_padded and (whole or not line.endswith("\0") or not line.strip("\0")):
            return line.replace("\0", "")
        if number == 1 and "\0" not in (rest := line.lstrip("\0")) and not re.search(r"\d", rest):
            return rest  # a header
        self.damaged.lines.append(number)
        return ""


def _padding(start: bytes) -> int:
    """The most NUL bytes that a sound line has, where a logger ends or pads its text with them."""
    counts = [line.count(0) for line in start.split(b"\n")[:-1]]
    return max(counts) if 2 * sum(map(bool, counts)) > len(counts) > 2 else 0


def _last_line_length(text: str, begun: int) -> int:
    """Of a piece whose first line had `begun` characters in the pieces before."""
    ends = [text.find(end) for end in "\r\n" if end in text]
    if begun + min(ends, default=len(text)) > LONGEST_LINE:
        raise InputError(f"this is not a table: it has a line of over {LONGEST_LINE:,} characters")
    return len(text) - 1 - max(map(text.rfind, "\r\n")) if ends else begun + len(text)


def _not_text() -> InputError:
    return InputError("this is not a text file. Save it as UTF-8 or as .xlsx")


def _join_quoted(lines: Iterator[Line]) -> Iterator[Line]:
    """Makes one line of a row with a quoted line break. A stray quote swallows no other row."""
    held: list[Line] = []
    for number, line in lines:
        if not held and '"' not in line:
            yield number, line
            continue
        if held and (len(held) > _LONGEST_CELL or _STARTS_A_ROW.match(line)):
            yield from held
            held = []
        odd = line.count('"') % 2
        if held and odd and _CLOSES_A_CELL.match(line):
            yield held[0][0], " ".join([*(text for _, text in held), line])
            held = []
        elif held or (odd and _OPENS_A_CELL.search(line)):
            held.append((number, line))
        elif line.strip(BLANK):
            yield number, line
    yield from held
