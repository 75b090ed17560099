"""One family's loop file as a tree of JSON Schema, made from the tables that read it.

A table that has several kinds holds them under `KINDS`, which `json_schema` turns into conditions.
"""

import json
from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from quietloop.bindings.spec.node import NodeSettings
from quietloop.tables.described import table_for
from quietloop.tables.meanings import Meaning, docstrings
from quietloop.tables.measured import DisturbanceTable
from quietloop.tables.node import NetworkTable
from quietloop.tables.power import PowerTable
from quietloop.tables.probe import SENSORS
from quietloop.tables.safety import MAX_FAULTS, FaultTable
from quietloop.tables.schema import MAX_PLANTS, PAIR, Json, LoopTable, Table, list_of
from quietloop.tables.world import LoadsTable, UncertaintyTable

KINDS = "kinds"

_PLANTS = "Several plants that one controller must serve, in place of `[plant]`, with its keys."
_NAME = "What the reports call this plant. Default: its number."
_SETPOINT = "This plant's own set-point. Unit: measurement. Default: `scenario.setpoint`."


class _ForToml(GenerateJsonSchema):
    """TOML has no null, so a key that may be None is one that may be left out."""

    def nullable_schema(self, schema: Any) -> Json:  # noqa: ANN401 - pydantic's own
        return self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> Json:  # noqa: ANN401
        table = super().model_schema(schema)
        for key, docstring in docstrings(schema["cls"]).items():
            table["properties"].get(key, {})["docstring"] = docstring
        return table


def _table(model: type[Table]) -> Json:
    whole = model.model_json_schema(schema_generator=_ForToml)

    def inlined(shape: Json) -> Json:
        # Older versions of pydantic wrap a reference in allOf.
        if reference := shape.get("allOf", [shape])[0].get("$ref"):
            shape = whole["$defs"][reference.rpartition("/")[2]] | shape
        dropped = ("$defs", "$ref", "allOf", "title", "description")
        shape = {word: value for word, value in shape.items() if word not in dropped}
        if "properties" in shape:
            shape["properties"] = {key: inlined(each) for key, each in shape["properties"].items()}
        if "items" in shape:
            shape["items"] = inlined(shape["items"])
        return shape

    return inlined(whole)


def _of_kinds(models: Mapping[str, type[Table]]) -> Json:
    kinds = {kind: _table(model) for kind, model in models.items()}
    for kind, table in kinds.items():
        _name_kind(table, kind)
    return {"type": "object", KINDS: kinds}


def _name_kind(table: Json, kind: str) -> None:
    """A table's `kind` may be left out only where it is that table's own default."""
    key = table["properties"]["kind"]
    if key.pop("default", None) != kind:
        table["required"] = list(dict.fromkeys(["kind", *table.get("required", [])]))
    key.pop("const", None)
    table["properties"] = {"kind": key} | table["properties"]
    key["enum"] = [kind]


def _read_later(file: type[LoopTable]) -> dict[str, Json]:
    """The keys that a file's own table passes on, and what reads each."""
    loads = _table(LoadsTable)["properties"]
    return {
        "plant": _of_kinds(file.plant_tables()),
        "node": _table(table_for(NodeSettings)),
        "network": _table(NetworkTable),
        "power": _table(PowerTable),
        "uncertainty": _table(UncertaintyTable),
        "disturbance": _table(DisturbanceTable),
        "signals.valid": {"anyOf": [PAIR, list_of(PAIR, 1)]},
        "signals.sensor": _of_kinds(SENSORS),
        "scenario.faults": list_of(_table(FaultTable), most=MAX_FAULTS),
        "scenario.load": loads["load"],
        "scenario.wave": loads["wave"],
    }


def _describe(table: Json, prefix: str, later: Mapping[str, Json], said: dict[str, str]) -> None:
    """Fills in what is read later, and gives each key its description."""
    for kind in table.get(KINDS, {}).values():
        _describe(kind, prefix, later, said)
    if "items" in table:
        _describe(table["items"], prefix, later, said)
    for name, key in table.get("properties", {}).items():
        path = prefix + name
        meaning = Meaning.of(key.get("docstring") or said.get(path, ""))
        said[path] = str(meaning)
        if path in later:
            key = table["properties"][name] = later[path]
        key.pop("docstring", None)
        if key.get("default") in (None, [], {}):
            key.pop("default", None)
        required = table.get("required", [])
        default = "required" if name in required else "none"
        default = f"`{json.dumps(key['default'])}`" if "default" in key else default
        if meaning.default and name in required and name != "kind":
            required.remove(name)  # `tune` or another key can supply it
        key["description"] = str(meaning._replace(default=meaning.default or default))
        _describe(key, f"{path}.", later, said)


def _as_one_of_several(plant: Json, setpoint: Json) -> Json:
    more = {
        "name": {"type": ["string", "number"], "description": _NAME},
        "setpoint": setpoint | {"description": _SETPOINT},
    }
    kinds = {
        k: each | {"properties": each["properties"] | more} for k, each in plant[KINDS].items()
    }
    return {"type": "object", KINDS: kinds}


def shape_of(kind: str, file: type[LoopTable], said: dict[str, str]) -> Json:
    """`said` gathers the docstrings by dotted key, for the families that come after."""
    shape = _table(file)
    tables = shape["properties"]
    _name_kind(tables["controller"], kind)
    _describe(shape, "", _read_later(file), said)
    each = _as_one_of_several(tables["plant"], tables["scenario"]["properties"]["setpoint"])
    tables["plants"] = list_of(each, 1, MAX_PLANTS) | {"description": f"{_PLANTS} Default: none."}
    return shape
