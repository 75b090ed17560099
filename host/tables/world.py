"""What is not known of the plant and of its loads: `[uncertainty]`, `scenario.load` and `wave`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from quietloop.bindings.errors import InputError
from quietloop.tables.schema import NotNegative, Positive, Table, read
from quietloop.verification.analysis.plants.uncertain import MOST, Uncertainty
from quietloop.verification.analysis.scenario import Loads, RandomSteps, Wave


class _Uncertainty(Table):
    gain: Annotated[float, Field(ge=0, le=MOST.gain)] = 0.0
    lag: Annotated[float, Field(ge=0, le=MOST.lag)] = 0.0
    delay: Annotated[float, Field(ge=0, le=MOST.delay)] = 0.0
    cooling: Annotated[float, Field(ge=0, le=MOST.cooling)] = 0.0


class _Steps(Table):
    size: NotNegative
    every: Positive


class _Wave(Table):
    size: NotNegative
    period: Positive


class LoadsTable(Table):
    load: _Steps | None = None
    wave: _Wave | None = None

    def loads(self) -> Loads:
        return Loads(
            RandomSteps(**dict(self.load)) if self.load and self.load.size else None,
            Wave(**dict(self.wave)) if self.wave and self.wave.size else None,
        )


def uncertainty_of(table: Mapping[str, Any]) -> Uncertainty:
    try:
        return Uncertainty(**dict(read(_Uncertainty, table, "uncertainty")))
    except InputError as error:
        raise InputError(f"{error} (each is a share, so 0.15 is 15 % either way)") from None


def loads_of(scenario: Mapping[str, Any]) -> Loads:
    given = {key: scenario.get(key) for key in LoadsTable.model_fields}
    return read(LoadsTable, given, "scenario").loads()
