"""The `[scenario]` table of a sliding-mode loop."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from quietloop.tables.schema import (
    MAX_STEPS,
    NUMBER,
    NUMBERS,
    NotNegative,
    Number,
    Positive,
    ReadLater,
    Shaped,
    Table,
    checked_steps,
    is_number,
    list_of,
)

Goal = float | list[float]
"""A value of the output, or a whole state."""
_GOALS = {"anyOf": [NUMBER, list_of(NUMBER), list_of(list_of(NUMBERS, 2, 2), most=MAX_STEPS)]}


def _goal(value: Any) -> float | list[float]:  # noqa: ANN401 - whatever the file holds
    if is_number(value):
        return float(value)
    if isinstance(value, list) and all(map(is_number, value)):
        return value
    raise ValueError("must be a finite number, or one for each state")


def _goals(value: Any) -> list[tuple[float, Goal]]:  # noqa: ANN401
    """One goal, or [[time, goal], ...]."""
    if not (isinstance(value, list) and any(isinstance(step, list | tuple) for step in value)):
        return [(0.0, _goal(value))]
    if not all(isinstance(step, list | tuple) and len(step) == 2 for step in value):
        raise ValueError("must be a set-point, or [[time, set-point], ...]")
    times = [time for time, _ in checked_steps([[time, 0] for time, _ in value])]
    return [(time, _goal(goal)) for time, (_, goal) in zip(times, value, strict=True)]


def _noise(value: Any) -> float | list[float]:  # noqa: ANN401
    deviations = _goal(value)
    if np.any(np.less(deviations, 0)):
        raise ValueError("must not be negative")
    return deviations


class ScenarioTable(Table):
    duration: Positive | None = None
    start: list[Number] | None = None
    """The state at time 0, which is also the goal until the first set-point. Unit: state.
    Default: `0`."""
    setpoint: Annotated[list[tuple[float, Goal]], PlainValidator(_goals), Shaped(_GOALS)]
    """A value of the plant's output, a whole state, or steps of either as `[[time, goal], ...]`.
    Unit: measurement, or state. Default: required, here or in `[[plants]]`."""
    reference_lag: list[NotNegative] | None = None
    """For each state, the time constant with which its reference follows the set-point. Unit: time.
    Default: `0`."""
    disturbance: list[Number] | None = None
    """What is added to the rate of each state. Unit: state/time. Default: `0`."""
    disturbance_frequency: NotNegative = 0.0
    """The disturbance is multiplied by a sine of this frequency, or is constant with 0.
    Unit: rad/time."""
    disturbance_measured: bool = True
    """Whether the controller feeds the disturbance forward."""
    faults: ReadLater = None
    load: ReadLater = None
    wave: ReadLater = None
    noise: Annotated[float | list[float], PlainValidator(_noise), Shaped(NUMBERS)] = 0.0
    """The standard deviation of the noise on each state, or one number for all. Unit: state."""
    plant_error: dict[str, Annotated[float, Field(gt=-1, lt=10)]] = Field(default_factory=dict)
    """How far the real plant is from the model, by the name of a parameter or constant, such as `{
    b = 0.05 }`. Unit: share."""
