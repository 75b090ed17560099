"""Judging the loop as it is built, over as many seeds as its noise, loads, link and plants need."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import control, following
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.battery import Battery, battery, battery_checks
from quietloop.verification.faults.judging import false_trips, fault_checks
from quietloop.verification.faults.outcomes import FaultOutcome, outcomes
from quietloop.verification.faults.relay import relay_checks
from quietloop.verification.faults.split import split_checks
from quietloop.verification.loops import checks
from quietloop.verification.loops.actuation import Actuation
from quietloop.verification.loops.budget import meets_budget
from quietloop.verification.loops.caveats import caveat, overflow
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.confidence import FailureRate, failure_rate
from quietloop.verification.loops.figures import (
    Behaviour,
    SeedFigures,
    StretchFigures,
    behaviour,
    seed_figures,
    stretch_figures,
    worse,
    worst_behaviour,
)
from quietloop.verification.loops.loop import Loop, with_seed, without_faults
from quietloop.verification.loops.moves import keeps_min_move, meets_moves
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.stretches import (
    judged_stretches,
    long_enough,
    undisturbed,
)
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.simulator import actuation, run_as_built

DEFAULT_RUNS = 20
MOST_RUNS = 10_000
_NEED_TO_SETTLE = [
    f"require.max_{key}" for key in ("error", "amplitude", "settling_time", "overshoot_percent")
]
_AFTER_FAULTS = {
    "ticks at a limit": "After faults, no signal stays saturated",
    "require.max_amplitude": "After faults, the swing meets max_amplitude",
    "require.max_error": "After faults, the error meets max_error",
}


@dataclass(frozen=True)
class Judgement:
    checks: list[Check]
    """For each name, the worst over the seeds."""
    first: Run
    """The first seed's run, without faults. Its plant need not be the model."""
    battery: Battery | None
    """Of that run."""
    traffic: Traffic
    """Of the first seed, with its faults, like `actuation` and `faults`."""
    actuation: Actuation
    faults: tuple[FaultOutcome, ...]
    stretches: tuple[StretchFigures, ...]
    seeds: tuple[SeedFigures, ...]
    """Empty if nothing in the loop varies."""
    worst: SeedFigures
    """The run most worth a look: the worst of a check that fails, or else the least accurate."""
    behaviour: Behaviour

    @property
    def failure_rate(self) -> FailureRate | None:
        failed = sum(bool(each.failed) for each in self.seeds)
        return failure_rate(len(self.seeds), failed) if self.seeds else None


Judge = Callable[[Loop, Run, Traffic, CTarget], Iterator[Check]]


def seeds_from(seed: int, runs: int) -> list[int]:
    """The first is `seed` itself, so `--seed N --runs 1` repeats any one run. Neighbouring seeds
    take different strides, and so share few runs."""
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"--runs must be from 1 to {MOST_RUNS:,}, not {runs}")
    return [seed + index * (1 + 1000 * abs(seed)) for index in range(runs)]


