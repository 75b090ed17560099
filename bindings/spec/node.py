"""A node apart from its controller: its keys, the integers that it is told, and the rounding from
the one to the other. A new key needs this file, the C and the MicroPython."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal, Self

from annotated_types import Ge, Gt, Interval, Len, MaxLen

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Gain, Ports, Scale, first_tick
from quietloop.bindings.spec.controller import Stages
from quietloop.bindings.spec.feedforward import FeedforwardConfig
from quietloop.bindings.spec.fields import (
    FLAG,
    GAIN,
    RANGE,
    U8,
    U16,
    U32,
    Array,
    Place,
    Struct,
    Unit,
    setting,
)
from quietloop.bindings.spec.moving import MAX_POINTS, MAX_RESUMES, Moving, moving
from quietloop.bindings.spec.output import Cooling, Pin, RelayTimes, Split, relay_of, split_of
from quietloop.bindings.spec.output import Relay as Relay

MAX_REPEATS = 8
MAX_VALUES = 4
ROLES = {"sensor": Place.SENSOR, "actuator": Place.ACTUATOR, "combined": Place.COMBINED}
"""In the order of their numbers in a frame."""

_USUAL_HEARTBEAT = 200  # ticks
_MOST_TICKS = 2**30
_STALL_PROGRESS = 0.005  # of the measurement's scale
_SAVE_SECONDS = 600
_EPOCH_SECONDS = 37.5
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

Counts = tuple[int, int]
Time = Annotated[float, Gt(0)]


@dataclass(frozen=True)
class Matches:
    pattern: str


Point = Annotated[Sequence[float], Len(2, 2)]
Mac = Annotated[str, Matches(r"^([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}$")]


@dataclass(frozen=True)
class NodeSettings:
    """The `[node]` table. A loop file is held to the annotations, and `quietloop schema` gives
    the docstrings."""

    id: Annotated[int, Interval(ge=0, le=255)] = 1
    """The sensor's id on the link, from 0 to 255."""
    sensor_pins: list[Pin] | None = None
    """One input pin for each measurement. Default: by board."""
    actuator_pin: Pin | None = None
    """The PWM or relay pin. Default: by board."""
    disturbance_pins: list[Pin] | None = None
    """The input pin of `[disturbance]`, or for `event-smc` one for each state with a measured
    disturbance. Default: the next free one; none for `event-smc`."""
    adc_reference: Literal["vcc", "internal", "external"] | None = None
    """The reference of an Uno's converter. Default: `"vcc"`."""
    probe_pin: Pin | None = None
    """A pin that powers the probe for each reading."""
    probe_time: Annotated[float, Interval(ge=0, le=1)] = 0.001
    """How long the probe needs power before a reading. Unit: s."""
    sleep: Literal["idle", "light", "deep"] = "idle"
    """How a sensor waits between ticks. Only MicroPython has `light`."""
    tick_seconds: Time | None = None
    """The tick's real length, if `time_unit` is not `us`, `ms`, `s`, `min` or `h`. Unit: s.
    Default: from the tick."""
    link: Literal["uart", "udp", "espnow", "radio"] = "uart"
    """What carries frames from the sensor to the actuator."""
    baud: Annotated[int, Interval(ge=1200, le=1_000_000)] = 115200
    """The speed of the serial port. Unit: bit/s."""
    uart: Pin = 1
    """Which UART a MicroPython board uses."""
    uart_pins: Annotated[Sequence[Pin], Len(2, 2)] | None = None
    """The UART's pins, as `[tx, rx]`. Default: by board."""
    host: Annotated[str, Len(1, 253)] | None = None
    """The actuator's address, for `udp`."""
    port: Annotated[int, Interval(ge=1, le=65535)] = 5005
    """The actuator's port, for `udp`."""
    sensor_mac: Mac | None = None
    """The sensor's MAC address, for `espnow`."""
    actuator_mac: Mac | None = None
    """The actuator's MAC address, for `espnow`."""
    key: str | None = field(default=None, repr=False)
    """ESP-NOW's own key of 16 bytes. It is not the key from `quietloop keygen`."""
    wifi_channel: Annotated[int, Interval(ge=1, le=14)] | None = None
    """For `espnow`, the channel of any Wi-Fi network that either board joins. Default: the radio's
    own."""
    channel: Annotated[int, Interval(ge=0, le=83)] = 7
    """The frequency of the micro:bit's `radio`. Unit: MHz above 2400."""
    heartbeat: Time | None = None
    """The silence after which the sensor repeats its last value. Unit: time. Default: 200 ticks,
    or `node.timeout` / 5.5 if that time-out is 200 ticks or less."""
    repeats: Annotated[Sequence[Time], MaxLen(MAX_REPEATS)] = ()
    """The times after an event at which it is sent again, such as `[1.0, 4.0]`. Unit: time."""
    timeout: Time | None = None
    """The silence after which the actuator goes to the safe output. Unit: time. Default: 5.5
    heartbeats."""
    safe_output: float | None = None
    """The output during a fault. Unit: output. Default: the operating point's input, or 0 with
    `node.cooling`."""
    return_time: Time | None = None
    """The time for a full-scale move on the way back from the safe output. Unit: time. Default: 100
    ticks."""
    stall_time: Time | None = None
    """An output that stays at a limit for this long, with no progress toward the set-point, is a
    fault. Unit: time. Default: never."""
    relay: RelayTimes | None = None
    """Makes the output on/off. Default: PWM."""
    trusted_wire: bool = False
    """Whether a node with no link key obeys `quietloop set` on its serial port."""
    keyed: bool = field(default=False, metadata={"is_key": False})
    """Whether frames are authenticated. `build` sets it; no loop file does."""
    min_move: Annotated[float, Ge(0)] = 0.0
    """The output's deadband: a smaller change is not applied. Unit: output."""
    manual_time: Time | None = None
    """Manual mode ends after this long with no new command. Unit: time. Default: never."""
    cooling: Cooling | None = None
    """A cooler beside the heater (split range), driven by outputs below 0."""

    def __post_init__(self) -> None:
        if self.cooling and self.safe_output is None:  # both off
            object.__setattr__(self, "safe_output", 0.0)

    @property
    def switches(self) -> bool:
        """Whether any output is a relay."""
        return bool(self.relay or (self.cooling and self.cooling.relay))

    setpoint_rate: Annotated[float, Gt(0)] | None = None
    """The fastest that the set-point moves. Unit: measurement/time. Default: at once."""
    profile: Annotated[Sequence[Point], Len(2, MAX_POINTS)] | None = None
    """A ramp and soak profile: up to 32 of `[time, value]`, joined by straight lines. Unit: time,
    measurement."""
    profile_end: Literal["hold", "return"] = "hold"
    """Whether a finished profile holds its last value or returns to the ordinary set-point."""
    profile_resumes: Annotated[int, Interval(ge=0, le=MAX_RESUMES)] = MAX_RESUMES
    """How many power cuts in a row a profile survives, from 0 to 3."""

    @property
    def moving_key(self) -> str | None:
        """The key that makes its set-point move, if any does."""
        return (
            "node.profile" if self.profile else "node.setpoint_rate" if self.setpoint_rate else None
        )

    def moving_as(self, other: "NodeSettings") -> Self:
        keys = ("setpoint_rate", "profile", "profile_end", "profile_resumes")
        return replace(self, **{key: getattr(other, key) for key in keys})

    def seconds(self, tick: float, unit: str) -> float | None:
        return self.tick_seconds or (tick * _SECONDS[unit] if unit in _SECONDS else None)


