"""What `tune` says of a search of the frontier."""

from collections.abc import Iterator, Sequence

from quietloop.display.render import count, number
from quietloop.families.sod_pi.link_choice import false_timeouts
from quietloop.verification.families.pid.periodic import PeriodicPi
from quietloop.verification.frontier.limits import goal_of
from quietloop.verification.frontier.meeting import Candidate
from quietloop.verification.frontier.search import Search
from quietloop.verification.loops.budget import period_of
from quietloop.verification.loops.heartbeats import is_lossy
from quietloop.verification.loops.loop import Loop


def sentences(
    base: Loop,
    searches: Sequence[Search],
    winner: Candidate | None,
    given: Candidate | None,
    others: Sequence[Candidate],
    has_rival: bool,
) -> Iterator[str]:
    """`others` are the best that each search had to offer when the winner was confirmed."""
    yield f"Tried {sum(each.tried for each in searches)} controllers for {_sought(base)}."
    if not winner:
        yield from _out_of_reach(base, searches[0])
        return
    if not winner.found:
        yield f"None was found that beats the given one, so that is kept. It {_figures(winner)}."
    else:
        yield f"The best {_figures(winner)}."
        if given:
            yield f"The given one {_figures(given)}."
    if has_rival:
        yield _against_the_rival(base, winner, others)
    if is_lossy(base):
        yield false_timeouts(winner.loop)


def _sought(base: Loop) -> str:
    goal = goal_of(base)
    if goal.error is not None:
        return "the fewest packets within [require]"
    if goal.packet_rate is not None:
        return "the least mean error within [require]"
    return "the least mean error times packets within [require]"


def _figures(candidate: Candidate) -> str:
    (per, length), mean = period_of(candidate.loop), candidate.outlook.mean
    packets = f"{count(mean.packet_rate * length)} packets per {per}"
    return f"has a mean error of {number(mean.error, 3)} on {packets}"


def _is_rival(candidate: Candidate) -> bool:
    return bool(candidate.found and isinstance(candidate.found.scheme, PeriodicPi))


def _against_the_rival(base: Loop, winner: Candidate, others: Sequence[Candidate]) -> str:
    beaten = min(
        (each for each in others if _is_rival(each) != _is_rival(winner)),
        key=lambda each: goal_of(base).sought(each.outlook.mean),
        default=None,
    )
    other = "new controller of the file's own kind" if _is_rival(winner) else "periodic PI"
    said = (
        f"The best {other} {_figures(beaten)}." if beaten else f"No {other} was found that holds."
    )
    if not _is_rival(winner):
        return said
    return (
        f"A periodic controller is the better choice here, so the result is a periodic PI. {said} "
        "Pass --keep-kind to tune only that kind."
    )


def _out_of_reach(base: Loop, search: Search) -> Iterator[str]:
    yield "None was found with room under every limit."
    budget, (per, length), least = goal_of(base).packet_rate, period_of(base), search.space.rates[0]
    if budget is not None and budget < least:
        timeout = f"{base.node_config.timeout * base.tick:g} {base.time_unit}"
        yield (
            f"A time-out of {timeout} takes {count(least * length)} heartbeats per {per}, which is "
            "already over the budget. Lengthen node.timeout."
        )
