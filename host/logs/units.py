"""The unit of a log's times, from its name, from a heading, or from the look of the numbers."""

import re
import unicodedata
from typing import Literal

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.arrays import Floats

DAY = 86400.0
SECONDS = {
    "ps": 1e-12,
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": DAY,
    "wk": 7 * DAY,
}
_OF_A_NODE = ("us", "ms", "s", "min", "h")
_SECOND = r"(s|se[ck]s?|seg|seconds?|second[ei]|secondes|sekunden?|segundos?)"
_SPELLINGS = {
    "ps": rf"(p|pico){_SECOND}",
    "ns": rf"(n|nano){_SECOND}",
    "us": rf"([uμ]|mi[ck]ro){_SECOND}",
    "ms": rf"(m|milli){_SECOND}",
    "s": _SECOND,
    "min": r"mins?|mn|minut(es?|en|i|os?)",
    "h": r"h|hrs?|hours?|std|stunden?|heures?|horas?",
    "d": r"d|days?|tagen?|jours?|d[ií]as",
    "wk": r"wks?|weeks?|wochen",
}
_FACTOR = re.compile(r"[(\[] *[x\u00d7*]? *(1/10+|10+|0[.,]0*1|1e-?\d) *([^\W\d_]+)\.? *[)\]]")
_BRACKETED = re.compile(r"[(\[] *([^()\[\]]*\w[^()\[\]]*?) *[)\]]")
_QUANTITY = re.compile(r"(?<!\S)\d[\d.,]* +[^\W\d_]+")  # as in the title "Oven, 10 min"
_UNIX_TIME = (1e9, 3e9)  # the years 2001 to 2065, in seconds
_SERIAL_DATES = (30_000, 60_000)  # the years 1982 to 2064, as a spreadsheet counts days
_LOGGING_INTERVALS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60])


def unit_named(text: str) -> str | None:
    word = text.strip().casefold()
    return next((unit for unit, form in _SPELLINGS.items() if re.fullmatch(form, word)), None)


def checked_unit(given: str | None) -> str | None:
    if given is not None and not unit_named(given):
        raise InputError(f"--time-unit must be one of {', '.join(SECONDS)}, not {given!r}")
    return given and unit_named(given)


def kept_unit(unit: str) -> str:
    """The unit in which such times are reported: seconds, if a node has no such unit."""
    return unit if unit in _OF_A_NODE else "s"


def unit_above(headings: list[str]) -> str | None:
    """From "time (ms)", "time_ms", "timeMs", "t/ms", "millis", or a row of units."""
    for heading in headings:
        text = unicodedata.normalize("NFKC", heading).replace("_", " ")
        text = re.sub(r"(?i)\b(since|after|from)\b[^(\[]*|\bof (the )?(day|week)\b", "", text)
        text = re.sub(r"(?i)\b(pico|nano|micro|milli)[- ](?=sec)", r"\1", text)
        if ":" in text.rstrip(": ") and not re.fullmatch(r"(?i)time: *[^\W\d]+", text):
            continue  # a pattern such as h:mm, or a title
        for part in (*_BRACKETED.findall(text), _QUANTITY.sub("", text)):
            words = re.findall(r"[^\W\d_]+", part)
            if unit := next(filter(None, map(_unit_in_word, reversed(words))), None):
                return unit
    return None


def _unit_in_word(word: str) -> str | None:
    """The longest reading comes first, so that "mS" and "timeMilliSeconds" are not seconds."""
    word = re.sub(r"(?i)^((up|run)?time(stamp)?|elapsed)(?=..)", "", word)
    humps = re.split(r"(?<=[a-zμ])(?=[A-Z])", word)
    endings = ("".join(humps[start:]) for start in range(len(humps)))
    return next(filter(None, map(unit_named, (*endings, *reversed(humps)))), None)


def factor_in(heading: str) -> float:
    """The power of ten in a heading such as "time [10 ms]" or "time (1/100 s)", or else 1."""
    found = _FACTOR.search(heading)
    if not found or not unit_named(found[2]):
        return 1.0
    over, _, under = found[1].replace(",", ".").partition("/")
    return float(over) / float(under or 1)


def bracketed(heading: str) -> str | None:
    """What stands where a unit would, as in "time [ticks]"."""
    found = _BRACKETED.search(heading)
    return found[1] if found else None


def unit_of_unix_time(time: float) -> str | None:
    earliest, latest = _UNIX_TIME
    units = ("s", "ms", "us", "ns")
    return next((unit for unit in units if earliest < time * SECONDS[unit] < latest), None)


def looks_like_days(times: Floats) -> Literal["surely", "perhaps"] | None:
    """Whether distinct, rising numbers are a spreadsheet's dates or its fractions of a day.

    Their steps are awkward numbers as they stand, and round ones once turned into seconds.
    """
    steps = np.diff(times)
    step = float(np.median(steps))
    if step >= 0.05 or times[0] < 0:
        return None
    if _SERIAL_DATES[0] < times[0] < _SERIAL_DATES[1]:
        whole = abs(step * DAY - round(step * DAY)) < 0.1 and abs(step - round(step, 3)) > 1e-7
        return "surely" if whole else "perhaps"
    step = float(steps[steps < 2.5 * step].mean())  # a mean sees through rounded cells
    if abs(float(f"{step:.3g}") / step - 1) < 1e-6:
        return None
    if np.abs(step * DAY / _LOGGING_INTERVALS - 1).min() < 0.01:
        return "surely"
    minutes = step * DAY / 60
    in_whole_minutes = abs(minutes - round(minutes)) < 0.01 and round(minutes) in (
        2,
        5,
        10,
        15,
        30,
        60,
    )
    in_whole_seconds = np.allclose(steps * DAY, np.round(steps * DAY), rtol=0, atol=0.01)
    return "perhaps" if step < 1e-3 or in_whole_minutes or in_whole_seconds else None
