"""Long-format logs, in which each row holds one signal's name and its value."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs import cells
from quietloop.logs.layout import Layout
from quietloop.logs.omissions import listed
from quietloop.logs.tables import Row
from quietloop.logs.timeline import Lines, Rows
from quietloop.tables.schema import suggest

_REMEMBERED_NAMES = 10_000


@dataclass
class Series:
    names: Sequence[str]
    timed: bool
    name_place: int
    header: Row
    _seen: dict[str, int | None] = field(default_factory=dict)

    @classmethod
    def of(cls, layout: Layout, columns: Sequence[str], timed: bool) -> "Series | None":
        if layout.name_place is None:
            return None
        header = [cell.strip() for cell in layout.header]
        places = layout.places[timed : len(columns)]
        if timed and layout.places[0] in places:
            raise InputError(f"no column is called {columns[0]!r}. {suggest(columns[0], header)}")
        if len(set(places)) > 1 or (
            len(layout.places) > len(columns) and layout.places[-1] in places
        ):
            raise InputError(f"name only signals, or only columns. The columns are {header}")
        if not timed and len(columns) > 1:
            raise InputError("these signals are in rows of their own. Pass --time to align them")
        return cls(columns[timed:], timed, layout.name_place, layout.header)

    def signal_of(self, row: Row) -> int | None:
        """Its place among the wanted names."""
        name = row[self.name_place]
        if name in self._seen:
            return self._seen[name]
        wanted = [cells.plain(known) for known in self.names]
        signal = wanted.index(cells.plain(name)) if cells.plain(name) in wanted else None
        if len(self._seen) < _REMEMBERED_NAMES:
            self._seen[name] = signal
        return signal

    @property
    def unused(self) -> list[str]:
        return [name.strip() for name, signal in self._seen.items() if signal is None]

    def refuse_missing(self, found: set[int]) -> None:
        for signal, name in enumerate(self.names):
            if signal not in found:
                known = [text.strip() for text in (*self.header, *self._seen)][:200]
                raise InputError(f"no column or signal is called {name!r}. {suggest(name, known)}")


def side_by_side(
    rows: Rows, signals: Lines, series: Series, sampled_last: bool, warnings: list[str]
) -> Rows:
    """A row for each time at which any signal has one, from when all of them are known."""
    each = []
    for signal, name in enumerate(series.names):
        own = rows.only(signals == signal)
        if not len(own.lines):
            raise InputError(f"no row of {name} could be read")
        order = np.argsort(own.columns[0], kind="stable")
        each.append((own.columns[0][order], own.columns[1][order], own.lines[order]))
    times = rows.columns[0]
    start = max(t[0] for t, _, _ in each)
    end = each[-1][0][-1] if sampled_last else times.max()
    outside = (times < start) | (times > end)
    if outside.all():
        raise InputError(f"{' and '.join(series.names)} have no stretch of time in common")
    if outside.any():
        lines = listed(np.sort(rows.lines[outside]).tolist())
        warnings.append(f"{lines}: outside the time in which every signal is known")
    shared = np.unique(times[~outside])
    columns = [shared]
    for t, values, own_lines in each:
        latest = np.searchsorted(t, shared, "right") - 1
        columns.append(values[latest])
        latest_lines = own_lines[latest]
    if sampled_last:
        columns[-1] = np.interp(shared, t, values)
    return Rows(columns, latest_lines)
