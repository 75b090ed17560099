"""The rows of a log that are not used. Each is refused, or passed over and listed."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import chain, compress

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs import cells
from quietloop.logs.lines import LeftOut

_NAMED_LINES = 20


def listed(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - _NAMED_LINES} more" if len(lines) > _NAMED_LINES else ""
    named = ", ".join(map(str, lines[:_NAMED_LINES]))
    return f"line{'s' * (len(lines) > 1)} {named}{more}"


class Omissions:
    def __init__(self, skip_bad_rows: bool, left_out: Sequence[LeftOut]) -> None:
        self._left_out = left_out
        self._skip = skip_bad_rows
        self._bad, self._gaps = array("i"), array("i")
        self._example: InputError | None = None

    def bad(self, lines: Iterable[int], first: InputError) -> None:
        if not self._skip:
            raise InputError(f"{first}. Mend the row, or pass --skip-bad-rows")
        self._bad.extend(lines)
        self._example = self._example or first

    def unread(
        self, column: cells.Column, failed: "np.typing.NDArray[np.bool_]", problem: str
    ) -> None:
        if not failed.any():
            return
        rows, lines = np.flatnonzero(failed), np.asarray(column.lines)
        gaps = np.array([cells.is_gap(text) for text in compress(column, failed)])
        self._gaps.extend(lines[rows[gaps]].tolist())
        if len(bad := rows[~gaps]):
            self.bad(lines[bad].tolist(), column.refuse(bad[0], problem))

    def lines(self) -> list[int]:
        return sorted(chain(self._bad, self._gaps, *(each.lines for each in self._left_out)))

    def warnings(self) -> list[str]:
        said = [
            f"{listed(each.lines)}: {each.reason}, passed over"
            for each in self._left_out
            if each.lines
        ]
        if self._bad:
            said.append(f"passed over {listed(sorted(self._bad))}. For one, {self._example}")
        if self._gaps:
            lines = listed(sorted(self._gaps))
            said.append(f"{lines}: the signal was unavailable or unknown, which leaves a gap")
        return said
