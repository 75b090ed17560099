"""The checks that hold a run of the send-on-delta PI to its predictions."""

from collections.abc import Iterator

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.scenario import Scenario
from quietloop.verification.analysis.sod.settled import Atlas, Settled, held_at
from quietloop.verification.families.sod_pi import bounds, sharp, stretches
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.motion import MOTION_CHECKS, PLAINLY_WRONG, Motion
from quietloop.verification.families.sod_pi.prediction import (
    atlas_for_judging,
    prediction_of,
    time_to_settle_at,
)
from quietloop.verification.families.sod_pi.running import cycle_in
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.plants import analysed_on, on_every_corner
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.loops.validating import validate

_SHARP_RUNS = 2  # at most, each at an offset of its own


def judge(loop: SodPiLoop, run: Run, target: CTarget) -> Iterator[Check]:
    yield from judge_run(loop, run)
    if (
        loop.controller.sends == "level"
        and loop.bounded.closes
        and not prediction_of(loop).diverges
    ):
        yield from _judge_sharply(loop, judged_stretches(loop, run), target)


def _linear_checks(loop: SodPiLoop) -> Iterator[Check]:
    linear = loop.bounded.linear
    stable = linear.loop.decay > 0 and linear.decay > 0
    yield checks.holds(
        "linear loop",
        stable,
        "stable",
        "stable" if stable else "diverges",
        "the loop is unstable: a large enough upset grows until the output is at its limit. "
        "Lower the gains" + (", or shorten the tick" if linear.loop.decay > 0 else ""),
    )


def judge_run(loop: SodPiLoop, run: Run) -> Iterator[Check]:
    """The checks that need no further run."""
    yield from on_every_corner(loop, _linear_checks)
    judged = judged_stretches(loop, run)
    yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
    if loop.controller.sends == "reading":
        reason = "a sensor that sends readings has no fixed levels, so no cycle is predicted"
        yield from (checks.not_applicable(name, reason) for name in MOTION_CHECKS)
    elif not judged:
        yield checks.not_applicable("settles", "no set-point is held for long enough")
    else:
        yield from checks.over_stretches(_judge_motion(loop, judged))
    yield from bounds.ideal_checks(loop.bounded, run, judged)


def judge_as_built(loop: SodPiLoop, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
    if loop.bilinear is not None and (loop.loads or loop.uncertainty):
        return  # they take it far from where it was linearised
    ideal = analysed_on(loop, loop.deviation)
    yield from bounds.as_built_checks(ideal.under_loads, loop, run, traffic)


def _motion(loop: SodPiLoop, atlas: Atlas) -> Motion:
    return Motion(
        loop.bounded,
        loop.level_grid,
        loop.level_value,
        loop.max_levels,
        atlas,
        loop.levels_on_counts,
    )


def _held(loop: SodPiLoop, run: StretchRun) -> Scenario:
    """The set-point and load of a stretch, as written."""
    return held_at(loop.scenario, run.stretch.start * loop.tick * (1 + 1e-11))


def _motion_checks(loop: SodPiLoop, motion: Motion, run: StretchRun) -> list[Check]:
    held = held_at(loop.bounded.linear.scenario, run.stretch.start * loop.tick)
    return motion.judge(
        run,
        cycle_in(loop, run),
        Settled(loop.rounded_plant, loop.rounded, held),
        rests_as_written=Settled(loop.plant, loop.controller, _held(loop, run)).can_rest(),
    )


def _judge_motion(loop: SodPiLoop, judged: list[StretchRun]) -> Iterator[tuple[StretchRun, Check]]:
    """A stretch may outlast its transient and still be too short to show a cycle. That is
    excused, unless it ends the run and nothing else was judged: then the run is too short."""
    atlas = atlas_for_judging(loop)
    motion, opening = _motion(loop, atlas), stretches.quiet_opening(loop)
    alone = [each for each in judged if each.stretch != opening] or judged
    for each in judged:
        found = _motion_checks(loop, motion, each)
        stretch = each.stretch
        decides = alone == [each] and stretch.stop == loop.timeline.ticks
        failed = any(check.status == "fail" for check in found)
        if failed and not decides and found[0].measured not in PLAINLY_WRONG:
            needed = time_to_settle_at(loop, _held(loop, each), atlas)
            if (stretch.stop - stretch.start) * loop.tick < needed:
                reason = f"a set-point must be held for {needed:.3g} to be sure of the cycle"
                found = [checks.not_applicable("settles", reason)]
        waiting = stretch == opening and not each.settled_events and found[0].status == "pass"
        if not waiting:
            yield from ((each, check) for check in found)


def _judge_sharply(loop: SodPiLoop, judged: list[StretchRun], target: CTarget) -> Iterator[Check]:
    """At the offsets of the latest stretches that did not come to rest."""
    moving: dict[float, Settled] = {}
    for each in reversed(judged):
        settled = Settled(loop.plant, loop.controller, _held(loop, each))
        if each.settled_events and settled.within_reach(loop.ranges):
            moving.setdefault(round(abs(settled.offset), 9), settled)
    found = [
        (settled, check)
        for settled in list(moving.values())[:_SHARP_RUNS]
        for check in _sharp_checks(loop, settled, target)
    ]
    yield from (check for _, check in checks.worst_of_each_name(found))


def _sharp_checks(loop: SodPiLoop, settled: Settled, target: CTarget) -> list[Check]:
    atlas = atlas_for_judging(loop)
    plan = sharp.plan(settled, atlas.orbits(settled), loop.bounded.linear.norms)
    if plan is None:
        return [sharp.not_run("its cycle takes too many ticks to settle")]
    finer = SodPiLoop(
        jobs=loop.jobs,
        plant=plan.plant,
        controller=plan.controller,
        signals=plan.signals,
        setpoint=plan.setpoint,
        given_duration=plan.duration,
        max_levels=loop.max_levels,
    )
    try:
        validate(finer)
    except InputError as error:
        return [sharp.not_run(str(error))]
    run = run_once(finer, target).stretches[-1]
    return sharp.labelled(_motion_checks(finer, _motion(finer, atlas), run), plan, run)
