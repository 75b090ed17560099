"""The `[node]` and `[network]` tables, which every family shares."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.simulation.network import MAX_DRIFT, MAX_TICKS, Network
from quietloop.bindings.spec.node import NodeSettings
from quietloop.tables.described import read_as
from quietloop.tables.measured import with_measured
from quietloop.tables.power import power_of
from quietloop.tables.probe import with_probe
from quietloop.tables.safety import faults_of, valid_of
from quietloop.tables.schema import NotNegative, Table, read
from quietloop.tables.world import loads_of, uncertainty_of
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import AnyLoop, Loop


class NetworkTable(Table):
    loss: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share of frames that are lost. Unit: share."""
    burst: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """The mean number lost in a row. Unit: frames. Default: independent losses."""
    delay: NotNegative = 0.0
    """The constant latency. Unit: time."""
    jitter: NotNegative = 0.0
    """Further latency, uniform from 0 to this. It can reorder frames. Unit: time."""
    drift: Annotated[float, Field(ge=0, le=MAX_DRIFT)] = 0.0
    """How far the two nodes' clock rates may differ. Unit: share."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 0
    """A number that is added to `--seed`."""


def attach(loop: AnyLoop, tables: Mapping[str, Any]) -> AnyLoop:
    loop = with_probe(loop, tables)
    loop = replace(
        loop,
        node=read_as(NodeSettings, tables.get("node") or {}, "node"),
        valid=valid_of(loop, tables.get("signals") or {}),
        faults=faults_of(loop, tables.get("scenario") or {}),
        loads=loads_of(tables.get("scenario") or {}),
        uncertainty=uncertainty_of(tables.get("uncertainty") or {}),
    )
    loop = with_measured(loop, tables)
    wanted = 1 if loop.measured else len(loop.ports.disturbances)
    if (pins := loop.node.disturbance_pins) and len(pins) != wanted:
        raise InputError(
            f"node.disturbance_pins must list {wanted}: one for [disturbance], or one for each "
            "state of an event-smc loop whose scenario.disturbance is measured, and is not 0"
        )
    if loop.node.profile and isinstance(loop, LinearLoop):
        _refuse_steps(loop)
    loop = replace(loop, power=power_of(loop, tables.get("power")))
    if tables.get("network") is None:
        return loop
    return replace(loop, network=network_of(loop, tables["network"]))


def _refuse_steps(loop: LinearLoop) -> None:
    if loop.setpoint and any(time for time, _ in loop.setpoint.steps):
        raise InputError(
            "scenario.setpoint has a step, which would stop node.profile. Leave it out, or give "
            "one number: the set-point while the profile is not running"
        )


def network_of(loop: Loop, table: Mapping[str, Any]) -> Network:
    keys = read(NetworkTable, table, "network")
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
        drift=keys.drift,
    )
