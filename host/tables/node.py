"""The `[node]` and `[network]` tables, which every family shares."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.simulation.network import MAX_TICKS, Network
from quietloop.bindings.spec.node import MAX_REPEATS, NodeSettings, RelayTimes
from quietloop.tables.power import power_of
from quietloop.tables.safety import faults_of, valid_of
from quietloop.tables.schema import NotNegative, Number, Positive, Table, read
from quietloop.verification.loops.loop import AnyLoop, Loop

_Pin = Annotated[int, Field(ge=0, le=254)]
_Mac = Annotated[str, Field(pattern=r"^([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}$")]


class _Relay(Table):
    window: Positive
    min_on: NotNegative = 0.0
    min_off: NotNegative = 0.0


class _Node(Table):
    id: Annotated[int, Field(ge=0, le=255)] | None = None
    sensor_pins: list[_Pin] | None = None
    actuator_pin: _Pin | None = None
    disturbance_pins: list[_Pin] | None = None
    tick_seconds: Positive | None = None
    heartbeat: Positive | None = None
    timeout: Positive | None = None
    safe_output: Number | None = None
    return_time: Positive | None = None
    link: Literal["uart", "udp", "espnow", "radio"] | None = None
    baud: Annotated[int, Field(ge=1200, le=1_000_000)] | None = None
    uart: _Pin | None = None
    host: Annotated[str, Field(min_length=1, max_length=253)] | None = None
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    sensor_mac: _Mac | None = None
    actuator_mac: _Mac | None = None
    key: str | None = None
    channel: Annotated[int, Field(ge=0, le=83)] | None = None
    stall_time: Positive | None = None
    relay: _Relay | None = None
    repeats: Annotated[list[Positive], Field(max_length=MAX_REPEATS)] | None = None
    trusted_wire: bool | None = None
    sleep: Literal["idle", "light", "deep"] | None = None
    probe_pin: _Pin | None = None
    probe_time: Annotated[float, Field(ge=0, le=1)] | None = None
    adc_reference: Literal["vcc", "internal", "external"] | None = None
    uart_pins: Annotated[list[_Pin], Field(min_length=2, max_length=2)] | None = None


class _Network(Table):
    loss: Annotated[float, Field(ge=0, lt=1)] = 0.0
    burst: Annotated[float, Field(ge=1, le=1e6)] | None = None
    delay: NotNegative = 0.0
    jitter: NotNegative = 0.0
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 0


def attach(loop: AnyLoop, tables: Mapping[str, Any]) -> AnyLoop:
    keys = read(_Node, tables.get("node") or {}, "node").model_dump(exclude_none=True)
    if "relay" in keys:
        keys["relay"] = RelayTimes(**keys["relay"])
    keys |= {name: tuple(keys[name]) for name in ("repeats", "uart_pins") if name in keys}
    loop = replace(
        loop,
        node=NodeSettings(**keys),
        valid=valid_of(loop, tables.get("signals") or {}),
        faults=faults_of(loop, tables.get("scenario") or {}),
    )
    if (pins := loop.node.disturbance_pins) and len(pins) != len(loop.ports.disturbances):
        raise InputError(
            f"node.disturbance_pins must list {len(loop.ports.disturbances)}: one for each state "
            "of an event-smc loop whose scenario.disturbance is measured, and is not 0"
        )
    loop = replace(loop, power=power_of(loop, tables.get("power")))
    if tables.get("network") is None:
        return loop
    return replace(loop, network=network_of(loop, tables["network"]))


def network_of(loop: Loop, table: Mapping[str, Any]) -> Network:
    keys = read(_Network, table, "network")
    delay, jitter = loop.first_tick(keys.delay), loop.first_tick(keys.jitter)
    if delay + jitter > MAX_TICKS:
        raise InputError(
            f"network.delay and jitter come to more than the limit of {MAX_TICKS} ticks"
        )
    if delay + jitter + round(loop.frame_ticks) > MAX_TICKS:
        raise InputError(
            f"the link cannot carry this loop: a frame takes {loop.frame_ticks:.0f} ticks, and the "
            f"limit on all latency is {MAX_TICKS}. Lengthen the tick, or raise node.baud"
        )
    if keys.burst and keys.loss > keys.burst / (1 + keys.burst):
        raise InputError(
            f"network.loss = {keys.loss:g} cannot come in bursts as short as {keys.burst:g}. "
            "Raise network.burst"
        )
    return Network(
        loss=keys.loss,
        burst=keys.burst,
        delay=delay + round(loop.frame_ticks),
        jitter=jitter,
        seed=keys.seed,
        frame_ticks=loop.frame_ticks,
    )
