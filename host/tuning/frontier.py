"""`tune` on the frontier: the file's own family, the periodic PI and the given controller compete,
and the best that is confirmed wins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from quietloop.display.plots import Drawing
from quietloop.families.family import Tunable
from quietloop.loopfile.reading import make_loop
from quietloop.loopfile.switching import switching
from quietloop.loopfile.writing import changed
from quietloop.tuning import frontier_plot, frontier_wording
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.confirming import Examination, Examiner
from quietloop.verification.families.pid import periodic
from quietloop.verification.frontier.limits import goal_of
from quietloop.verification.frontier.meeting import Candidate, Seeker, rehearsed
from quietloop.verification.frontier.scheme import held_still
from quietloop.verification.frontier.search import Found
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, time_for_loads
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.validating import validate_limits

_MOST_EXAMINED = 4  # of each scheme
_GIVEN, _OTHER_KIND = 0.97, 1.1
"""Handicaps on the figure that is sought. A change must pay, and a change of kind more so."""
_SETTLING = 30  # times the plant's dead time and slowest lag
_FEWEST_TICKS, _MOST_TICKS = 1000, 100_000  # to settle in


@dataclass(frozen=True)
class Outcome:
    aim: str
    chosen: Candidate | None
    """The winner, or else the nearest."""
    examination: Examination | None
    """None if none was confirmed."""
    draw: Drawing


@dataclass
class _Queue:
    """Candidates from one source, best first."""

    rest: Iterator[Candidate]
    handicap: float
    head: Candidate | None = None

    def advance(self) -> None:
        self.head = next(self.rest, None)


def on_the_frontier(
    task: Tunable, tables: Mapping[str, Any], name: str, keep_kind: bool, progress: Progress
) -> Outcome:
    def as_written(found: Found) -> Loop:
        return make_loop(changed(tables, switching(tables, found.keys)), name)

    validate_limits(task.blank)
    base = _base(task)
    own = [Seeker(each, as_written, progress) for each in task.schemes(base)]
    is_rival = all(isinstance(each.search.scheme, periodic.PeriodicPi) for each in own)
    rival_schemes = [] if keep_kind or is_rival else periodic.schemes(base)
    rivals = [Seeker(each, as_written, progress) for each in rival_schemes]
    given = rehearsed(task.given) if task.given else None
    queues = [_Queue(iter([given] if given and given.fits else []), _GIVEN)]
    queues += [_Queue(islice(each.candidates(), _MOST_EXAMINED), 1.0) for each in own]
    queues += [_Queue(islice(each.candidates(), _MOST_EXAMINED), _OTHER_KIND) for each in rivals]
    winner, examination = _first_confirmed(queues, base, Examiner(progress))
    nearest = min(
        (each.nearest for each in own if each.nearest),
        key=lambda each: goal_of(base).cost(each.outlook.cautious, 10.0),
        default=None,
    )
    heads = [each.head for each in queues if each.head and each.head.found]
    searches = [each.search for each in (*own, *rivals)]
    aim = frontier_wording.sentences(base, searches, winner, given, heads, bool(rivals))
    chart = frontier_plot.chart(base, searches, winner, given)
    draw = partial(frontier_plot.draw, chart=chart)
    return Outcome(" ".join(aim), winner or nearest, examination, draw)


def _first_confirmed(
    queues: list[_Queue], base: Loop, examiner: Examiner
) -> tuple[Candidate, Examination] | tuple[None, None]:
    goal = goal_of(base)
    for queue in queues:
        queue.advance()
    while heads := [(queue, head) for queue in queues if (head := queue.head)]:
        heads = [pair for pair in heads if not any(_outdoes(other, pair[1]) for _, other in heads)]
        queue, head = min(
            heads, key=lambda pair: pair[0].handicap * goal.sought(pair[1].outlook.mean)
        )
        if examination := examiner.accepted(head.loop, also_nearby=True):
            return head, examination
        queue.advance()
    return None, None


def _outdoes(one: Candidate, other: Candidate) -> bool:
    """In both figures, and by so much that no handicap should stand in its way."""
    (packets, error), (more_packets, more_error) = (
        (each.outlook.mean.packet_rate, each.outlook.mean.error) for each in (one, other)
    )
    is_no_worse = packets <= more_packets and error <= more_error
    return is_no_worse and _OTHER_KIND * packets * error < more_packets * more_error


def _base(task: Tunable) -> LinearLoop:
    """What the file leaves to be chosen from the controller is taken from the given one, or else
    from the plant, since the blank's controller means nothing."""
    blank = task.blank
    if isinstance(task.given, LinearLoop):
        return held_still(task.given)
    blank = replace(blank, setpoint=blank.setpoint or Schedule(blank.plant.rest[1]))
    rates = np.abs(blank.plant.poles)
    slowest = 1 / rates[rates > 0].min() if rates.any() else 0.0
    settling = _SETTLING * (blank.plant.delay + float(slowest))
    settling = min(max(settling, _FEWEST_TICKS * blank.tick), _MOST_TICKS * blank.tick)
    last = max([blank.scenario.times[-1], *(each.arrives for each in blank.moves[-1:])])
    duration = max(last + settling, time_for_loads(blank))
    return held_still(replace(blank, given_duration=blank.given_duration or duration))
