"""Where a table's header, its data and the wanted columns are."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.logs import cells
from quietloop.logs.tables import PREAMBLE, Row, Table
from quietloop.tables.schema import suggest

_NAME_COLUMNS = ("entity id", "entity", "field", "name", "sensor", "topic", "variable", "tag")
_VALUE_COLUMNS = ("state", "value", "reading", "payload")


class MissingColumnError(InputError):
    def __init__(self, name: str, hint: str) -> None:
        super().__init__(f"no column is called {name!r}. {hint}")
        self.name = name


@dataclass(frozen=True)
class Layout:
    table: Table
    header: Row
    first: int
    """How many rows stand above the data."""
    remarks: list[int]
    """Lines between the header and the data, other than one of units."""
    places: list[int]
    headings: list[list[str]]
    """For each wanted column, what stands above it."""
    name_place: int | None = None
    """In a long-format log, the column that says which signal a row is of."""

    def holds_values(self, count: int) -> bool:
        """Whether the first `count` wanted columns mostly do."""
        rows = self.table.typical[-40:]
        return all(
            2 * sum(cells.is_value(row[place]) for row in rows) >= len(rows)
            for place in self.places[:count]
        )


def find_layout(tables: Iterable[Table], wanted: Sequence[str], numeric: int) -> Layout:
    """In the first table that has the columns, of which the first `numeric` should hold values."""
    fallback, refusal = None, None
    for table in tables:
        try:
            layout = _layout(table, wanted)
        except InputError as error:
            refusal = error if table.labels or not refusal else refusal
            continue
        if layout.holds_values(numeric):
            return layout
        fallback = fallback or layout
    if fallback:
        return fallback
    raise refusal or InputError("there are no rows")


def _position(name: str, header: Sequence[str]) -> int | None:
    names = [cells.plain(cell) for cell in header]
    bare = [re.sub(r" *[(\[].*[)\]]$", "", cell) for cell in names]  # "time (s)" answers to time
    for known in (names, bare):
        if known.count(cells.plain(name)) > 1:
            raise InputError(f"two columns are called {name!r}. Give the column's number instead")
        if cells.plain(name) in known:
            return known.index(cells.plain(name))
    return None


def _long_format(header: Row) -> tuple[int, int] | None:
    """The places of the signal's name and of its value."""
    names = [cells.plain(cell) for cell in header]
    name = next((names.index(known) for known in _NAME_COLUMNS if known in names), None)
    value = next((names.index(known) for known in _VALUE_COLUMNS if known in names), None)
    return None if name is None or value is None else (name, value)


def _layout(table: Table, wanted: Sequence[str]) -> Layout:
    top = [row for _, row in table.top]
    names = [name for name in wanted if not name.strip().isdecimal()]
    at, long = -1, None
    if names and not table.labels:
        has_all = (all(_position(name, row) is not None for name in names) for row in top)
        at = next((i for i, found in enumerate(has_all) if found), -1)
        if at < 0:
            at = next((i for i, row in enumerate(top) if _long_format(row)), -1)
            long = _long_format(top[at]) if at >= 0 else None
    first = _first_data_row(table, at)
    if first is None and len(top) > PREAMBLE:
        raise InputError(
            f"there is no row of numbers in the first {PREAMBLE + 1} lines. "
            f"At most {PREAMBLE} lines of title, header and units may stand above the data"
        )
    header = table.labels or (top[at] if at >= 0 else top[first - 1] if first else ())
    places = [_position(name, header) if name in names else int(name) - 1 for name in wanted]
    if None in places and not long:
        name, known = wanted[places.index(None)], [cell.strip() for cell in header]
        hint = suggest(name, known) if known else "There is no header, so give its number"
        raise MissingColumnError(name, hint)
    if first is None:
        raise InputError("there is no row of numbers")
    found = [long[1] if place is None and long else place or 0 for place in places]
    if not 0 <= min(found) <= max(found) < table.width:
        raise InputError(f"the columns are numbered 1 to {table.width}")
    if at >= 0 and sum(bool(cell.strip()) for cell in table.typical[-1]) > len(header):
        line = table.top[first][0]
        raise InputError(
            f"line {line} has more cells than the header. Are decimal commas unquoted?"
        )
    above = [header, *top[at if at >= 0 else max(first - 2, 0) : first]]
    return Layout(
        table,
        header,
        first,
        remarks=[number for number, _ in table.top[at + 2 : first]] if at >= 0 else [],
        places=found,
        headings=[[row[place] for row in above if place < len(row)] for place in found],
        name_place=long[0] if long else None,
    )


def _first_data_row(table: Table, header: int) -> int | None:
    """A row of failed readings is data too, so that it is not taken for a title."""
    has_units = any(cells.unit_of(cell) for cell in table.typical[-1])

    def is_reading(cell: str) -> bool:
        return cells.is_failed(cell) or (
            cells.is_value(cell) and (has_units or not cells.unit_of(cell))
        )

    for index, (_, row) in enumerate(table.top[header + 1 :], header + 1):
        filled = [is_reading(cell) for cell in row if cell.strip()]
        if all(filled) or (any(filled) and (header >= 0 or len(row) == table.width == len(filled))):
            return index
    return None
