"""The checks that hold a predictor's runs to its analysis."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import NOMINAL
from quietloop.verification.analysis.predictor.band import Band
from quietloop.verification.analysis.predictor.bounds import Bounds
from quietloop.verification.families.predictor import running
from quietloop.verification.families.predictor.bounds import (
    bounds_on,
    continuous_on,
    paces,
    real_of,
)
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Block, Run
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.simulator import run_as_built

_GAP, _ERROR = "inter-event bound", "error bound"
_AS_IT_RUNS = {
    _GAP: "Real runs keep the proved minimum gap",
    _ERROR: "Real runs keep to the bound on the error",
}
_CLEAR = 2  # a band that upsets have widened more times than this is not counted as judging


def judge(loop: PredictorLoop, run: Run, target: CTarget) -> Iterator[Check]:
    yield _stable(real_of(loop))
    judged = judged_stretches(loop, run)
    yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
    alone = replace(loop, stands_for=None)
    yield from _within_bounds(alone, bounds_on(alone), target)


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
        if broken and check.name == _ERROR:
            reason = "the link timed out or overflowed, which no bound on the error covers"
            check = checks.not_applicable(_ERROR, reason)
        yield replace(check, name=f"{check.name}, as it runs", title=_AS_IT_RUNS[check.name])


def _stable(loop: PredictorLoop) -> Check:
    """On the model and every corner, with the sensor's clock at each end of its drift."""
    cases = [
        (plant, pace) for plant in (NOMINAL, *loop.uncertainty.corners) for pace in paces(loop)
    ]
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
    watch = _Watch(loop, bounds)
    run, _ = run_as_built(loop, target, [watch], quiet, loop.seed, loop.deviation)
    if watch.out_of_range:
        reason = "a reading or an estimate reached the end of its range, which no gap allows for"
        yield checks.not_applicable(_GAP, reason, None, run.min_gap_between_steps)
    else:
        yield checks.gap_bound(_GAP, bounds.gap(), run.min_gap_between_steps, loop.tick)
    yield watch.error_check()


class _Watch:
    """Finds the tick at which a run uses most of its band."""

    def __init__(self, loop: PredictorLoop, bounds: Bounds) -> None:
        self._loop, self._why_not = loop, bounds.why_no_error_bound
        self._band = None if self._why_not else Band(bounds)
        self._last_limited = -math.inf
        self._closest = (0.0, math.inf, 0)  # the distance, what is allowed, and the tick
        self._clear_ticks = 0
        self.out_of_range = False

    def __call__(self, block: Block) -> None:
        self.out_of_range |= bool(running.out_of_range(self._loop, block).any())
        if not (band := self._band):
            return
        ticks = block.start + np.arange(len(block.y))
        limited = np.where(running.near_a_limit(self._loop, block), ticks, self._last_limited)
        last_limited = np.maximum.accumulate(limited)
        self._last_limited = float(last_limited[-1])
        distance, allowed = np.abs(block.y - band.course(ticks)), band.allowed(ticks, last_limited)
        self._clear_ticks += int((allowed <= _CLEAR * band.width).sum())
        at = int((distance / allowed).argmax())
        if distance[at] / allowed[at] >= self._closest[0] / self._closest[1]:
            self._closest = float(distance[at]), float(allowed[at]), int(ticks[at])

    def error_check(self) -> Check:
        if self._why_not:
            return checks.not_applicable(_ERROR, f"there is none: {self._why_not}")
        distance, allowed, tick = self._closest
        reason = (
            f"at {tick * self._loop.tick:g} the output is that far from where continuous feedback "
            "would have it"
        )
        check = checks.at_most(_ERROR, allowed, distance, reason)
        if check.status == "pass" and not self._clear_ticks:
            return checks.not_applicable(_ERROR, "the run is never clear of its limits for long")
        return check
