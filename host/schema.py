"""The tables that loop files share, and one-line messages for what is wrong in them."""

import difflib
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale, Signals
from quietloop.verification.analysis.plant import LinearPlant
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.checks import Require

MAX_STEPS = 1000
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


def _steps(value: Any) -> list[list[float]]:  # noqa: ANN401 - whatever the file holds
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


Number = Annotated[float, AfterValidator(_sized)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_sized)]
NotNegative = Annotated[float, Field(ge=0), AfterValidator(_sized)]
Interval = Annotated[list[Number], AfterValidator(_range)]
Steps = Annotated[list[list[float]], PlainValidator(_steps)]
Bits = Annotated[int, Field(ge=2, le=16)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)


class OperatingPoint(Table):
    input: Number = 0.0
    output: Number = 0.0


class PlantTable(Table):
    kind: str = "transfer"
    delay: NotNegative = 0.0
    operating_point: OperatingPoint | None = None

    @property
    def rest(self) -> tuple[float, float]:
        point = self.operating_point or OperatingPoint()
        return point.input, point.output

    def build(self) -> LinearPlant:
        raise NotImplementedError


class TransferTable(PlantTable):
    num: list[float]
    den: list[float]

    def build(self) -> LinearPlant:
        return LinearPlant.transfer(self.num, self.den, self.delay, self.rest)


def _flat(value: Any) -> list[Any]:  # noqa: ANN401 - whatever the file holds
    rows = (
        [row if isinstance(row, list) else [row] for row in value]
        if isinstance(value, list)
        else []
    )
    if not rows or not all(is_number(x) for row in rows for x in row):
        raise ValueError("must be a list of finite numbers")
    return rows


class StateSpaceTable(PlantTable):
    a: list[list[float]]
    b: Annotated[list[Any], PlainValidator(_flat)]
    c: Annotated[list[Any], PlainValidator(_flat)]

    def build(self) -> LinearPlant:
        return LinearPlant.state_space(self.a, self.b, self.c, self.delay, self.rest)


class SystemTable(PlantTable):
    """Only from Python: a python-control system."""

    system: Any

    def build(self) -> LinearPlant:
        return LinearPlant.from_system(self.system, self.delay, self.rest)


LINEAR_PLANTS: dict[str, type[PlantTable]] = {
    "transfer": TransferTable,
    "state-space": StateSpaceTable,
}


def linear_plant(table: Mapping[str, Any]) -> LinearPlant:
    default = "state-space" if "a" in table and "num" not in table else "transfer"
    kind = choose("plant.kind", table.get("kind", default), LINEAR_PLANTS)
    plant = read(SystemTable if "system" in table else kind, table, "plant")
    try:
        return plant.build()
    except ValueError as error:
        raise InputError(f"plant.{error}") from None


class SignalsTable(Table):
    measurement: Interval
    output: Interval
    measurement_bits: Bits = 16
    output_bits: Bits = 16

    def build(self) -> Signals:
        return Signals(
            Scale(self.measurement[0], self.measurement[1], self.measurement_bits),
            Scale(self.output[0], self.output[1], self.output_bits),
        )


class ScenarioTable(Table):
    duration: Positive | None = None
    setpoint: Steps | None = None
    disturbance: Steps | None = None


class RequireTable(Table):
    max_amplitude: NotNegative | None = None
    max_error: NotNegative | None = None
    min_inter_event: NotNegative | None = None
    max_event_rate: NotNegative | None = None
    max_overshoot_percent: NotNegative | None = None
    max_settling_time: NotNegative | None = None
    settling_band_percent: Positive = Require.settling_band_percent


class LoopTable(Table):
    """A whole file. Each family narrows it."""

    format: Literal[1] = 1
    time_unit: Annotated[str, Field(min_length=1, max_length=16)] = "s"
    plant: dict[str, Any]
    node: dict[str, Any] | None = None
    network: dict[str, Any] | None = None


class LinearLoopTable(LoopTable):
    signals: SignalsTable
    scenario: ScenarioTable | None = None
    require: RequireTable | None = None

    def arguments(self) -> dict[str, Any]:
        """What every `LinearLoop` is built from."""
        plant, scenario = linear_plant(self.plant), self.scenario or ScenarioTable()
        setpoint, disturbance = scenario.setpoint, scenario.disturbance
        return {
            "time_unit": self.time_unit,
            "require": Require(**dict(self.require or {})),
            "given_duration": scenario.duration,
            "plant": plant,
            "signals": self.signals.build(),
            "setpoint": None if setpoint is None else Schedule.of(plant.rest[1], setpoint),
            "disturbance": None if disturbance is None else Schedule.of(0.0, disturbance),
        }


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
        raise InputError(f"{key} is missing. Add it; `quietloop init` writes a whole example")
    problem = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    if error["type"] in ("model_type", "dict_type"):
        problem = "must be a table"
    raise InputError(f"{key} = {reprlib.repr(error['input'])} {problem}")


def choose(key: str, name: object, choices: Mapping[str, Choice]) -> Choice:
    if isinstance(name, str) and name in choices:
        return choices[name]
    raise InputError(f"{key} = {reprlib.repr(name)} is not known. {suggest(name, list(choices))}")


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
