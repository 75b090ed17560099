"""The user's own limits, each with its margin."""

import math
from collections.abc import Iterator, Sequence

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, rounded
from quietloop.reports.checks import STATUS
from quietloop.verification.loops.checks import Check, Value, worst_of_each_name

_PREFIX = "require."
_UNITS = {"_percent": "%", "_db": "dB", "_deg": "deg", "_days": "days"}
_TIMES = ("require.min_inter_event", "require.max_settling_time", "wind-up")


def limit_checks(checks: Sequence[Check]) -> list[Check]:
    """The worst of each, since a file may have several plants."""
    limits = ((None, check) for check in checks if check.name.startswith(_PREFIX))
    return [check for _, check in worst_of_each_name(limits)]


def limits_table(checks: Sequence[Check], time_unit: str = "") -> Iterator[Part]:
    rows: list[list[str | Text]] = [
        [
            check.name.removeprefix(_PREFIX),
            *figures(check, time_unit),
            margin(check, time_unit),
            STATUS[check.status],
        ]
        for check in limit_checks(checks)
    ]
    if rows:
        yield render.table("", ["Your limits", "limit", "found", "margin", ""], rows)


def figures(check: Check, time_unit: str) -> tuple[str, str]:
    """Expected and measured, with as many digits as it takes to tell them apart."""
    expected, measured = check.expected, check.measured
    digits = 3
    if isinstance(expected, int | float) and isinstance(measured, int | float):
        apart = (n for n in range(3, 10) if rounded(expected, n) != rounded(measured, n))
        digits = next(apart, digits)
    exact = 6 if check.name.startswith(_PREFIX) else 0
    return _text(check, time_unit, expected, max(digits, exact)), _text(
        check, time_unit, measured, digits
    )


def margin(check: Check, time_unit: str) -> str:
    expected, measured = check.expected, check.measured
    if check.status == "not-applicable":
        return "not judged"
    if not (isinstance(expected, int | float) and isinstance(measured, int | float)):
        return ""
    apart = _text(check, time_unit, abs(measured - expected), 2)
    if check.status == "pass":
        apart = "none" if math.isclose(measured, expected) else apart
        return f"{apart} to spare" if check.relation and math.isfinite(measured) else ""
    within = {"<=": measured <= expected, ">=": measured >= expected, "": measured == expected}
    if within[check.relation] or not math.isfinite(measured):  # then its reason says what is wrong
        return ""
    return f"{apart} too {'high' if measured > expected else 'low'}"


def _text(check: Check, time_unit: str, value: Value, digits: int) -> str:
    if not isinstance(value, int | float):
        return value or "-"
    if math.isinf(value):
        return "unlimited" if value > 0 else "-"
    key = check.name.partition(",")[0]
    unit = next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")
    is_time = key in _TIMES or key.startswith("time ") or key.endswith("inter-event bound")
    return f"{rounded(value, digits)} {time_unit if is_time else unit}".strip()
