"""Whether a loop controls at all, and how well on average. The first needs no `[require]`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from quietloop.bindings.simulation.nodes import FOR_EVER, InjectedFault, NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop, time_allowed, without_faults
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.stretches import judged_stretches, undisturbed
from quietloop.verification.simulator import run_as_built

FAR = 0.05
"""Of the sensor's range: a loop that is nearer than this to its set-point is in control."""
_NO_BETTER = 0.9  # of the miss with no controller
_REPEATED = 3  # spells between faults
_BETWEEN_CORNERS = 3  # plants, for the mean error


def _far(loop: Loop) -> float:
    return FAR * max(sensor.high - sensor.low for sensor in loop.ports.sensors)


def _uncontrolled(loop: Loop) -> Run:
    """With the output held at the operating point: an actuator that never has power."""
    dead = InjectedFault(
        0.0, "actuator-reboot", FOR_EVER * loop.tick, None, 0, loop.ports.sensors[0], loop.tick
    )
    node = replace(loop.node_config, safe=loop.ports.actuator.counts(loop.ports.rest), split=None)
    return run_once(loop, NodesTarget(CTarget(), node, None, [dead]))


def in_control(loop: Loop, run: Run) -> Iterator[Check]:
    """Only a failure: it settles far off, and hardly nearer than it would with no controller. The
    loop has that run's seed and plant."""
    far_off = [each for each in judged_stretches(loop, run) if abs(each.settled_bias) > _far(loop)]
    if not far_off:
        return
    alone = _uncontrolled(loop)
    for each in far_off:
        without = abs(alone.at(each.stretch.start).settled_bias)
        if abs(each.settled_bias) > _NO_BETTER * without:
            reason = (
                f"the measurement stays near {each.setpoint + each.settled_bias:.4g}, for a "
                f"set-point of {each.setpoint:g}, and with no controller it would be "
                f"{without:.3g} off. Check the signs of the gains, raise them, or add an integral"
            )
            limit = max(_NO_BETTER * without, _far(loop))
            yield checks.at_most("in control", limit, abs(each.settled_bias), reason)
            return


def mostly_free(run: StretchRun) -> Check:
    """A load may push the actuator to a limit now and then, but not hold it there."""
    share = run.limited_ticks / (run.stretch.stop - run.stretch.settled_from)
    reason = "the loads keep the actuator or the sensor at an end of its range most of the time"
    return checks.at_most("share at a limit", 0.5, share, reason)


def between_faults(loop: Loop, run: Run, calm: Run) -> Iterator[Check]:
    """Faults that come too often to settle between may keep the loop from its set-point for good.

    Where they go on for as long as it needs to settle, the last quarter of the time between them
    is held to the same run without faults.
    """
    settled = [each.stretch for each in judged_stretches(without_faults(loop), calm)]
    shortest = min((each.stop - each.start for each in settled), default=FOR_EVER)
    needed = min(loop.first_tick(time_allowed(loop)), 0.75 * shortest)
    judged, first = judged_stretches(loop, run), min(each.start for each in loop.faults)
    later = (each for each in undisturbed(loop, run) if each.stretch.start >= first)
    for is_judged, group in groupby(later, judged.__contains__):
        spells = list(group)
        if not is_judged and len(spells) >= _REPEATED and _ticks(spells) >= needed:
            yield _stays_near(loop, spells, calm)


def _ticks(spells: Sequence[StretchRun]) -> int:
    return sum(each.stretch.stop - each.stretch.start for each in spells)


def _stays_near(loop: Loop, spells: list[StretchRun], calm: Run) -> Check:
    last: list[StretchRun] = []
    quarter = _ticks(spells) / 4
    while _ticks(last) < quarter:
        last.append(spells.pop())
    error = sum(each.iae for each in last) / (_ticks(last) * loop.tick)
    without = max(calm.at(each.stretch.start).mean_error for each in last)
    limit, stated = without + _far(loop), loop.require.max_error
    if stated is not None and without <= stated:
        limit = min(limit, stated)
    reason = (
        f"from {last[-1].stretch.start * loop.tick:g} on, the measurement averages {error:.3g} "
        f"from the set-point while nothing is broken. The faults come sooner than it recovers. "
        "Shorten node.return_time, or bring node.safe_output nearer to what holds the set-point"
    )
    return checks.at_most("in control, with faults", limit, error, reason)


def plants_for_a_mean(loop: Loop, seed: int) -> list[Deviation]:
    between = range(seed, seed + _BETWEEN_CORNERS * bool(loop.uncertainty))
    return [NOMINAL, *loop.uncertainty.corners, *map(loop.uncertainty.drawn, between)]


def mean_error(loop: Loop, plant: Deviation, seeds: Sequence[int], target: CTarget) -> float:
    """Over the run and the seeds, on one plant."""
    runs = [
        run_as_built(loop, target, (), quiet, seed, plant)[0]
        for seed in seeds[: None if loop.is_random else 1]
    ]
    return sum(run.mean_error for run in runs) / len(runs)


def meets_mean_error(loop: Loop, seeds: Sequence[int], target: CTarget) -> Iterator[Check]:
    if (most := loop.require.max_mean_error) is None:
        return
    plants = plants_for_a_mean(loop, seeds[0])
    errors = {plant: mean_error(loop, plant, seeds, target) for plant in plants}
    worst = max(errors, key=errors.__getitem__)
    check = checks.at_most("require.max_mean_error", most, errors[worst])
    yield replace(check, reason=f"the worst plant: {worst}") if loop.uncertainty else check
