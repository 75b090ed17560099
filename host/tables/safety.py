"""The keys that say how a loop may fail, which every family shares."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.simulation.nodes import InjectedFault
from quietloop.tables.schema import Interval, NotNegative, Number, Positive, Table, read
from quietloop.verification.loops.loop import Loop

MAX_FAULTS = 100


class FaultTable(Table):
    at: NotNegative
    """When the fault begins. Unit: time."""
    kind: Literal[
        "open",
        "short",
        "stuck",
        "loose",
        "load",
        "link-down",
        "wrong-sensor",
        "sensor-reboot",
        "actuator-reboot",
    ]
    """What goes wrong."""
    duration: Positive | None = None
    """How long it lasts. Unit: time. Default: to the end, but a reboot is instant."""
    value: Number | None = None
    """What the broken probe reads, or what a `load` adds to the plant's input. Unit: measurement,
    or output. Default: the lowest reading, or for `stuck` the last."""
    sensor: Annotated[int, Field(ge=1)] = 1
    """Which state's probe breaks, in an `event-smc` loop."""
    every: Positive | None = None
    """The time between repetitions. It goes with `times`. Unit: time."""
    times: Annotated[int, Field(ge=1, le=MAX_FAULTS)] = 1
    """How often the fault comes."""


class _Faults(Table):
    faults: Annotated[list[dict[str, Any]], Field(max_length=MAX_FAULTS)] = Field(default=[])


class _OneRange(Table):
    valid: Interval


class _Ranges(Table):
    valid: list[Interval]


def valid_of(loop: Loop, signals: Mapping[str, Any]) -> tuple[tuple[float, float], ...]:
    """One range for each measurement."""
    if (given := signals.get("valid")) is None:
        return ()
    count = len(loop.ports.sensors)
    if count == 1 and not (isinstance(given, list) and given and isinstance(given[0], list)):
        ranges = [read(_OneRange, {"valid": given}, "signals").valid]
    else:
        listed = isinstance(given, list) and all(isinstance(each, list) for each in given)
        ranges = read(_Ranges, {"valid": given}, "signals").valid if listed else []
    if len(ranges) != count:
        raise InputError(f"signals.valid must list {count} of [low, high], one for each state")
    return tuple((low, high) for low, high in ranges)


def refuse_invalid_setpoints(loop: Loop) -> None:
    """A loop that reached one would take its own probe for broken."""
    ports = loop.ports
    goals = [[s.value(counts)] for s, counts in zip(ports.sensors, ports.setpoint, strict=True)]
    if len(ports.inputs) == 2:
        goals = [[value for _, value in loop.scenario.setpoint.steps]]
    for values, (low, high) in zip(goals, loop.valid, strict=False):
        for value in values:
            if not low <= value <= high:
                raise InputError(
                    f"scenario.setpoint = {value:.6g} is outside signals.valid = "
                    f"[{low:g}, {high:g}]. Move it, or widen that range"
                )


def _starts(fault: FaultTable, name: str, tick: float) -> list[float]:
    if (fault.every is not None) != ("times" in fault.model_fields_set):
        raise InputError(f"{name}: every and times go together. Give both, or neither")
    if fault.every is None:
        return [fault.at]
    if fault.duration is None and not fault.kind.endswith("reboot"):
        raise InputError(f"{name} lasts to the end, so it cannot come again. Give it a duration")
    if fault.every < (least := (fault.duration or 0) + tick):
        raise InputError(
            f"{name}.every must be at least {least:g}, so that each ends a tick before the next"
        )
    return [fault.at + turn * fault.every for turn in range(fault.times)]


def faults_of(loop: Loop, scenario: Mapping[str, Any]) -> tuple[InjectedFault, ...]:
    found: list[InjectedFault] = []
    for number, table in enumerate(
        read(_Faults, {"faults": scenario.get("faults", [])}, "scenario").faults, 1
    ):
        name = f"scenario.faults[{number}]"
        fault = read(FaultTable, table, name)
        if fault.kind == "load":
            if fault.value is None or "sensor" in table:
                raise InputError(
                    f"{name}: a load needs a value, which is added to the plant's input, and has "
                    "no sensor"
                )
        elif fault.kind not in ("open", "short", "stuck", "loose") and {"value", "sensor"} & set(
            table
        ):
            raise InputError(
                f"{name}: value and sensor are for a probe that is open or stuck, or loose"
            )
        at_a_rail = fault.kind in ("open", "short", "loose") and fault.value is None
        if fault.kind == "short" and at_a_rail and not loop.probe:
            raise InputError(
                f"{name}: without signals.sensor, nothing says what a shorted probe reads. "
                "Give it a value"
            )
        if fault.kind == "wrong-sensor" and not loop.is_labelled:
            raise InputError(
                f"{name}: nothing would catch it, since a frame is sent in time only without its "
                "label. Raise node.baud, or lengthen the tick"
            )
        if fault.sensor > len(loop.ports.sensors):
            raise InputError(f"{name}.sensor: the loop measures {len(loop.ports.sensors)} signals")
        found.extend(
            InjectedFault(
                at,
                fault.kind,
                fault.duration,
                fault.value,
                fault.sensor - 1,
                loop.ports.sensors[fault.sensor - 1],
                loop.tick,
                unreadable=at_a_rail and bool(loop.probe),
            )
            for at in _starts(fault, name, loop.tick)
        )
    if len(found) > MAX_FAULTS:
        raise InputError(
            f"scenario.faults makes {len(found)} faults, and the most is {MAX_FAULTS}. Lower times"
        )
    return tuple(sorted(found, key=lambda fault: fault.at))
