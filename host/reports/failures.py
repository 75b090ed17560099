"""Each check that failed: the file, the check, how far off it was, and what to try."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, listed, rounded
from quietloop.reports.advice import advice, plain_name
from quietloop.reports.checks import checks_of, file_of
from quietloop.reports.limits import figures, margin
from quietloop.verification.loops.checks import Check, worst_of_each_name
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

_BOUNDS = {"<=": "the most allowed is", ">=": "the least allowed is", "": "it should be"}
_UNFORESEEN = "Run it again with --report report.html, and look at the worst run."


def failures_of(loop: Loop, result: Verification, most: int | None = None) -> Iterator[Part]:
    return failures(checks_of(loop, result), file_of(loop), loop.time_unit, result.firmware, most)


def failures(
    checks: Sequence[Check],
    file: str,
    time_unit: str = "",
    firmware: str | None = None,
    most: int | None = None,
) -> Iterator[Part]:
    """In the order of the checks, which puts causes before their effects. `most` are explained."""
    failed = [check for check in checks if check.status == "fail"]
    worst = [check for _, check in worst_of_each_name((None, check) for check in failed)]
    firsts: dict[str, Check] = {}
    for check in worst:
        firsts.setdefault(plain_name(check.name), check)
    explained = worst if most is None else list(firsts.values())[:most]
    if others := [f'"{check.name}"' for check in worst if check not in explained]:
        yield f"{file} also fails {listed(others)}. Add --verbose to have those explained."
    for check in explained:
        alike = [each for each in failed if each.name == check.name]
        yield _failure(check, alike, file, time_unit, firmware)


def _failure(
    check: Check, alike: Sequence[Check], file: str, time_unit: str, firmware: str | None
) -> Part:
    targets = list(dict.fromkeys(each.target for each in alike))
    plants = [name for name in dict.fromkeys(each.loop for each in alike) if name != check.loop]
    on = "" if targets == ["c"] else f", on {listed(targets)}"
    remedy = advice(check.name, is_own_code=bool(firmware)) or _UNFORESEEN
    rows = {
        "Check": f"{check.title}{on}",
        "Found": _how_far_off(check, time_unit),
        "Detail": _sentence(_with_paths(check.reason or "", file, firmware)),
        "Also in": ", ".join(plants),
        "Try": _with_paths(remedy, file, firmware),
    }
    cells: list[list[str | Text]] = [[f"  {label}", text] for label, text in rows.items() if text]
    return render.table(f'{check.loop} fails "{check.name}"', None, cells)


def _how_far_off(check: Check, time_unit: str) -> str:
    expected, measured = figures(check, time_unit)
    if check.tolerance:
        expected += f" +- {rounded(check.tolerance)}"
    bound = "your limit is" if check.name.startswith("require.") else _BOUNDS[check.relation]
    found = f"{'no value' if measured == '-' else measured}, where {bound} "
    off = margin(check, time_unit)
    is_news = off and check.expected != 0
    return found + expected + (f". That is {off}." if is_news else ".")


def _with_paths(text: str, file: str, firmware: str | None) -> str:
    """Commands are written with LOOP and FILE. A built folder is no loop file."""
    if firmware:
        text = text.replace("--firmware FILE", f"--firmware {shlex.quote(firmware)}")
    if Path(file).is_dir():
        return text
    return text.replace(" LOOP", f" {shlex.quote(file)}")


def _sentence(text: str) -> str:
    """Keys and names keep their case, and a command gets no full stop."""
    first = text.partition(" ")[0]
    if first.isalpha() and first not in ("kp", "ki", "kd", "delta", "sigma"):
        text = text[0].upper() + text[1:]
    return text if not text or text.endswith((".", ".png", ".html")) else f"{text}."
