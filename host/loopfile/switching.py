"""Giving a loop file another controller, which may be of another kind."""

from collections.abc import Mapping
from typing import Any

from quietloop.loopfile.writing import Changes
from quietloop.tables.measured import FEEDING_KEYS, FEEDING_KINDS
from quietloop.tables.schema import RequireTable

_OF_ONE_KIND = ("analysis", "tune")


def switching(tables: Mapping[str, Any], keys: Mapping[str, Mapping[str, Any]]) -> Changes:
    """`keys` has the whole `[controller]`, and some of `[node]`. What only the old kind of
    controller reads is dropped with it."""
    old, new = tables["controller"], keys["controller"]
    if new["kind"].lower() in FEEDING_KINDS:
        new = {key: old[key] for key in old if key in FEEDING_KEYS} | dict(new)
    controller = {key: new.get(key) for key in (*old, *new) if new.get(key) != old.get(key)}
    changes: dict[str, Mapping[str, Any] | None] = {"controller": controller}
    if keys["node"]:
        changes["node"] = keys["node"]
    if new["kind"].lower() != old["kind"].lower():
        changes |= dict.fromkeys(name for name in _OF_ONE_KIND if name in tables)
        if own := [
            key for key in tables.get("require") or {} if key not in RequireTable.model_fields
        ]:
            changes["require"] = dict.fromkeys(own)
    return changes
