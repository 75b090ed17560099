"""A log's time column as numbers in a known unit."""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

import numpy as np

from quietloop.logs import cells, stamps, units
from quietloop.logs.units import DAY, SECONDS
from quietloop.verification.analysis.arrays import Floats

_LONGEST_WRAP = 20  # usual steps


@dataclass(frozen=True)
class Clock:
    times: Floats
    """NaN where a cell is no time."""
    unit: str | None
    """None if nothing says."""
    local: bool = False
    """Read from a clock with no time zone, which summer time can move."""
    warning: str | None = None
    needs_order: bool = False
    """The days were counted from the order of the rows, which therefore cannot be sorted."""


def of_numbers(column: cells.Column, mark: str, headings: list[str], given: str | None) -> Clock:
    times, heading = column.numbers(mark), headings[0].strip() if headings else ""
    if unit := given or units.unit_named(column.unit()):
        return _in_unit(times, unit)
    known = np.unique(times[:1000][~np.isnan(times[:1000])])
    unit = units.unit_above(headings)
    if len(known) < 2:
        return _in_unit(times, unit)
    if unit:
        factor = units.factor_in(heading)
        if factor == 1 or np.isclose(np.median(np.diff(known)), factor):  # the rows' spacing
            return _in_unit(times, unit)
        said = f"{heading!r} was read as a count of {factor:g} {unit}. If not, pass --time-unit"
        return replace(_in_unit(times * factor, unit), warning=said)
    if unix := units.unit_of_unix_time(known[0]):
        return _in_unit(times, None if unix == "s" else unix)
    if verdict := units.looks_like_days(known):
        doubt = "looks like a spreadsheet's count of days. Pass --time-unit d if so, or else s"
        if verdict == "surely":
            raise column.refuse(0, doubt)
        return Clock(times, None, warning=str(column.refuse(0, doubt)))
    if unknown := column.unit() or units.bracketed(heading):
        said = f"column {column.name}: {unknown!r} is not a known unit of time. Pass --time-unit"
        return Clock(times, None, warning=said)
    return Clock(times, None)


def _in_unit(times: Floats, unit: str | None) -> Clock:
    if unit is None or units.kept_unit(unit) == unit or np.isnan(times).all():
        return Clock(times, unit)
    if unit == "d" and np.nanmin(times) >= 0 and np.nanmax(times) <= 1:
        times = _past_midnight(times)
    seconds = (times - np.nanmin(times)) * SECONDS[unit]
    return Clock(np.round(seconds, 3) if SECONDS[unit] > 1 else seconds, "s")


def _past_midnight(fractions: Floats) -> Floats:
    """Fractions of a day start again at 0. So does a clock that is reset, but from anywhere."""
    known = ~np.isnan(fractions)
    days = fractions.copy()
    days[known] = np.unwrap(fractions[known], period=1)
    steps, wraps = np.abs(np.diff(days[known])), np.abs(np.diff(fractions[known])) > 0.5
    if wraps.any() and steps[wraps].max() <= _LONGEST_WRAP * np.median(steps) < 1:
        return days
    return fractions


def of_period(places: "np.typing.NDArray[np.intp]", period: float, given: str | None) -> Clock:
    """For a log with no time column, from each row's place among the samples."""
    if not given:
        return Clock(places * float(period), None)
    unit = units.kept_unit(given)
    return Clock(places * (period * (SECONDS[given] / SECONDS[unit])), unit)


def of_stamps(column: cells.Column, headings: list[str], given: str | None) -> Clock:
    """In seconds, or in the unit given."""
    clock = _iso(column) or _written_out(column, " ".join(headings).casefold(), given)
    unit = units.kept_unit(given or "s")
    times = np.round(clock.times - np.nanmin(clock.times), 6) / SECONDS[unit]
    return replace(clock, times=times, unit=unit)


