"""From the best on a few tuning runs, to loops that should meet `[require]` on any.

A search flatters its winner, and has only the mean over the plants. So each winner is rehearsed on
more seeds, and the search goes on with its goal moved by what that showed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from statistics import pstdev

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.plants.uncertain import ROUND
from quietloop.verification.confirming import nearby
from quietloop.verification.frontier import limits
from quietloop.verification.frontier.goal import Goal
from quietloop.verification.frontier.scheme import Scheme
from quietloop.verification.frontier.scoring import Case, Score, affordable_runs, tuning_cases
from quietloop.verification.frontier.search import Found, Search
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.progress import Progress

_MOST_ROUNDS = 9
_ROOM, _SPREADS = 0.03, 0.7  # as a share of a limit, and in deviations of the runs
_TIGHTER = 0.97  # the goal, after a refusal
_PAST = 0.99  # the goal, of what should just have done
_UNUSED = 1.05  # a limit that is this far off is worth another round
_FIRST_JUDGED = 2  # runs that every leader is held to the other limits on
_FAR = 0.2  # a miss that says no more about the spread for being larger
_MOST_ADDED = 3  # to those, by a rehearsal
_VALLEYS = (3, 1)  # in the first rounds


@dataclass(frozen=True)
class Candidate:
    loop: Loop
    """As its file would give it, with the scenario's faults."""
    outlook: limits.Outlook
    fits: bool
    """Whether it met every limit in its rehearsal."""
    found: Found | None = None
    """None for the file's own controller."""


def rehearsal_cases(loop: Loop) -> list[Case]:
    plants, runs = loop.uncertainty or nearby(loop), max(2 * affordable_runs(loop)[1], ROUND)
    return [Case(seed, plants.of_seed(seed)) for seed in range(runs)]


def rehearsed(loop: Loop, found: Found | None = None) -> Candidate:
    """Against the limits on means only."""
    seen = limits.outlook(loop, rehearsal_cases(loop), loop.uncertainty or nearby(loop))
    return Candidate(loop, seen, limits.goal_of(loop).is_met(seen.cautious), found)


class Seeker:
    """One scheme's candidates. `as_written` makes the loop that a winner's keys give."""

    def __init__(
        self, scheme: Scheme, as_written: Callable[[Found], Loop], progress: Progress
    ) -> None:
        base = scheme.base
        cases = tuning_cases(base, affordable_runs(base)[0], base.uncertainty or nearby(base))
        self.search = Search(scheme, cases)
        self.nearest: Candidate | None = None
        """The last that was rehearsed."""
        self._as_written, self._progress = as_written, progress
        self._goal, self._each_run = limits.goal_of(base), limits.limits_each_run(base.require)
        self._judged = cases[:_FIRST_JUDGED]
        self._slacks = cache(limits.Slacks)
        self._refused: list[Loop] = []
        self._spread = 0.0

    def candidates(self) -> Iterator[Candidate]:
        """Each fits. Asking for the next says that the last was refused, so it has more room."""
        aim, waiting = self._goal, list[Candidate]()
        self.search.hold_to(self._shortfall)
        for turn in range(_MOST_ROUNDS):
            self._progress(f"tuning the {self.search.scheme.title}", turn / _MOST_ROUNDS)
            found = self.search.best(aim, valleys=sum(_VALLEYS[turn : turn + 1]))
            if not (found and (candidate := self._rehearsed(found))):
                break
            if candidate.fits:
                waiting.append(candidate)
            else:
                self.search.rule_out(found.loop)
            before, aim = aim, self._aim(found.score, candidate.outlook.cautious)
            if turn == 0 and _is_looser(aim, before):
                continue
            if waiting:
                best = min(waiting, key=lambda each: self._goal.sought(each.outlook.mean))
                yield best
                assert best.found
                self._refused.append(best.found.loop)
                self.search.rule_out(best.found.loop)
                self.search.hold_to(self._shortfall)
                aim, waiting = self._aim(found.score, candidate.outlook.cautious), []
            elif turn and not found.meets_goal:
                break
        yield from waiting

    @property
    def _room(self) -> float:
        """That a rehearsal must leave under a limit on each run. The worst of a confirmation's many
        runs lies beyond the worst of these few, by more the more they differ."""
        return (_ROOM + _SPREADS * self._spread) * (1 + len(self._refused) / 2)

    def _shortfall(self, loop: Loop) -> float:
        if loop in self._refused:
            return math.inf
        room = self._room + _SPREADS * self._spread  # or each winner would only just miss it
        return max(room - min(map(self._slacks(loop).of, self._judged)), 0.0)

    def _rehearsed(self, found: Found) -> Candidate | None:
        """From then on, the search must pass the runs that had too little room under a limit."""
        try:
            self.nearest = candidate = rehearsed(self._as_written(found), found)
        except InputError:
            return None
        if not self._each_run:
            return candidate
        slacks = limits.Slacks(candidate.loop)
        cases = sorted(rehearsal_cases(candidate.loop), key=slacks.of)
        self._spread = pstdev(min(max(slacks.of(case), -_FAR), 1.0) for case in cases)
        self._judged += [case for case in cases[:_MOST_ADDED] if slacks.of(case) < self._room]
        self.search.hold_to(self._shortfall)
        needed = self._room if found.is_usable else 0.0  # there may be no more room to be had
        return replace(candidate, fits=candidate.fits and slacks.of(cases[0]) >= needed)

    def _aim(self, tuned: Score, expected: Score) -> Goal:
        """The goal for the tuning runs that should just meet the file's on others."""
        aims = {}
        for name, most in vars(self._goal).items():
            if most is not None:
                seen, likely = getattr(tuned, name), getattr(expected, name)
                aim = most * (seen / likely if seen and likely else 1.0)
                aims[name] = (
                    aim * (_PAST if likely > most else 1.0) * _TIGHTER ** len(self._refused)
                )
        return Goal(**aims)


def _is_looser(aim: Goal, before: Goal) -> bool:
    pairs = zip(vars(aim).values(), vars(before).values(), strict=True)
    return any(new is not None and new > _UNUSED * old for new, old in pairs)
