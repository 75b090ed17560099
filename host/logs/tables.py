"""The ways to see a log as rows of cells: separated, from the Arduino IDE, or a workbook."""

import csv
import re
import warnings
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property, partial
from itertools import islice
from statistics import median
from typing import Any, BinaryIO

from quietloop.bindings.errors import InputError
from quietloop.logs import cells, consoles
from quietloop.logs.lines import LeftOut, Line, TextLog

PREAMBLE = 100
"""Lines that may stand above the data."""
_SAMPLE = 1000  # lines from the end, where there is no title to mislead
_SHORT_SAMPLE = 5  # lines, for a log that is shorter than its title
_DELIMITERS = ("\t", ";", ",", "|", " ")
_DATE_THEN_TIME = re.compile(r"(\d[-/.]\d+[-/.]\d+) +(\d+:\d\d)")
_MONITOR_STAMP = re.compile(r"\s*(\d\d:\d\d:\d\d\.\d{3}) -> ?")
_LABEL = re.compile(r"(?:^|[,;\s])\s*([^\W\d][^:=,;\t]{0,40}?) *[:=]\s*")
_UNPACKED_BYTES = 10**9

Row = tuple[str, ...]
Numbered = tuple[int, Row]
Split = Callable[[str], Row]


@dataclass(frozen=True)
class Table:
    rows: Callable[[], Iterator[Numbered]]
    """Each call starts again at the top."""
    last: list[Row]
    labels: Row | None = None
    """The columns' names, if each row carries them in place of a header."""
    left_out: Sequence[LeftOut] = ()
    warning: str | None = None

    @cached_property
    def top(self) -> list[Numbered]:
        return list(islice(self.rows(), PREAMBLE + 1))

    @cached_property
    def width(self) -> int:
        return Counter(map(len, self.last)).most_common(1)[0][0]

    @cached_property
    def typical(self) -> list[Row]:
        return [row for row in self.last if len(row) == self.width]


def tables(file: BinaryIO, wanted: Sequence[str]) -> Iterator[Table]:
    """Each way to read the file, the plainest first."""
    is_workbook = file.read(4) == b"PK\x03\x04"
    file.seek(0)
    return _sheets(file) if is_workbook else _text_tables(TextLog(file), wanted)


def _text_tables(log: TextLog, wanted: Sequence[str]) -> Iterator[Table]:
    last = [line for _, line in deque(log, _SAMPLE)]
    if not last:
        return
    yield from _tables_like(last, log, wanted)
    if reports := _reports(last, log, wanted):
        yield reports
    elif _SHORT_SAMPLE < len(last) <= 2 * PREAMBLE:
        yield from _tables_like(last[-_SHORT_SAMPLE:], log, wanted)


def _tables_like(last: list[str], log: TextLog, wanted: Sequence[str]) -> Iterator[Table]:
    """The ways to cut every line that suit the `last` ones."""

    def table(split: Split, labels: Row | None = None) -> Table:
        def rows() -> Iterator[Numbered]:
            lines = ((number, split(line)) for number, line in log)
            return (line for line in lines if line[1])

        return Table(
            rows, [row for row in map(split, last) if row] or [("",)], labels, [log.damaged]
        )

    lone = _is_lone_column(log, wanted)
    yield table(partial(_separated, None if lone else _delimiter(last)))
    stamped = 2 * sum(bool(_MONITOR_STAMP.match(line)) for line in last) > len(last)
    bodies = [_MONITOR_STAMP.sub("", line, 1) for line in last]
    labels = Counter(tuple(_LABEL.split(body)[1::2]) for body in bodies).most_common(1)[0][0]
    split = partial(_labelled, labels) if labels else partial(_separated, _delimiter(bodies))
    if stamped:
        clock = "clock" if "time" in map(cells.plain, labels) else "time"
        yield table(partial(_from_monitor, split), (clock, *labels) if labels else None)
    elif labels:
        yield table(split, labels)


