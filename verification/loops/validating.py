"""Refusing a loop before anything is run or predicted."""

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.scenario import Loads
from quietloop.verification.loops.budget import hour_of
from quietloop.verification.loops.loop import MAX_TICKS, Loop, analysed
from quietloop.verification.loops.probes import validate_probe

MAX_LOAD_STEPS = 100_000


def validate(loop: Loop) -> None:
    """Raise InputError for anything that no run or analysis could use."""
    loop.jobs.validate(loop)
    _validate_moves(loop)
    validate_probe(loop)
    duration = loop.given_duration
    last = loop.scenario.times[-1]
    if max(duration or 0, last) / loop.tick > MAX_TICKS:
        raise InputError(
            f"scenario.duration comes to {max(duration or 0, last) / loop.tick:.3g} ticks, "
            f"and the limit is {MAX_TICKS:,}. Shorten it, or lengthen the tick"
        )
    if duration and loop.first_tick(duration) < loop.first_tick(last) + 2:
        raise InputError(
            f"scenario.duration = {duration:g} must run at least two ticks of {loop.tick:g} "
            f"past the last step, at {last:g}"
        )
    _validate_faults(loop)
    _validate_loads(loop, loop.loads, "scenario")
    if loop.measured:
        _validate_loads(loop, loop.measured.moves, "disturbance")
    validate_limits(loop)
    _ = loop.node_config
    if loop.uncertainty.cooling and not loop.node.cooling:
        raise InputError("uncertainty.cooling is for a loop with node.cooling. Leave it out")
    _validate_drift(loop)
    if analysed(loop) is not loop:
        validate(analysed(loop))
    _ = loop.firmware


def validate_limits(loop: Loop) -> None:
    if loop.require.max_tracking_error is not None and not loop.node.moving_key:
        raise InputError(
            "require.max_tracking_error judges a set-point that moves. Set node.setpoint_rate or "
            "node.profile, or state require.max_error in its place"
        )
    for key, period in (("max_moves_per_day", "a day"), ("max_packets_per_hour", "an hour")):
        if getattr(loop.require, key) is not None and not hour_of(loop):
            raise InputError(
                f'require.{key} needs the length of {period}, and time_unit = "{loop.time_unit}" '
                "is not known in seconds. Set node.tick_seconds"
            )


def _validate_moves(loop: Loop) -> None:
    if loop.node.moving_key:
        _ = loop.node_config  # which refuses a profile that no scenario can be made of
    if not loop.moves:
        return
    end, given = loop.moves[-1].arrives, loop.given_duration
    if loop.node.profile and given and given < (end := min(end, loop.tracked_until)) - loop.tick:
        raise InputError(
            f"scenario.duration = {given:g} ends before node.profile does, at {end:g}. "
            "Lengthen it, or leave it out"
        )
    if not given and end / loop.tick > MAX_TICKS:
        raise InputError(
            f"{loop.node.moving_key} takes {end / loop.tick:.3g} ticks, and the limit of a run is "
            f"{MAX_TICKS:,}. Lengthen the tick"
        )


def _validate_drift(loop: Loop) -> None:
    network, node = loop.network, loop.node_config
    if not (network and network.drift):
        return
    if (longest := network.longest(node.heartbeat) + network.lateness) > node.timeout:
        raise InputError(
            f"with network.drift = {network.drift:g}, a slow sensor's heartbeats may come "
            f"{longest * loop.tick:g} apart, and node.timeout is {node.timeout * loop.tick:g}. "
            "Lengthen that, or shorten node.heartbeat"
        )


def _validate_loads(loop: Loop, loads: Loads, table: str) -> None:
    steps, wave = loads.steps, loads.wave
    if steps and steps.every < loop.tick:
        raise InputError(f"{table}.load.every must be at least a tick of {loop.tick:g}")
    if steps and (loop.given_duration or 0) / steps.every > MAX_LOAD_STEPS:
        raise InputError(
            f"{table}.load would step more than the limit of {MAX_LOAD_STEPS:,} times in a run. "
            "Lengthen its `every`, or shorten scenario.duration"
        )
    if wave and wave.period < 4 * loop.tick:
        raise InputError(f"{table}.wave.period must be at least four ticks of {loop.tick:g}")


def _validate_faults(loop: Loop) -> None:
    given = loop.given_duration
    ticks = loop.first_tick(given) if given else MAX_TICKS
    for fault in loop.faults:
        said = f"scenario.faults: the {fault.kind} fault at {fault.at:g}"
        if (fault.stop if fault.duration and not given else fault.start) + 2 > ticks:
            remedy = "lengthen scenario.duration" if given else "lengthen the tick"
            raise InputError(
                f"{said} does not fit in a run that ends at {ticks * loop.tick:g}. "
                f"Move it, or {remedy}"
            )
        sensor = fault.converter
        if fault.of_probe and fault.value is not None and not sensor.holds(fault.value):
            raise InputError(
                f"{said} has value = {fault.value:g}, but the converter reads only from "
                f"{sensor.low:g} to {sensor.high:g}"
            )
