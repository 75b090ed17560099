"""Columns of numbers from a log, however it was saved. No row is ever dropped in silence."""

import io
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import compress, islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs import cells, clock, order, timeline, units
from quietloop.logs.layout import Layout, MissingColumnError, find_layout
from quietloop.logs.omissions import Omissions, listed
from quietloop.logs.series import Series, side_by_side
from quietloop.logs.tables import Row, tables
from quietloop.logs.timeline import Lines, Rows
from quietloop.loopfile.reading import naming
from quietloop.verification.analysis.arrays import Floats

MAX_BYTES = 200 * 10**6
_PIECE = 20_000  # rows
_NO_TIME = "If the log has no times, give the time between rows with --period, in place of --time"


@dataclass(frozen=True)
class Log:
    columns: list[Floats]
    lines: Lines
    """Each row's line in the file."""
    skipped: int
    """Lines of title and header above the data."""
    time_unit: str | None = None
    """None if nothing says."""
    passed_over: list[int] = field(default_factory=list)
    """Lines of the data that were not used."""
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """The names of its other columns or signals, or their numbers if they have none."""


def read_log(
    path: str | Path,
    columns: Sequence[str],
    timed: bool = False,
    where: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    skip_bad_rows: bool = False,
    sampled_last: bool = False,
    period: float | None = None,
    remedies: Mapping[str, str] | None = None,
    sparse: Sequence[str] = (),
) -> Log:
    """Each column is a name or a 1-based number. If `timed`, the first is the time.

    `where` is "COLUMN=VALUE", and keeps only those rows. `decimal` settles "," against ".".
    In a long-format log each signal is held until its next row, or if it is the last and
    `sampled_last`, interpolated. A log that is not `timed` gets a first column of times if
    the `period` between its rows is given. `remedies` says, by column, what to do if it is missing.
    A `sparse` column has NaN for an empty cell or a failed reading, and the row is kept.
    """
    if decimal not in (None, ",", "."):
        raise InputError("--decimal must be , or .")
    if where is not None and "=" not in where:
        raise InputError("--where must be COLUMN=VALUE")
    if period is not None and not 0 < period < cells.LARGEST:
        raise InputError("--period must be a number above 0")
    time_unit = units.checked_unit(time_unit)
    with naming(path), _opened(Path(path)) as file:
        wanted = [*columns, *([where.split("=", 1)[0]] if where else [])]
        remedies = {**({columns[0]: _NO_TIME} if timed else {}), **(remedies or {})}
        layout = _layout(file, wanted, len(columns), remedies)
        omissions = Omissions(skip_bad_rows, layout.table.left_out)
        series = Series.of(layout, columns, timed)
        texts, signals = _collect(layout, columns, where, series, omissions)
        gappy = [name in sparse and not series for name in columns]
        rows, times = _as_numbers(texts, gappy, layout, timed, decimal, time_unit, omissions)
        warnings = omissions.warnings()
        warnings += filter(None, [layout.table.warning, times.warning if times else None])
        if layout.remarks:
            warnings.append(f"{listed(layout.remarks)} below the header: no numbers, passed over")
        if series and timed:
            kept = np.isin(np.asarray(texts[0].lines), rows.lines)
            rows = side_by_side(rows, np.asarray(signals)[kept], series, sampled_last, warnings)
        elif times:
            rows = timeline.spread_repeats(order.oldest_first(rows, times, warnings), warnings)
            timeline.question_jumps(rows, times, warnings)
        elif period:
            times = clock.of_period(np.searchsorted(texts[0].lines, rows.lines), period, time_unit)
            rows = Rows([times.times, *rows.columns], rows.lines)
            _question_lost_rows(omissions, np.asarray(texts[0].lines), warnings)
        if not timed and "last changed" in map(cells.plain, layout.header):
            warnings.append("this log has a row only on change. Pass --time last_changed")
        unit = times.unit if times else None
        unused = series.unused if series else _unused(layout)
        return Log(
            rows.columns, rows.lines, layout.first, unit, omissions.lines(), warnings, unused
        )


