"""The checks that hold a predictor's runs to its analysis."""

from collections.abc import Iterator
from dataclasses import replace

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.predictor.bounds import Bounds
from quietloop.verification.families.predictor.bounds import (
    bounds_on,
    continuous_on,
    plants_and_clocks,
    real_of,
)
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.families.predictor.watching import ERROR, GAP, STEADY_GAP, Watch
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.simulator import run_as_built

_AS_IT_RUNS = {
    GAP: "Real runs keep the proved minimum gap",
    STEADY_GAP: "Real runs keep the proved gap once settled",
    ERROR: "Real runs stay within their proved band",
}


def judge(loop: PredictorLoop, run: Run, target: CTarget) -> Iterator[Check]:
    yield _stable(real_of(loop))
    judged = judged_stretches(loop, run)
    yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
    yield from _within_bounds(loop, bounds_on(loop), target)


def judge_as_built(
    loop: PredictorLoop, run: Run, traffic: Traffic, target: CTarget
) -> Iterator[Check]:
    """On this seed's plant and clock, and with as many losses in a row as it had."""
    if loop.bilinear is not None:
        return  # the bounds are for the linearised plant
    pace = 1 + loop.line.clock(loop.seed).excess
    bounds = bounds_on(loop, loop.deviation, traffic.longest_loss_run, pace)
    broken = traffic.timeouts or traffic.overflowed
    if broken:
        bounds = replace(bounds, link=replace(bounds.link, untimed=True))
    for check in _within_bounds(loop, bounds, target):
        if broken and check.name != GAP:
            reason = "the link timed out or overflowed, which this bound does not cover"
            check = checks.not_applicable(check.name, reason)
        yield replace(check, name=f"{check.name}, as it runs", title=_AS_IT_RUNS[check.name])


def _stable(loop: PredictorLoop) -> Check:
    cases = plants_and_clocks(loop)
    unstable = [case for case in cases if not continuous_on(loop, *case).stable]
    if not unstable:
        among = f"on {len(cases)} plants and clocks" if len(cases) > 1 else None
        return Check("linear loop", "pass", "stable", "stable", reason=among)
    plant, pace = unstable[0]
    clock = f", and a sensor whose tick is {100 * (pace - 1):+.3g} % off" if pace != 1 else ""
    reason = (
        f"it swings out to the actuator's limits with {plant}{clock} ({len(unstable)} of "
        f"{len(cases)} that were tried). Lengthen controller.observer_time or response_time"
    )
    return Check("linear loop", "fail", "stable", "diverges", reason=reason)


def _within_bounds(loop: PredictorLoop, bounds: Bounds, target: CTarget) -> Iterator[Check]:
    """The run is made again, to be looked at tick by tick."""
    watch = Watch(loop, bounds)
    run, _ = run_as_built(loop, target, [watch], quiet, loop.seed, loop.deviation)
    return watch.checks(run)
