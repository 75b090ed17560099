"""What is not known of the plant and of its loads: `[uncertainty]`, `scenario.load` and `wave`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.tables.schema import NotNegative, Positive, Table, read
from quietloop.verification.analysis.plants.uncertain import MOST, Uncertainty
from quietloop.verification.analysis.scenario import Loads, RandomSteps, Wave


class UncertaintyTable(Table):
    gain: Annotated[float, Field(ge=0, le=MOST.gain)] = 0.0
    """How far the plant's gain may be off either way: 0.15 is 15 %. At most 0.9. Unit: share."""
    lag: Annotated[float, Field(ge=0, le=MOST.lag)] = 0.0
    """How far all its time constants may be off together. At most 0.9. Unit: share."""
    delay: Annotated[float, Field(ge=0, le=MOST.delay)] = 0.0
    """How far its dead time may be off. At most 1. Unit: share."""
    cooling: Annotated[float, Field(ge=0, le=MOST.cooling)] = 0.0
    """How far the cooler's strength may be off, in runs but not in predictions. At most 0.9.
    Unit: share."""


class _Steps(Table):
    size: NotNegative
    """The standard deviation of the Gaussian levels, which are cut off at twice that. Unit: as what
    it is added to."""
    every: Positive
    """The mean time between steps. Unit: time."""


class _Wave(Table):
    size: NotNegative
    """The amplitude of the sine. Unit: output, or disturbance."""
    period: Positive
    """The period of the sine. Unit: time."""


class LoadsTable(Table):
    load: _Steps | None = None
    """Random steps that are added to the disturbance, with the keys of `scenario.load`."""
    wave: _Wave | None = None
    """A sine that is added to the disturbance, with the keys of `scenario.wave`."""

    def loads(self) -> Loads:
        return Loads(
            RandomSteps(**dict(self.load)) if self.load and self.load.size else None,
            Wave(**dict(self.wave)) if self.wave and self.wave.size else None,
        )


def uncertainty_of(table: Mapping[str, Any]) -> Uncertainty:
    try:
        return Uncertainty(**dict(read(UncertaintyTable, table, "uncertainty")))
    except InputError as error:
        raise InputError(f"{error} (each is a share, so 0.15 is 15 % either way)") from None


def loads_of(scenario: Mapping[str, Any]) -> Loads:
    given = {key: scenario.get(key) for key in LoadsTable.model_fields}
    return read(LoadsTable, given, "scenario").loads()
