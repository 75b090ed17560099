"""The sliding-mode controller's keys in a loop file, and the loop that they describe."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.families.event_smc.plant_table import PLANTS, model_and_plant
from quietloop.families.event_smc.scenario_table import Goal, ScenarioTable
from quietloop.tables.schema import (
    Interval,
    LoopTable,
    NotNegative,
    Number,
    OutputBits,
    Positive,
    ReadLater,
    RequireTable,
    Table,
    as_pair,
    read,
)
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.smc.prediction import Course, EventSmc
from quietloop.verification.families.event_smc.jobs import EVENT_SMC
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.loops.checks import Require


class _Threshold(Table):
    psi: Positive = 1.0
    """The factor on the whole threshold."""
    m1: NotNegative = 0.0
    """The constant part, which must be above 0."""
    m2: NotNegative = 0.0
    """The part that decays."""
    decay: NotNegative = 0.0
    """The rate at which it decays. Unit: 1/time."""


class _Controller(Table):
    kind: str
    tick: Positive
    surface: list[Number]
    """The weights λ in σ = λ·(x − reference), with λ·b not 0. Default: required, or from `tune`."""
    reaching_gain: Positive
    """The rate μ at which σ is driven to 0. Unit: σ/time. Default: required, or from `tune`."""
    box: list[Interval]
    """`[low, high]` for each state: its converter's range, and where the bounds hold.
    Unit: state."""
    threshold: _Threshold
    """The threshold for an event: psi·(m1 + m2·e^(−decay·t)). Default: required, or from `tune`."""
    trigger: Literal["state", "tracking"] = "state"
    """What is held against the threshold: the state's move since the last event, or the size of ζ·e
    + ξ·e'² for each state's error e."""
    zeta: NotNegative = 0.8
    """ζ in the `tracking` trigger."""
    xi: NotNegative = 0.8
    """ξ in the `tracking` trigger, where e' is the change of e over one tick."""
    min_interval: NotNegative = 0.0
    """The shortest time between events, rounded up to whole ticks. Unit: time."""
    boundary_layer: NotNegative = 0.0
    """Within this distance of the surface the law is linear, which stops chatter. Unit: σ."""
    fires_on: list[Literal["reference", "disturbance"]] = Field(default_factory=list)
    """The signals whose change is an event too."""


class _Signals(Table):
    output: Interval
    measurement_bits: Annotated[int, Field(ge=8, le=16)] = 16
    output_bits: OutputBits = 16
    output_limits: Interval | None = None
    valid: ReadLater = None
    sensor: ReadLater = None


class File(LoopTable):
    controller: _Controller
    signals: _Signals
    scenario: ScenarioTable
    """The set-points, disturbances and faults of a simulated run. Default: required, unless each of
    `[[plants]]` has a set-point."""
    require: RequireTable | None = None

    @classmethod
    def plant_tables(cls) -> Mapping[str, type[Table]]:
        return {name: kind.table for name, kind in PLANTS.items()}


def _on_ticks(
    steps: list[tuple[float, Floats]], tick: float
) -> tuple[tuple[tuple[Floats, float], ...], Floats]:
    """A course's earlier goals and its last. Of steps that meet on a tick, the last holds."""
    by_tick = {math.ceil(min(time / tick, 2.0**62) * (1 - 1e-12)): goal for time, goal in steps}
    earlier = tuple(
        (goal, first * tick)
        for (_, goal), (first, following) in pairwise(by_tick.items())
        if not np.array_equal(goal, following)
    )
    return earlier, steps[-1][1]


def build_loop(tables: Mapping[str, Any], name: str) -> EventSmcLoop:
    file = read(File, tables)
    keys, scenario, threshold = file.controller, file.scenario, file.controller.threshold
    model, plant = model_and_plant(file.plant, keys.box, scenario.plant_error)

    def per_state(key: str, values: list[Any] | None) -> Floats:
        if values is not None and len(values) != len(model.b):
            raise InputError(f"{key} must have {len(model.b)} entries, one for each state")
        return np.zeros(len(model.b)) if values is None else np.array(values, float)

    if not threshold.m1:
        raise InputError(
            "controller.threshold.m1 must be above 0: without a floor the threshold decays to "
            "nothing, and events can come ever faster"
        )
    box = per_state("controller.box", keys.box)

    def as_state(goal: Goal) -> Floats:
        if isinstance(goal, list):
            return per_state("scenario.setpoint", goal)
        if (state := model.steady_state(goal)) is None:
            raise InputError(f"scenario.setpoint = {goal} is not an output that the plant can hold")
        return state

    start = per_state("scenario.start", scenario.start)
    steps = [(time, as_state(goal)) for time, goal in scenario.setpoint]
    earlier, last = _on_ticks([(0.0, start), *steps], keys.tick)
    given = scenario.noise
    noise = per_state("scenario.noise", given if isinstance(given, list) else [given] * len(box))
    return EventSmcLoop(
        jobs=EVENT_SMC,
        name=name,
        time_unit=file.time_unit,
        require=Require(**dict(file.require or {})),
        given_duration=scenario.duration,
        noise=tuple(noise.tolist()) if noise.any() else (),
        model=model,
        plant=plant,
        controller=EventSmc(
            surface=per_state("controller.surface", keys.surface),
            box=box,
            floor=threshold.psi * threshold.m1,
            extra=threshold.psi * threshold.m2,
            decay=threshold.decay,
            fires_on=tuple(keys.fires_on),
            **keys.model_dump(exclude={"kind", "surface", "box", "threshold", "fires_on"}),
        ),
        course=Course(
            start,
            last,
            per_state("scenario.reference_lag", scenario.reference_lag),
            per_state("scenario.disturbance", scenario.disturbance),
            scenario.disturbance_frequency,
            scenario.disturbance_measured,
            earlier,
        ),
        actuator=Scale(file.signals.output[0], file.signals.output[1], file.signals.output_bits),
        output_limits=as_pair(file.signals.output_limits),
        bits=file.signals.measurement_bits,
    )
