"""The ranges that `identify` had to guess, and telling whether a loop file still has them.

The mark is a comment, so that `tune --out` carries it along and earlier releases read the file.
"""

import re
from collections.abc import Mapping
from typing import Any

_MARK = re.compile(r"\b(measurement|output|range)\s*=[^#=]*# guessed from the log: (\S+) to (\S+)")
_EARLIER_MARK = "# from what the log covers; put in your converters' real ranges"


def guessed_range(key: str, low: float, high: float) -> str:
    """A line of `[signals]`, or the `range` of `[disturbance]`."""
    return f"{key} = [{low:.9g}, {high:.9g}]  # guessed from the log: {low:.9g} to {high:.9g}"


def still_guessed(text: str, tables: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys that hold a guess, in a file that has loaded."""
    signals = (tables.get("disturbance") or {}) | tables.get("signals", {})
    if _EARLIER_MARK in text and _looks_guessed(tables):
        return ("measurement",)
    marked = {key: [low, high] for key, low, high in _MARK.findall(text)}
    return tuple(key for key, ends in marked.items() if ends == _as_written(signals.get(key)))


def _as_written(ends: object) -> list[str]:
    numbers = ends if isinstance(ends, list) else []
    return [f"{end:.9g}" for end in numbers if isinstance(end, int | float)]


def _looks_guessed(tables: Mapping[str, Any]) -> bool:
    """Earlier releases did not record their guess, of which the log's range was the middle half.

    Its ends seldom look typed. If they nearly do, the operating point is at an edge of that half.
    """
    try:
        low, high = map(float, tables["signals"]["measurement"])
        place = (tables["plant"]["operating_point"]["output"] - low) / (high - low)
    except (KeyError, TypeError, ValueError):
        return False
    ragged = all(end % 1 and end != float(f"{end:.2g}") for end in (low, high))
    at_edge = abs(abs(place - 0.5) - 0.25) < 0.005
    return ragged or bool(at_edge and (low % 5 or high % 5))
