"""One date, time of day or both, taken apart."""

import re
from typing import NamedTuple

_STAMP = re.compile(
    r"(?:(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[ T,]*)?"
    r"(?:(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AaPp][Mm])?)?"
    r" ?(Z|UTC|GMT|[-+]\d\d:?\d\d)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR, _REST = r"(?P<day>\d\d?)\.?", r"(?P<year>\d{4}|\d\d)", r"(?P<rest>(?:[ ,T].*)?)"
_WITH_MONTH_NAME = [
    re.compile(_WEEKDAY + form, re.IGNORECASE)
    for form in (
        rf"{_DAY}[-/ ]{_MONTH}[-/ ]{_YEAR}{_REST}",  # 31 Mar 2024 01:55:00
        rf"{_MONTH} +{_DAY}(?P<rest> [\d:.]+) (?P<year>\d{{4}})",  # Mar 31 01:55:00 2024
        rf"{_MONTH} +{_DAY},? {_YEAR}{_REST}",  # March 31, 2024 1:55 AM
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}{_REST}",  # 2024-Mar-31
    )
]
FIRST_YEARS = {"1900": 0, "1904": 1}
"""Those of the spreadsheets' two calendars, each with the day of January that is its day 0."""


class Stamp(NamedTuple):
    date: tuple[str, str, str] | None
    """In the order written."""
    seconds: float
    """Since midnight, in UTC if a zone is given. "9:50" is taken as hours and minutes."""
    two_fields: bool
    """Whether it could be minutes and seconds instead."""
    zoned: bool


def parts(text: str) -> Stamp | None:
    found = _STAMP.fullmatch(text) or _STAMP.fullmatch(_without_month_name(text))
    if not found or not (found[1] or found[4]):
        return None
    hour, minute, second = (int(found[group] or 0) for group in (4, 5, 6))
    fraction, half, zone = found[7], found[8], found[9]
    if fraction and not found[6]:  # a spreadsheet's "09:50.0"
        hour, minute, second = 0, hour, minute
    if half:
        hour = hour % 12 + 12 * (half.lower() == "pm")
    seconds = hour * 3600 + minute * 60 + second + float("0." + (fraction or ".")[1:])
    if zone and zone[0] in "+-":
        seconds -= int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
    date = (found[1], found[2], found[3]) if found[1] else None
    return Stamp(date, seconds, not (date or found[6] or fraction or half or zone), bool(zone))


def since_day_zero(stamp: Stamp) -> Stamp:
    """A date in a spreadsheet's first January, as so many more hours."""
    if not stamp.date:
        return stamp
    year, *others = stamp.date if len(stamp.date[0]) == 4 else stamp.date[::-1]
    month, day = sorted(map(int, others))
    if year not in FIRST_YEARS or month != 1:
        return stamp
    return stamp._replace(date=None, seconds=stamp.seconds + 86400 * (day - FIRST_YEARS[year]))


def _without_month_name(text: str) -> str:
    for form in _WITH_MONTH_NAME:
        if found := form.fullmatch(text):
            year = found["year"] if len(found["year"]) == 4 else "20" + found["year"]
            month = _MONTHS.index(found["month"].lower()) + 1
            return f"{year}-{month}-{found['day']}{found['rest'].replace(' at ', ' ')}"
    return text
