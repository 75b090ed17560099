"""From the best on a few tuning runs, to loops that should meet `[require]` on any.

A search flatters its winner, and has only the mean over the plants. So each winner is rehearsed on
more seeds, and the search goes on with its goal moved by what that showed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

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
_ROOM = 0.05  # under a limit on each run: at first, and more after each refusal
_TIGHTER = 0.97  # the goal, after a refusal
_PAST = 0.99  # the goal, of what should just have done
_UNUSED = 1.05  # a limit that is this far off is worth another round
_FIRST_JUDGED = 2  # runs that every leader is held to the other limits on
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

    def candidates(self) -> Iterator[Candidate]:
        """Each fits. Asking for the next says that the last was refused, so it has more room."""
        aim, waiting = self._goal, list[Candidate]()
        self.search.hold_to(self._shortfall)
        for turn in range(_MOST_ROUNDS):
            self._progress(f"tuning the {self.search.scheme.title}", turn / _MOST_ROUNDS)
            found = self.search.best(aim, valleys=sum(_VALLEYS[turn : turn + 1]))
            if not (found and (candidate := self._rehearsed(found))):
                break
            waiting += [candidate] if candidate.fits else []
            before, aim = aim, self._aim(found.score, candidate.outlook.cautious)
            if turn == 0 and _is_looser(aim, before):
                continue
            if waiting:
                best = min(waiting, key=lambda each: self._goal.sought(each.outlook.mean))
                yield best
                assert best.found
                self._refused.append(best.found.loop)
                self.search.hold_to(self._shortfall)
                aim, waiting = self._aim(found.score, candidate.outlook.cautious), []
            elif not found.meets_goal:
                break
        yield from waiting

    @property
    def _room(self) -> float:
        return _ROOM * (1 + len(self._refused))

    def _shortfall(self, loop: Loop) -> float:
        if loop in self._refused:
            return math.inf
        return max(self._room - min(map(self._slacks(loop).of, self._judged)), 0.0)

    def _rehearsed(self, found: Found) -> Candidate | None:
        """A run with too little room under a limit is one that the search must pass from then on."""
        try:
            self.nearest = candidate = rehearsed(self._as_written(found), found)
        except InputError:
            return None
        if self._each_run:
            slacks = limits.Slacks(candidate.loop)
            worst = min(rehearsal_cases(candidate.loop), key=slacks.of)
            if slacks.of(worst) < self._room:
                self._judged.append(worst)
                self.search.hold_to(self._shortfall)
                return Candidate(candidate.loop, candidate.outlook, False, found)
        return candidate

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
