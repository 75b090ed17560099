"""Whether a controller keeps to its limits, and leaves one promptly after a long time there."""

import math
from collections.abc import Iterator

import numpy as np

from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own.bench import Bench, Recording

_NAME, _TITLE = "wind-up", "It leaves a limit without winding up"
_GATHERED = 6  # actuator ranges, that an unprotected integral gathers
_CROSSING_TICKS = (100, 20_000)  # for the integral to cross one range: the least, and the aim
_MOST_CROSSING_TICKS = 200_000


def limits_checks(bench: Bench) -> Iterator[Check]:
    """The converter keeps any output within its scale, but only the code can keep it within
    `signals.output_limits`. The largest error that is tried drives it toward each in turn."""
    if not (written := bench.loop.signals.output_limits):
        return
    name, title = "output limits", "Its output stays within its limits"
    pace = abs(bench.law.per_tick) * bench.room
    ticks = min(2 * bench.span / pace, _MOST_CROSSING_TICKS) if pace else 0
    push = np.full(math.ceil(ticks) + _CROSSING_TICKS[0] + max(bench.law.periods), bench.room)
    with bench.start(name) as recording:
        recording.apply(bench.base + np.append(push, -push), bench.quiet_reading)
    given = np.clip(recording.output, bench.actuator.low, bench.actuator.high)
    beyond = float(max(written[0] - given.min(), given.max() - written[1], 0.0))
    reason = (
        f"its output goes from {given.min():.4g} to {given.max():.4g}. Keep it, and the integral, "
        f"within signals.output_limits = [{written[0]:g}, {written[1]:g}]"
    )
    if bench.limited(given).any():
        yield checks.at_most(name, bench.actuator.step / 2, beyond, reason).titled(title)
    else:
        yield checks.not_applicable(name, "no error that is tried takes it to one").titled(title)


def windup_check(bench: Bench, pulses: Recording) -> Check:
    """An error holds it at each limit in turn, and is then reversed. It must let go sooner than
    the integral takes to cross the actuator's range once."""
    law = bench.law
    if not np.ptp(pulses.output):  # which fails the law already, and is no fault of the integral
        return checks.not_applicable(_NAME, "its output never moves").titled(_TITLE)
    if not law.per_tick:
        return checks.not_applicable(_NAME, "the law has no integral").titled(_TITLE)
    sizes = [bench.span / abs(law.per_tick) / ticks for ticks in _CROSSING_TICKS]
    # The proportional term alone must not bring the output off the limit by much.
    size = bench.span / 4 / abs(law.proportional) if law.proportional else math.inf
    least = 2 * bench.on_sensor.delta if bench.on_sensor else 0.0
    size = min(max(min(size, sizes[0]), sizes[1], least), bench.room)
    crossing = math.ceil(bench.span / abs(law.per_tick * size))
    if crossing > _MOST_CROSSING_TICKS:
        reason = "the integral is too slow to reach a limit in a run of any sensible length"
        return checks.not_applicable(_NAME, reason).titled(_TITLE)
    error = math.copysign(size, law.per_tick)
    stuck = {
        side: _ticks_stuck(bench, sign, error, crossing)
        for side, sign in (("upper", 1), ("lower", -1))
    }
    side = max(stuck, key=lambda key: stuck[key])
    held, after = _GATHERED * crossing * law.tick, stuck[side] * law.tick
    unit = bench.loop.time_unit
    reason = (
        f"the integral winds up: after {held:.4g} {unit} of an error that drives it to the {side} "
        f"limit, the output stays there for {after:.4g} {unit} once the error has turned. Limit "
        "the integral, or stop integrating while the output is at a limit"
    )
    allowed = crossing * (1 + bench.grain / bench.span) + 2 * max(law.periods)
    return checks.at_most(_NAME, allowed * law.tick, after, reason).titled(_TITLE)


def _ticks_stuck(bench: Bench, sign: int, error: float, crossing: int) -> int:
    actuator, push = bench.actuator, np.full(_GATHERED * crossing, sign * error)
    with bench.start(_NAME) as recording:
        before = recording.apply(bench.base + push, bench.quiet_reading)
        after = recording.apply(bench.base - push, bench.quiet_reading)
    reached = sign * np.clip(before[-1], bench.limits.low, bench.limits.high)
    # The last such tick, because a derivative may kick it off the limit for a moment.
    return int(np.flatnonzero(sign * after >= reached - actuator.step / 2).max(initial=-1)) + 1
