"""The tables that loop files share, and one-line messages for what is wrong in them."""

import difflib
import re
import reprlib
from collections.abc import Mapping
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


Number = Annotated[float, AfterValidator(_sized)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_sized)]
NotNegative = Annotated[float, Field(ge=0), AfterValidator(_sized)]
Interval = Annotated[list[Number], AfterValidator(_range)]
Steps = Annotated[list[list[float]], PlainValidator(checked_steps)]
Bits = Annotated[int, Field(ge=2, le=16)]
OutputBits = Annotated[Bits, BeforeValidator(_not_a_relay)]
ReadLater = Any
"""A key that `tables.node.attach` reads for every family."""


def as_pair(interval: list[float] | None) -> tuple[float, float] | None:
    return (interval[0], interval[1]) if interval else None


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class SignalsTable(Table):
    measurement: Interval
    output: Interval
    measurement_bits: Bits = 16
    output_bits: OutputBits = 16
    output_limits: Interval | None = None
    valid: ReadLater = None
    sensor: ReadLater = None

    def build(self) -> Signals:
        bits = self.measurement_bits if self.sensor is None else LINEARISED_BITS
        return Signals(
            Scale(self.measurement[0], self.measurement[1], bits),
            Scale(self.output[0], self.output[1], self.output_bits),
            as_pair(self.output_limits),
        )


class ScenarioTable(Table):
    duration: Positive | None = None
    setpoint: Steps | None = None
    disturbance: Steps | None = None
    noise: NotNegative = 0.0
    faults: ReadLater = None
    load: ReadLater = None
    wave: ReadLater = None


class RequireTable(Table):
    max_amplitude: NotNegative | None = None
    max_error: NotNegative | None = None
    max_mean_error: NotNegative | None = None
    max_tracking_error: NotNegative | None = None
    min_inter_event: NotNegative | None = None
    max_event_rate: NotNegative | None = None
    max_overshoot_percent: NotNegative | None = None
    max_settling_time: NotNegative | None = None
    max_packets_per_hour: NotNegative | None = None
    max_moves_per_day: NotNegative | None = None
    min_battery_days: NotNegative | None = None
    settling_band_percent: Positive = Require.settling_band_percent


class LoopTable(Table):
    """A whole file. Each family narrows it."""

    format: Literal[1] = 1
    time_unit: Annotated[str, Field(min_length=1, max_length=16)] = "s"
    plant: dict[str, Any]
    node: dict[str, Any] | None = None
    network: dict[str, Any] | None = None
    power: dict[str, Any] | None = None
    uncertainty: dict[str, Any] | None = None
    disturbance: dict[str, Any] | None = None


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
