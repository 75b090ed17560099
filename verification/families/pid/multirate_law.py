"""The multirate PID against its law."""

import math
from collections.abc import Iterator

import numpy as np

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.law.counts import Converter, nearest
from quietloop.verification.law.fit import (
    CLOSED_LOOP,
    GAIN_SLACK,
    MOST_TICKS,
    OPEN_LOOP,
    Fit,
    Parameters,
)
from quietloop.verification.law.pid import LONGEST_LEAD, Periods, WrittenPid, written_gains
from quietloop.verification.law.replay import Recording, closed_loop, inputs_for, open_loop
from quietloop.verification.law.sweep import Sweep
from quietloop.verification.loops.checks import Check


def checks(loop: MultiratePidLoop, target: CTarget) -> Iterator[Check]:
    pid = loop.controller
    sensor = Converter.of(loop.signals.measurement)
    actuator = Converter.of(loop.signals.output, loop.signals.output_limits)
    ticks = math.lcm(*pid.rates)
    law = WrittenPid(
        written=written_gains(pid.kp, pid.ki, pid.kd, pid.derivative_filter),
        tick=pid.metaperiod / ticks,
        periods=Periods(*(ticks // rate for rate in pid.rates)),
        ratio=sensor.count / actuator.count,
    )
    start, tie = nearest(actuator.start(loop.plant.rest[0]))
    errors = swept_errors(law, start, sensor.top, actuator)
    drive = open_loop(loop, target, inputs_for(errors, sensor.top)).outputs["drive"]

    def output(gains: Parameters) -> Floats:
        return start + law.output(gains, errors)

    # A derivative may kick the output into a limit, which leaves the integral alone.
    expected, reach = output(law.written), law.within_reach(errors)
    inside = reach & (actuator.room(expected) >= 0)
    fit = Fit(output, law.written, drive, law.rounding(errors) + tie, inside, slack=law.slack)
    yield from fit.where(actuator.off_limits(drive)).checks()
    yield fit.follows(OPEN_LOOP, actuator.count)
    yield in_closed_loop(law, closed_loop(loop, target), actuator)


def swept_errors(law: WrittenPid, start: float, largest: int, actuator: Converter) -> Floats:
    """The error changes only between metaperiods, when every task is due."""
    ticks = math.lcm(*law.periods)
    kp, ki = (law.written[key] * law.ratio for key in ("kp", "ki"))
    largest = min(largest, LONGEST_LEAD // 2)
    sweep = Sweep(
        kp=kp, ki=ki * ticks * law.tick, start=start, actuator=actuator, errors=(-largest, largest)
    )
    steps, kick = MOST_TICKS // ticks, law.kick(law.written)
    sweep.integrate(steps)
    sweep.alternate(min(200, steps // 4))
    if kick:
        # Long enough for the largest kick to die away, and for the filter to close.
        firings = (math.log(2 * largest) + 3) / law.share(law.written)
        calm = min(math.ceil(firings * law.periods.d / ticks), max(steps // 8, 1))
        times = min(40, steps // (2 * calm))
        sweep.alternate(times, calm)
        sweep.alternate(times, calm, kick)
        sweep.alternate(min(200, steps // 4), 1, kick)
    return np.repeat(sweep.errors(), ticks)


def in_closed_loop(law: WrittenPid, run: Recording, actuator: Converter) -> Check:
    """At each output, between visits to a limit, where anti-windup takes over from the law."""
    errors, every = run.inputs[0] - run.inputs[1], law.periods.output
    drive, rounding = run.outputs["drive"][::every], law.rounding(errors)[::every]
    fit = Fit(
        law=lambda gains: law.output(gains, errors)[::every],
        written=law.written,
        observed=drive,
        rounding=rounding,
        slack=law.slack,
    )
    # P + I may touch a limit between two outputs, but not if it has less far to go in all.
    terms = law.proportional(law.written, errors), law.integral(law.written, errors)
    travel = np.cumsum(sum(np.abs(np.diff(term, prepend=0)) for term in terms))[::every]
    base = drive - law.derivative(law.written, errors)[::every]
    room = actuator.room(base) - fit.allowed - 1
    flagged = run.outputs["limited"] != 0
    free = ~flagged[::every] & law.within_reach(errors)[::every]
    unflagged = np.diff(np.cumsum(flagged)[::every]) == 0
    joined = free[:-1] & free[1:] & unflagged & (room[:-1] > np.diff(travel) * (1 + GAIN_SLACK))
    return fit.follows_between(CLOSED_LOOP, actuator.count, np.append(False, joined))