@dataclass(frozen=True)
class Guide(Struct):
    """For one state of a sliding-mode loop."""

    C = "ql_guide_config_t"
    PYTHON = "quietnode.node.guide.Guide"

    share: int = setting(U32, "Of 2^28: how far the reference goes each tick", c="lag.share")
    motion: Gain = setting(GAIN, "Counts of motion for each count that is left to go")
    reference_step: int = setting(U16, "A move of the reference that is news")
    disturbance_step: int = setting(U16, "A move of the disturbance that is news")


@dataclass(frozen=True, kw_only=True)
class NodeConfig(Struct):
    """In MicroPython these are the arguments of the node's role."""

    C = "ql_core_config_t"
    PARTS: ClassVar = {
        "settings": "quietnode.node.core.Settings",
        "control": "quietnode.node.control.Control",
        "control.stall": "quietnode.node.stall.Stall",
        "memory": "quietnode.node.memory.Memory",
        "guard": "quietnode.node.guard.Guard",
        "guides": "quietnode.node.guide.Guides",
    }

    id: int = setting(U8, "The sensor's id", python="settings.id")
    values: int = setting(
        U8, "How many measurements there are", c="stages.values", python="settings.values"
    )
    heartbeat: int = setting(
        U32, "The longest silence", key="node.heartbeat", unit=Unit.TICKS, on=Place.SENSOR
    )
    repeats: tuple[int, ...] = setting(
        Array(U32, MAX_REPEATS),
        "When an event is sent again",
        key="node.repeats",
        unit=Unit.TICKS,
        optional=True,
        on=Place.SENSOR,
    )
    timeout: int = setting(
        U32, "The silence that is a fault", key="node.timeout", unit=Unit.TICKS, on=Place.ACTUATOR
    )
    valid: tuple[Counts, ...] = setting(
        Array(RANGE, MAX_VALUES),
        "The range of each reading, and of each set-point",
        key="signals.valid",
        unit=Unit.READING,
        python="settings.valid",
        optional=True,
        on=Place.SENSOR | Place.CONTROLS,
    )
    safe: int = setting(
        U16,
        "The output during a fault",
        key="node.safe_output",
        unit=Unit.OUTPUT,
        c="safe_output",
        python="settings.safe_output",
        on=Place.ACTS | Place.CONTROLS,
    )
    output_limits: Counts = setting(
        RANGE,
        "The range of every other output",
        key="signals.output_limits",
        unit=Unit.OUTPUT,
        c="limits",
        python="settings.limits",
        on=Place.ACTS | Place.CONTROLS,
    )
    slew: int = setting(U16, "Counts a tick on the way back", key="node.return_time", on=Place.ACTS)
    relay: Relay | None = setting(
        Relay, "An on/off output", key="node.relay", optional=True, on=Place.ACTS
    )
    stall: int = setting(
        U32,
        "The time at a limit that is a stall",
        key="node.stall_time",
        unit=Unit.TICKS,
        c="stall_time",
        python="control.stall.time",
        optional=True,
        on=Place.CONTROLS,
    )
    stall_progress: int = setting(
        U16,
        "Counts toward the set-point that are progress",
        python="control.stall.progress",
        optional=True,
        on=Place.CONTROLS,
    )
    save_every: int = setting(
        U32,
        "The least time between saves of the integrator",
        unit=Unit.TICKS,
        python="memory.save_every",
        on=Place.STORES,
    )
    epoch_ticks: int = setting(
        U16, "The length of an epoch", unit=Unit.TICKS, python="guard.epoch_ticks", on=Place.KEYED
    )
    guides: tuple[Guide, ...] = setting(
        Array(Guide, MAX_VALUES),
        "What makes each state's reference",
        key="scenario.reference_lag",
        c="guidance",
        python="guides.each",
        pointer=True,
        on=Place.GUIDED,
    )
    min_move: int = setting(
        U16,
        "The least change of output",
        default=0,
        key="node.min_move",
        unit=Unit.OUTPUT,
        python="settings.min_move",
        optional=True,
        on=Place.ACTS | Place.CONTROLS,
    )
    only_heats: bool = setting(
        FLAG,
        "Whether the lower limit is off, or the least heat, and so is never a stall",
        default=False,
        python="control.stall.only_heats",
        optional=True,
        on=Place.CONTROLS,
    )
    manual_time: int = setting(
        U32,
        "The longest that manual mode lasts",
        default=0,
        key="node.manual_time",
        unit=Unit.TICKS,
        python="control.manual_time",
        optional=True,
        on=Place.CONTROLS,
    )
    feedforward: FeedforwardConfig | None = setting(
        FeedforwardConfig,
        "What feeds a measured disturbance forward",
        default=None,
        key="controller.feedforward",
        python="control.feedforward",
        pointer=True,
        optional=True,
        on=Place.CONTROLS,
    )
    meaning: int = setting(
        U16,
        "What a frame's values mean: the sensor's label",
        default=0,
        python="settings.meaning",
        optional=True,
        on=Place.SENSOR | Place.ACTUATOR,
    )
    scales: int = setting(
        U16,
        "A digest of the signals' scales, which the hash covers",
        default=0,
        python="settings.scales",
        optional=True,
        on=Place.CONTROLS,
    )
    """`build` fills in this and the one before."""
    split: Split | None = setting(
        Split,
        "A heater and a cooler, each with its own relay or PWM, in place of `relay`",
        default=None,
        key="node.cooling",
        python="relay",
        pointer=True,
        optional=True,
        on=Place.ACTS,
    )
    motion: Moving | None = setting(
        Moving,
        "What moves the set-point",
        default=None,
        python="control.moving",
        pointer=True,
        optional=True,
        on=Place.CONTROLS,
    )
    trusted_wire: bool = setting(FLAG, c=None, python=None)
    """This and the next two are for the board, and not for the core."""
    input_top: int = setting(U16, c=None, python=None)
    output_top: int = setting(U16, c=None, python=None)

    def place(self, role: str, stages: Stages, keyed: bool = False) -> Place:
        place = ROLES[role]
        if role in ("combined", "sensor" if stages.controller_senses else "actuator"):
            place |= Place.CONTROLS | Place.STORES
        if keyed:
            place |= Place.KEYED | Place.STORES
        if self.guides and (role != "sensor" or stages.sensing_tracks):
            place |= Place.GUIDED
        return place

    @property
    def readings(self) -> tuple[Counts, ...]:
        """`valid`, or else all that the converter can give."""
        return self.valid or ((0, self.input_top),) * self.values

    def at(self, place: Place) -> Self:
        """As that node has it. A set-point must be a reading even if any reading will do."""
        return replace(self, valid=self.readings) if place & Place.CONTROLS else self


