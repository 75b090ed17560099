"""A file's `[require]`, as a search of the frontier must see it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import NamedTuple

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty
from quietloop.verification.confirming import every_check, without_bounds
from quietloop.verification.frontier.goal import Goal
from quietloop.verification.frontier.scoring import Case, Score, Scorer, scoring_cases
from quietloop.verification.loops.budget import hour_of
from quietloop.verification.loops.checks import Check, Require
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.slack import slack
from quietloop.verification.runs import DEFAULT_RUNS, judge_run

_CAUTION = 1.3  # standard errors, of a mean over as many seeds as `verify` has
_SCREENING_RUNS, _SUSPECTS = 3, 2  # to find the worst plants, and how many of those are run in full


def calls_for_the_frontier(loop: Loop) -> bool:
    """Whether its limits are ones that trade packets, error and moves against each other."""
    require = loop.require
    under_loads = require.max_mean_error is not None and bool(loop.loads)
    return under_loads or (require.max_packets_per_hour, require.max_moves_per_day) != (None, None)


def goal_of(loop: Loop) -> Goal:
    require, hour = loop.require, hour_of(loop) or math.nan
    packets, moves = require.max_packets_per_hour, require.max_moves_per_day
    return Goal(
        packet_rate=None if packets is None else packets / hour,
        error=require.max_mean_error,
        move_rate=None if moves is None else moves / (24 * hour),
    )


def limits_each_run(require: Require) -> bool:
    """Whether it has any limit that is not in its `Goal`."""
    rest = replace(require, max_mean_error=None, max_packets_per_hour=None, max_moves_per_day=None)
    return rest != Require(settling_band_percent=require.settling_band_percent)


class Slacks:
    """How much room a loop leaves under what `verify` asks of every run. Each is made once."""

    def __init__(self, loop: Loop) -> None:
        self._loop = without_bounds(loop)
        self._known: dict[Case, float] = {}

    def of(self, case: Case) -> float:
        """As a share of the tightest limit. It is negative if any check fails."""
        if case not in self._known:
            checks = every_check(self._loop, judge_run(self._loop, *case, CTarget()))
            self._known[case] = min(map(_slack, checks))
        return self._known[case]


def _slack(check: Check) -> float:
    if check.name.startswith("require.") and check.expected:
        return slack(check)
    return -1.0 if check.status == "fail" else math.inf


class Outlook(NamedTuple):
    mean: Score
    """Over the seeds, each on its own plant."""
    cautious: Score
    """What `verify` and a confirmation are unlikely to exceed. If the mean error is limited, it is
    that on the worst plant."""


def outlook(loop: Loop, cases: Sequence[Case], plants: Uncertainty) -> Outlook:
    scorer, verified = Scorer(loop), scoring_cases(loop)
    runs = {case: scorer.run(case) for case in dict.fromkeys([*cases, *verified])}
    mean = Score.mean([runs[case] for case in cases])

    def cautious(name: str) -> float:
        chance = _cautious([getattr(runs[case], name) for case in cases])
        return max(chance, fmean(getattr(runs[case], name) for case in verified))

    error = mean.error
    if loop.require.max_mean_error is not None:
        seeds = [case.seed for case in cases][: None if loop.is_random else 1]
        error = _worst_error(scorer, seeds, plants)
    rates = {name: cautious(name) for name in ("packet_rate", "move_rate")}
    return Outlook(mean, replace(mean, error=error, **rates))


def _worst_error(scorer: Scorer, seeds: list[int], plants: Uncertainty) -> float:
    screened = {
        plant: [scorer.run(Case(seed, plant)).error for seed in seeds[:_SCREENING_RUNS]]
        for plant in (NOMINAL, *plants.corners)
    }
    worst = 0.0
    for plant in sorted(screened, key=lambda each: sum(screened[each]))[-_SUSPECTS:]:
        errors = screened[plant]
        errors += (scorer.run(Case(seed, plant)).error for seed in seeds[_SCREENING_RUNS:])
        worst = max(worst, _cautious(errors), fmean(errors[:DEFAULT_RUNS]))
    return worst


def _cautious(values: Sequence[float]) -> float:
    spread = stdev(values) if len(values) > 1 else 0.0
    return fmean(values) + _CAUTION * spread / math.sqrt(DEFAULT_RUNS)