def as_built_checks(loop: Loop, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
    """What one run of the real loop, without faults, is held to. The loop has that run's seed."""
    yield from off_its_limits(loop, run)
    if (loop.varies or loop.bounded_loads or loop.probe) and not (
        loop.node.relay or loop.node.cooling or loop.measured or loop.moves
    ):
        yield from loop.jobs.judge_as_built(loop, run, traffic, target)
    if loop.valid or loop.node.stall_time or loop.probe:
        yield false_trips(loop, run, [])
    yield from relay_checks(loop, run)
    yield from split_checks(run.split)
    yield from keeps_min_move(loop, run, traffic)
    if loop.network:
        yield carries_the_loop(loop, traffic)
        remedy = "the actuator went to its safe output. Lengthen node.timeout"
        yield checks.at_most("link timeouts", 0, traffic.timeouts, remedy)
    yield from required(loop, run)
    yield from following.keeps_up(loop, run)
    yield from battery_checks(loop, traffic)


def off_its_limits(loop: Loop, run: Run, always: bool = False) -> Iterator[Check]:
    """Unless `always`, only for a run that differs from the one that the analysis judged."""
    judged = judged_stretches(loop, run)
    if loop.loads:
        yield from checks.over_stretches((each, control.mostly_free(each)) for each in judged)
    elif always or caveat(loop) or loop.uncertainty:
        yield from checks.over_stretches(
            (each, checks.within_limits(each, "ticks at a limit, as it runs")) for each in judged
        )


def required(loop: Loop, run: Run) -> Iterator[Check]:
    """The user's own limits on a run."""
    found = checks.requirements(loop.require, run, judged_stretches(loop, run))
    return (_with_advice(loop, each) for each in found)


def _with_advice(loop: Loop, check: Check) -> Check:
    if not (loop.loads and check.status == "fail" and check.name in _NEED_TO_SETTLE):
        return check
    advice = "what the loads do counts in this, so require.max_mean_error may suit the loop better"
    return replace(check, reason=f"{check.reason}; {advice}" if check.reason else advice)


def with_faults_checks(loop: Loop, run: Run, traffic: Traffic) -> Iterator[Check]:
    """What the run with its faults is held to. Steps, gaps and rates are judged without them."""
    yield from fault_checks(loop, run, traffic)
    yield from relay_checks(loop, run)
    yield from split_checks(run.split)
    yield from keeps_min_move(loop, run, traffic)
    first_fault = min(each.start for each in loop.faults)
    later = [each for each in judged_stretches(loop, run) if each.stretch.start >= first_fault]
    if not later and any(each.stretch.start >= first_fault for each in undisturbed(loop, run)):
        reason = "the run leaves too little time for that. Lengthen scenario.duration"
        yield checks.not_applicable("settles after faults", reason)
    yield from checks.over_stretches(
        (each, replace(check, name=f"{check.name}, after faults", title=_AFTER_FAULTS[check.name]))
        for each in later
        for check in (checks.within_limits(each), *checks.settled_requirements(loop.require, each))
        if not (loop.loads and check.name == "ticks at a limit")
    )


def carries_the_loop(loop: Loop, traffic: Traffic) -> Check:
    return checks.at_most("link capacity", 0, traffic.overflowed, overflow(loop, traffic))


def something_is_judged(loop: Loop, run: Run) -> Check:
    if loop.moves:
        judged_by = "require.max_tracking_error" if loop.require.max_tracking_error else None
        if not judged_stretches(loop, run):
            reason = "no set-point is held for long enough to settle"
            reason += "" if judged_by else ". State require.max_tracking_error to judge the ramps"
            return checks.not_applicable("stretches judged", reason)
    count, judged = len(run.stretches), len(judged_stretches(loop, run))
    check = checks.at_least(
        "stretches judged",
        1,
        judged,
        "the model says that no stretch between steps is long enough to settle, so nothing "
        "was judged. Lengthen scenario.duration, or leave it out",
    )
    if 0 < judged < count:
        short = f"{count - judged} of {count} stretches between steps are too short"
        return replace(check, reason=short)
    return check


class JudgedRun(NamedTuple):
    """One seed on one plant."""

    checks: list[Check]
    calm: Run
    calm_traffic: Traffic
    run: Run
    """With the scenario's faults, like `traffic`. If it has none, they are the calm ones."""
    traffic: Traffic
    judged: list[StretchRun]
    """Of both runs."""


def judge_run(
    loop: Loop,
    seed: int,
    plant: Deviation,
    target: CTarget,
    progress: Progress = quiet,
    judge: Judge = as_built_checks,
) -> JudgedRun:
    calm = without_faults(loop)
    long_enough(calm)  # once, for every seed's copy of the loop to have
    seeded = with_seed(calm, seed, plant)
    calm_run, calm_traffic = run, traffic = run_as_built(calm, target, (), progress, seed, plant)
    found = [*judge(seeded, run, traffic, target), *control.in_control(seeded, run)]
    judged = judged_stretches(calm, run)
    if loop.faults:
        run, traffic = run_as_built(loop, target, (), progress, seed, plant)
        found += with_faults_checks(loop, run, traffic)
        found += control.between_faults(loop, run, calm_run)
        judged += judged_stretches(loop, run)
    return JudgedRun(found, calm_run, calm_traffic, run, traffic, judged)


def judge_runs(
    loop: Loop,
    target: CTarget,
    seed: int,
    runs: int,
    progress: Progress,
    judge: Judge = as_built_checks,
) -> Judgement:
    seeds = seeds_from(seed, runs)[: None if loop.varies else 1]
    found: list[tuple[int, Check]] = []
    figures: list[SeedFigures] = []
    sent: list[Traffic] = []
    moves: list[int] = []
    behaved: list[Behaviour] = []
    calm = without_faults(loop)
    for index, each in enumerate(seeds):

        def report(job: str, share: float, done: int = index) -> None:
            progress(job, (done + share) / len(seeds))

        one = judge_run(loop, each, loop.uncertainty.of_seed(each), target, report, judge)
        sent.append(one.calm_traffic)
        moves.append(one.calm.moves.count)
        behaved.append(behaviour(one.calm, judged_stretches(calm, one.calm)))
        found += [(each, check) for check in one.checks]
        seeded = with_seed(loop, each)
        figures.append(seed_figures(seeded, one.judged, one.calm, one.traffic, one.checks))
        latest = [stretch_figures(loop, part, part in one.judged) for part in one.run.stretches]
        if not index:
            first, stretches = one, latest
        stretches = list(map(worse, stretches, latest))
    worst = [
        _naming_the_seed(check, each, figures) if loop.varies else check
        for each, check in checks.worst_of_each_name(found)
    ]
    return Judgement(
        checks=[
            something_is_judged(calm, first.calm),
            *worst,
            *control.meets_mean_error(calm, seeds, target),
            *meets_budget(calm, sent),
            *meets_moves(calm, moves),
        ],
        first=first.calm,
        battery=battery(calm, first.calm_traffic),
        traffic=first.traffic,
        actuation=actuation(loop, first.run),
        faults=outcomes(loop, first.run, first.traffic),
        stretches=tuple(stretches),
        seeds=tuple(figures) if loop.varies else (),
        worst=_most_worth_a_look(loop, worst, figures),
        behaviour=worst_behaviour(behaved),
    )


def _most_worth_a_look(loop: Loop, found: list[Check], figures: list[SeedFigures]) -> SeedFigures:
    failing = next((check.seed for check in found if check.status == "fail"), None)
    by_mean = loop.loads or loop.moves or loop.require.max_mean_error is not None
    return max(
        figures,
        key=lambda each: (
            each.seed == failing,
            each.mean_error if by_mean else each.settled_error or 0,
        ),
    )


def _naming_the_seed(check: Check, seed: int, figures: list[SeedFigures]) -> Check:
    if check.status != "fail":
        return replace(check, seed=seed)
    failing = sum(check.name in each.failed for each in figures)
    plants = {each.seed: each.plant for each in figures}
    plant = f" ({plants[seed]})" if set(plants.values()) != {NOMINAL} else ""
    where = (
        f"fails on {failing} of {len(figures)} seeds, and worst on seed {seed}{plant}. "
        f"To see that run: quietloop simulate LOOP --seed {seed} --plot run.png"
    )
    reason = f"{check.reason}. It {where}" if check.reason else f"it {where}"
    return replace(check, seed=seed, reason=reason)