def node_config(
    node: NodeSettings,
    ports: Ports,
    tick: float,
    time_unit: str,
    valid: Sequence[tuple[float, float]] = (),
    guides: Sequence[Guide] = (),
    raises: bool = False,
) -> NodeConfig:
    """Rounds the keys to ticks and counts. InputError for what cannot work among them.

    `raises` says that more output raises the measurement, as a heater's does."""
    sensor, actuator = ports.sensors[0], ports.actuator
    heartbeat = _heartbeat(node, tick)
    timeout = first_tick(node.timeout, tick) if node.timeout else heartbeat * 11 // 2
    back = first_tick(node.return_time, tick) if node.return_time else 100
    stall = first_tick(node.stall_time or 0, tick)
    seconds = node.seconds(tick, time_unit) or tick
    if not heartbeat < timeout < _MOST_TICKS:
        raise InputError(
            f"node.timeout must be longer than node.heartbeat, which is {heartbeat * tick:g} "
            f"{time_unit}, and below 2^30 ticks"
        )
    split = split_of(node.cooling, node.relay, ports, tick, stall) if node.cooling else None
    if node.safe_output is not None and not actuator.holds(node.safe_output):
        raise InputError(f"node.safe_output = {node.safe_output:g} is outside signals.output")
    manual_time = max(first_tick(node.manual_time, tick), 1) if node.manual_time else 0
    for key, ticks in ("stall_time", stall), ("manual_time", manual_time):
        if ticks >= _MOST_TICKS:
            raise InputError(f"node.{key} must be below 2^30 ticks")
    limits = ports.output_limits or (0, actuator.top)
    config = NodeConfig(
        id=node.id,
        values=len(ports.sensors),
        heartbeat=heartbeat,
        repeats=_repeats(node.repeats, tick, heartbeat),
        timeout=timeout,
        valid=tuple(map(_valid, ports.sensors, valid)),
        safe=actuator.counts(ports.rest if node.safe_output is None else node.safe_output),
        output_limits=limits,
        slew=math.ceil(actuator.top / back),
        relay=relay_of(node.relay, tick, actuator.top) if node.relay and not node.cooling else None,
        split=split,
        stall=stall,
        stall_progress=max(round(_STALL_PROGRESS * sensor.top), 1) if stall else 0,
        save_every=min(math.ceil(_SAVE_SECONDS / seconds), _MOST_TICKS - 1),
        epoch_ticks=min(math.ceil(_EPOCH_SECONDS / seconds), 0xFFFF),
        guides=tuple(guides),
        min_move=_min_move(node.min_move, ports),
        only_heats=bool(stall) and raises and actuator.value(limits[0]) > -actuator.step / 2,
        manual_time=manual_time,
        trusted_wire=node.trusted_wire,
        input_top=sensor.top,
        output_top=actuator.top,
    )
    return replace(config, motion=_motion(node, config, ports, tick))


