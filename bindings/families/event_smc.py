"""The event trigger and the sliding-mode law in integers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from quietloop.bindings.arrays import Floats
from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Firmware, Rig, Words
from quietloop.bindings.scaling import (
    MANTISSA_MAX,
    Gain,
    Limits,
    Rounded,
    Scale,
    nearest_gain,
    round_gain,
)
from quietloop.bindings.spec.controller import Call, Controller, Output, Stage, Stages
from quietloop.bindings.spec.fields import (
    FLAG,
    GAIN,
    I32,
    NAME,
    NO_GAIN,
    U8,
    U16,
    Array,
    Struct,
    Unit,
    derived,
    setting,
)

STATES_MAX = 4
ZERO = 0x8000
_THRESHOLD_MAX = 16383
TABLE_POINTS = 65
_EACH_STATE = Array(GAIN, STATES_MAX)

Gains = tuple[Gain, ...]


@dataclass(frozen=True)
class Trigger(Struct):
    C = "ql_trigger_config_t"
    PYTHON = "quietnode.trigger.Trigger"

    states: int = setting(U8, "How many there are", python=None)
    tracking: bool = setting(FLAG, "Whether it watches the error", key="controller.trigger")
    holdoff: int = setting(U16, "The quiet that must follow an event", unit=Unit.TICKS)
    threshold: Output = setting(Output)
    decay: Gain = setting(
        GAIN, "The share above the floor that goes each tick", key="controller.threshold.decay"
    )
    weight: Gains = setting(_EACH_STATE, "Threshold units for a count", python="weights")
    slope: Gains = setting(_EACH_STATE, "The same for a change of error", python="slopes")


@dataclass(frozen=True)
class Model(Struct):
    """What is left of the plant's f beyond the law's gains."""

    FUNCTION: ClassVar[str]
    """That works it out in C."""


@dataclass(frozen=True)
class Reactor(Model):
    C = "ql_reactor_t"
    PYTHON = "quietnode.reactor.Reactor"
    FUNCTION = "ql_reactor_model"

    used: bool = setting(FLAG, "Whether the plant has this term", False, c=None, python=None)
    widening: int = setting(U8, "16 less the converter's bits", 0)
    alone: Gain = setting(GAIN, "Output counts for a count of the table", NO_GAIN)
    mixed: Gain = setting(GAIN, "The same, at x1's full scale", NO_GAIN)
    table: tuple[int, ...] = setting(Array(U16, TABLE_POINTS), "The Arrhenius term along x2", ())

    def __bool__(self) -> bool:
        return self.used


@dataclass(frozen=True)
class Law(Struct):
    C = "ql_event_smc_config_t"
    PYTHON = "quietnode.event_smc.Law"

    output: Output = setting(Output)
    bias: int = setting(I32, "The output at the low corner of the box", unit=Unit.OUTPUT)
    reach: int = setting(I32, "The output for a positive sigma", key="controller.reaching_gain")
    layer: Gain = setting(GAIN, "Output counts a unit of sigma", key="controller.boundary_layer")
    surface: Gains = setting(
        _EACH_STATE, "Units of sigma for a count of error", key="controller.surface", python=None
    )
    state: Gains = setting(_EACH_STATE, "Output counts for a count of the state", python=None)
    motion: Gains = setting(_EACH_STATE, "The same for the reference's motion", python=None)
    disturbance: Gains = setting(_EACH_STATE, "The same for the disturbance", python=None)
    model: Model | None = setting(
        Model, default=None, c="context", pointer=True, word=False, optional=True
    )

    @derived(U8, python=None)
    def states(self) -> int:
        return len(self.surface)

    @derived(NAME, c="model", python=None, optional=True)
    def function(self) -> str | None:
        return self.model.FUNCTION if self.model else None

    @derived(Array(Array(GAIN, 4), STATES_MAX), c=None)
    def per_state(self) -> tuple[Gains, ...]:
        return tuple(zip(self.surface, self.state, self.motion, self.disturbance, strict=True))


@dataclass(frozen=True)
class EventSmc(Controller):
    trigger: Trigger = setting(Trigger, fixed=True)
    model: Model = setting(Reactor, fixed=True)
    law: Law = setting(Law)

    def stages(self, linked: bool) -> Stages:
        law = replace(self.law, model=self.model)
        send = Call("quietnode.node.event_smc.SendState", {"trigger": self.trigger})
        controller = Call("quietnode.event_smc.SlidingMode", {"law": law})
        run = Call("quietnode.node.event_smc.RunSlidingMode", {"controller": controller})
        return Stages(
            Stage("ql_send_state", "ql_trigger_t", self.trigger, send),
            Stage("ql_run_sliding_mode", "ql_event_smc_t", law, run),
            sensing_tracks=self.trigger.tracking,
        )


RIG = Rig(
    name="event_smc",
    inputs=tuple(
        f"{name}{i + 1}" for name in ("x", "reference", "motion", "disturbance") for i in range(4)
    ),
    outputs=("drive", "event"),
    state=(
        "threshold",
        "rest_upper",
        "rest_lower",
        "wait",
        "started",
        "last1",
        "last2",
        "last3",
        "last4",
        "output",
        "manual",
        "sigma",
    ),
    saved_size=60,
    description=EventSmc,
)

Settings = TypeVar("Settings", bound=Struct, covariant=True)


@dataclass(frozen=True)
class Part(Generic[Settings]):
    """A part of the configuration, and how far it can be from what was asked for."""

    settings: Settings
    error: float
    rounded: tuple[Rounded, ...] = ()


def signed_counts(values: Floats, spans: Floats) -> Words:
    """About ZERO, with +-span at the ends. `values` has a row for each state."""
    return (ZERO + np.rint(values / signed_steps(spans)[:, None])).astype(np.int32)


def signed_steps(spans: Floats) -> Floats:
    return np.where(spans > 0, spans, 1.0) / (ZERO - 1)


def trigger(
    sensors: Sequence[Scale],
    tick: float,
    floor: float,
    start: float,
    decay: float,
    holdoff: int,
    tracking: tuple[float, float] | None,
) -> Part[Trigger]:
    """`tracking` is (zeta, xi). The error is that of the distance at which it fires."""
    steps = np.array([sensor.step for sensor in sensors])
    zeta, xi = tracking or (1.0, 0.0)
    unit = max(min(float(steps.min()), floor / 200), start / _THRESHOLD_MAX)
    low, high = round(floor / unit), round(start / unit)
    if low < 1:
        raise InputError(
            f"controller.threshold falls from {start:g} to {floor:g}, and the firmware holds a "
            f"ratio of at most {_THRESHOLD_MAX}. Raise threshold.m1 or lower threshold.m2"
        )
    weights = [nearest_gain("controller.threshold.m1", zeta * step / unit) for step in steps]
    slopes = [nearest_gain("controller.xi", math.sqrt(256 * xi / unit) * s / tick) for s in steps]
    share, _ = round_gain(
        "controller.threshold.decay", decay, -math.expm1(-decay * tick) / (decay or 1)
    )
    slip = (
        max(abs(w.value * unit / (zeta * s) - 1) for w, s in zip(weights, steps, strict=True))
        if zeta
        else 0
    )
    error = float(np.linalg.norm(steps + unit / 2)) + abs(low * unit - floor) + 2 * slip * floor
    held = Rounded("threshold floor", floor, low * unit, low * unit / floor - 1, f"{low} units")
    notes = {"min": f"floor = {low * unit:.6g}", "start": f"first threshold = {high * unit:.6g}"}
    threshold = Output(low, high, high, notes=notes)
    made = Trigger(len(sensors), bool(tracking), holdoff, threshold, share, (*weights,), (*slopes,))
    return Part(made, error, (held,))


def reactor(
    sensors: Sequence[Scale], actuator: Scale, gamma: float | None, weight: float
) -> Part[Model]:
    """u += weight (1 - x1) E(x2), with E from a table. The error is in output units."""
    if gamma is None:
        return Part(Reactor(), 0.0)
    first, second = sensors
    x2 = second.low + np.linspace(0, second.top + 1, TABLE_POINTS) * second.step
    p = 1 / (1 + x2 / gamma)
    arrhenius = np.exp(x2 * p)
    unit = float(arrhenius[-1]) / 0xFFFF
    # E'' = E p^3 (p - 2 / gamma). E rises and p falls, so each piece is bounded by its ends.
    bend = np.maximum(abs(p[:-1] - 2 / gamma), abs(p[1:] - 2 / gamma)) * arrhenius[1:] * p[:-1] ** 3
    table_error = float(bend.max() * (x2[1] - x2[0]) ** 2 / 8) + unit
    span = (first.top + 1) * first.step
    wanted = np.array([1 - first.low, -span]) * weight * unit / actuator.step
    gains = [nearest_gain("plant.da", value) for value in wanted]
    slips = sum(abs(g.value - w) * 0xFFFF + 0.5 for g, w in zip(gains, wanted, strict=True))
    unreacted = max(abs(1 - first.low), abs(1 - first.high))
    error = abs(weight) * (unreacted * table_error + span * unit / 2) + slips * actuator.step
    top = float(arrhenius[-1])
    held = Rounded(
        "Arrhenius term, at most", top, top + table_error, table_error / top, "65 points"
    )
    table = np.rint(arrhenius / unit).astype(int).tolist()
    return Part(Reactor(True, 16 - second.bits, gains[0], gains[1], tuple(table)), error, (held,))


def law(
    sensors: Sequence[Scale],
    limits: Limits,
    surface: Floats,
    per_state: Floats,
    per_rate: Floats,
    motion_spans: Floats,
    disturbance_spans: Floats,
    reach: float,
    layer: float,
    constant: float = 0.0,
) -> tuple[Part[Law], float]:
    """u = constant + per_state . x + per_rate . (d - reference') + reach sat(sigma / layer).

    Returns the law with the error of u, and the error of sigma. Neither counts the rounding
    of x itself in f(x).
    """
    actuator = limits.scale
    steps, lows = np.array([[sensor.step, sensor.low] for sensor in sensors]).T
    unit = max(float(np.abs(surface * steps).max()) / 4, layer / 60000)
    weights = [
        round_gain("controller.surface", w, s / unit)[0]
        for w, s in zip(surface, steps, strict=True)
    ]
    held = np.array([gain.value for gain in weights]) * unit / steps
    sigma_error = float(
        np.abs(held) @ steps + len(steps) * unit / 2 + np.abs(held - surface) @ steps * 0xFFFF
    )

    error, gains = 1.0, []  # half a count each for the bias and the reaching term
    for wanted, input_error in (
        (per_state * steps, 0.0),
        (-per_rate * signed_steps(motion_spans) * (motion_spans > 0), 0.5),
        (per_rate * signed_steps(disturbance_spans) * (disturbance_spans > 0), 0.5),
    ):
        row = [nearest_gain("the equivalent control", value / actuator.step) for value in wanted]
        for gain, value in zip(row, wanted / actuator.step, strict=True):
            error += abs(gain.value - value) * 0xFFFF + abs(value) * input_error + 0.5 * bool(value)
        gains.append(tuple(row))

    bias = round((constant + float(per_state @ lows) - actuator.low) / actuator.step)
    push = round(reach / actuator.step)
    if not 1 <= abs(push) <= MANTISSA_MAX or abs(bias) > MANTISSA_MAX:
        raise InputError(
            f"controller.reaching_gain comes to {reach / actuator.step:.3g} output counts and the "
            f"model to {bias:.3g}, which the firmware cannot hold. Change signals.output"
        )
    slope = (
        nearest_gain("controller.boundary_layer", abs(push) * unit / layer) if layer else NO_GAIN
    )
    if layer:  # the layer as held ends at |push| / slope
        sigma_error += max(abs(push) * unit / (slope.value or 1e-300) - layer, 0.0)
    state, motion, disturbance = gains
    made = Law(
        Output.within(limits, 0.0), bias, push, slope, (*weights,), state, motion, disturbance
    )
    size = abs(push) * actuator.step
    pushed = Rounded("reaching term", abs(reach), size, size / abs(reach) - 1, f"{push} counts")
    return Part(made, error * actuator.step, (pushed,)), sigma_error


def firmware(rig: Rig, trigger: Part[Trigger], model: Part[Model], law: Part[Law]) -> Firmware:
    """The rig is the model's."""
    assert issubclass(rig.description, EventSmc)
    controller = rig.description(trigger.settings, model.settings, law.settings)
    return Firmware.of(rig, controller, (*trigger.rounded, *model.rounded, *law.rounded))
