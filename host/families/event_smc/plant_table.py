"""The `[plant]` table of a sliding-mode loop."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.families.event_smc import STATES_MAX
from quietloop.tables.linear import StateSpaceTable, linear_plant
from quietloop.tables.schema import Number, Positive, Table, choose, read
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations.parsing import parse
from quietloop.verification.analysis.plants.equations.plant import EquationsPlant
from quietloop.verification.analysis.plants.equations.tree import FUNCTIONS
from quietloop.verification.analysis.plants.state import Dynamics, StatePlant

_Errors = Mapping[str, float]
_MAX_CONSTANTS = 64


class _Reactor(Table):
    kind: str
    da: Positive = 0.072
    """The reactor's Damköhler number."""
    gamma: Annotated[float, Field(gt=0, le=100)] = 20.0
    """Its dimensionless activation energy."""
    heat: Positive = 8.0
    """Its adiabatic temperature rise."""
    beta: Positive = 0.3
    """Its heat transfer coefficient."""
    output: Literal["temperature", "composition"] = "temperature"
    """The state that a set-point of one number is for."""


def _reactor(table: Mapping[str, Any], box: Floats, errors: _Errors) -> StatePlant:
    keys = read(_Reactor, table, "plant")
    if len(box) == 2 and box[1, 0] <= -keys.gamma / 2:
        raise InputError("controller.box lets x2 fall below -gamma / 2, where the model ends")
    da, heat, beta = _with_errors({"da": keys.da, "heat": keys.heat, "beta": keys.beta}, errors)
    return StatePlant.reactor(da, keys.gamma, heat, beta, int(keys.output == "temperature"))


def _linear(table: Mapping[str, Any], box: Floats, errors: _Errors) -> StatePlant:
    keys = read(StateSpaceTable, table, "plant")
    order = linear_plant(table)["plant"].order
    if order > STATES_MAX:
        raise InputError(f"plant.a has {order} states, and event-smc takes at most {STATES_MAX}")
    if keys.delay or keys.operating_point:
        raise InputError("plant.delay and plant.operating_point cannot be used with event-smc")
    a, b = _with_errors({"a": np.array(keys.a), "b": np.ravel(keys.b).astype(float)}, errors)
    return StatePlant.linear(a, b, np.ravel(keys.c).astype(float))


class _Equations(Table):
    kind: str = "equations"
    f: Annotated[list[str], Field(min_length=1)]
    """A formula for the rate of each state with no input, in `x1` to `x4`."""
    b: list[Number]
    c: list[Number]
    constants: Annotated[dict[str, Number], Field(max_length=_MAX_CONSTANTS)] = Field(default={})
    """Names for numbers in the formulas, such as `{ g = 9.81 }`."""


def _equations(table: Mapping[str, Any], box: Floats, errors: _Errors) -> EquationsPlant:
    keys = read(_Equations, table, "plant")
    order = len(keys.f)
    if order > STATES_MAX:
        raise InputError(f"plant.f has {order} states, and event-smc takes at most {STATES_MAX}")
    for key, entries in (("plant.b", keys.b), ("plant.c", keys.c), ("controller.box", box)):
        if len(entries) != order:
            raise InputError(f"{key} must have {order} entries, one for each of plant.f")
    for key, vector in (("plant.b", keys.b), ("plant.c", keys.c)):
        if not any(vector):
            raise InputError(f"{key} must not be all 0")
    for name in keys.constants:
        if not re.fullmatch(r"(?!x\d+$)[A-Za-z_]\w*", name, re.ASCII) or name in FUNCTIONS:
            raise InputError(
                f"plant.constants: {name!r} cannot be a name. Use letters, digits and _, and "
                "neither a state's name nor a function's"
            )
    values = {"b": np.array(keys.b)} | keys.constants  # a constant called b comes first
    changed = dict(zip(values, _with_errors(values, errors), strict=True))
    constants = {name: changed[name] for name in keys.constants}
    b = np.array(keys.b) if "b" in constants else changed["b"]
    where = "with scenario.plant_error, " * bool(errors) + "plant."
    f = []
    for row, text in enumerate(keys.f, 1):
        try:
            f.append(parse(text, order, constants))
        except ValueError as error:
            raise InputError(f"{where}f[{row}]: {error}") from None
    try:
        return EquationsPlant.on(box, f, b, np.array(keys.c))
    except ValueError as error:
        raise InputError(f"{where}{error}") from None


def _with_errors(values: dict[str, Any], errors: _Errors) -> list[Any]:
    for key in errors:
        choose("a key of scenario.plant_error", key, values)
    return [value * (1 + errors.get(key, 0.0)) for key, value in values.items()]


class _Kind(NamedTuple):
    table: type[Table]
    make: Callable[[Mapping[str, Any], Floats, _Errors], Dynamics]


PLANTS = {
    "cstr": _Kind(_Reactor, _reactor),
    "state-space": _Kind(StateSpaceTable, _linear),
    "equations": _Kind(_Equations, _equations),
}


def model_and_plant(
    table: Mapping[str, Any], box: list[list[float]], errors: _Errors
) -> tuple[Dynamics, Dynamics]:
    """What the controller believes, and what it controls. With no errors they are one object."""
    kind = table.get("kind", "equations" if "f" in table else "state-space")
    make, ends = choose("plant.kind", kind, PLANTS).make, np.array(box, float)
    model = make(table, ends, {})
    return model, make(table, ends, errors) if errors else model
