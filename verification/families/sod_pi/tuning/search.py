"""The search for a send-on-delta PI: a race over the plants, and an examination of its leaders."""

import statistics
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.confirming import Examination, Examiner, nearby
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning import candidates, link
from quietloop.verification.families.sod_pi.tuning.race import Race
from quietloop.verification.families.sod_pi.tuning.ranking import ENOUGH_SLACK, cost
from quietloop.verification.families.sod_pi.tuning.trial import Course, Entrant, Trial
from quietloop.verification.loops.heartbeats import is_lossy
from quietloop.verification.loops.loop import Loop, analysed, without_faults
from quietloop.verification.loops.progress import Progress
from quietloop.verification.loops.stretches import long_enough
from quietloop.verification.loops.validating import validate

_FINALISTS = 12
_REFINEMENTS = (1.3, 1.2, 1.12, 1.06)  # factors on the leader's gains
_MOST_TICKS = 100_000


@dataclass(frozen=True)
class Search:
    trials: list[Trial] = field(default_factory=list)
    """Best first. Each has the figures of as many runs as it had."""
    given: Trial | None = None
    """The file's own controller, if it runs."""
    to_beat: bool = False
    """Whether that holds up as a winner must, and keeps to `min_delta`."""
    winner: Trial | None = None
    """It passes `verify`. It is `given` if none was found that beats that."""
    examination: Examination | None = None
    """The winner's."""
    refused: list[Trial] = field(default_factory=list)
    """Those that ranked above the winner, and failed `verify` or a confirmation."""
    before_link: Trial | None = None
    """On a lossy link: the winner as it was before its heartbeat and repeats were chosen."""


def search(
    blank: SodPiLoop, given: SodPiLoop | None, min_delta: float, progress: Progress
) -> Search:
    """Of `blank`'s controller, the gains, delta and offset are ignored."""
    examiner = Examiner(progress)
    passing = None
    if given and candidates.holds_min_delta(blank, given.controller, min_delta):
        passing = _as_it_passes(given, examiner)
    found = Search()
    for plants in [blank.uncertainty] if blank.uncertainty else [nearby(blank), Uncertainty()]:
        found = _Attempt(passing or given, bool(passing), min_delta, plants, examiner).on(blank)
        if found.winner:
            return found
    # None is confirmed. One that passes verify will do, unless the file asks for a set of plants.
    kept = [found.given] if passing and found.given else []
    for trial in kept + ([] if blank.uncertainty else found.refused):
        if _passes(trial.loop, examiner):
            examination = examiner.examine(trial.loop)
            return replace(found, to_beat=bool(kept), winner=trial, examination=examination)
    return found


