"""The tables that loop files share, and one-line messages for what is wrong in them."""

import difflib
import re
import reprlib
from collections.abc import Mapping
from copy import deepcopy
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
)

from quietloop.bindings.errors import HIDDEN, InputError, without_keys
from quietloop.bindings.probes.probe import LINEARISED_BITS
from quietloop.bindings.scaling import Scale, Signals
from quietloop.verification.loops.checks import Require

MAX_STEPS = 1000
MAX_PLANTS = 32
_LARGEST = 1e30

Json = dict[str, Any]


def _sized(value: float) -> float:
    if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise ValueError("must be between 1e-30 and 1e30 in size. Change the units")
    return value


def _range(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[1] - ends[0] <= 1e-9 * max(map(abs, ends)):
        raise ValueError("must be [low, high], with low below high")
    return ends


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _LARGEST


def checked_steps(value: Any) -> list[list[float]]:  # noqa: ANN401 - whatever the file holds
    steps = [[0, value]] if is_number(value) else value
    if not (
        isinstance(steps, list)
        and all(
            isinstance(s, list | tuple) and len(s) == 2 and all(map(is_number, s)) for s in steps
        )
    ):
        raise ValueError("must be a finite number, or [[time, value], ...] of finite numbers")
    if len(steps) > MAX_STEPS:
        raise ValueError(f"has {len(steps)} steps, and the limit is {MAX_STEPS}")
    times = [time for time, _ in steps]
    if times != sorted(set(times)) or min(times, default=0) < 0:
        raise ValueError("must have times that start at 0 or later, and increase")
    return [[float(time), float(level)] for time, level in steps]


def _not_a_relay(bits: object) -> object:
    if bits == 1:
        raise ValueError("is a relay. Leave it out, and set node.relay = { window = ... }")
    return bits


class Shaped:
    """The JSON Schema of a key that a function checks.

    Unlike `WithJsonSchema` it hands out a copy, since older versions of pydantic write into it.
    """

    def __init__(self, shape: Json) -> None:
        self._shape = shape

    def __get_pydantic_json_schema__(self, *_: object) -> Json:
        return deepcopy(self._shape)


def list_of(item: Json, least: int = 0, most: int | None = None) -> Json:
    return {"type": "array", "items": item, "minItems": least} | (
        {"maxItems": most} if most else {}
    )


NUMBER: Json = {"type": "number"}
NUMBERS: Json = {"anyOf": [NUMBER, list_of(NUMBER)]}
PAIR = list_of(NUMBER, 2, 2)

Number = Annotated[float, AfterValidator(_sized)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_sized)]
NotNegative = Annotated[float, Field(ge=0), AfterValidator(_sized)]
Interval = Annotated[list[Number], AfterValidator(_range), Shaped(PAIR)]
Steps = Annotated[
    list[list[float]],
    PlainValidator(checked_steps),
    Shaped({"anyOf": [NUMBER, list_of(PAIR, most=MAX_STEPS)]}),
]
Bits = Annotated[int, Field(ge=2, le=16)]
OutputBits = Annotated[Bits, BeforeValidator(_not_a_relay)]
ReadLater = Any
"""A key that `tables.node.attach` reads for every family."""


def as_pair(interval: list[float] | None) -> tuple[float, float] | None:
    return (interval[0], interval[1]) if interval else None


