"""A log's time column as numbers in a known unit."""

import re
from array import array
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs import cells, stamps
from quietloop.verification.analysis.plants.linear import Floats

_DAY = 86400.0
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": _DAY}
_SPELLINGS = {
    "us": r"[uµμ]s(ecs?)?|micros(econds?)?",
    "ms": r"ms(ecs?)?|millis(econds?)?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"days?|d",
}
_SERIAL_DATES = (30_000, 60_000)  # the years 1982 to 2064, as a spreadsheet counts days
_EPOCH_MILLISECONDS = (1e12, 3e12)


@dataclass(frozen=True)
class Clock:
    times: Floats
    """NaN where a cell is no time."""
    unit: str | None
    """None if nothing says."""
    local: bool = False
    """Read from a clock with no time zone, which summer time can move."""
    warning: str | None = None


def unit_named(text: str) -> str | None:
    word = text.strip().casefold()
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, word)), None)


def _unit_above(headings: list[str]) -> str | None:
    """From "time (ms)", "time_ms", "timeMs", "t/ms", "millis", or a row of units."""
    for heading in headings:
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
        if ":" not in heading and (units := [u for u in map(unit_named, words[::-1]) if u]):
            return None if "of day" in cells.plain(heading) and len(units) == 1 else units[0]
    return None


def of_numbers(column: cells.Column, mark: str, headings: list[str], given: str | None) -> Clock:
    times = column.numbers(mark)
    unit = given or unit_named(column.unit()) or _unit_above(headings)
    if unit == "d":  # a node has no such unit
        return Clock(np.round((times - np.nanmin(times)) * _DAY, 3), "s")
    known = times[:1000][~np.isnan(times[:1000])]
    if unit or len(known) < 2:
        return Clock(times, unit)
    step = abs(float(np.median(np.diff(known))))
    if _SERIAL_DATES[0] < known[0] < _SERIAL_DATES[1] and 0 < step < 0.05:
        doubt = "looks like a spreadsheet's count of days. Pass --time-unit d if so, or else s"
        if abs(step * _DAY - round(step * _DAY)) < 0.1 and abs(step - round(step, 3)) > 1e-7:
            raise column.refuse(0, doubt)
        return Clock(times, None, warning=str(column.refuse(0, doubt)))
    if _EPOCH_MILLISECONDS[0] < known[0] < _EPOCH_MILLISECONDS[1]:
        return Clock(times, "ms")
    return Clock(times, None)


def of_period(places: "np.typing.NDArray[np.intp]", period: float, given: str | None) -> Clock:
    """For a log with no time column, from each row's place among the samples."""
    times = places * float(period)
    return Clock(times * _DAY, "s") if given == "d" else Clock(times, given)


def of_stamps(column: cells.Column, headings: list[str], given: str | None) -> Clock:
    """In seconds, or in the unit given."""
    clock = _iso(column) or _written_out(column, " ".join(headings).casefold(), given)
    unit = given if given and given != "d" else "s"
    times = np.round(clock.times - np.nanmin(clock.times), 6) / SECONDS[unit]
    return Clock(times, unit, clock.local, clock.warning)


def _iso(column: cells.Column) -> Clock | None:
    seconds, local = array("d"), False
    with suppress(ValueError):
        for text in column:
            stamp = datetime.fromisoformat(cells.tidy(text))
            local = local or not stamp.tzinfo
            seconds.append((stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp())
        return Clock(np.frombuffer(seconds), "s", local)
    return None


def _written_out(column: cells.Column, heading: str, given: str | None) -> Clock:
    first = next(filter(None, (stamps.parts(cells.tidy(text)) for text in column)))
    dates: dict[tuple[str, str, str], int] = {}
    seconds, which_date, two_fields = array("d"), array("i"), True
    for text in column:
        stamp = stamps.parts(cells.tidy(text))
        if stamp and bool(stamp.date) == bool(first.date):
            seconds.append(stamp.seconds)
            two_fields &= stamp.two_fields
        else:
            seconds.append(np.nan)
        which_date.append(dates.setdefault(stamp.date, len(dates)) if stamp and stamp.date else 0)
    times = np.frombuffer(seconds)
    if first.date:
        days = _days(column, list(dates), np.asarray(which_date))
        return Clock(times + _DAY * days, "s", not first.zoned)
    warning = None
    if two_fields:
        minutes_and_seconds, warning = _is_minutes_and_seconds(column, times, heading, given)
        times = times / 60 if minutes_and_seconds else times
    else:
        minutes_and_seconds = all(
            text.count(":") < 2 and "m" not in text.lower() for text in column
        )
    turn = 3600.0 if minutes_and_seconds and np.nanmax(times) < 3600 else _DAY
    return Clock(_unwrapped(times, turn), "s", not minutes_and_seconds, warning)


def _is_minutes_and_seconds(
    column: cells.Column, times: Floats, heading: str, given: str | None
) -> tuple[bool, str | None]:
    """Of cells such as "09:50", with a warning if that is a guess."""
    if given:
        return SECONDS[given] <= 1, None
    if "m:s" in heading or "h:m" in heading:
        return "h:m" not in heading, None
    question = "could be mm:ss or hh:mm. Pass --time-unit s for the first, or min for the second"
    if np.nanmin(times[[0, -1]], initial=_DAY) < 3600 and not np.nanmax(times) >= 23 * 3600:
        raise column.refuse(0, question)  # it starts where a stopwatch would
    if np.nanmax(times) >= _DAY:
        raise column.refuse(int(np.nanargmax(times)), question)
    return False, f"{column.refuse(0, question)}. It was read as hh:mm"


def _unwrapped(times: Floats, turn: float) -> Floats:
    """Past midnight or the hour, in whichever direction the log runs."""
    known = ~np.isnan(times)
    steps = np.diff(times[known], prepend=times[known][0])
    direction = -1 if (steps < 0).sum() > max((steps > 0).sum(), 1) else 1
    times = times.copy()
    times[known] += direction * turn * np.cumsum(direction * steps < -turn / 2)
    return times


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


def checked_unit(given: str | None) -> str | None:
    if given is not None and not unit_named(given):
        raise InputError(f"--time-unit must be one of {', '.join(SECONDS)}, not {given!r}")
    return given and unit_named(given)
