"""`signals.sensor`, which every family with one measurement shares."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from quietloop.bindings.errors import InputError
from quietloop.bindings.probes.kinds import Divider, Ds18b20, Kind, Ntc, Points, Rtd, Side, Unit
from quietloop.bindings.probes.probe import LINEARISED_BITS, Probe
from quietloop.bindings.scaling import Scale
from quietloop.tables.schema import NotNegative, Number, Positive, Table, choose, read
from quietloop.verification.loops.linear import LinearLoop, with_latency
from quietloop.verification.loops.loop import AnyLoop

MAX_POINTS = 256
_KEY = "signals.sensor"
_FEWEST_COUNTS = 8  # that a table in counts spans; fewer are volts or shares
_UNITS = {"c": "C", "celsius": "C", "f": "F", "fahrenheit": "F", "k": "K", "kelvin": "K"}


def _unit(given: object) -> object:
    return _UNITS.get(given.strip(" °").lower(), given) if isinstance(given, str) else given


AnyUnit = Annotated[Unit, BeforeValidator(_unit)]
_Point = Annotated[list[Number], Field(min_length=2, max_length=2)]


class _Analogue(Table):
    series: Positive | None = None
    """The divider's fixed resistor. With it, the inputs in `points` are resistances. Unit: Ω."""
    side: Side = "low"
    """`low` puts the probe between the pin and ground, and `high` between the pin and the
    supply."""
    supply: Positive | None = None
    """The voltage across the divider. It goes with `reference`. Unit: V. Default: the converter's
    reference."""
    reference: Positive | None = None
    """The voltage at the converter's full scale. Unit: V."""
    floor: NotNegative = 0.0
    """The voltage below which the converter tells nothing apart. Unit: V."""

    def divider(self) -> Divider:
        assert self.series
        if (self.supply is None) != (self.reference is None):
            raise InputError(
                f"{_KEY}: supply and reference go together. Give both in volts, or neither if the "
                "divider hangs from the converter's own reference"
            )
        return Divider(self.series, self.side, (self.supply or 1) / (self.reference or 1))

    def floor_share(self) -> float:
        if self.floor and not self.floor < (self.reference or 0):
            raise InputError(f"{_KEY}.floor is in volts, so it needs a reference above it")
        return self.floor / (self.reference or 1)


class _Ntc(_Analogue):
    kind: Literal["ntc"]
    """A thermistor (`ntc`), a PT100 or PT1000 (`rtd`), a table of points, or a DS18B20."""
    r25: Positive
    """The thermistor's resistance at 25 °C. Unit: Ω."""
    beta: Annotated[float, Field(ge=100, le=100_000)]
    """The thermistor's B constant. Unit: K."""
    series: Positive
    """The divider's fixed resistor. Unit: Ω."""
    unit: AnyUnit = "C"
    """The temperature scale of the whole loop file."""

    def build(self, _bits: int) -> Kind:
        return Ntc(divider=self.divider(), r25=self.r25, beta=self.beta, unit=self.unit)


class _Rtd(_Analogue):
    kind: Literal["rtd"]
    r0: Positive
    """The resistance at 0 °C: 100 for a PT100. Unit: Ω."""
    series: Positive
    unit: AnyUnit = "C"

    def build(self, _bits: int) -> Kind:
        return Rtd(divider=self.divider(), r0=self.r0, unit=self.unit)


class _Points(_Analogue):
    kind: Literal["table"]
    points: Annotated[list[_Point], Field(min_length=2, max_length=MAX_POINTS)]
    """`[[input, value], ...]`, joined by straight lines. An input is in counts, in volts with
    `reference`, or in ohms with `series`."""

    def build(self, bits: int) -> Kind:
        points = sorted((given, value) for given, value in self.points)
        moves = [(b[0] - a[0]) * (b[1] - a[1]) for a, b in pairwise(points)]
        if not (min(moves) > 0 or max(moves) < 0):
            raise InputError(
                f"{_KEY}.points must be [input, value] pairs, each with an input of its own, and "
                "with values that only rise or only fall"
            )
        first, last = points[0][0], points[-1][0]
        if self.series:
            if first <= 0:
                raise InputError(f"{_KEY}.points: with series, each input is in ohms, and above 0")
            return Points(divider=self.divider(), points=tuple(points))
        if stray := sorted({"side", "supply"} & self.model_fields_set):
            raise InputError(f"{_KEY}.{stray[0]} is for a divider. Give series, or leave it out")
        full = self.reference or 2**bits - 1
        if first < 0 or last > full or (not self.reference and last - first < _FEWEST_COUNTS):
            raise InputError(
                f"{_KEY}.points has inputs from {first:g} to {last:g}, and the converter reads "
                f"from 0 to {full:g}. They are counts of signals.measurement_bits, or volts if "
                "reference is given, or ohms if series is"
            )
        return Points(points=tuple((given / full, value) for given, value in points))


class _Ds18b20(Table):
    kind: Literal["ds18b20"]
    unit: AnyUnit = "C"


SensorTable = _Ntc | _Rtd | _Points | _Ds18b20
SENSORS: dict[str, type[SensorTable]] = {
    "ntc": _Ntc,
    "rtd": _Rtd,
    "table": _Points,
    "ds18b20": _Ds18b20,
}


@lru_cache(maxsize=16)
def _shared(probe: Probe) -> Probe:
    """An equal one that has been seen before, and so has worked out its curve already."""
    return probe


def probe_of(signals: Mapping[str, Any], scale: Scale, reads_more: bool = False) -> Probe:
    """`reads_more` says that the node's converter has a disturbance to read as well."""
    given, bits = signals["sensor"], signals.get("measurement_bits", LINEARISED_BITS)
    if not isinstance(given, Mapping) or "kind" not in given:
        raise InputError(
            f'{_KEY} must be a table with a kind, such as {{ kind = "ds18b20" }}. '
            f"Choose from {', '.join(SENSORS)}"
        )
    table = read(choose(f"{_KEY}.kind", given["kind"], SENSORS), given, _KEY)
    if not isinstance(table, _Ds18b20):
        return _shared(Probe(table.build(bits), bits, scale, table.reference, table.floor_share()))
    if bits not in (Ds18b20.BITS, LINEARISED_BITS) and not reads_more:
        raise InputError(
            f"signals.measurement_bits = {bits} is for a converter on the board, and a DS18B20 has "
            f"its own, of {Ds18b20.BITS} bits. Leave the key out"
        )
    return _shared(Probe(Ds18b20(unit=table.unit), Ds18b20.BITS, scale))


def with_probe(loop: AnyLoop, tables: Mapping[str, Any]) -> AnyLoop:
    """A DS18B20's reading is a tick old, which joins the plant's dead time."""
    signals = tables.get("signals") or {}
    if signals.get("sensor") is None:
        return loop
    if not isinstance(loop, LinearLoop):
        raise InputError(
            f"{_KEY} is for a loop with one measurement, and this one measures a whole state. "
            "Leave it out, and linearise in your own read function"
        )
    probe = probe_of(signals, loop.signals.measurement, "feedforward" in tables["controller"])
    probed = replace(loop, probe=probe)
    return with_latency(probed, 1) if probe.is_digital else probed