class Table(BaseModel):
    """A key's docstring is what an editor and the manual say of it: see `tables.meanings`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class SignalsTable(Table):
    measurement: Interval
    """`[low, high]`: what the sensor reads at count 0 and at full scale. With `signals.sensor`, the
    range of the linearised value. Unit: measurement."""
    output: Interval
    """`[low, high]`: what 0 % and 100 % duty mean. This is the actuator's scale, not a limit.
    Unit: output."""
    measurement_bits: Bits = 16
    """The resolution of the analogue-to-digital converter, such as 10 on an Uno. Leave it out for a
    DS18B20, unless the node also reads a disturbance. Unit: bits."""
    output_bits: OutputBits = 16
    """The resolution of the PWM output. For an on/off output, use `node.relay`. Unit: bits."""
    output_limits: Interval | None = None
    """`[low, high]`: the controller stays within these limits, and its anti-windup acts there.
    Unit: output. Default: all of `signals.output`."""
    valid: ReadLater = None
    """`[low, high]`, or one such pair for each state. A reading outside it means a broken probe,
    and the output goes safe. Unit: measurement. Default: any reading."""
    sensor: ReadLater = None
    """The probe that the node linearises or reads digitally. It is not for `event-smc`. Default: a
    linear sensor."""

    def build(self) -> Signals:
        bits = self.measurement_bits if self.sensor is None else LINEARISED_BITS
        return Signals(
            Scale(self.measurement[0], self.measurement[1], bits),
            Scale(self.output[0], self.output[1], self.output_bits),
            as_pair(self.output_limits),
        )


class ScenarioTable(Table):
    duration: Positive | None = None
    """The length of a run. Unit: time. Default: long enough to settle."""
    setpoint: Steps | None = None
    """A number, or steps as `[[time, value], ...]`. Before the first step it is the operating
    point's. Unit: measurement. Default: a small step, if there is no `scenario.disturbance`."""
    disturbance: Steps | None = None
    """A number or steps, added to the plant's input ahead of the dead time. Unit: output.
    Default: `0`."""
    noise: NotNegative = 0.0
    """The standard deviation of the sensor's noise. It is Gaussian, new on each tick, cut off at
    three deviations and added before the converter. Unit: measurement."""
    faults: ReadLater = None
    """A list of faults to inject into the simulated nodes."""
    load: ReadLater = None
    """A load on the plant's input that starts at 0 and steps at random."""
    wave: ReadLater = None
    """A sine-shaped load on the plant's input, such as day and night."""


class RequireTable(Table):
    max_amplitude: NotNegative | None = None
    """The largest peak-to-peak swing, once settled. Unit: measurement."""
    max_error: NotNegative | None = None
    """The largest distance from the set-point, once settled. Unit: measurement."""
    max_mean_error: NotNegative | None = None
    """The mean distance from the set-point over the run and the seeds, on the worst plant.
    Unit: measurement."""
    max_tracking_error: NotNegative | None = None
    """The largest distance from a set-point that ramps or follows a profile. Unit: measurement."""
    min_inter_event: NotNegative | None = None
    """The shortest time between two events. Unit: time."""
    max_event_rate: NotNegative | None = None
    """The rate of events over the whole run. Unit: 1/time."""
    max_overshoot_percent: NotNegative | None = None
    """The overshoot of each set-point step, until the scenario next changes. Unit: %."""
    max_settling_time: NotNegative | None = None
    """The time to settle after each set-point step. The measurement must then stay in the band for
    a quarter of the time between changes. Unit: time."""
    max_packets_per_hour: NotNegative | None = None
    """All that the sensor sends, as a mean over the seeds. `tune` works within this budget.
    Unit: 1/h."""
    max_moves_per_day: NotNegative | None = None
    """The actuator's moves, as a mean over the seeds. Unit: 1/day."""
    min_battery_days: NotNegative | None = None
    """The sensor's estimated battery life. It needs `[power]`. Unit: days."""
    settling_band_percent: Positive = Require.settling_band_percent
    """The band that counts as settled, relative to the step. Unit: %."""


class LoopTable(Table):
    """A whole file. Each family narrows it."""

    format: Literal[1] = 1
    """The version of the file format."""
    time_unit: Annotated[str, Field(min_length=1, max_length=16)] = "s"
    """The unit of the times in the file, such as `ms`, `s`, `min` or `h`."""
    plant: dict[str, Any]
    """The model of the thing that is controlled. Default: required, unless there are
    `[[plants]]`."""
    node: dict[str, Any] | None = None
    """The pins, link, protections and set-point profile of a real node."""
    network: dict[str, Any] | None = None
    """The loss and latency of the simulated link."""
    power: dict[str, Any] | None = None
    """The sensor's battery and currents, for an estimate of battery life."""
    uncertainty: dict[str, Any] | None = None
    """How far the real plant may be from the model, as shares either way."""
    disturbance: dict[str, Any] | None = None
    """A measured disturbance, which the controller can feed forward. It is not for `event-smc`."""

    @classmethod
    def plant_tables(cls) -> Mapping[str, type[Table]]:
        """What reads `[plant]`, by its `kind`."""
        raise NotImplementedError


