"""What a heater and a cooler do to a loop, and the checks that they keep to their settings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.bindings.spec.output import Side
from quietloop.verification.faults.relay import ripple
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.split_log import SideLog, SplitLog

_DAY = 86_400


@dataclass(frozen=True)
class SideEffect:
    """Times are in the plant's unit. The last three are None under PWM."""

    name: str
    starts_at: float
    """The output nearest to 0 that drives it."""
    full_at: float
    window: float | None
    ripple: float | None
    """As a lone relay's."""
    most_starts_per_day: float | None


@dataclass(frozen=True)
class SplitEffect:
    strength: float
    """The cooler's, as a multiple of the heater's."""
    changeover: float
    delay: float
    """Half of the longer window, or 0 if the predictions do not take that as dead time."""
    sides: tuple[SideEffect, ...]


def split_effect(loop: Loop) -> SplitEffect | None:
    """From the plant's model. Runs no firmware."""
    if not (split := loop.node_config.split):
        return None
    scale, seconds = loop.ports.actuator, loop.node.seconds(loop.tick, loop.time_unit)

    def effect(name: str, side: Side, sign: int, full: float) -> SideEffect:
        first = scale.value(split.zero + sign * side.least)
        if not side.relay:
            return SideEffect(name, first, full, None, None, None)
        window = side.relay.window
        swing = ripple(loop, window, abs(full)) if isinstance(loop, LinearLoop) else None
        daily = _DAY / (window * seconds) if seconds else None
        return SideEffect(name, first, full, window * loop.tick, swing, daily)

    return SplitEffect(
        strength=-scale.low / scale.high,
        changeover=split.changeover * loop.tick,
        delay=loop.relay_delay * loop.tick if loop.jobs.with_latency(loop, 0) else 0.0,
        sides=(
            effect("heater", split.heater, 1, scale.high),
            effect("cooler", split.cooler, -1, scale.low),
        ),
    )


def split_checks(log: SplitLog | None) -> Iterator[Check]:
    if not log:
        return
    yield checks.at_most("both on", 0, log.both_on, "the heater and the cooler were on together")
    reason = "one output started too soon after the other, or after a reset"
    yield _least_time("changeover", log.changeover, log.shortest_changeover, log.tick, reason)
    unasked = sum(side.unasked for side in log.sides)
    reason = "an output was on in the dead zone, out of its turn, or during a fault"
    yield checks.at_most("dead zone", 0, unasked, reason)
    for side in log.sides:
        yield from _relay_checks(side, log.tick) if side.window else [_pwm_check(side, log)]


def _least_time(name: str, least: int, shortest: float, tick: float, reason: str) -> Check:
    if shortest == math.inf:
        return checks.not_applicable(name, "the run did not switch it", least * tick)
    return checks.at_least(name, least * tick, shortest * tick, reason)


def _relay_checks(side: SideLog, tick: float) -> Iterator[Check]:
    name = side.name
    for state, least, shortest in (
        ("on", side.min_on, side.shortest_on),
        ("off", side.min_off, side.shortest_off),
    ):
        if least:
            reason = f"the {name} was {state} for less than its min_{state}"
            check = _least_time(f"{name} min_{state}", least, shortest, tick, reason)
            yield check.titled(f"The {name} stays {state} for at least min_{state}")
    reason = f"the {name} started twice in one window"
    check = checks.at_most(f"{name} starts", 0, side.extra_starts, reason)
    yield check.titled(f"The {name} starts at most once a window")
    owed = side.window + max(side.min_on, side.min_off) + 1
    yield _mean(name, owed * tick, side.most_owed * tick)


def _pwm_check(side: SideLog, log: SplitLog) -> Check:
    """Half a count for rounding the duty, and half for rounding the gain that makes it."""
    return _mean(side.name, 1 / log.scale.top, side.most_owed)


def _mean(name: str, allowed: float, found: float) -> Check:
    reason = f"the {name} does not give what the controller asks of it"
    check = checks.at_most(f"{name} mean", allowed, found, reason)
    return check.titled(f"The {name} gives the mean that is asked for")
