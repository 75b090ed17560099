"""What the model says of the stretches of a send-on-delta loop: their length, and their packets.

A stretch is long enough if, half way through, the linear response to the steps is within a tenth of
the sway, which is half the settled amplitude bound. A set-point that needs a control beyond the
limits is always judged, and fails. Under loads that reach a limit, a stretch is judged only if it
is itself free of limits.

A stretch can outlast its transient and still be too short to show its cycle. If it does not match
the prediction, `settles` is not applicable there, while the bounds and `[require]` still judge it.
If it ends the run and no other stretch is judged, it fails.
"""

import math
from dataclasses import replace

import numpy as np

from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.orbit import Orbit
from quietloop.verification.analysis.sod.prediction import Outlook
from quietloop.verification.analysis.sod.sensitivity import multiplier
from quietloop.verification.analysis.sod.settled import Settled
from quietloop.verification.families.sod_pi.bounds import resending
from quietloop.verification.families.sod_pi.cycle import MOST_PERIODS
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Stretch

# What may be left of the transient half way through a stretch, as a share of the sway:
_GONE = 0.1  # too little to matter beside the sampler's own error
_HIDDEN = 2.0  # any more, and no run that keeps to the bounds could have settled


def time_to_settle(settled: Settled, orbits: list[Orbit], slowest: float = 0.9) -> float:
    """Long enough for the second half to be at rest, or to hold several settled periods.

    No cycle is waited for longer than one whose multiplier is `slowest`.
    """
    loop = settled.loop
    times = [24 / loop.decay if loop.decay > 0 else 200 / loop.bandwidth]
    if settled.can_rest() and loop.plant.decay > 0:
        times.append(40 / loop.plant.decay)
    for orbit in orbits:
        if (growth := multiplier(orbit)) < 1 - 1e-7:
            fading = math.log(1e-4) / math.log(min(max(growth, 1e-4), slowest))
            times.append(2 * (MOST_PERIODS + fading) * orbit.period)
    return max(times)


def quiet_opening(loop: Loop) -> Stretch | None:
    """The stretch before the first step, if the scenario does not start with one."""
    scenario = loop.scenario
    changes = scenario.setpoint.changes + scenario.disturbance.changes
    quiet = changes and all(loop.first_tick(time) for time, _ in changes)
    return loop.timeline.stretches[0] if quiet else None


def long_enough(loop: Loop, bounded: Bounded) -> frozenset[Stretch]:
    """The stretches whose transient is gone half way through, and those that no time would help.

    If there are none, those that may have settled are judged rather than nothing.
    """
    opening, linear = quiet_opening(loop), bounded.linear
    stretches = [each for each in loop.timeline.stretches if each != opening]
    if not bounded.closes:
        return frozenset(stretches)
    low, high = linear.ranges.output
    left = {}
    for each in stretches:
        control = linear.transients.steady(each.start * loop.tick)[1]
        beyond = max(low - control, control - high) > linear.ranges.output_step / 2
        output, _ = linear.transients.left(each.settled_from * loop.tick)
        left[each] = 0.0 if beyond else np.abs(output).max() / bounded.sway
    chosen = [each for each in stretches if left[each] <= _GONE]
    chosen = chosen or [each for each in stretches if left[each] <= _HIDDEN]
    # Waiting for the first step proves nothing alone, and may well be done with the heater off.
    if chosen and opening and bounded.clear_of_limits(0.0):
        chosen.append(opening)
    return frozenset(chosen)


def with_packets(outlook: Outlook, loop: Loop) -> Outlook:
    """Each event brings its repeats, and a heartbeat ends each silence that lasts so long."""
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    heartbeat, cycle = loop.node_config.heartbeat * loop.tick, outlook.cycle
    if not seconds or not (cycle or outlook.motion in ("rests", "out of reach")):
        return outlook
    rate = 1 / heartbeat
    if cycle:
        frames = (resending(loop).frames_in(each / loop.tick) for each in cycle.intervals)
        rate = sum(frames) / cycle.period
    return replace(outlook, packets_per_hour=rate * loop.tick * 3600 / seconds)
