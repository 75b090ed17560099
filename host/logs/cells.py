"""The text of a log's cells as numbers. What is ambiguous is refused, by line."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from quietloop.bindings.errors import InputError, without_keys
from quietloop.logs import stamps
from quietloop.logs.lines import BLANK
from quietloop.verification.analysis.arrays import Floats

_NUMBER = re.compile(r"[-+]?(\d{1,3}([.,']\d{3})+|\d*)([.,]\d*)?([eE][-+]?\d+)?")
_UNIT = re.compile(r"(?<=\d) ?(%[A-Za-z]{0,2}|[°o*] ?[CF]|°|[^\W\d_]{1,4}(/[^\W\d_]{1,3})?)$")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GAPS = {"unavailable", "unknown"}
_FAILURES = {"nan", "-nan", "inf", "-inf", "ovf", "null", "#n/a", "#value!", "#div/0!", *_GAPS}
_SWITCH = {"on": "1", "off": "0", "true": "1", "false": "0"}
LARGEST = 1e30


def tidy(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return text.strip(" \t'\"\u200b\ufeff")


def plain(name: str) -> str:
    """A column's name without its case, padding and quotes."""
    return " ".join(name.strip(BLANK + "#\ufeff\u200b").casefold().replace("_", " ").split())


def unit_of(text: str) -> str:
    """Of a number with its unit, such as "20.5 °C"."""
    text = tidy(text)
    found = _UNIT.search(text)
    return found[1] if found and _NUMBER.fullmatch(text[: found.start()]) else ""


def is_stamp(text: str) -> bool:
    return not _NUMBER.fullmatch(tidy(text)) and stamps.parts(tidy(text)) is not None


def is_value(text: str) -> bool:
    text = tidy(text)
    return any(map(str.isdigit, text)) and bool(
        _NUMBER.fullmatch(text) or unit_of(text) or is_stamp(text)
    )


def is_gap(text: str) -> bool:
    """Whether the logger says that it had no reading."""
    return tidy(text).casefold() in _GAPS


def is_failed(text: str) -> bool:
    return tidy(text).casefold() in _FAILURES


def same(cell: str, value: str) -> bool:
    with suppress(ValueError):
        return float(cell.replace(",", ".")) == float(value)
    return tidy(cell).casefold() == tidy(value).casefold()


@dataclass
class Column:
    """Many cells are kept as one string, since a string for each takes ten times the memory."""

    name: str
    lines: "array[int]"
    pieces: list[str] = field(default_factory=list)

    def extend(self, texts: list[str]) -> None:
        if texts:
            self.pieces.append("\n".join(texts))

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(piece.split("\n") for piece in self.pieces)

    def refuse(self, index: int, problem: str) -> InputError:
        shown = without_keys(next(islice(self, index, None)).strip())[:40]
        return InputError(f"line {self.lines[index]}, column {self.name}: {shown!r} {problem}")

    def unit(self) -> str:
        """The one that most cells carry, if any."""
        units = Counter(unit_of(text) for text in islice(self, 100) if is_value(text))
        return units.most_common(1)[0][0] if units else ""

    def holds_stamps(self) -> bool:
        values = [text for text in islice(self, 100) if is_value(text)]
        return 2 * sum(map(is_stamp, values)) > len(values)

    def numbers(self, mark: str) -> Floats:
        """With NaN for a cell that is no finite number, or that is in another unit."""
        unit = self.unit()
        values = np.concatenate([_numbers(piece, mark, unit) for piece in self.pieces])
        values[~(np.abs(values) < LARGEST)] = np.nan
        return values


def _numbers(piece: str, mark: str, unit: str) -> Floats:
    if not unit and "_" not in piece and ("," if mark == "." else ".") not in piece:
        with suppress(ValueError):
            return np.array(piece.replace(",", ".").split("\n"), float)
    group = re.compile("[.' ]" if mark == "," else "[,' ]")
    strict = re.compile(
        rf"[-+]?([1-9]\d{{0,2}}({group.pattern}\d{{3}})+|\d*)(\{mark}\d*)?([eE][-+]?\d+)?"
    )

    def number(cell: str) -> float:
        text = tidy(cell).removesuffix(unit).rstrip()
        text = _SWITCH.get(text.casefold(), text)
        with suppress(ValueError):
            return float(group.sub("", text).replace(",", ".") if strict.fullmatch(text) else "")
        return np.nan

    return np.array([number(cell) for cell in piece.split("\n")])


def decimal_mark(columns: list[Column]) -> str:
    """A point, unless the cells show that the comma is the decimal mark."""
    doubtful = None
    if not any("," in piece for column in columns for piece in column.pieces):
        return "."
    for column in columns:
        unit = column.unit()
        for index, cell in enumerate(column):
            text = tidy(cell).removesuffix(unit).rstrip()
            marks = [character for character in text if character in ".,"]
            if _MAYBE_GROUPED.fullmatch(text):
                if "," in text and not doubtful:
                    problem = "could be thousands or a decimal. Pass --decimal"
                    doubtful = column.refuse(index, problem)
            elif marks and _NUMBER.fullmatch(text.replace(" ", "")):
                return {",": ".", ".": ","}[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]
    if doubtful:
        raise doubtful
    return "."
