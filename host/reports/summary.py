"""What `verify` prints unless it is asked for every check: one screen for each loop."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, counted, listed
from quietloop.reports.behaviour import behaviour_table, time_text
from quietloop.reports.caveats import caveats, where_it_ran
from quietloop.reports.checks import checks_of, file_of, verdict_line
from quietloop.reports.failures import failures_of
from quietloop.reports.folders import by_loop, shows_packets, without_repeats
from quietloop.reports.limits import limit_checks, limits_table
from quietloop.verification.loops.loop import Loop
from quietloop.verification.verifier import Verification

_MOST_FAILURES = 4
"""That are explained for one file. One cause often fails many checks."""


def summary(loops: Sequence[Loop], result: Verification) -> Iterator[Part]:
    for group in by_loop(loops, result):
        yield Text.assemble((files_of(group), "bold"), f": {what_was_run(group[0], result)}")
        yield from findings(group, result)
    more = f"{in_a_sentence(loops, result)} Add --verbose to see every check.\n"
    yield Text.assemble(more * (result.verdict == "pass"), verdict_line(result))
    once = without_repeats(loops, result)
    for loop in loops:
        yield from failures_of(loop, once, _MOST_FAILURES)


def files_of(group: Sequence[Loop]) -> str:
    return listed([file_of(loop) for loop in group])


def findings(group: Sequence[Loop], result: Verification) -> Iterator[Part]:
    """Of a loop file, or of the folders that were built from one."""
    loop = group[0]
    yield behaviour_table(loop, result, any(shows_packets(each, result) for each in group))
    yield from limits_table(checks_of(loop, result), loop.time_unit)
    notes = (
        note for say in (caveats, where_it_ran) for each in group for note in say(each, result)
    )
    yield render.notes(dict.fromkeys(notes))


def what_was_run(loop: Loop, result: Verification) -> str:
    runs = counted(len(result.spread.get(loop.name, ())) or 1, "simulated run")
    if loop.others:
        return f"{runs} on each of {1 + len(loop.others)} plants"
    return (
        f"{runs} of {time_text(loop, loop.duration)}, at a tick of {loop.tick:g} {loop.time_unit}"
    )


def in_a_sentence(loops: Sequence[Loop], result: Verification) -> str:
    result = without_repeats(loops, result)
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
