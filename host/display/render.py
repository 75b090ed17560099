"""The pieces that reports are made of. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import rich.table
from rich import box
from rich.console import Group, RenderableType
from rich.text import Text


def number(value: float | str | None, digits: int = 6) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, str | int) else f"{value:.{digits}g}"


def count(value: float) -> str:
    """A rate, such as of packets or of switchings."""
    return f"{value:,.0f}" if value >= 1000 else number(value, 4)


def rounded(value: float, digits: int = 3) -> str:
    """For reading at a glance: a large number is written out."""
    return f"{value:,.0f}" if 10**digits <= abs(value) + 0.5 < 1e12 else f"{value:.{digits}g}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def counted(how_many: int, noun: str) -> str:
    """For a noun whose plural adds an s."""
    return f"{how_many} {noun}{'' if how_many == 1 else 's'}"


def short(value: Any) -> Any:  # noqa: ANN401 - numbers, and tables and lists of them
    """To six digits, for a loop file."""
    if isinstance(value, dict):
        return {key: short(item) for key, item in value.items()}
    return list(map(short, value)) if isinstance(value, tuple) else float(f"{value:.6g}") + 0.0


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str] | None
    rows: list[list[Text]]

    def __rich__(self) -> RenderableType:
        grid = rich.table.Table(
            box=box.SIMPLE_HEAD if self.headers else None,
            show_header=bool(self.headers),
            show_edge=False,
            pad_edge=False,
            collapse_padding=bool(self.headers),
        )
        for header in self.headers or [""] * max(map(len, self.rows), default=0):
            grid.add_column(Text(header), overflow="fold")
        for row in self.rows:
            grid.add_row(*row)
        return Group(Text(self.title, "bold"), grid) if self.title else grid


@dataclass(frozen=True)
class Notes:
    lines: list[str]

    def __rich__(self) -> RenderableType:
        grid = rich.table.Table.grid(padding=(0, 1))
        grid.add_column()
        grid.add_column(overflow="fold")
        for line in self.lines:
            grid.add_row("-", Text(line))
        return grid


Part = str | Text | Table | Notes
"""A piece of a report. It can be shown both in a terminal and as HTML."""


def table(title: str, headers: Sequence[str] | None, rows: Iterable[Sequence[str | Text]]) -> Table:
    cells = [[Text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    return Table(title, headers, cells)


def notes(lines: Iterable[str]) -> Notes:
    return Notes(list(lines))


def gap_bound(bound: float | None, tick: float, unit: str, late: bool = False) -> str:
    """`late`: the bound is for continuous time, and a fixed step costs it a tick."""
    if bound is None:
        return "no bound"
    text = f">= {number(bound, 4)} {unit}"
    if bound - late * tick > tick:
        return text
    return f"{text}: proves nothing at a tick of {tick:g} {unit}"
