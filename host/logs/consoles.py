"""Reports of several heaters on one line, among other messages, as 3D printers write them.

Klipper: "Stats 12.5: heater_bed: target=60 temp=41.2 pwm=1.000 extruder: target=0 temp=22.0 ..."
Marlin:  "T:22.00 /0.00 B:41.20 /60.00 @:0 B@:127", after whatever stamp the host adds.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

from quietloop.bindings.errors import InputError
from quietloop.logs import cells

Report = dict[str, str]

_NAME = r"(?:[^\W\d]|@)[\w@.-]{0,60}+"
_VALUE = r"(?:[^\s,;|/]|,(?=\d))*+(?: (?:[nuµm]?s|min|h)(?![^\s,;|]))?"
_GROUP = re.compile(rf"(?<![\w@]){_NAME}: *{_NAME}[=:] ?[-+.\d]")
_MARLIN = re.compile(r"(?<![\w@])T\d?: ?-?[\d.]++(?: ?/ ?-?\d|.{0,200}@\d?:)")
_FIELD = re.compile(
    rf"(?<![\w@])(?P<name>{_NAME})"
    rf"(?::(?= *{_NAME}[=:])|[=:] ?(?P<value>{_VALUE})(?: ?/ ?(?P<target>-?[\d.]+))?)"
)
_STAMP = re.compile(
    r"(?<![\d.])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?"
    r"(?: ?[AP]M\b|Z|[-+]\d\d:?\d\d)?"
)
_COUNT = re.compile(r"(?:(?P<stats>.*\bStats )|[\s\[]*)(?P<count>\d+(?:\.\d+)?)[\s\]:,;]")
_KLIPPER_TIME = "time (s)"
_FEWEST = 10  # reports, so that a title with settings in it is not taken for one
_SAMPLE = 1000  # reports


def report(line: str) -> Report:
    """Each value under its name, such as "extruder.temp" or "T.target". Empty for other lines."""
    marlin = _MARLIN.search(line)
    if not marlin and not _GROUP.search(line):
        return {}
    clock, start = _time_of(line)
    values: Report = {}
    group = ""
    for field in _FIELD.finditer(line, start):
        if field["value"] is None:
            group = "" if marlin else f"{field['name']}."
            continue
        name = group + field["name"]
        while name in values:  # a second heater of the same name must not replace the first
            name += "'"
        values[name] = field["value"]
        if field["target"]:
            values[f"{name}.target"] = field["target"]
    if "time" in values and "time" in clock:
        clock = {"clock": clock["time"]}
    return clock | values


def _time_of(line: str) -> tuple[Report, int]:
    """The time that stands ahead of the values, if any, and where they start."""
    count = _COUNT.match(line)
    if count and count["stats"]:
        return {_KLIPPER_TIME: count["count"]}, count.end()
    stamp = _STAMP.search(line)
    if stamp and not re.search(r"=|: ?-?\d", line[: stamp.start()]):
        return {"time": stamp[0]}, stamp.end()
    return ({"time": count["count"]}, count.end()) if count else ({}, 0)


def names_in(lines: Iterable[str], last: Sequence[str]) -> list[str]:
    """Of the values in the first and last reports. Empty if the log is not made of reports."""
    reports = list(islice(filter(None, map(report, lines)), _SAMPLE))
    if len(reports) < min(_FEWEST, len(last) / 2):
        return []
    return list(dict.fromkeys(name for each in (*reports, *map(report, last)) for name in each))


def place_of(wanted: str, names: Sequence[str]) -> int | None:
    """A name needs its group only if another group has that name too."""
    if wanted.strip().isdecimal():
        return int(wanted) - 1 if 0 < int(wanted) <= len(names) else None
    asked, known = cells.plain(wanted), [cells.plain(name) for name in names]
    if asked in ("time", "stats") and _KLIPPER_TIME in names:
        return names.index(_KLIPPER_TIME)
    places = [place for place, name in enumerate(known) if name == asked] or [
        place for place, name in enumerate(known) if name.endswith(f".{asked}")
    ]
    if len(places) > 1:
        choices = " or ".join(names[place] for place in places)
        if len({known[place] for place in places}) == 1:
            choices = f"its number, {' or '.join(str(place + 1) for place in places)}"
        raise InputError(f"{len(places)} columns are called {wanted!r}. Give {choices}")
    return places[0] if places else None
