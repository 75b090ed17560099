"""Our send-on-delta PI against its law. The rig shows both the PI's output and the level held."""

import math
from collections.abc import Iterator

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.written import WrittenPi
from quietloop.verification.law.counts import nearest
from quietloop.verification.law.fit import (
    CLOSED_LOOP,
    GAIN_SLACK,
    MOST_TICKS,
    OPEN_LOOP,
    Fit,
    Parameters,
    events_check,
    unmeasured,
)
from quietloop.verification.law.replay import Recording, closed_loop, open_loop
from quietloop.verification.law.sweep import Sweep
from quietloop.verification.loops.checks import Check

_OUTPUT = 1.0  # counts: a half for P, and a half for reading the integral
_SMOOTHED = 0.5 + 1 / 400  # counts: for reading the filter, and for its own fraction


def checks(loop: SodPiLoop, target: CTarget) -> Iterator[Check]:
    law = WrittenPi.of(loop)
    start = law.actuator.start(loop.plant.rest[0])

    def run(setpoints: Floats, readings: Floats) -> Recording:
        return open_loop(loop, target, np.array(np.broadcast_arrays(setpoints, readings)))

    middle = np.array([law.sensor.top // 2.0])
    held = float(_seen(law, run(middle, middle), law.smoothing)[0])
    swept = run(law.sweep(law.gains, start, held, MOST_TICKS), middle)
    yield from _gain_checks(law, swept, start)

    climbed = swept if law.on_control else run(middle, _climb(law))
    yield _delta(law, climbed)
    runs = [swept, climbed, closed := closed_loop(loop, target)]
    if law.smoothing:
        runs.append(stepped := run(middle, middle - _steps(law, start)))
        yield from _smoothing(law, stepped).checks(["smoothing"])
    yield _in_closed_loop(law, closed)
    whole = {math.floor(law.delta + 0.5 + 1e-9), math.ceil(law.delta - 0.5 - 1e-9)}
    wrong = min(sum(_wrong_ticks(law, each, delta) for each in runs) for delta in whole - {0})
    yield events_check(wrong)


def _seen(law: WrittenPi, run: Recording, smoothing: float) -> Floats:
    """The measurement that the PI works on."""
    return law.smoothed(run.inputs[1], smoothing) if law.on_control else _level(law, run)


def _origin(law: WrittenPi, run: Recording) -> Floats:
    """What the levels are measured from."""
    return np.asarray(run.inputs[0] * law.follows)


def _level(law: WrittenPi, run: Recording) -> Floats:
    return run.outputs["level"] + _origin(law, run)


def _gain_checks(law: WrittenPi, swept: Recording, start: float) -> Iterator[Check]:
    errors, command = swept.inputs[0] - _seen(law, swept, 0.0), swept.outputs["command"]
    start, tie = nearest(start)

    def output(gains: Parameters) -> Floats:
        return start + law.output(gains, errors)

    # Only wrong firmware leaves the plan for a limit. What it did until then shows its gains.
    astray = ~law.actuator.off_limits(command) & (np.abs(command - output(law.gains)) > 2)
    fit = Fit(output, law.gains, command, _OUTPUT + tie)
    if law.follows:  # the smallest error that its levels allow may be too much for the limits
        fit = fit.where(np.cumsum(law.actuator.room(fit.expected) < 0) == 0)
    yield from fit.where(np.cumsum(astray) == 0).checks()
    yield fit.follows(OPEN_LOOP, law.actuator.count)


def _climb(law: WrittenPi) -> Floats:
    """Readings that go up and down by a count a tick, and then jump about."""
    up = np.arange(law.sensor.top + 1.0)[: math.ceil(40 * law.delta) + 1000]
    jumps = np.random.default_rng(0).integers(0, law.sensor.top + 1, 200)
    return np.concatenate([up, up[::-1], jumps])


def _sampled(law: WrittenPi, run: Recording) -> tuple[Floats, Floats]:
    """What the sampler watches, and how far the firmware's own value can be from that."""
    if law.on_control:
        return run.outputs["command"], np.zeros(run.inputs.shape[1])
    value, longer = (law.smoothed(run.inputs[1], law.smoothing * s) for s in (1, _longest(law)))
    return value - _origin(law, run), bool(law.smoothing) * (_SMOOTHED + np.abs(longer - value))


def _longest(law: WrittenPi) -> float:
    """The factor on the time constant that a share 0.1 % smaller amounts to."""
    if not law.smoothing:
        return 1.0
    share = -math.expm1(-law.tick / law.smoothing) * (1 - GAIN_SLACK)
    return -law.tick / math.log1p(-share) / law.smoothing


def _delta(law: WrittenPi, run: Recording) -> Check:
    """The smallest move sent. It is delta itself if the signal ever crept up to an event."""
    sent = run.outputs["event"][1:] != 0
    if not sent.any():
        return unmeasured("delta", law.delta * law.sampled.count).check()
    moves, paces = (np.abs(np.diff(x))[sent] for x in (run.outputs["level"], _sampled(law, run)[0]))
    beyond = max(math.ceil(paces.min() - 1e-9) - 1, 0)
    unsure = beyond if law.sends_reading or beyond >= law.delta - 0.5 else 0
    return law.delta_check(float(moves.min()), unsure, rounded_by=0.5)


def _wrong_ticks(law: WrittenPi, run: Recording, delta: int) -> int:
    value, error = (each[1:] for each in _sampled(law, run))
    level, sent = run.outputs["level"], run.outputs["event"][1:] != 0
    before, after = level[:-1], level[1:]
    moved, left = after - before, (value - after) * np.sign(after - before)
    if law.sends_reading:
        right_value = np.abs(left) <= error
    else:
        right_value = (moved % delta == 0) & (left >= -error) & (left <= delta - 1 + error)
    quiet = (moved == 0) & (np.abs(value - before) <= delta - 1 + error)
    right = np.where(sent, right_value & (np.abs(moved) >= delta), quiet)
    driven = run.outputs["drive"] == run.outputs["level" if law.on_control else "command"]
    return int((~right).sum() + (~driven).sum())


def _steps(law: WrittenPi, start: float) -> Floats:
    """Errors, each held for a few time constants of the smoothing."""
    half = law.sensor.top // 2
    ticks = min(math.ceil(3 * law.smoothing / law.tick) + 1, MOST_TICKS // 4)
    if not law.on_control:
        return np.repeat([half, -half, half], [1, ticks, ticks]).astype(float)
    kp, ki = law.in_counts(law.gains)
    sweep = Sweep(kp=kp, ki=ki, start=start, actuator=law.actuator, errors=(-half, half))
    sweep.alternate(4, ticks)
    return np.append(0.0, sweep.errors())


def _smoothing(law: WrittenPi, run: Recording) -> Fit:
    slack = {"smoothing": _longest(law) - 1}
    if not law.on_control:
        level = _level(law, run)
        beyond = 0.0 if law.sends_reading else law.delta / 2
        return Fit(
            law=lambda written: law.smoothed(run.inputs[1], written["smoothing"]),
            written={"smoothing": law.smoothing},
            observed=level + np.sign(np.diff(level, prepend=level[0])) * beyond,
            rounding=_SMOOTHED + beyond + 0.5,
            used=(run.outputs["event"] != 0) & (np.arange(len(level)) > 0),
            slack=slack,
        )
    command, (kp, ki) = run.outputs["command"], law.in_counts(law.gains)
    at_limit = ~law.actuator.off_limits(command) & (command != command[0])
    return Fit(
        law=lambda written: command[0] + _output(law, run, written),
        written={**law.gains, "smoothing": law.smoothing},
        observed=command,
        rounding=_OUTPUT + _SMOOTHED * (abs(kp) + abs(ki) * np.arange(len(command))),
        used=np.cumsum(at_limit) == 0,
        slack=slack,
    )


def _output(law: WrittenPi, run: Recording, written: Parameters) -> Floats:
    return law.output(written, run.inputs[0] - _seen(law, run, written["smoothing"]))


def _in_closed_loop(law: WrittenPi, run: Recording) -> Check:
    """Between visits to a limit, where anti-windup takes over from the written law."""
    command, (kp, ki) = run.outputs["command"], law.in_counts(law.gains)
    smoothing = law.smoothing * law.on_control
    unsure = _SMOOTHED * bool(smoothing)
    errors = run.inputs[0] - _seen(law, run, smoothing)
    # Within a tick the integral moves first, and may touch a limit that P then leaves.
    reach = np.abs(ki * errors) * (1 + GAIN_SLACK) + abs(ki) * unsure + 1
    room = law.actuator.room(command)
    joined = (room > 0) & np.append(False, (room > reach)[:-1])
    rounding = _OUTPUT
    if smoothing:  # the rounding of the smoothed reading adds up in the integral, so keep it short
        window = math.ceil(min(max(abs(kp / ki), 16), MOST_TICKS)) if ki else MOST_TICKS
        joined[::window] = False
        rounding += unsure * (abs(kp) + abs(ki) * window / 2)
    fit = Fit(
        law=lambda written: _output(law, run, written),
        written={**law.gains, "smoothing": smoothing},
        observed=command,
        rounding=rounding,
        slack={"smoothing": _longest(law) - 1},
    )
    return fit.follows_between(CLOSED_LOOP, law.actuator.count, joined)
