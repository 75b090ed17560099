"""Frontiers around one loop's own packets and error: tuned on some cases, and scored on others.

The budgets run from a sixteenth of the loop's packets to four times them, as far as the time-out
and the link allow. A curve goes on down until its error is above the loop's.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quietloop.verification.frontier.goal import Goal
from quietloop.verification.frontier.scheme import Scheme
from quietloop.verification.frontier.scoring import Case, Score, score
from quietloop.verification.frontier.search import Found, Search
from quietloop.verification.loops.progress import Progress, quiet

_APART = 2.0  # the factor from one budget to the next
_FAR_ABOVE = 4.0  # the factor once the periodic PI has gone past those
_ROOM = 1.001  # so that a periodic loop's own period fits its budget
_MOST_CUTS, _CUT = 2, 0.97
_SOME_EVENTS = 1.15  # times the packets that heartbeats alone take
_ROUGH = 2  # stages


class Scored(NamedTuple):
    found: Found
    score: Score
    """On cases that it was not tuned on."""


def undominated(points: Iterable[Scored]) -> list[Scored]:
    """By rising packets, each with less error than the one before."""
    kept: list[Scored] = []
    for each in sorted(points, key=lambda each: (each.score.packet_rate, each.score.error)):
        if not kept or each.score.error < kept[-1].score.error:
            kept.append(each)
    return kept


def packets_for(curve: Sequence[Scored], error: float) -> float | None:
    """The rate at which an undominated curve reaches that error, between its points on logarithmic
    axes. None if it never does. If it starts below, it is the rate at which it starts."""
    if curve and curve[0].score.error <= error:
        return curve[0].score.packet_rate
    for (_, worse), (_, better) in pairwise(curve):
        if better.error <= error:
            share = (
                math.log(worse.error / error) / math.log(worse.error / better.error)
                if better.error
                else 1.0
            )
            return float(worse.packet_rate * (better.packet_rate / worse.packet_rate) ** share)
    return None


def error_within(curve: Sequence[Scored], packet_rate: float) -> float | None:
    """The same, the other way. None if the whole curve sends more than that."""
    if not curve or curve[0].score.packet_rate > packet_rate * _ROOM:
        return None
    rates, errors = np.array([(each.packet_rate, each.error) for _, each in curve]).T
    tiny = np.finfo(float).tiny
    return float(np.exp(np.interp(math.log(packet_rate), np.log(rates), np.log(errors + tiny))))


@dataclass(frozen=True)
class Surveyor:
    """Each curve is the best of some schemes, at budgets around `packet_rate`."""

    packet_rate: float
    tuning: Sequence[Case]
    scoring: Sequence[Case]
    longest_silence: int
    progress: Progress = quiet
    error: float = 0.0
    """The loop's own. A curve that is below it at the lowest budget is followed further down."""
    below: int = 4
    """How many budgets there are on that side of `packet_rate`, like `above`."""
    above: int = 2

    def curve(self, schemes: Sequence[Scheme]) -> list[Scored]:
        """The first scheme is followed all the way, and another only if it leads at the start."""
        searches = [self._search(each) for each in schemes]
        own, *others = self._budgets(searches[0])
        rough = {each: each.best(Goal(own), _ROUGH, valleys=1) for each in searches}
        costs = {each: Goal(own).cost(found.score, 1.0) for each, found in rough.items() if found}
        points: list[Scored] = []
        followed = dict.fromkeys(
            [searches[0], min(costs, key=costs.__getitem__, default=searches[0])]
        )
        for search in followed:
            points += self._within(search, own)
            for index, rate in enumerate(others):
                self.progress(f"tuning the {search.scheme.name}", index / len(others))
                points += self._scored(search.best(Goal(rate), _ROUGH, valleys=1))
            for rate in self._further_down(search, points):
                points += self._scored(search.best(Goal(rate), _ROUGH, valleys=1))
        return undominated(points)

    def yardstick(self, schemes: Sequence[Scheme], errors: Sequence[float]) -> list[Scored]:
        """For periodic schemes, tuned afresh at each period. It goes as fast as the link
        allows if it must, to reach the least of `errors`, and it is made finer at the first."""
        search = self._search(schemes[0])
        rates, highest = self._budgets(search), search.space.rates[1]
        points: list[Scored] = []
        for index, rate in enumerate(rates):
            self.progress(f"tuning the {search.scheme.name}", index / len(rates))
            points += self._afresh(schemes, rate)
        for rate in self._further_down(search, points):
            points += self._afresh(schemes, rate)
        rate = max(rates)
        while rate < highest and packets_for(undominated(points), min(errors)) is None:
            rate = min(rate * _FAR_ABOVE, highest)
            points += self._afresh(schemes, rate)
        if crossing := packets_for(undominated(points), errors[0]):
            points += self._afresh(schemes, crossing)
        return undominated(points)

    def _further_down(self, search: Search, points: list[Scored]) -> Iterator[float]:
        """The caller adds to `points` at each rate."""
        rate, lowest = min(self._budgets(search)), self._lowest(search)
        while rate > lowest and points and undominated(points)[0].score.error < self.error:
            yield (rate := max(rate / _APART, lowest))

    def _lowest(self, search: Search) -> float:
        return search.space.rates[0] * (1.0 if search.scheme.is_periodic else _SOME_EVENTS)

    def _within(self, search: Search, rate: float) -> list[Scored]:
        """A winner may send more on other cases, so the budget is cut until one keeps to it."""
        points, budget = self._scored(search.best(Goal(rate), valleys=2)), rate
        for _ in range(_MOST_CUTS):
            if not points or points[-1].score.packet_rate <= rate * _ROOM:
                break
            found, scored = points[-1]
            budget = _CUT * min(budget, found.score.packet_rate * rate / scored.packet_rate)
            points += self._scored(search.best(Goal(budget), valleys=0))
        return points

    def _afresh(self, schemes: Sequence[Scheme], rate: float) -> list[Scored]:
        found = (self._search(each).best(Goal(rate * _ROOM), valleys=2) for each in schemes)
        return [point for each in found for point in self._scored(each)]

    def _search(self, scheme: Scheme) -> Search:
        return Search(scheme, self.tuning, self.longest_silence)

    def _budgets(self, search: Search) -> list[float]:
        """The loop's own first, and then outward."""
        lowest, highest = self._lowest(search), search.space.rates[1]
        steps = [0, *range(-1, -self.below - 1, -1), *range(1, self.above + 1)]
        rates = (min(max(self.packet_rate * _APART**step, lowest), highest) for step in steps)
        return list(dict.fromkeys(rates))

    def _scored(self, found: Found | None) -> list[Scored]:
        """One that is over its budget is still a point of the frontier."""
        if not (found and found.is_usable):
            return []
        return [Scored(found, score(found.loop, self.scoring))]