def _reports(last: list[str], log: TextLog, wanted: Sequence[str]) -> Table | None:
    """A printer's console, in which the rows are the lines that report all that is wanted."""
    names = consoles.names_in((line for _, line in log.physical_lines()), last)
    if not names:
        return None
    places = {name: consoles.place_of(name, names) for name in wanted}
    needed = [names[place] for place in places.values() if place is not None]
    labels = list(names)
    for name, place in places.items():
        if place is not None and not name.strip().isdecimal():
            unit = " (s)" if names[place].endswith(" (s)") and "(" not in name else ""
            labels[place] = name + unit
    others = LeftOut(f"no report of {', '.join(needed)}")

    def rows() -> Iterator[Numbered]:
        del others.lines[:]
        for number, line in log.physical_lines():
            report = consoles.report(line)
            if report and all(name in report for name in needed):
                yield number, tuple(report.get(name, "") for name in names)
            else:
                others.lines.append(number)

    sample = [row for _, row in islice(rows(), PREAMBLE)]
    if not sample:
        raise InputError(f"no line reports all of {', '.join(needed)}")
    return Table(rows, sample, tuple(labels), [log.damaged, others])


def _is_lone_column(lines: Iterable[Line], wanted: Sequence[str]) -> bool:
    top = (cells.plain(line) for _, line in islice(lines, PREAMBLE))
    return len(set(wanted)) == 1 and cells.plain(wanted[0]) in top


def _separated(delimiter: str | None, line: str) -> Row:
    if delimiter is None:
        return (line,)
    if delimiter == " ":
        line = _DATE_THEN_TIME.sub(r"\1T\2", line) if ":" in line else line
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        return tuple(line.split(None if delimiter == " " else delimiter))
    try:
        return tuple(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error as error:
        raise InputError(f"this is not a table: {error}") from None


def _delimiter(lines: list[str]) -> str | None:
    """The one that cuts the last lines into the largest share of values."""

    def score(delimiter: str | None) -> float:
        rows = [_separated(delimiter, line[:10_000]) for line in lines[-40:]]
        if delimiter and median(map(len, rows)) < 2:
            return -1.0
        filled = [cell for row in rows for cell in row if cell.strip()]
        return round(sum(map(cells.is_value, filled)) / max(len(filled), 1), 2)

    return max((*_DELIMITERS, None), key=score)


def _labelled(labels: Row, line: str) -> Row:
    """The serial plotter's "time:0,heater:60". A line with other labels stays one cell."""
    parts = _LABEL.split(line)
    if tuple(parts[1::2]) != labels:
        return (line,)
    return tuple(value.strip(" \t,;") for value in parts[2::2])


def _from_monitor(split: Split, line: str) -> Row:
    """The serial monitor's "01:55:00.000 -> ", as a first column that a header calls time."""
    if not (found := _MONITOR_STAMP.match(line)):
        return (line,)
    if not (body := line[found.end() :]).strip():
        return ()
    row = split(body)
    if any(cells.is_value(cell) or cells.is_failed(cell) for cell in row):
        return (found[1], *row)
    return ("clock" if "time" in map(cells.plain, row) else "time", *row)


def _sheets(file: BinaryIO) -> Iterator[Table]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > _UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_UNPACKED_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in sorted(book.worksheets, key=_is_hidden):
            if last := [row for _, row in deque(_sheet_rows(sheet, 0), _SAMPLE)]:
                width = max(map(len, last))
                padded = [row + ("",) * (width - len(row)) for row in last]
                said = f"the hidden sheet {sheet.title!r} was read: no other has the columns"
                warning = said if _is_hidden(sheet) else None
                yield Table(partial(_sheet_rows, sheet, width), padded, warning=warning)
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"this is not an .xlsx workbook that can be read: {error}") from None


def _is_hidden(sheet: Any) -> bool:  # noqa: ANN401 - a read-only sheet
    return bool(sheet.sheet_state != "visible")


def _sheet_rows(sheet: Any, width: int) -> Iterator[Numbered]:  # noqa: ANN401 - a read-only sheet
    sheet.reset_dimensions()  # some programs write wrong ones
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = [_as_text(value) for value in values]
        while row and not row[-1].strip():
            row.pop()
        if row:
            yield number, (*row, *[""] * (width - len(row)))


def _as_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else " ".join(str(value).splitlines())