def _motion(node: NodeSettings, config: NodeConfig, ports: Ports, tick: float) -> Moving | None:
    for key in ("profile_end", "profile_resumes"):
        if not node.profile and getattr(node, key) != getattr(NodeSettings, key):
            raise InputError(f"node.{key} needs a node.profile. Add one, or leave it out")
    if not node.moving_key:
        return None
    if len(ports.inputs) > 2:
        raise InputError(
            f"{node.moving_key} is not for event-smc, whose set-point is a whole state. Use "
            "scenario.reference_lag to soften its steps"
        )
    return moving(
        node.setpoint_rate,
        node.profile,
        resumes=node.profile_resumes,
        returns=node.profile_end == "return",
        sensor=ports.sensors[0],
        readings=config.readings[0],
        tick=tick,
        save_every=config.save_every,
    )


def _valid(sensor: Scale, ends: tuple[float, float]) -> Counts:
    low, high = ((end - sensor.low) / sensor.step for end in ends)
    counts = max(math.ceil(low - 1e-9), 0), min(math.floor(high + 1e-9), sensor.top)
    said = f"signals.valid = [{ends[0]:g}, {ends[1]:g}]"
    scale = f"the converter reads from {sensor.low:g} to {sensor.high:g}"
    if counts == (0, sensor.top):
        raise InputError(f"{said} can never be left, since {scale}. Put it inside that range")
    if counts[0] >= counts[1]:
        raise InputError(f"{said} leaves no readings, since {scale} in steps of {sensor.step:.3g}")
    return counts


