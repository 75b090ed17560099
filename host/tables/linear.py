"""The plants with one input and one output, and the file that holds one."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from quietloop.bindings.errors import InputError
from quietloop.tables.schema import (
    NUMBERS,
    LoopTable,
    NotNegative,
    Number,
    Positive,
    RequireTable,
    ScenarioTable,
    Shaped,
    SignalsTable,
    Table,
    choose,
    is_number,
    list_of,
    read,
)
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.special import DiscretePlant, Echo, evaporator
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.loops.checks import Require


class OperatingPoint(Table):
    input: Number = 0.0
    """The plant's input at rest. Unit: output."""
    output: Number = 0.0
    """The plant's output at rest. Unit: measurement."""


class PlantTable(Table):
    kind: str = "transfer"
    """The form of the model. `discrete` is for `pid` and `multirate-pid`, and `resonant` for
    `filtered-pid`. `event-smc` takes only `state-space`, `equations` and `cstr`. Default: told from
    the keys `num`, `a` or `f`."""
    delay: NotNegative = 0.0
    """The dead time, which need not be whole ticks. The evaporator and `event-smc` take none.
    Unit: time."""
    operating_point: OperatingPoint | None = None
    """Where the plant rests and a run starts. The model describes deviations from it. The
    evaporator and `event-smc` take none."""

    @property
    def rest(self) -> tuple[float, float]:
        point = self.operating_point or OperatingPoint()
        return point.input, point.output

    def build(self) -> LinearPlant:
        raise NotImplementedError

    def more(self) -> dict[str, Any]:
        """What else its `LinearLoop` needs."""
        return {}


class TransferTable(PlantTable):
    num: list[float]
    """The numerator, in descending powers of s and of lower degree than `den`. For `discrete`, in
    powers of 1/z and starting with 0."""
    den: list[float]
    """The denominator, in the same powers. A first-order (FOPDT) plant has `[time constant, 1]`."""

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


_Vector = Annotated[list[Any], PlainValidator(_flat), Shaped(list_of(NUMBERS, 1))]


class StateSpaceTable(PlantTable):
    kind: str = "state-space"
    a: list[list[float]]
    """The matrix in x' = a·x + b·u, as a list of rows."""
    b: _Vector
    """What one unit of input adds to the rate of each state."""
    c: _Vector
    """The plant's output is c·x."""

    def build(self) -> LinearPlant:
        return LinearPlant.state_space(self.a, self.b, self.c, self.delay, self.rest)


class SystemTable(PlantTable):
    """Only from Python: a python-control system."""

    system: Any

    def build(self) -> LinearPlant:
        return LinearPlant.from_system(self.system, self.delay, self.rest)


class DiscreteTable(TransferTable):
    period: Positive
    """The model's sampling period. A tick must be a whole number of periods. Unit: time."""

    def build(self) -> LinearPlant:
        return DiscretePlant.of(self.num, self.den, self.period, self.delay, self.rest)


class EvaporatorTable(PlantTable):
    input: NotNegative
    """The steam flow at which the evaporator rests. Unit: output."""
    feed: Positive = 2.525
    """The flow of the feed. Unit: output."""
    concentration: Positive = 0.04
    """The concentration of the feed. Unit: measurement."""
    linear: bool = False
    """Whether to run the linearisation in place of the nonlinear plant."""

    def build(self) -> LinearPlant:
        if self.delay or self.operating_point:
            raise ValueError("input fixes the evaporator's operating point, and it has no delay")
        return evaporator(self.input, self.feed, self.concentration)[0]

    def more(self) -> dict[str, Any]:
        return (
            {}
            if self.linear
            else {"bilinear": evaporator(self.input, self.feed, self.concentration)[1]}
        )


class ResonantTable(TransferTable):
    theta: Positive
    """The transit time θ. The plant is num/den times 1 − e^(−θs)·(1 − βs)/(1 + τs). Unit: time."""
    beta: Number = 0.0
    """β in that echo. It needs a `tau`. Unit: time."""
    tau: NotNegative = 0.0
    """τ in that echo. Unit: time."""

    def more(self) -> dict[str, Any]:
        if (self.beta and not self.tau) or self.theta + self.tau + self.beta <= 0:
            raise ValueError("beta needs a tau above 0, and theta + tau + beta above 0")
        return {"echo": Echo(self.theta, self.beta, self.tau)}


_PLANTS: dict[str, type[PlantTable]] = {
    "transfer": TransferTable,
    "state-space": StateSpaceTable,
    "evaporator": EvaporatorTable,
    "discrete": DiscreteTable,
    "resonant": ResonantTable,
}
CONTINUOUS = ("transfer", "state-space", "evaporator")


def linear_plant(table: Mapping[str, Any], kinds: tuple[str, ...] = CONTINUOUS) -> dict[str, Any]:
    """A `LinearLoop`'s arguments that describe the plant."""
    name = table.get("kind", "state-space" if "a" in table and "num" not in table else "transfer")
    kind = choose("plant.kind", name, _PLANTS)
    if name not in kinds:
        raise InputError(
            f"plant.kind = {name!r} is not for this controller. It takes {', '.join(kinds)}"
        )
    keys = read(SystemTable if "system" in table else kind, table, "plant")
    try:
        return {"plant": keys.build(), **keys.more()}
    except ValueError as error:
        raise InputError(f"plant.{error}") from None


class LinearLoopTable(LoopTable):
    PLANTS: ClassVar[tuple[str, ...]] = CONTINUOUS

    signals: SignalsTable
    """The ranges and resolutions of the measurement and the output."""
    scenario: ScenarioTable | None = None
    """The set-points, disturbances and faults of a simulated run."""
    require: RequireTable | None = None
    """Your limits. Each becomes a check in `verify` and a goal for `tune`."""

    @classmethod
    def plant_tables(cls) -> Mapping[str, type[Table]]:
        return {kind: _PLANTS[kind] for kind in cls.PLANTS}

    def arguments(self) -> dict[str, Any]:
        """What every `LinearLoop` is built from."""
        described, scenario = (
            linear_plant(self.plant, self.PLANTS),
            self.scenario or ScenarioTable(),
        )
        plant = described["plant"]
        setpoint, disturbance = scenario.setpoint, scenario.disturbance
        return {
            "time_unit": self.time_unit,
            "require": Require(**dict(self.require or {})),
            "given_duration": scenario.duration,
            "noise": (scenario.noise,) if scenario.noise else (),
            **described,
            "signals": self.signals.build(),
            "setpoint": None if setpoint is None else Schedule.of(plant.rest[1], setpoint),
            "disturbance": None if disturbance is None else Schedule.of(0.0, disturbance),
        }