class _Attempt:
    """The search over one set of plants."""

    def __init__(
        self,
        given: SodPiLoop | None,
        given_passes: bool,
        min_delta: float,
        plants: Uncertainty,
        examiner: Examiner,
    ) -> None:
        self._given, self._min_delta, self._plants = given, min_delta, plants
        self._examiner, self._progress, self._target = examiner, examiner.progress, CTarget()
        self._given_passes = given_passes
        self._standard = self._accepted(given) if given and given_passes else None

    def on(self, blank: SodPiLoop) -> Search:
        if not is_lossy(blank):
            return self._on_link(blank)
        first = self._on_link(blank if self._standard else link.with_rare_timeouts(blank))
        sparse = link.with_prompt_repeats(blank)
        slow_enough = sparse.node_config.heartbeat // 2
        if first.winner and first.winner.loop.node_config.heartbeat >= slow_enough:
            return first
        # A controller that was found with a fast heartbeat may need it, where another would not.
        second = self._on_link(sparse)
        if not (first.winner and second.winner):
            return second if second.winner or not (first.winner or first.refused) else first
        return second if cost(second.winner.figures) < cost(first.winner.figures) else first

    def _on_link(self, blank: SodPiLoop) -> Search:
        model, given, to_beat = analysed(blank), self._given, bool(self._standard)
        assert isinstance(model, SodPiLoop)
        gains = candidates.robust_gains(model, given.controller if given else None)
        spacings = candidates.spacings(model, self._min_delta, given.controller if given else None)
        loops = [
            replace(blank, controller=controller)
            for each in gains
            for spacing in spacings
            for controller in candidates.with_levels(model, each, spacing)
        ]
        if given and self._given_passes:
            duration, judged = without_faults(given).duration, _judged(without_faults(given))
        elif loops and blank.moves:
            duration, judged = _span_of_moves(blank, model, gains, spacings[-1])
        elif loops:
            duration, judged = _span(model, gains, spacings[-1])
        else:
            return Search()
        course = Course(duration, judged, self._plants, blank.is_random)
        own = Entrant(given, course, self._target) if given else None
        start, bar = own.trial() if own else None, own if to_beat else None
        race = Race([Entrant(loop, course, self._target) for loop in loops], bar, self._progress)
        self._refine(race, blank, course, spacings)
        refused: list[Trial] = []
        best = self._first_accepted(race.finalists(), refused)
        found = Search(race.trials, start, to_beat, refused=refused)
        if not best and start and self._standard:
            best = start, self._standard
        if not best:
            return found
        if is_lossy(blank):
            found = replace(found, before_link=best[0])
            links = link.better_links(best[0].loop, bar, course, self._target, self._progress)
            best = self._first_accepted(links, []) or best
        return replace(found, winner=best[0], examination=best[1])

    def _refine(self, race: Race, blank: SodPiLoop, course: Course, spacings: list[int]) -> None:
        """The grid is coarse, so the gains around a leader that has too little room are tried."""
        model = analysed(blank)
        assert isinstance(model, SodPiLoop)
        for factor in _REFINEMENTS:
            leader = race.leader()
            if not leader or leader.figures.slack >= ENOUGH_SLACK:
                return
            known = {trial.loop.controller for trial in race.trials}
            near = candidates.around(model, leader.loop.controller, factor, spacings)
            loops = [replace(blank, controller=each) for each in near if each not in known]
            race.enter([Entrant(loop, course, self._target) for loop in loops])

    def _first_accepted(
        self, trials: Iterable[Trial], refused: list[Trial]
    ) -> tuple[Trial, Examination] | None:
        """Those before it are added to `refused`."""
        for trial in islice(trials, _FINALISTS):
            found = self._accepted(trial.loop)
            if found and not self._is_worse_under_verify(trial.loop, found):
                return trial, found
            refused.append(trial)
        return None

    def _accepted(self, loop: SodPiLoop) -> Examination | None:
        with suppress(InputError):
            validate(loop)
            return self._examiner.accepted(loop, also_nearby=bool(self._plants))
        return None

    def _is_worse_under_verify(self, loop: SodPiLoop, found: Examination) -> bool:
        """There it has its faults and its own duration. If `verify` has only the model, where the
        search had more plants, the comparison would be one of luck."""
        if not self._standard or loop.loads or self._plants != loop.uncertainty:
            return False
        return _settled_error(found) > _settled_error(self._standard)


def _settled_error(found: Examination) -> float:
    (stretches,) = found.verification.stretches.values()
    return max((each.settled_error for each in stretches if each.judged), default=0.0)


def _passes(loop: SodPiLoop, examiner: Examiner) -> bool:
    with suppress(InputError):
        validate(loop)
        return examiner.verified(loop).verdict == "pass"
    return False


def _as_it_passes(given: SodPiLoop, examiner: Examiner) -> SodPiLoop | None:
    """Levels that draw a warning are rewritten in whole counts. None if it fails `verify`."""
    if given.firmware.warnings:
        rewritten = replace(given, controller=candidates.in_whole_counts(given))
        if _passes(rewritten, examiner):
            return rewritten
    return given if _passes(given, examiner) else None


def _span(
    model: SodPiLoop, gains: list[candidates.Gains], spacing: int
) -> tuple[float, tuple[int, ...]]:
    """Long enough for most of the gains, and judged wherever the quickest of them can settle."""
    decay = statistics.median(each.decay for each in gains)
    decay = min(decay, model.plant.decay) if model.plant.decay > 0 else decay
    settling = min(60 / decay, _MOST_TICKS * model.tick)
    duration = model.given_duration or model.scenario.times[-1] + settling
    quickest = next(candidates.with_levels(model, max(gains, key=lambda g: g.decay), spacing))
    try:
        if model.as_built.loads:
            duration = max(duration, replace(model, controller=quickest).duration)
        judged = _judged(replace(model, controller=quickest, given_duration=duration))
    except InputError:  # the firmware cannot hold it
        judged = ()
    return duration, judged or (-1,)


def _span_of_moves(
    blank: SodPiLoop, model: SodPiLoop, gains: list[candidates.Gains], spacing: int
) -> tuple[float, tuple[int, ...]]:
    """That of the quickest of the gains. A profile may have no hold that is long enough."""
    for each in sorted(gains, key=lambda each: -each.decay):
        with suppress(InputError):  # the firmware cannot hold it
            controller = next(candidates.with_levels(model, each, spacing))
            loop = replace(blank, controller=controller, faults=())
            return loop.duration, _judged(loop)
    return blank.given_duration or blank.moves[-1].arrives, ()


def _judged(loop: Loop) -> tuple[int, ...]:
    return tuple(i for i, each in enumerate(loop.timeline.stretches) if each in long_enough(loop))
