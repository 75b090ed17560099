"""What `verify` prints unless it is asked for every check: one screen for each loop file."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, counted
from quietloop.reports.behaviour import behaviour_table, time_text
from quietloop.reports.caveats import caveats, where_it_ran
from quietloop.reports.checks import checks_of, file_of, verdict_line
from quietloop.reports.failures import failures_of
from quietloop.reports.limits import limit_checks, limits_table
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

_MOST_FAILURES = 4
"""That are explained for one file. One cause often fails many checks."""


def summary(loops: Sequence[Loop], result: Verification) -> Iterator[Part]:
    for loop in loops:
        yield Text.assemble((file_of(loop), "bold"), f": {what_was_run(loop, result)}")
        yield from findings(loop, result)
    more = f"{in_a_sentence(loops, result)} Add --verbose to see every check.\n"
    yield Text.assemble(more * (result.verdict == "pass"), verdict_line(result))
    for loop in loops:
        yield from failures_of(loop, result, _MOST_FAILURES)


def findings(loop: Loop, result: Verification) -> Iterator[Part]:
    yield behaviour_table(loop, result)
    yield from limits_table(checks_of(loop, result), loop.time_unit)
    yield render.notes([*caveats(loop, result), *where_it_ran(loop, result)])


def what_was_run(loop: Loop, result: Verification) -> str:
    runs = counted(len(result.spread.get(loop.name, ())) or 1, "simulated run")
    if loop.others:
        return f"{runs} on each of {1 + len(loop.others)} plants"
    return (
        f"{runs} of {time_text(loop, loop.duration)}, at a tick of {loop.tick:g} {loop.time_unit}"
    )


def in_a_sentence(loops: Sequence[Loop], result: Verification) -> str:
    if failed := [check for check in result.checks if check.status == "fail"]:
        names = list(dict.fromkeys(check.name for check in failed))
        others = f", among {len(names)} checks that fail" * (len(names) > 1)
        return f'{failed[0].loop} fails "{names[0]}"{others}.'
    limits = [check for loop in loops for check in limit_checks(checks_of(loop, result))]
    met = sum(check.status == "pass" for check in limits)
    if met < len(limits):
        return f"Nothing failed, but {len(limits) - met} of your limits could not be judged."
    if not limits:
        return "Nothing failed."
    return "Your limit is met." if met == 1 else f"Your {met} limits are met."
