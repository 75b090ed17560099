"""The points of a sweep. Each one's tables are made only when they are needed."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.sweeps.points import MULTIPLES, Tables

MAX_POINTS = 100_000

Values = tuple[float, ...]


class Grid:
    def __init__(self, tables: Tables, vary: Sequence[str]) -> None:
        self._tables = tables
        self.axes = dict(_axis(text, tables) for text in vary)
        if len(self.axes) < len(vary) or not 1 <= len(self) <= MAX_POINTS:
            raise InputError(
                f"--vary must name each key once, for at most {MAX_POINTS:,} points in all"
            )

    def __len__(self) -> int:
        return min(math.prod(map(len, self.axes.values())), MAX_POINTS + 1)

    def __iter__(self) -> Iterator[Values]:
        return product(*self.axes.values())

    def tables_at(self, values: Values) -> Tables:
        """Only the tables that change are copied."""
        tables = dict(self._tables)
        for key, value in zip(self.axes, values, strict=True):
            *path, last = key.split(".")
            table = tables
            for part in path:
                if not isinstance(inner := table.get(part, {}), dict):
                    raise InputError(f"--vary {key}: {part} is not a table")
                table[part] = dict(inner)
                table = table[part]
            table[last] = int(value) if value.is_integer() and abs(value) < 2**31 else value
        return tables


def _axis(text: str, tables: Tables) -> tuple[str, list[float]]:
    try:
        key, span = text.split("=")
        low, high, count = span.split(":")
        ends, number = [float(low), float(high)], int(count)
    except ValueError:
        ends, number = [math.nan], 0
    if not (all(map(math.isfinite, ends)) and 1 <= number <= MAX_POINTS):
        raise InputError(
            f"--vary {text}: write KEY=LO:HI:N, such as kp=0.5:2:10, with N up to {MAX_POINTS:,}"
        )
    key = key.strip()
    if "." not in key:
        key = f"{_home(key, tables)}.{key}"
    values = (float(f"{value:.12g}") for value in np.linspace(ends[0], ends[1], number))
    return key, list(dict.fromkeys(values))


def _home(key: str, tables: Tables) -> str:
    """The table that a bare key means. The keys of `[uncertainty]` have to be named in full."""
    for name, table in tables.items():
        if isinstance(table, dict) and key in table and name != "uncertainty":
            return name
    return "plant" if key in MULTIPLES else "controller"
