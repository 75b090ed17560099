"""Questions about a log's times: repeated stamps, and jumps of the clock."""

from dataclasses import dataclass, replace

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs.clock import Clock
from quietloop.logs.units import SECONDS
from quietloop.verification.analysis.arrays import Floats

Lines = np.typing.NDArray[np.intc]

_HOUR, _YEAR = 3600.0, 365 * 86400.0
_LONG_GAP = 20  # usual steps


@dataclass(frozen=True)
class Rows:
    """The time comes first among the columns, if there is one."""

    columns: list[Floats]
    lines: Lines

    def only(self, which: "np.typing.NDArray[np.bool_ | np.intp] | slice") -> "Rows":
        return Rows([column[which] for column in self.columns], self.lines[which])


def evenly_spaced(steps: Floats, usual: float) -> bool:
    return bool(np.mean(np.abs(steps - usual) < usual / 2) >= 0.9)


def spread_repeats(rows: Rows, warnings: list[str]) -> Rows:
    """Where stamps are coarser than the rows, shares each stamp's interval among its rows."""
    t, repeated = rows.columns[0], np.diff(rows.columns[0]) == 0
    if len(rows.columns) < 2 or not repeated.any() or repeated.all():
        return rows
    differs = repeated & (np.diff(rows.columns[-1]) != 0)
    if not differs.any():
        return rows
    said = f"line {rows.lines[differs.argmax() + 1]}: the time repeats ({repeated.sum()} in all)"
    stamps, starts, counts = np.unique(t, return_index=True, return_counts=True)
    usual = float(np.median(counts[1:-1] if len(counts) > 2 else counts.max()))
    if usual < 2:
        warnings.append(f"{said}, with another reading. Both were used")
        return rows
    places = np.arange(len(t)) - np.repeat(starts, counts).astype(float)
    places[: counts[0]] += max(usual - counts[0], 0)  # the log began part-way through the first
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(shares[[0, -1]], usual)
    spread = t + np.diff(stamps).min() * places / np.repeat(shares, counts)
    warnings.append(
        f"{said}, so rows with one stamp were spread evenly up to the next. "
        "If they are from different sensors, choose one with --where"
    )
    return replace(rows, columns=[spread, *rows.columns[1:]])


def question_jumps(rows: Rows, clock: Clock, warnings: list[str]) -> None:
    """Only among evenly spaced rows: a log that is written on change has gaps by design."""
    steps = np.diff(rows.columns[0])
    usual = float(np.median(steps)) if len(steps) > 4 else 0.0
    if not usual or not evenly_spaced(steps, usual):
        return
    unit, gaps = clock.unit or "s", np.flatnonzero(steps > _LONG_GAP * usual)

    def said(row: int) -> str:
        return (
            f"line {rows.lines[row + 1]}: the time jumps by {steps[row]:.6g} {unit}, "
            f"where rows are {usual:.6g} {unit} apart"
        )

    for row in gaps.tolist() if clock.local else []:
        extra = (steps[row] - usual) * SECONDS[unit]
        if abs(extra - _HOUR) <= usual * SECONDS[unit] / 2 or extra > _YEAR:
            raise InputError(
                f"{said(row)}. The clock seems to have been set, as for summer time. "
                "Give the times in UTC or with their zone, or split the log there"
            )
    if len(gaps):
        more = f" ({len(gaps)} such gaps)" if len(gaps) > 1 else ""
        warnings.append(f"{said(int(gaps[0]))}{more}. If the clock was set there, split the log")
