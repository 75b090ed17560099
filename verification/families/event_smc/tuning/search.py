"""The search for the sliding-mode controller with the fewest events.

A run takes milliseconds and a proof far longer. So controllers are ranked by their runs, and one
is proved only when it comes to lead.

Of those that meet the limits and are proved, one that also meets them on nearby plants comes first.
Next is one that is proved to stay in the box, then more room under the tightest limit, and last the
fewest events. The threshold is constant, since one that decays saves events only after a reset.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.tuning.designs import (
    DIMENSIONS,
    Designs,
    allowed_error,
)
from quietloop.verification.families.event_smc.tuning.trial import (
    Trial,
    measure,
    measure_robustly,
    proved,
)
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.validating import validate
from quietloop.verification.runs import DEFAULT_RUNS

ENOUGH_SLACK = 0.1
_SPREAD, _DRAWN = 100, 2048  # how many are run of how many drawn, to begin with
_STEPS = np.geomspace(0.2, 0.03, 12)  # the size of each round's moves in the cube
_LEADERS, _MOVES = 3, 20
_PROOFS_A_ROUND = 5
_SEEDS, _SAMPLED = 2, 16
_HORIZONS = (400, 1600, 6400, 25_600, 102_400)  # ticks
_MOST_TICKS = 30_000_000  # over all runs. Beyond it, the rounds are thinned


def rank(trial: Trial) -> tuple[float, float, float, bool, float, float]:
    """The least is the best. What has not been tried is taken to be provable."""
    proof = trial.proof
    return (
        max(-trial.slack, 0.0),
        proof.shortfall if proof else 0.0,
        max(-trial.slack_nearby, 0.0),
        bool(proof and not proof.stays_in_box),
        max(ENOUGH_SLACK - min(trial.slack, trial.slack_nearby), 0.0),
        trial.events,
    )


def qualifies(trial: Trial) -> bool:
    return trial.slack >= 0 and trial.proof is not None and not trial.proof.shortfall


@dataclass
class Search:
    designs: Designs
    trials: list[Trial] = field(default_factory=list)
    """The best first."""
    target: CTarget = field(default_factory=CTarget)

    @property
    def given(self) -> Trial | None:
        return next((trial for trial in self.trials if trial.point is None), None)

    def add(self, points: Floats, most: int) -> None:
        """Run the first `most` of these that have a chance."""
        loops = ((self.designs.at(point), point) for point in points)
        hopeful = (pair for pair in loops if not self.designs.is_hopeless(pair[0]))
        found = (measure_robustly(*pair, _SEEDS, self.target) for pair in islice(hopeful, most))
        self.trials = sorted([*self.trials, *filter(None, found)], key=rank)

    def prove_leaders(self, most: int) -> None:
        for _ in range(most):
            leaders = self.trials[:_LEADERS]
            if not (due := [each for each in leaders if each.slack >= 0 and not each.proof]):
                return
            self.trials[self.trials.index(due[0])] = proved(due[0], quick=True)
            self.trials.sort(key=rank)

    def leaders(self) -> list[Floats]:
        """The points to move from. One whose proof is still to come does not lead."""
        known = (each for each in self.trials if each.proof or each.slack < 0)
        return [each.point for each in known if each.point is not None][:_LEADERS]

    def finalists(self) -> Iterator[Trial]:
        """The best first, each with the seeds that `verify` uses and with the full proof."""
        for trial in filter(qualifies, self.trials):
            again = measure(trial.loop, trial.point, DEFAULT_RUNS, self.target)
            if again and again.slack >= 0 and qualifies(again := proved(again, quick=False)):
                yield again


def search(blank: EventSmcLoop, given: EventSmcLoop | None, progress: Progress) -> Search:
    """`blank` has all but the keys that are chosen. It is seeded, so it always ends alike."""
    from scipy.stats import qmc

    # With no limit on the error, the fewest events would come of doing nothing.
    require = blank.require
    if require.max_mean_error is None:
        require = replace(require, max_error=allowed_error(blank))
    blank = replace(blank, faults=(), require=require)
    given = given and replace(given, faults=(), require=require)
    drawn = qmc.Sobol(DIMENSIONS, seed=0).random(_DRAWN)
    progress("trying controllers", 0.0)
    duration = _duration(blank, drawn)
    _refuse_if_unusable(Designs(replace(blank, given_duration=duration)), drawn)
    found = _search_for(duration, blank, given, drawn, progress)
    if blank.given_duration or require.max_settling_time or any(map(qualifies, found.trials)):
        return found
    # Nothing asks for haste, and a gentler controller is easier to prove.
    slower = _search_for(4 * duration, blank, given, drawn, progress)
    return slower if any(map(qualifies, slower.trials)) else found


def _refuse_if_unusable(designs: Designs, drawn: Floats) -> None:
    """What is wrong whatever the controller, such as a start outside the box, is bad input."""
    errors = []
    for point in drawn[:_SAMPLED]:
        try:
            return validate(designs.at(point))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _search_for(
    duration: float,
    blank: EventSmcLoop,
    given: EventSmcLoop | None,
    drawn: Floats,
    progress: Progress,
) -> Search:
    found, random = (
        Search(Designs(replace(blank, given_duration=duration))),
        np.random.default_rng(0),
    )
    ticks = found.designs.blank.timeline.ticks * (_SEEDS if blank.is_random else 1)
    effort = min(max(_MOST_TICKS / ticks / (_SPREAD + len(_STEPS) * _MOVES), 0.25), 1.0)
    if given:
        own = replace(given, given_duration=duration)
        if trial := measure_robustly(own, None, _SEEDS, found.target):
            found.trials.append(proved(trial, quick=True))
    found.add(drawn, math.ceil(effort * _SPREAD))
    found.prove_leaders(3 * _PROOFS_A_ROUND)
    for done, step in enumerate(_STEPS):
        progress("trying controllers", (done + 4) / (len(_STEPS) + 4))
        if not (leaders := found.leaders()):
            break
        starts = np.array(leaders)[random.integers(len(leaders), size=10 * _MOVES)]
        moved = np.clip(starts + random.normal(0, step, starts.shape), 0, 1)
        found.add(moved, math.ceil(effort * _MOVES))
        found.prove_leaders(_PROOFS_A_ROUND)
    return found


def _duration(blank: EventSmcLoop, drawn: Floats) -> float:
    """All run for as long, so that their events compare. If the file does not say how long, it is
    twice the shortest in which some controller meets the limits."""
    if blank.given_duration:
        return blank.given_duration
    last = blank.scenario.times[-1]
    if blank.require.max_settling_time:
        return last + max(3 * blank.require.max_settling_time, _HORIZONS[0] * blank.tick)
    best = -math.inf, _HORIZONS[0]
    for ticks in _HORIZONS:
        attempt = Search(Designs(replace(blank, given_duration=last + ticks * blank.tick)))
        attempt.add(drawn, _SPREAD // 2)
        room = attempt.trials[0].slack if attempt.trials else -math.inf
        best = max(best, (room, ticks), key=lambda pair: pair[0])
        if room >= 0:
            break
    return last + 2 * best[1] * blank.tick
