"""The `[scenario]` table of a sliding-mode loop."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from quietloop.tables.schema import (
    NotNegative,
    Number,
    Positive,
    ReadLater,
    Table,
    checked_steps,
    is_number,
)

Goal = float | list[float]
"""A value of the output, or a whole state."""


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
    setpoint: Annotated[list[tuple[float, Goal]], PlainValidator(_goals)]
    reference_lag: list[NotNegative] | None = None
    disturbance: list[Number] | None = None
    disturbance_frequency: NotNegative = 0.0
    disturbance_measured: bool = True
    faults: ReadLater = None
    load: ReadLater = None
    wave: ReadLater = None
    noise: Annotated[float | list[float], PlainValidator(_noise)] = 0.0
    plant_error: dict[str, Annotated[float, Field(gt=-1, lt=10)]] = Field(default_factory=dict)