_TUNED = {f"controller.{key}" for key in ("delta", "surface", "reaching_gain", "threshold")}

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
_LENGTHS = dict.fromkeys(("too_long", "too_short"), ("entry", "entries")) | dict.fromkeys(
    ("string_too_long", "string_too_short"), ("character", "characters")
)

Model = TypeVar("Model", bound=Table)
Choice = TypeVar("Choice")


def read(model: type[Model], data: Mapping[str, Any], *prefix: str) -> Model:
    try:
        return model.model_validate(dict(data))
    except ValidationError as failure:
        # A misspelt key also leaves one missing, and it is the better thing to name.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = [*prefix, *error["loc"]]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
    if error["type"] == "extra_forbidden":
        raise InputError(f"{key} is not a key here. {_suggest_key(model, error['loc'])}")
    if error["type"] == "missing":
        how = "`quietloop init` writes a whole example"
        how = "`quietloop tune` can choose it" if key in _TUNED else how
        raise InputError(f"{key} is missing. Add it; {how}")
    problem = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if error["type"] in ("model_type", "dict_type"):
        problem = "must be a table"
    if error["type"] in _LENGTHS:
        raise InputError(f"{key} {_wrong_length(len(error['input']), error['type'], error['ctx'])}")
    wants_number = error["type"] in ("float_type", "int_type") or key == "format"
    if wants_number and isinstance(error["input"], str) and _NUMBER.fullmatch(error["input"]):
        problem += ". A number is written without quotes"
    if "key" in place:  # a link's key is never printed
        raise InputError(f"{key} {problem}")
    raise InputError(f"{key} = {_brief(error['input'])} {problem}")


def _wrong_length(length: int, kind: str, limits: Mapping[str, Any]) -> str:
    one, many = _LENGTHS[kind]
    has = f"has {length:,} {one if length == 1 else many}"
    if "max_length" in limits:
        return f"{has}, and the limit is {limits['max_length']:,}. Shorten it"
    return f"{has}, and needs at least {limits['min_length']:,}"


def _brief(value: object) -> str:
    """A value to quote in a message, unless a key is in it."""
    whole = repr(value)
    holds_key = "'key':" in whole.lower() or without_keys(whole) != whole
    return HIDDEN if holds_key else reprlib.repr(value)


def choose(key: str, name: object, choices: Mapping[str, Choice]) -> Choice:
    if isinstance(name, str) and name in choices:
        return choices[name]
    raise InputError(f"{key} = {_brief(name)} is not known. {suggest(name, list(choices))}")


def suggest(word: object, known: list[str]) -> str:
    close = difflib.get_close_matches(str(word).lower()[:100], known, n=1, cutoff=0.6)
    return f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(known)}"


def _tables(model: type[Table]) -> dict[str, type[Table]]:
    return {
        name: option
        for name, field in model.model_fields.items()
        for option in (field.annotation, *get_args(field.annotation))
        if isinstance(option, type) and issubclass(option, Table)
    }


def _suggest_key(root: type[Table], place: tuple[int | str, ...]) -> str:
    model = root
    for part in place[:-1]:
        model = _tables(model).get(str(part), model)
    for name, table in _tables(root).items():
        if place[-1] in table.model_fields:
            return f"It belongs in [{name}]"
    return suggest(place[-1], list(model.model_fields))


def variants(tables: Mapping[str, Any], name: str) -> dict[str, Mapping[str, Any]]:
    """A file with `[[plants]]` as one plain file for each, by name."""
    if "plants" not in tables:
        return {name: tables}
    plants = tables["plants"]
    listed = isinstance(plants, list) and all(isinstance(plant, dict) for plant in plants)
    if "plant" in tables or not listed or not 1 <= len(plants) <= MAX_PLANTS:
        raise InputError(f"give either one [plant], or from 1 to {MAX_PLANTS} of [[plants]]")
    found: dict[str, Mapping[str, Any]] = {}
    for index, plant in enumerate(map(dict, plants), 1):
        label = f"{name}[{plant.pop('name', index)}]"
        if label in found:
            raise InputError(f"two of [[plants]] are both {label.removeprefix(name)}")
        rest = {key: value for key, value in tables.items() if key != "plants"}
        if "setpoint" in plant and isinstance(scenario := rest.get("scenario", {}), dict):
            rest["scenario"] = scenario | {"setpoint": plant.pop("setpoint")}
        found[label] = rest | {"plant": plant}
    return found
