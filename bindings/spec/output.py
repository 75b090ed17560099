"""What lies between a node's output and its pins: a relay, or a heater and a cooler."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated

from annotated_types import Ge, Gt, Interval

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Ports, Scale, first_tick
from quietloop.bindings.spec.fields import U16, U32, Struct, Unit, setting

_LONGEST = 0xFFFF  # ticks
_LEAST_SIDE = 0.01  # of the output's range

Pin = Annotated[int, Interval(ge=0, le=254)]


@dataclass(frozen=True)
class RelayTimes:
    window: Annotated[float, Gt(0)]
    """The period of time-proportioning. The relay closes at most once in each. Unit: time."""
    min_on: Annotated[float, Ge(0)] = 0.0
    """The shortest time closed. Unit: time."""
    min_off: Annotated[float, Ge(0)] = 0.0
    """The shortest time open. Unit: time."""


@dataclass(frozen=True)
class Cooling:
    """The `[node.cooling]` table. The cooler's strength is the low end of `signals.output`."""

    pin: Pin | None = None
    """The cooler's output pin. Default: the first free one."""
    relay: RelayTimes | None = None
    """Makes the cooler's output on/off, with the keys of `node.relay`. Default: PWM."""
    dead_zone: Annotated[float, Ge(0)] = 0.0
    """The whole width of the band around 0 that drives neither side. Unit: output."""
    changeover: Annotated[float, Ge(0)] = 0.0
    """The shortest time with both off, between heating and cooling. It is at least a tick.
    Unit: time."""


@dataclass(frozen=True)
class Relay(Struct):
    C = "ql_relay_config_t"
    PYTHON = "quietnode.node.relay.Relay"

    window: int = setting(U16, "It closes at most once in so long", unit=Unit.TICKS)
    min_on: int = setting(U16, "The least time closed", unit=Unit.TICKS)
    min_off: int = setting(U16, "The least time open", unit=Unit.TICKS)
    full: int = setting(U16, "The output that means always on", unit=Unit.OUTPUT)


@dataclass(frozen=True)
class Side(Struct):
    """Its share is how many counts the output lies from zero, in its own direction."""

    C = "ql_side_config_t"
    PYTHON = "quietnode.node.split.Side"

    least: int = setting(U16, "The least share that is outside the dead zone")
    span: int = setting(U16, "The share that means fully on")
    gain: int = setting(U32, "Of 2^16: counts of PWM for each count of the share")
    relay: Relay | None = setting(Relay, "An on/off output", optional=True)


@dataclass(frozen=True)
class Split(Struct):
    C = "ql_split_config_t"
    PYTHON = "quietnode.node.split.Split"

    zero: int = setting(U16, "The output that stands for neither", unit=Unit.OUTPUT)
    top: int = setting(U16, "The drive that is fully on")
    changeover: int = setting(
        U16, "The least time with both off", key="node.cooling.changeover", unit=Unit.TICKS
    )
    heater: Side = setting(Side)
    cooler: Side = setting(Side)
    exact_zero: float = field(default=0.0, repr=False)
    """Where 0 really lies among the counts. It is for the plant of a simulation."""

    @property
    def longest_window(self) -> int:
        return max(side.relay.window if side.relay else 0 for side in (self.heater, self.cooler))


def relay_of(given: RelayTimes, tick: float, full: int, key: str = "node.relay") -> Relay:
    window = round(given.window / tick)
    min_on, min_off = first_tick(given.min_on, tick), first_tick(given.min_off, tick)
    if not 2 <= window <= _LONGEST:
        raise InputError(f"{key}.window comes to {window} ticks, and must be from 2 to {_LONGEST}")
    if min_on + min_off > window:
        raise InputError(f"{key}: min_on and min_off together must fit in the window")
    return Relay(window, min_on, min_off, full)


def split_of(
    cooling: Cooling, heater_relay: RelayTimes | None, ports: Ports, tick: float, stall: int
) -> Split:
    """`stall` is `node.stall_time` in ticks. InputError for what cannot work."""
    scale, zero = ports.actuator, ports.actuator.counts(0.0)
    _refuse_signals(cooling, ports)
    changeover = max(first_tick(cooling.changeover, tick), 1)
    if changeover > _LONGEST:
        raise InputError(
            f"node.cooling.changeover comes to {changeover} ticks, and the limit is {_LONGEST}. "
            "Shorten it, or lengthen the tick"
        )

    def side(least: int, span: int, times: RelayTimes | None, key: str) -> Side:
        notes = {"full": "the span"}
        relay = replace(relay_of(times, tick, span, key), notes=notes) if times else None
        return Side(max(least, 1), span, round((scale.top << 16) / span), relay)

    cools_from, heats_from = _beyond_the_zone(cooling, scale)
    heater = side(heats_from - zero, scale.top - zero, heater_relay, "node.relay")
    cooler = side(zero - cools_from, zero, cooling.relay, "node.cooling.relay")
    split = Split(zero, scale.top, changeover, heater, cooler, -scale.low / scale.step)
    wait = changeover + split.longest_window
    if 0 < stall <= wait:
        raise InputError(
            f"node.stall_time must be longer than {wait * tick:g}, for which a relay's window and "
            "node.cooling.changeover may keep an output from starting. Lengthen it"
        )
    return split


def _beyond_the_zone(cooling: Cooling, scale: Scale) -> tuple[int, int]:
    """The nearest counts below the dead zone and above it. Its ends are part of it."""
    low, high = ((sign * cooling.dead_zone / 2 - scale.low) / scale.step for sign in (-1, 1))
    return math.ceil(low - 1e-9) - 1, math.floor(high + 1e-9) + 1


def _refuse_signals(cooling: Cooling, ports: Ports) -> None:
    scale, zero = ports.actuator, ports.actuator.counts(0.0)
    if len(ports.sensors) > 1:
        raise InputError(
            f"node.cooling is for a loop with one measurement, and this has {len(ports.sensors)}. "
            "Leave it out"
        )
    if min(zero, scale.top - zero) < max(_LEAST_SIDE * scale.top, 2):
        raise InputError(
            f"with node.cooling, signals.output = [{scale.low:g}, {scale.high:g}] must run from "
            "full cooling, below 0, to full heat, and each side needs 1 % of it and two counts. "
            "For a cooler 0.6 times as strong as the heater, write [-60, 100]"
        )
    (lowest, highest), (cools_from, heats_from) = (
        ports.output_limits or (0, scale.top),
        _beyond_the_zone(cooling, scale),
    )
    if lowest > min(cools_from, zero - 1) or highest < max(heats_from, zero + 1):
        key = "signals.output_limits" if ports.output_limits else "signals.output"
        raise InputError(
            f"{key} must reach past node.cooling.dead_zone = {cooling.dead_zone:g} on both sides "
            "of 0, or one output could never run. Widen the first, or narrow the second"
        )
