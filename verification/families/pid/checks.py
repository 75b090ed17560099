"""The checks shared by controllers that are linear but for rounding and limits."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.multirate.common_pi import Model
from quietloop.verification.analysis.multirate.plain_pid import peak_sensitivity
from quietloop.verification.analysis.multirate.prediction import Margins
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.families.pid.loop import HALVINGS, PidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.prediction import (
    model_run,
    most_moved,
    out_of_reach,
    time_to_change,
    time_to_settle,
)
from quietloop.verification.loops import checks, linear
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.moves import sparing_nodes
from quietloop.verification.loops.plants import analysed_on, on_every_corner
from quietloop.verification.loops.run import Block, Run, StretchRun
from quietloop.verification.loops.running import blocks_of, run_once, traces_of
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic

_LIMITED = 2  # the rig output that says whether a limit is acting
_NUDGES_DB = (0.5, 0.2, 0.05)  # either side of the margin; less where stability soon returns
_MOST_PROBE_TICKS = 2 * 10**7
_TOO_SHORT = "no set-point is held for long enough"


def limited(loop: PidLoop, block: Block) -> NDArray[np.bool_]:
    return np.asarray(linear.sensor_limited(loop, block) | (block.outputs[_LIMITED] != 0))


def judge(loop: PidLoop, run: Run, target: CTarget) -> Iterator[Check]:
    stability, *margins = on_every_corner(loop, _linear_checks)
    yield stability
    judged = judged_stretches(loop if loop.as_built.moves else loop.as_built, run)
    yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
    if not judged:
        yield checks.not_applicable("ticks at a limit", _TOO_SHORT)
    if loop.stable:
        yield from _all_in_reach(loop)
        yield from settling_checks(loop, judged, target)
        yield from _follows_model(loop, target)
        yield from _brackets_margin(loop, _margins(loop).gain_db, target)
    yield from margins
    if (network := loop.as_built.network) and network.slip:
        yield from on_every_corner(loop, _a_tick_late)


@remembered
def _margins(loop: PidLoop) -> Margins:
    return loop.rounded_margins()


def _linear_checks(loop: PidLoop) -> Iterator[Check]:
    """Stability, and then each margin that is required."""
    yield checks.holds(
        "linear loop",
        passed=loop.stable,
        expected="stable",
        measured="stable" if loop.stable else "diverges",
        otherwise="the loop is unstable: an error does not die away, and can grow until the "
        f"output is at its limit (spectral radius {loop.model.spectral_radius:.6g}, where "
        "below 1 is stable)",
    )
    for key, field in (("gain_margin_db", "gain_db"), ("phase_margin_deg", "phase_deg")):
        name, least = f"require.min_{key}", getattr(loop.require, f"min_{key}")
        if least is None:
            continue
        measured = getattr(_margins(loop), field)
        if loop.stable:
            yield checks.at_least(name, least, math.inf if measured is None else measured)
        else:
            yield checks.holds(name, False, least, measured, "the loop is not stable")
    if (most := loop.require.max_peak_sensitivity) is not None:
        name, peak = "require.max_peak_sensitivity", peak_sensitivity(_margins(loop))
        if peak is None:
            yield checks.holds(name, False, most, None, "the loop is not stable")
        else:
            yield checks.at_most(name, most, peak)


def _a_tick_late(loop: PidLoop) -> Iterator[Check]:
    """A frame that just misses the actuator's tick waits for the next. Clocks that nearly agree
    can stay so for longer than any run."""
    for check in _linear_checks(linear.with_latency(loop, 1)):
        reason = check.reason
        if check.status == "fail":
            remedy = "Nodes that do not tick together add up to a tick of dead time. Lower the "
            remedy += "gains, or shorten the tick"
            reason = f"{reason}. {remedy}" if reason else remedy
        yield replace(check, name=f"{check.name}, a tick late", title="", reason=reason)


def _all_in_reach(loop: PidLoop) -> Iterator[Check]:
    """Only a failure, which a stretch too short to bring the actuator to its limit hides."""
    limits = loop.signals.limits
    for beyond in out_of_reach(loop)[:1]:
        yield checks.holds(
            "set-points in reach",
            passed=False,
            expected=f"{limits.low:g} to {limits.high:g}",
            measured=beyond.control,
            otherwise=f"from {beyond.start:g}, the set-point {beyond.setpoint:g} needs an "
            "output that the actuator cannot give. Move it, or widen " + loop.signals.limits_key,
        ).titled("The actuator can hold every set-point")


def settling_checks(loop: PidLoop, judged: list[StretchRun], target: CTarget) -> Iterator[Check]:
    found, swing, waiting = [], 0.0, {each.stretch.stop: each for each in judged}
    low, high = math.inf, -math.inf
    stretches = iter(loop.timeline.stretches)
    stretch = next(stretches)
    for block in blocks_of(loop, target):
        if block.start == stretch.stop:
            stretch, low, high = next(stretches), math.inf, -math.inf
        last_tenth = stretch.stop - (stretch.stop - stretch.start + 9) // 10
        swing = max(swing, float(np.abs(block.y - block.setpoint).max()))
        late = block.y[max(last_tenth - block.start, 0) :]
        low, high = late.min(initial=low), late.max(initial=high)
        if ended := waiting.get(block.start + len(block.y)):
            check = checks.at_most(
                "settles",
                limit=loop.timeline.settling_band * swing + 2 * float(loop.rounding[0]),
                measured=float(high - low),
                otherwise="the measurement is still moving just before the next step, or the end. "
                "Lengthen scenario.duration, or the time between its steps",
            )
            found.append((ended, check))
    yield from checks.over_stretches(found)
    if not found:
        yield checks.not_applicable("settles", _TOO_SHORT)


def judge_as_built(loop: PidLoop, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
    """Two runs on this seed's plant, one with the noise and the loads, differ by the loop's
    response to those and to the rounding in both. That needs no limit to act, so a loop at rest
    stands in if one does."""
    if not (loop.misreads or loop.bounded_loads):
        return
    if not (ideal := analysed_on(loop, loop.deviation)).stable:
        return
    notes = ["measured with a perfect link"] if loop.network else []
    apart = _moved_by(ideal, loop, target)
    if apart is None:
        apart = _moved_by(_stepped(ideal, 1.0, loop.duration, 0.0), loop, target)
        notes.append("measured at rest in mid-range, since the scenario reaches a limit")
    cause, moves = ("loads", "Loads move") if loop.loads else ("noise", "Noise moves")
    if not (loop.loads or loop.misreads):
        cause, moves = "min_move", "min_move shifts"
    bounds = most_moved(ideal)
    for i, signal in enumerate(("output", "control")):
        name, bound = f"{signal} under {cause}", float(bounds[i])
        if apart is None:
            alone = "the loads alone reach" if loop.loads else f"the {cause} alone reaches"
            check = checks.not_applicable(name, f"{alone} a limit", bound)
        else:
            further = f"it moves further than {cause} and rounding explain"
            check = checks.at_most(name, bound * (1 + 1e-6), float(apart[i]), further)
        title = f"{moves} the {signal} within its bound"
        yield replace(check, title=title, reason=check.reason or "; ".join(notes) or None)


def _moved_by(loop: PidLoop, real: PidLoop, target: CTarget) -> Floats | None:
    """How far the real loop's noise, loads and least move take y and u. None if a limit acts,
    with them or without."""
    noisy = replace(
        loop,
        noise=real.noise,
        probe=real.probe,
        loads=real.loads,
        seed=real.seeded_noise.seed,
        given_duration=loop.duration,
    )
    other = sparing_nodes(real, target) if real.node.min_move else target.twin()
    worst = np.zeros(2)
    for clean, moved in zip(blocks_of(loop, target), blocks_of(noisy, other), strict=True):
        if limited(loop, clean).any() or limited(loop, moved).any():
            return None
        control = (moved.outputs[0] - clean.outputs[0]) * loop.signals.output.step
        worst = np.maximum(worst, np.abs([moved.y - clean.y, control]).max(axis=1))
    return worst


def _follows_model(loop: PidLoop, target: CTarget) -> Iterator[Check]:
    """The model has no limits, so a scenario that reaches one gives way to a small step."""
    names = "output follows the model", "control follows the model"
    tried: PidLoop | None = loop
    note = None
    if _reaches_limit(loop, target):
        tried = _largest_unlimited_step(loop, 1.0, time_to_settle(loop), target)
        note = "measured on a small step, since the scenario reaches a limit"
    if tried is None:
        yield from (checks.not_applicable(n, "even a small step reaches a limit") for n in names)
        return
    errors = _distance_from_model(tried, target)
    for name, error, bound in zip(names, errors, loop.rounding, strict=True):
        passed = error <= bound * (1 + 1e-6)  # the sum behind the bound stops at 1e-7
        reason = note if passed else "the firmware is further from it than rounding explains"
        yield Check(name, "pass" if passed else "fail", 0.0, float(error), float(bound), "", reason)


def _reaches_limit(loop: PidLoop, target: CTarget) -> bool:
    return any(limited(loop, block).any() for block in blocks_of(loop, target))


def _distance_from_model(loop: PidLoop, target: CTarget) -> Floats:
    model, (drive, output), worst = model_run(loop), loop.rounded_plant.rest, np.zeros(2)
    for block in blocks_of(loop, target):
        real = np.column_stack([block.y - output, traces_of(loop, block)["control"] - drive])
        worst = np.maximum(worst, np.abs(real - model.take(len(real))).max(axis=0))
    return worst


def _with_plant_gain(loop: PidLoop, gain: float) -> PidLoop:
    return replace(loop, plant=replace(loop.plant, c=loop.plant.c * gain))


def _stepped(loop: PidLoop, gain: float, duration: float, step: float) -> PidLoop:
    """The same controller from mid-range, on the plant with `gain` times its gain."""
    sensor, limits = loop.signals.measurement, loop.signals.limits
    rest = (
        limits.scale.value((limits.lowest + limits.highest) // 2),
        sensor.value(sensor.top // 2),
    )
    return replace(
        loop,
        plant=replace(loop.plant, c=loop.plant.c * gain, rest=rest),
        setpoint=Schedule.of(rest[1], rest[1] + step),
        disturbance=None,
        given_duration=duration,
    )


def _largest_unlimited_step(
    loop: PidLoop, gain: float, duration: float, target: CTarget
) -> PidLoop | None:
    """With the largest step tried that reaches no limit."""
    sensor = loop.signals.measurement
    steps = (sensor.top / 4 / 2**n for n in range(min(HALVINGS, sensor.bits - 3)))
    probes = (_stepped(loop, gain, duration, step * sensor.step) for step in steps)
    return next((probe for probe in probes if not _reaches_limit(probe, target)), None)


def _brackets_margin(loop: PidLoop, gain_db: float | None, target: CTarget) -> Iterator[Check]:
    """The same firmware on a plant with a little less, and a little more, than the margin."""
    names = "stable below the gain margin", "unstable above the gain margin"

    def neither(reason: str) -> Iterator[Check]:
        return (checks.not_applicable(name, reason) for name in names)

    if gain_db is None:
        yield from neither("the analysis finds no gain at which the loop turns unstable")
        return
    for nudge in _NUDGES_DB:
        gains = [10 ** ((gain_db + sign * min(nudge, gain_db)) / 20) for sign in (-1, 1)]
        nudged = [_with_plant_gain(loop, gain) for gain in gains]
        radii = [each.model.spectral_radius for each in nudged]
        if radii[0] < 1 < radii[1]:
            break
    else:
        yield checks.holds(
            "gain margin, two methods",
            passed=False,
            expected="a change of stability",
            measured="none",
            otherwise="two ways of working out the gain margin give different answers",
        )
        return
    durations = [time_to_change(loop, radius) for radius in radii]
    if max(durations) > _MOST_PROBE_TICKS * loop.tick:
        yield from neither("so near the margin the loop changes too slowly to run")
        return
    below = _largest_unlimited_step(loop, gains[0], durations[0], target)
    step = below.scenario.setpoint.changes[0][1] if below else 0.0
    if below is None or (calm := step / 100 + 2 * float(nudged[0].rounding[0])) > step:
        yield from neither("a step small enough not to saturate is lost in rounding")
        return
    above = _stepped(loop, gains[1], durations[1], step)
    where = [f"with the plant's gain {20 * math.log10(gain):.2f} dB up" for gain in gains]
    yield checks.at_most(
        names[0],
        calm,
        run_once(below, target).settled_amplitude,
        f"{where[0]}, it does not die down",
    )
    grows = run_once(above, target).limited_ticks > 0
    yield checks.holds(
        names[1],
        passed=grows,
        expected="reaches a limit",
        measured="reaches a limit" if grows else "stays bounded",
        otherwise=f"{where[1]}, it does not grow",
    )


def judge_multirate(loop: MultiratePidLoop, run: Run, target: CTarget) -> Iterator[Check]:
    """With the requirements that only the multirate PID has."""
    yield from judge(loop, run, target)
    require, pid = loop.require, loop.rounded
    if require.unit_gain:
        gain = (LinearPi(loop.plant, pid.kp, pid.ki).steady(1, 0) or (0, 0))[0]
        yield checks.close("require.unit_gain", 1.0, gain, 1e-9, "there is no integral action")
    if require.min_settling_gain_percent is None and require.max_pole_growth_percent is None:
        return
    try:
        alone = Model(loop.plant, loop.tick, run.timeline.settling_band)
    except ValueError as error:
        yield checks.holds("the plant alone", False, "stable", "-", f"to compare with it, {error}")
        return
    if (least := require.min_settling_gain_percent) is not None:
        slowest = run.only([*judged_stretches(loop.as_built, run), *run.steps[-1:]]).settling_time
        taken = math.inf if slowest is None else slowest
        gained = 100 * (1 - taken / (alone.settling * loop.tick))
        yield checks.at_least("require.min_settling_gain_percent", least, gained)
    if (most := require.max_pole_growth_percent) is not None:
        radius = loop.model.spectral_radius ** (1 / pid.ticks)
        yield checks.at_most(
            "require.max_pole_growth_percent", most, 100 * (radius / alone.radius - 1)
        )
