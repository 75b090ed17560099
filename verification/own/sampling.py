"""The delta and the levels that a send-on-delta controller seems to have."""

import math
from collections.abc import Iterator
from itertools import compress, pairwise

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.sod.prediction import SodPi
from quietloop.verification.law.fit import Estimate
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own.bench import Bench, Flags, Recording
from quietloop.verification.own.written import smoothed

_TICKS_PER_DELTA = 400
_LEVELS = 5  # either side of the base
_QUIET_TICKS = 10 * _LEVELS * _TICKS_PER_DELTA  # as long as the ramps take
_SENDS = "It sends only on a move of delta"


def sampler_checks(bench: Bench, written: SodPi, pulses: Recording) -> Iterator[Check]:
    """`pulses` moved the set-point, which is enough to show a sampler on the control."""
    beats = _heartbeats(bench)
    if len(beats) > _QUIET_TICKS / 4:
        reason = "it sets `sent` on most ticks while nothing changes. Set it only for a packet"
        yield checks.holds("law.sends", False, "on a move", "always", reason).titled(_SENDS)
    elif written.on_control:
        yield from _on_control(bench, written, pulses, beats)
    else:
        yield from _on_sensor(bench, written, beats)


def _heartbeats(bench: Bench) -> Floats:
    """The ticks on which it sends while nothing changes."""
    with bench.start("heartbeat") as recording:
        recording.apply(bench.base, np.full(_QUIET_TICKS, bench.quiet_reading))
    ticks = np.flatnonzero(recording.sent)
    return ticks[ticks >= bench.lead_in].astype(float)


def _period(beats: Floats) -> float:
    return float(np.median(np.diff(beats))) if len(beats) > 1 else math.inf


def _may_be_heartbeats(sent: Floats, beats: Floats) -> Flags:
    """Of the ticks `sent`. A heartbeat comes by the clock, or after a silence."""
    if not len(beats):
        return np.zeros(len(sent), bool)
    silence = min(_period(beats), math.inf if len(beats) > 1 else beats[0] / 2)
    by_the_clock = (sent - beats[-1]) % _period(beats) == 0 if len(beats) > 1 else sent == beats[0]
    return np.asarray(by_the_clock | (np.diff(sent, prepend=0) >= silence))


def _on_sensor(bench: Bench, written: SodPi, beats: Floats) -> Iterator[Check]:
    """Slow ramps up and down. A heartbeat may renew a reading, so those must outrun heartbeats."""
    levels, delta = written.sends == "level", written.delta
    pace = delta / _TICKS_PER_DELTA
    pace = pace if levels else max(pace, delta / (0.3 * _period(beats)))
    reach = min((_LEVELS + 0.5) * delta, 0.99 * bench.room)
    turns = np.array([bench.quiet_reading - bench.base, reach, -reach, reach, -reach]) + bench.base
    times = np.append(0, np.cumsum(np.abs(np.diff(turns)))) / pace
    # An uneven pace, so that events do not fall into step with heartbeats.
    uneven = np.cumsum(0.85 + 0.15 * np.sin(np.arange(times[-1] / 0.85) * pace / delta))
    readings = np.interp(uneven, times, turns)
    with bench.start("sampler") as recording:
        recording.apply(readings, readings)
    values, ticks = smoothed(written, recording.measurement), np.flatnonzero(recording.sent)
    real = ~_may_be_heartbeats(ticks.astype(float), beats) & (ticks >= bench.lead_in)
    pairs = pairwise(ticks[real]) if levels else compress(pairwise(ticks), real[1:] & real[:-1])
    moves = np.array(
        [np.abs(values[first : last + 1] - values[first]).max() for first, last in pairs]
    )
    if not len(moves):
        if reach < 2 * delta:
            reason = "the sensor's range holds too few deltas to measure one"
            yield checks.not_applicable("law.sends", reason).titled(_SENDS)
            return
        reason = f"it sends no event while the measurement moves by {2 * reach:.4g}. Set `sent`"
        yield checks.holds("law.sends", False, "on a move", "never", reason).titled(_SENDS)
        return
    tolerance = bench.sensor.step / 2 + pace
    spacing = float(np.quantile(moves, 0.3))  # an event taken for a heartbeat doubles a move
    yield _delta(written, spacing, tolerance)
    reason = (
        "when the measurement turns, it sends again before moving delta from what it last sent. "
        "Compare with the value last sent, and do not round each reading to a level"
    )
    least = min(spacing, delta) - 2 * tolerance
    yield checks.at_least("law.sends", least, float(moves.min()), reason).titled(_SENDS)
    if levels and abs(spacing - delta) <= tolerance:
        yield _offset(written, values[ticks[real]], tolerance)


def _on_control(bench: Bench, written: SodPi, pulses: Recording, beats: Floats) -> Iterator[Check]:
    output, sent = np.clip(pulses.output, bench.limits.low, bench.limits.high), pulses.sent
    moves = np.abs(np.diff(output, prepend=output[0]))
    reason = (
        "its output changes on ticks on which it does not send. With the sampler on the control, "
        "return the value last sent"
    )
    silent = int(np.count_nonzero(moves[~sent]))
    yield checks.at_most("law.sends", 0, silent, reason).titled(
        "Its output moves only when it sends"
    )
    ticks = np.flatnonzero(sent)
    ticks = ticks[~_may_be_heartbeats(ticks.astype(float), beats) & (ticks > bench.lead_in)]
    inside = (output > bench.limits.low) & (output < bench.limits.high)
    ticks = ticks[inside[ticks] & inside[ticks - 1] & (moves[ticks] > 0)]
    if silent or not len(ticks):
        return
    # A reading overshoots delta by up to what the law moves in a tick. Rounding both ends of a
    # move to counts makes it the whole number below delta, or the one above.
    pace = np.abs(np.diff(bench.law.response(pulses.setpoint - bench.base), prepend=0))[ticks]
    smallest = int(moves[ticks].argmin())
    odd = abs(math.remainder(written.delta / bench.actuator.step, 1))
    tolerance = (1 - odd if odd > 1e-6 else 0.5) * bench.actuator.step
    overshoot = float(pace.min()) * (written.sends == "reading")
    check = _delta(written, float(moves[ticks[smallest]]), tolerance + overshoot)
    yield check
    if written.sends == "level" and check.status != "fail":
        yield _offset(written, output[ticks], 0.51 * bench.actuator.step)


def _delta(written: SodPi, seen: float, tolerance: float) -> Check:
    return Estimate("delta", written.delta, seen, 0.0).check(tolerance + 0.005 * written.delta)


def _offset(written: SodPi, values: Floats, tolerance: float) -> Check:
    """`values` should each be on a level."""
    off = (values / written.delta - written.offset + 0.5) % 1 - 0.5
    reason = (
        f"it sends at values such as {values[np.abs(off).argmax()]:.6g}, which is not a level "
        f"(j + {written.offset:g}) * {written.delta:g}. Set controller.offset to match, or "
        'controller.sends = "reading" if it sends the value itself'
    )
    limit = tolerance + 0.005 * written.delta
    check = checks.at_most("law.levels", limit, float(np.abs(off).max()) * written.delta, reason)
    return check.titled("It sends on the written levels")