def _iso(column: cells.Column) -> Clock | None:
    seconds, local = array("d"), False
    with suppress(ValueError):
        for text in column:
            stamp = datetime.fromisoformat(cells.tidy(text))
            local = local or not stamp.tzinfo
            seconds.append((stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp())
        return Clock(np.frombuffer(seconds), "s", local)
    return None


def _stamps(column: cells.Column) -> Iterator[stamps.Stamp | None]:
    """A spreadsheet gives a time of day no date until it passes midnight, and then its first."""

    def as_written() -> Iterator[stamps.Stamp | None]:
        return (stamps.parts(cells.tidy(text)) for text in column)

    early = any(year in piece for piece in column.pieces for year in stamps.FIRST_YEARS)
    if early and any(stamp and not stamp.date for stamp in as_written()):
        return (stamp and stamps.since_day_zero(stamp) for stamp in as_written())
    return as_written()


def _written_out(column: cells.Column, heading: str, given: str | None) -> Clock:
    first = next(filter(None, _stamps(column)))
    dates: dict[tuple[str, str, str], int] = {}
    seconds, which_date, two_fields = array("d"), array("i"), True
    for stamp in _stamps(column):
        if stamp and bool(stamp.date) == bool(first.date):
            seconds.append(stamp.seconds)
            two_fields &= stamp.two_fields
        else:
            seconds.append(np.nan)
        which_date.append(dates.setdefault(stamp.date, len(dates)) if stamp and stamp.date else 0)
    times: Floats = np.frombuffer(seconds)
    if first.date:
        days = _days(column, list(dates), np.asarray(which_date))
        return Clock(times + DAY * days, "s", not first.zoned)
    warning = None
    if two_fields:
        minutes_and_seconds, warning = _is_minutes_and_seconds(column, times, heading, given)
        times = times / 60 if minutes_and_seconds else times
    else:
        minutes_and_seconds = all(
            text.count(":") < 2 and "m" not in text.lower() for text in column
        )
    turn = 3600.0 if minutes_and_seconds and np.nanmax(times) < 3600 else DAY
    times, needs_order = _unwrapped(times, turn)
    return Clock(times, "s", not minutes_and_seconds, warning, needs_order)


def _is_minutes_and_seconds(
    column: cells.Column, times: Floats, heading: str, given: str | None
) -> tuple[bool, str | None]:
    """Of cells such as "09:50", with a warning if that is a guess."""
    if given:
        return SECONDS[given] <= 1, None
    if "m:s" in heading or "h:m" in heading:
        return "h:m" not in heading, None
    question = "could be mm:ss or hh:mm. Pass --time-unit s for the first, or min for the second"
    if np.nanmin(times[[0, -1]], initial=DAY) < 3600 and not np.nanmax(times) >= 23 * 3600:
        raise column.refuse(0, question)  # it starts where a stopwatch would
    if np.nanmax(times) >= DAY:
        raise column.refuse(int(np.nanargmax(times)), question)
    return False, f"{column.refuse(0, question)}. It was read as hh:mm"


def _unwrapped(times: Floats, turn: float) -> tuple[Floats, bool]:
    """Past midnight or the hour, and whether that rests on the rows' being in order."""
    known = ~np.isnan(times)
    steps = np.diff(times[known], prepend=times[known][0])
    times, nearest = times.copy(), np.unwrap(times[known], period=turn)
    if (steps < -turn / 2).any() and np.abs(np.diff(nearest)).max() < turn / 4:
        times[known] = nearest  # each row is close to the last, on whichever side
        return times, False
    direction = -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1
    turns = np.cumsum(direction * steps < -turn / 2)
    times[known] += direction * turn * turns
    return times, bool(turns[-1])


def _days(
    column: cells.Column, dates: list[tuple[str, str, str]], which: "np.typing.NDArray[np.intc]"
) -> Floats:
    readings = []
    for year, month, day in [(0, 1, 2)] if len(dates[0][0]) == 4 else [(2, 1, 0), (2, 0, 1)]:
        with suppress(ValueError):
            days = [date(int(d[year]) or 2000, int(d[month]), int(d[day])) for d in dates]
            readings.append(np.array([(d - days[0]).days for d in days], float)[which])
    if not readings:
        raise column.refuse(0, "starts a column that holds an impossible date")
    if len(differ := np.flatnonzero(readings[0] != readings[-1])):
        raise column.refuse(differ[0], "could be day/month or month/day. Save it as year-month-day")
    return readings[0]