def _min_move(given: float, ports: Ports) -> int:
    """Rounded up, so that no move is smaller than was asked."""
    step, (low, high) = ports.actuator.step, ports.output_limits or (0, ports.actuator.top)
    if given / step - 1e-9 > high - low:
        raise InputError(
            f"node.min_move = {given:g} is more than the output's whole range of "
            f"{(high - low) * step:g}. It is in the unit of signals.output"
        )
    return math.ceil(given / step - 1e-9)


def _heartbeat(node: NodeSettings, tick: float) -> int:
    """By default, 5.5 fit in a time-out that is too short for the usual one."""
    if node.heartbeat:
        return first_tick(node.heartbeat, tick)
    if node.timeout and (timeout := first_tick(node.timeout, tick)) <= _USUAL_HEARTBEAT:
        return max(timeout * 2 // 11, 1)
    return _USUAL_HEARTBEAT


def _repeats(times: Sequence[float], tick: float, heartbeat: int) -> tuple[int, ...]:
    ticks = [first_tick(time, tick) for time in times]
    if ticks != sorted(set(ticks)):
        raise InputError(f"node.repeats must increase, each by at least a tick of {tick:g}")
    if ticks and ticks[-1] >= heartbeat:
        raise InputError(
            f"node.repeats must all be shorter than the heartbeat, which is {heartbeat * tick:g}"
        )
    return tuple(ticks)