def _unused(layout: Layout) -> list[str]:
    names = [cell.strip() for cell in layout.header] + [""] * layout.table.width
    return [
        name if name and names.count(name) == 1 and not name.isdecimal() else str(place + 1)
        for place, name in enumerate(names[: layout.table.width])
        if place not in layout.places
    ]


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as opened:
            file = opened if opened.seekable() else io.BytesIO(opened.read(MAX_BYTES + 1))
            if file.seek(0, io.SEEK_END) > MAX_BYTES:
                raise InputError(f"the file is larger than the limit of {MAX_BYTES:,} bytes")
            file.seek(0)
            yield file
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _layout(
    file: BinaryIO, wanted: Sequence[str], numeric: int, remedies: Mapping[str, str]
) -> Layout:
    try:
        return find_layout(tables(file, wanted), wanted, numeric)
    except MissingColumnError as error:
        if error.name not in remedies:
            raise
        said = str(error).rstrip(". ")
        stop = "" if said.endswith("?") else "."
        raise InputError(f"{said}{stop} {remedies[error.name]}") from None


def _question_lost_rows(omissions: Omissions, counted: Lines, warnings: list[str]) -> None:
    """With no times in the log, nothing shows how long a line that is no row lasted."""
    lost = np.setdiff1d(omissions.lines(), counted)
    if among := lost[(lost > counted[0]) & (lost < counted[-1])].tolist():
        warnings.append(
            f"--period counts no time for {listed(among)}. "
            "If readings were lost there, the later times are too early"
        )


def _collect(
    layout: Layout,
    names: Sequence[str],
    where: str | None,
    series: Series | None,
    omissions: Omissions,
) -> "tuple[list[cells.Column], array[int]]":
    """The wanted cells of the wanted rows, and in a long-format log each row's signal."""
    lines, signals = array("i"), array("i")
    wanted = list(zip(names, layout.places, strict=False))
    if series:
        wanted = wanted[: series.timed + 1]  # the signals share one column
    columns = [cells.Column(name, lines) for name, _ in wanted]
    width, needed = layout.table.width, max(*layout.places, layout.name_place or 0)
    chosen = _matcher(where.split("=", 1)[1]) if where else None
    source = islice(layout.table.rows(), layout.first, None)
    while piece := list(islice(source, _PIECE)):
        rows = []
        for line, row in piece:
            if len(row) != width and not _is_whole(row, width, needed):
                problem = f"line {line} has {len(row)} cells where the others have {width}"
                omissions.bad([line], InputError(problem))
            elif not chosen or chosen(row[layout.places[-1]]):
                if series:
                    if (signal := series.signal_of(row)) is None:
                        continue
                    signals.append(signal)
                lines.append(line)
                rows.append(row)
        for column, (_, place) in zip(columns, wanted, strict=True):
            column.extend([row[place] for row in rows])
    if series:
        series.refuse_missing(set(signals))
    if not lines:
        raise InputError(f"no row has {where}" if where else "there is no whole row")
    return columns, signals


def _matcher(value: str) -> Callable[[str], bool]:
    return lru_cache(1000)(partial(cells.same, value=value))


def _is_whole(row: Row, width: int, needed: int) -> bool:
    """A last cell that is empty, or missing and not wanted, does no harm."""
    return len(row) > needed and len(row) >= width - 1 and not "".join(row[width:]).strip()


def _as_numbers(
    columns: list[cells.Column],
    gappy: Sequence[bool],
    layout: Layout,
    timed: bool,
    decimal: str | None,
    time_unit: str | None,
    omissions: Omissions,
) -> tuple[Rows, clock.Clock | None]:
    stamped = timed and columns[0].holds_stamps()
    mark = decimal or cells.decimal_mark(columns[stamped:])
    times = None
    if stamped:
        times = clock.of_stamps(columns[0], layout.headings[0], time_unit)
    elif timed:
        times = clock.of_numbers(columns[0], mark, layout.headings[0], time_unit)
    values = [*([times.times] if times else []), *(c.numbers(mark) for c in columns[timed:])]
    unread = np.zeros(len(values[0]), bool)
    for position, (column, numbers) in enumerate(zip(columns, values, strict=True)):
        kind = "a date or a time" if stamped and not position else "a finite number"
        failed = np.isnan(numbers)
        if gappy[position] and failed.any():
            texts = compress(column, failed.copy())
            failed[failed.copy()] = [bool(t.strip()) and not cells.is_failed(t) for t in texts]
        omissions.unread(column, failed & ~unread, f"is not {kind}")
        unread |= failed
        column.pieces.clear()
    if unread.all():
        raise InputError("no row could be read. Check the columns")
    rows = Rows(values, np.asarray(columns[0].lines))
    return rows.only(~unread) if unread.any() else rows, times
