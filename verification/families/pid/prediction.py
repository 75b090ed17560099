"""What the linear model says of a PID loop, before any firmware runs.

A stretch is long enough to judge if all of these hold in the linear model:

- Something has moved the output by then.
- In its second half the output is within the settling band of where it will rest, as a share of the
  stretch's own swing, or within half a count. Before the last stretch it must also be within half
  of `require.max_error` and `max_amplitude`.
- If the control passes a limit, the first half leaves time to make up what was cut off, and then
  for the slowest mode to shrink to the settling band. This is an estimate.

A stretch whose set-point is out of reach is always judged. If no stretch is left, the last is
judged if the model is at least half way there, and moves by less than the settling band in the last
tenth.
"""

import math
from dataclasses import replace

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import LinearRun
from quietloop.verification.analysis.multirate.prediction import (
    Moved,
    MultiratePrediction,
    OutOfReach,
    predict,
)
from quietloop.verification.analysis.multirate.settling import transient
from quietloop.verification.analysis.resending import Resending
from quietloop.verification.analysis.scenario import Range, Schedule
from quietloop.verification.families.pid.loop import PidLoop
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.run import Stretch


@remembered
def prediction_of(loop: PidLoop) -> MultiratePrediction:
    found = predict(loop.margins_as_written())
    beyond = out_of_reach(loop) if found.margins.stable else ()
    found = replace(found, packets_per_hour=_packets_per_hour(loop), out_of_reach=beyond)
    if not (loop.as_built.loads and loop.stable):
        return found
    return replace(found, with_loads=Moved(*most_moved(loop).tolist()))


def most_moved(loop: PidLoop) -> Floats:
    """How far the real loop's noise, loads and least move can take y and u from a run that has
    none. Both runs round. `loop` is the analysed one, and is stable."""
    real = loop.as_built
    reading = real.misreads + loop.signals.measurement.step
    moved = loop.worst_error(reading, roundings=2)
    if not (loads := real.bounded_loads):
        return moved
    return np.asarray(moved + loads.most * loop.load_gains + [0.0, loads.backlash])


def _packets_per_hour(loop: PidLoop) -> float | None:
    seconds, period = loop.node.seconds(loop.tick, loop.time_unit), loop.ticks_between_readings
    frames = Resending(loop.node_config.heartbeat, loop.as_built.node_config.repeats).frames_in(
        period
    )
    return 3600 * frames / (period * seconds) if seconds else None


def _at_rest(loop: PidLoop, tick: int) -> Floats:
    """Where the model's y and u head from this tick, measured from the operating point."""
    scenario, time = loop.rounded_scenario, tick * loop.tick
    inputs = scenario.setpoint.at(time) - loop.plant.rest[1], scenario.disturbance.at(time)
    return np.asarray(np.array(inputs) @ loop.model.at_rest)


def _control_limits(loop: PidLoop) -> Range:
    """Of the controls that round to a count in range, measured from the operating point."""
    limits, drive = loop.signals.limits, loop.rounded_plant.rest[0]
    half = limits.scale.step / 2
    return limits.low - half - drive, limits.high + half - drive


def _beyond_reach(loop: PidLoop, tick: int) -> OutOfReach | None:
    (low, high), control = _control_limits(loop), float(_at_rest(loop, tick)[1])
    if low <= control <= high:
        return None
    time = tick * loop.tick
    setpoint = loop.on_ticks(loop.scenario.setpoint).at(time)
    return OutOfReach(time, setpoint, loop.rounded_plant.rest[0] + control)


def out_of_reach(loop: PidLoop) -> tuple[OutOfReach, ...]:
    ticks = sorted({loop.first_tick(time) for time in loop.scenario.times})
    return tuple(filter(None, (_beyond_reach(loop, tick) for tick in ticks)))


def model_run(loop: PidLoop) -> LinearRun:
    scenario = loop.rounded_scenario

    def steps(schedule: Schedule, zero: float) -> Floats:
        pairs = [(loop.first_tick(time), value - zero) for time, value in schedule.steps]
        return np.array(pairs).reshape(-1, 2).T

    setpoint = steps(scenario.setpoint, loop.plant.rest[1])
    return LinearRun(loop.model, setpoint, steps(scenario.disturbance, 0))


def can_settle(loop: PidLoop, stretch: Stretch) -> bool:
    return not loop.stable or stretch in _worth_judging(loop)


@remembered
def _worth_judging(loop: PidLoop) -> set[Stretch]:
    """This module's docstring gives the rules."""
    line, model, count = loop.timeline, model_run(loop), loop.signals.measurement.step
    periods = math.log(line.settling_band) / math.log(max(loop.model.spectral_radius, 0.5))
    recovery = periods * len(loop.model.c) + loop.paths[-1].delay / loop.tick
    worth, swing, free_from = set(), 0.0, 0.0
    for stretch in line.stretches:
        ticks, rest = stretch.stop - stretch.start, _at_rest(loop, stretch.start)
        found = transient(model, ticks, rest, _control_limits(loop))
        swing = max(swing, found.swing)
        if _beyond_reach(loop, stretch.start):
            worth.add(stretch)
            free_from = stretch.stop + recovery
            continue
        if found.held_back:
            free_from = stretch.start + min(found.held_back, ticks) + recovery
        allowed = min(line.settling_band * found.swing, _room_for_a_transient(loop, stretch))
        calm = found.second_half <= max(allowed, count / 2)
        if swing > count / 2 and calm and free_from <= stretch.settled_from:
            worth.add(stretch)
    # Failing those, the last is judged if it has at least come to rest by its end.
    still = found.last_tenth_moves <= line.settling_band * swing + 2 * count
    arrived = found.at_end <= swing / 2 + count
    return worth or ({line.stretches[-1]} if still and arrived else set())


def _room_for_a_transient(loop: PidLoop, stretch: Stretch) -> float:
    """So that a step which merely comes soon after another does not fail [require]."""
    limits = loop.require.max_error, loop.require.max_amplitude
    if stretch == loop.timeline.stretches[-1]:
        return math.inf
    return min((limit / 2 for limit in limits if limit is not None), default=math.inf)


def time_to_settle(loop: PidLoop) -> float:
    return time_to_change(loop, loop.model.spectral_radius)


def time_to_change(loop: PidLoop, radius: float) -> float:
    """Twice what the slowest mode takes to shrink, or to grow, ten thousand times."""
    rate = abs(math.log(min(max(radius, 0.5), 2))) or 1e-3
    return 2 * (math.log(1e4) / rate * len(loop.model.c) * loop.tick + loop.plant.delay)
