"""A pattern search over one scheme, in which a challenger is raced against the leader."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.verification.frontier.goal import STRICT, Goal
from quietloop.verification.frontier.scheme import Point, Scheme
from quietloop.verification.frontier.scoring import Case, Score, Scorer
from quietloop.verification.frontier.space import Space
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.validating import validate

_STAGES = ((1.6, 2.0), (1.3, 3.0), (1.14, 6.0), (1.06, 12.0))
"""The factor by which knobs are turned, and how much a missed limit then costs. While the steps
are long a limit is soft, so that the search can move along it."""
_MOST_SWEEPS = 6  # in a stage
_WORTH_A_MOVE = 0.002
_HEATS = ((1 / 8, 0.3), (1 / 4, 0.15), (1 / 2, 0.06))
"""After this share of the cases, a challenger that is this far behind is dropped."""
_VALLEYS, _PERIODIC_VALLEYS = 3, 5  # the yardstick gets the benefit of any doubt

Shortfall = Callable[[LinearLoop], float]
"""By what share a loop misses limits that a `Score` does not show. 0 if it meets them."""


@dataclass(frozen=True)
class Found:
    scheme: Scheme
    point: Point
    loop: LinearLoop
    keys: dict[str, dict[str, Any]]
    """The whole `[controller]`, and the keys of `[node]` that go with it."""
    score: Score
    """On the cases that it was tuned on, which flatter it. Score it again on others."""
    meets_goal: bool
    is_usable: bool
    """Whether it is sound and has no shortfall. One that meets its goal is."""


_scorer_of = lru_cache(maxsize=128)(Scorer)
"""Only those of the latest loops are kept, since each holds its nodes."""


class _Entrant:
    """It makes each run only once."""

    def __init__(self, point: Point, loop: LinearLoop, search: "Search") -> None:
        self.point, self.loop, self._search = point, loop, search
        _scorer_of(loop)  # to find out whether the firmware can hold it
        self._means: dict[int, Score] = {}
        self._runs: list[Score] = []

    def score(self, runs: int | None = None) -> Score:
        """Over the first so many cases, or all."""
        cases = self._search.cases[:runs]
        if len(cases) not in self._means:
            self._runs += map(_scorer_of(self.loop).run, cases[len(self._runs) :])
            self._means[len(cases)] = Score.mean(self._runs[: len(cases)])
        return self._means[len(cases)]

    @property
    def has_finished(self) -> bool:
        return len(self._runs) == len(self._search.cases)


class Search:
    """It remembers all that it has run, so each further goal costs less than the first."""

    def __init__(
        self,
        scheme: Scheme,
        cases: Sequence[Case],
        longest_silence: int | None = None,
    ) -> None:
        self.scheme, self.cases = scheme, cases
        self._shortfall: Shortfall = lambda loop: 0.0
        self._shortfalls: dict[_Entrant, float] = {}
        self.space = Space(scheme, longest_silence)
        self._entrants: dict[tuple[float, ...], _Entrant | None] = {}
        self._contenders: set[LinearLoop] = set()
        self._draw = random.Random(0)

    @property
    def tried(self) -> int:
        return len(self._entrants)

    def scores(self, ruled_out: bool) -> list[Score]:
        """Of those that ran every case: the ones known to miss the latest goal or a limit, or else
        the rest."""
        finished = self._finished()
        return [each.score() for each in finished if (each.loop in self._contenders) != ruled_out]

    def rule_out(self, loop: LinearLoop) -> None:
        """For `scores`. It does not change what `best` finds."""
        self._contenders.discard(loop)

    def hold_to(self, shortfall: Shortfall) -> None:
        """From now on, a loop wins only if this gives 0 for it."""
        self._shortfall, self._shortfalls = shortfall, {}

    def best(
        self, goal: Goal, stages: int = len(_STAGES), valleys: int | None = None
    ) -> Found | None:
        """Or the nearest, if none meets the goal. None if no start can be run at all.

        Fewer `stages` give a rough answer sooner. So do fewer `valleys`, which are the starts that
        are followed. With none, it only goes on from what it has run before.
        """
        if valleys is None:
            valleys = _PERIODIC_VALLEYS if self.scheme.is_periodic else _VALLEYS
        starts = self._starts(goal, valleys) if valleys else []
        smooth = [name for name, knob in self.space.knobs.items() if not knob.whole]
        fitted = [self._descend(start, goal, *_STAGES[0], smooth) for start in starts]
        ends = [self._descend(start, goal, *_STAGES[0]) for start in fitted]
        leader = self._leader(goal, _STAGES[0][1]) or next(iter(ends), None)
        if not leader:
            return None
        for factor, strictness in _STAGES[1:stages]:
            leader = self._leader(goal, strictness) or leader
            leader = self._descend(leader, goal, factor, strictness)
        if not goal.is_met(leader.score()):
            leader = self._descend(leader, goal, _STAGES[-1][0], STRICT)
        fitting = [each for each in self._finished() if goal.is_met(each.score())]
        fitting.sort(key=lambda each: goal.cost(each.score(), STRICT))
        winner = next((each for each in fitting if not self._misses(each)), None)
        self._contenders = {each.loop for each in fitting if not self._shortfalls.get(each)}
        chosen = winner or leader
        point, keys = chosen.point, self.space.keys(chosen.point)
        verdict = winner is not None, not self._misses(chosen)
        return Found(self.scheme, point, chosen.loop, keys, chosen.score(), *verdict)

    def frontier(
        self, packet_rates: Iterable[float], move_rate: float | None = None
    ) -> list[Found]:
        """The least error within each of these budgets that can be kept, without repeats."""
        found = (self.best(Goal(rate, move_rate=move_rate)) for rate in packet_rates)
        return list({each.loop: each for each in found if each and each.meets_goal}.values())

    def _starts(self, goal: Goal, valleys: int) -> list[_Entrant]:
        """The best few of the scheme's guesses. There are many valleys, so each is followed."""
        lowest, highest = self.space.rates
        rates = [goal.packet_rate or highest]
        if goal.error is not None or goal.packet_rate is None:
            rates = [rate for step in range(6) if (rate := lowest * 4**step) <= rates[0]] or rates
        strictness = _STAGES[0][1]
        field = [each for rate in rates for each in self._entered(self.space.starts(rate))]
        field = list(dict.fromkeys(field))
        for share, _ in _HEATS[:2]:
            runs = math.ceil(share * len(self.cases))
            field.sort(key=lambda each: goal.cost(each.score(runs), strictness))
            field = self._taking_turns(field)[: max(len(field) // 3, valleys)]
        return field[:valleys]

    def _taking_turns(self, ranked: list[_Entrant]) -> list[_Entrant]:
        """The best for each setting of the whole knobs, then the second best, and so on."""
        whole = [knob.name for knob in self.scheme.knobs if knob.whole]
        places: defaultdict[tuple[float, ...], Iterator[int]] = defaultdict(count)
        place = {each: next(places[tuple(each.point[name] for name in whole)]) for each in ranked}
        return sorted(ranked, key=place.__getitem__)

    def _leader(self, goal: Goal, strictness: float) -> _Entrant | None:
        leader, least = None, math.inf
        for each in sorted(self._finished(), key=lambda each: goal.cost(each.score(), strictness)):
            if goal.cost(each.score(), strictness) >= least:
                break
            if (cost := self._cost(each, goal, strictness)) < least:
                leader, least = each, cost
        return leader

    def _descend(
        self,
        leader: _Entrant,
        goal: Goal,
        factor: float,
        strictness: float,
        only: list[str] | None = None,
    ) -> _Entrant:
        leader.score()
        for _ in range(_MOST_SWEEPS):
            before = leader
            for turns in self._turns(only or self._free(leader, goal), factor):
                leader = self._follow(leader, turns, goal, strictness)
            if leader is before:
                break
        return leader

    def _follow(
        self, leader: _Entrant, turns: dict[str, float], goal: Goal, strictness: float
    ) -> _Entrant:
        """For as long as it pays."""
        for challenger in self._entered(self._turned(leader.point, turns)):
            if self._beats(challenger, leader, goal, strictness):
                return self._follow(challenger, turns, goal, strictness)
        return leader

    def _free(self, leader: _Entrant, goal: Goal) -> list[str]:
        """A period that uses up the budget stays. A longer one that did better would only have been
        lucky in which frames it lost, and when the loads came."""
        stays = goal.is_only_a_budget and goal.is_met(leader.score())
        return [name for name in self.space.knobs if not (stays and name == "period")]

    def _turns(self, names: list[str], factor: float) -> Iterator[dict[str, float]]:
        """Each knob alone, and then some pairs, for valleys that follow no one knob."""
        for name in names:
            yield from ({name: factor}, {name: 1 / factor})
        for _ in names:
            pair = self._draw.sample(names, min(2, len(names)))
            turns = {name: factor ** self._draw.choice((-1, -0.5, 0.5, 1)) for name in pair}
            yield from (turns, {name: 1 / each for name, each in turns.items()})

    def _turned(self, point: Point, turns: dict[str, float]) -> list[Point]:
        points, knobs = [point], self.space.knobs
        for name, factor in turns.items():
            values = list(knobs[name].turned(point[name], factor))
            points = [{**each, name: value} for each in points for value in values]
        return points

    def _beats(self, challenger: _Entrant, leader: _Entrant, goal: Goal, strictness: float) -> bool:
        to_beat = self._cost(leader, goal, strictness) - _WORTH_A_MOVE
        for share, behind in () if challenger.has_finished else _HEATS:
            runs = math.ceil(share * len(self.cases))
            likely = _projected(challenger.score(runs), leader.score(runs), leader.score())
            if goal.cost(likely, min(strictness, _STAGES[-2][1])) > to_beat + behind:
                return False
        is_ahead = goal.cost(challenger.score(), strictness) < to_beat
        return is_ahead and self._cost(challenger, goal, strictness) < to_beat

    def _entered(self, points: Iterable[Point]) -> Iterator[_Entrant]:
        """Those that the firmware can hold."""
        for point in points:
            key = tuple(point[name] for name in self.space.knobs)
            if key not in self._entrants:
                try:
                    self._entrants[key] = _Entrant(point, self.space.loop(point), self)
                except InputError:
                    self._entrants[key] = None
            if entrant := self._entrants[key]:
                yield entrant

    def _finished(self) -> list[_Entrant]:
        return [each for each in self._entrants.values() if each and each.has_finished]

    def _cost(self, entrant: _Entrant, goal: Goal, strictness: float) -> float:
        missed = math.log1p(self._misses(entrant))
        return goal.cost(entrant.score(), strictness) + strictness * missed

    def _misses(self, entrant: _Entrant) -> float:
        """This costs more than its runs, so it is asked only of those that would lead."""
        if entrant not in self._shortfalls:
            self._shortfalls[entrant] = math.inf
            with suppress(InputError):
                validate(entrant.loop)
                if not entrant.score().overflowed and self.scheme.is_sound(entrant.loop):
                    self._shortfalls[entrant] = self._shortfall(entrant.loop)
        return self._shortfalls[entrant]


def _projected(challenger: Score, leader: Score, whole: Score) -> Score:
    """The challenger's score on all cases, if it stays in proportion to the leader's."""
    return replace(
        challenger,
        **{
            name: getattr(challenger, name) * getattr(whole, name) / so_far
            for name in ("error", "packet_rate", "move_rate")
            if (so_far := getattr(leader, name))
        },
    )
