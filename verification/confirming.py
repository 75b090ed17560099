"""Holding a tuned loop to its limits on seeds and plants that its search never saw."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice

from quietloop.bindings.targets.c import CTarget
from quietloop.verification import control
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty
from quietloop.verification.loops.budget import meets_budget
from quietloop.verification.loops.checks import Check, at_most
from quietloop.verification.loops.confidence import FailureRate, failure_rate
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, without_faults
from quietloop.verification.loops.moves import meets_moves
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.runs import (
    DEFAULT_RUNS,
    JudgedRun,
    judge_run,
    something_is_judged,
)
from quietloop.verification.verifier import Verification, verify

_NEARBY = 0.05
_RUNS = 100
_MOST_TICKS = 10**7  # of one confirmation. Beyond it there are fewer runs, down to those of verify
_SEEDS_APART = 10**6  # between one confirmation and the next, and from those of any search


def nearby(loop: Loop) -> Uncertainty:
    """The plants that stand in for an `[uncertainty]` that the file does not have."""
    has_delay = isinstance(loop, LinearLoop) and bool(loop.plant.delay or loop.echo)
    return Uncertainty(_NEARBY, _NEARBY, _NEARBY * has_delay)


@dataclass(frozen=True)
class Confirmation:
    """What runs that had no part in the choice gave."""

    plants: Uncertainty
    failure_rate: FailureRate
    settled_error: float
    """The largest of any run."""
    missed: Check | None
    """The first check that failed. One on a mean is of all the runs, not of one."""


@dataclass(frozen=True)
class Examination:
    verification: Verification
    confirmation: Confirmation | None
    """On the file's own plants. None if every run of those is the same."""
    nearby: Confirmation | None
    """None if the file has an `[uncertainty]`."""

    @property
    def is_confirmed(self) -> bool:
        return not (self.confirmation and self.confirmation.missed)

    @property
    def holds(self) -> bool:
        return self.is_confirmed and not (self.nearby and self.nearby.missed)


@dataclass
class Examiner:
    """It gives every confirmation new seeds, so that no loop is chosen for suiting one set."""

    progress: Progress = quiet
    _seeds: Iterator[int] = field(default_factory=lambda: count(_SEEDS_APART, _SEEDS_APART))
    _verified: dict[Loop, Verification] = field(default_factory=dict)
    _target: CTarget = field(default_factory=CTarget)

    def verified(self, loop: Loop) -> Verification:
        def report(job: str, share: float) -> None:
            self.progress("verifying on the firmware", share)

        if loop not in self._verified:
            self._verified[loop] = verify(loop, targets=["c"], progress=report)
        return self._verified[loop]

    def examine(self, loop: Loop) -> Examination:
        """In full, however it does."""
        own = self._confirm(loop, loop.uncertainty, to_the_end=True)
        return Examination(self.verified(loop), own, self._nearby(loop, to_the_end=True))

    def accepted(self, loop: Loop, also_nearby: bool) -> Examination | None:
        """None as soon as anything fails. The runs come first, since `verify` costs more."""
        near = self._nearby(loop, to_the_end=False) if also_nearby else None
        if near and near.missed:
            return None
        own = self._confirm(loop, loop.uncertainty, to_the_end=False)
        if (own and own.missed) or self.verified(loop).verdict != "pass":
            return None
        return Examination(self.verified(loop), own, near or self._nearby(loop, to_the_end=True))

    def _nearby(self, loop: Loop, to_the_end: bool) -> Confirmation | None:
        return None if loop.uncertainty else self._confirm(loop, nearby(loop), to_the_end)

    def _confirm(self, loop: Loop, plants: Uncertainty, to_the_end: bool) -> Confirmation | None:
        if not (plants or loop.is_random):
            return None
        loops = [without_bounds(each) for each in (loop, *loop.others)]
        ticks = sum(each.timeline.ticks * (2 if each.faults else 1) for each in loops)
        runs = min(max(_MOST_TICKS // ticks, DEFAULT_RUNS), _RUNS)
        seeds = list(islice(_unseen(loop, plants, next(self._seeds)), runs))
        errors, failures = [], []
        used: dict[Loop, list[tuple[Traffic, int]]] = {each: [] for each in loops}
        for index, seed in enumerate(seeds):
            self.progress("confirming on new seeds and plants", index / runs)
            found = {
                each: judge_run(each, seed, plants.of_seed(seed), self._target) for each in loops
            }
            errors.append(max(_settled_error(*pair) for pair in found.items()))
            for each, run in found.items():
                used[each].append((run.calm_traffic, run.calm.moves.count))
            if failed := _first_failure(chain(*(every_check(*pair) for pair in found.items()))):
                failures.append(failed)
                if not to_the_end:
                    break
        rate = failure_rate(len(errors), len(failures))
        means = (self._means(each, used[each], plants, seeds[:DEFAULT_RUNS]) for each in loops)
        missed = _first_failure(chain(failures, *means))
        return Confirmation(plants, rate, max(errors), missed)

    def _means(
        self, loop: Loop, used: list[tuple[Traffic, int]], plants: Uncertainty, seeds: list[int]
    ) -> Iterator[Check]:
        """`used` has each run's packets and moves."""
        calm = without_faults(loop)
        yield from meets_budget(calm, [traffic for traffic, _ in used])
        yield from meets_moves(calm, [moves for _, moves in used])
        if loop.require.max_mean_error is not None:
            yield mean_error_check(calm, plants, seeds, self._target)


def every_check(loop: Loop, run: JudgedRun) -> list[Check]:
    """That one run can fail."""
    return [*run.checks, something_is_judged(without_faults(loop), run.calm)]


def mean_error_check(loop: Loop, plants: Uncertainty, seeds: list[int], target: CTarget) -> Check:
    """`require.max_mean_error` at a fraction of the runs that `verify` spends on it: two seeds pick
    the worst of the corners, and only that one gets them all."""
    assert loop.require.max_mean_error is not None
    worst = max(
        [NOMINAL, *plants.corners],
        key=lambda plant: control.mean_error(loop, plant, seeds[:2], target),
    )
    error = control.mean_error(loop, worst, seeds, target)
    return at_most("require.max_mean_error", loop.require.max_mean_error, error)


def without_bounds(loop: Loop) -> Loop:
    """Its runs are held to its limits, but not to the analysis, which is dear on each new plant."""
    return replace(loop, jobs=replace(loop.jobs, judge_as_built=_no_checks))


def _no_checks(*_: object) -> Iterator[Check]:
    return iter(())


def _unseen(loop: Loop, plants: Uncertainty, first: int) -> Iterator[int]:
    """Without chance, a run at a corner would only repeat one that `verify` or the search made."""
    seen = {NOMINAL, *([] if loop.is_random else plants.corners)} if plants else set()
    return (seed for seed in count(first) if plants.of_seed(seed) not in seen)


def _settled_error(loop: Loop, run: JudgedRun) -> float:
    judged = judged_stretches(without_faults(loop), run.calm)
    return max((each.settled_error for each in judged), default=0.0)


def _first_failure(checks: Iterable[Check]) -> Check | None:
    return next((check for check in checks if check.status == "fail"), None)
