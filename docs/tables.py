"""Fills in the manual's tables that come from the descriptions. `make docs` runs it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from quietloop.bindings.rig import Rig
from quietloop.bindings.spec.fields import Array, Kind, Place, Plain, Setting
from quietloop.bindings.spec.node import NodeConfig
from quietloop.families.registry import RIGS
from quietloop.loopfile.json_schema import schema
from quietloop.tables.meanings import Meaning
from quietloop.tables.schema import Json

_COPIES = (
    ("plants.", "plant."),
    ("disturbance.load.", "scenario.load."),
    ("disturbance.wave.", "scenario.wave."),
    ("node.cooling.relay.", "node.relay."),
)
_HOLDERS = {
    Place.SENSOR: "a sensor",
    Place.ACTUATOR: "an actuator",
    Place.COMBINED: "a combined node",
    Place.CONTROLS: "the controller's node",
    Place.STORES: "one with storage",
    Place.KEYED: "one with a key",
    Place.GUIDED: "one that makes a reference",
}


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (headers, *rows)]
    return "".join([lines[0], "|---" * len(headers) + "|\n", *lines[1:]])


def _code(text: object) -> str:
    return f"`{text}`" if text else ""


def _keys(table: Json, prefix: str = "") -> Iterator[tuple[str, Json]]:
    for name, key in table.get("items", table).get("properties", {}).items():
        yield prefix + name, key
        yield from _keys(key, f"{prefix}{name}.")


def keys() -> str:
    """One row for each meaning of each key. A table that repeats another is not spelt out."""
    whole = dict(_keys(schema()))
    rows: list[Sequence[str]] = []
    for path, key in whole.items():
        if "." not in path and "properties" in key:
            continue
        repeated = [
            path.replace(copy, first, 1) for copy, first in _COPIES if path.startswith(copy)
        ]
        if any(other in whole for other in repeated):
            continue
        parent = whole[path.rpartition(".")[0]]["description"] if path.count(".") > 1 else ""
        known = parent[: parent.find(") ") + 2] if parent.startswith("(") else ""  # its kinds
        choices = key.get("items", key).get("enum", [])
        words = f" Choices: {', '.join(map(_code, choices))}." if len(choices) > 1 else ""
        for meaning in map(Meaning.of, key["description"].split("\n\n")):
            default = "" if meaning.default == "none" else meaning.default
            rows.append(
                (_code(path), default, meaning.unit, meaning.text.removeprefix(known) + words)
            )
    return _table(["Key", "Default", "Unit", "Meaning"], rows)


def _type(kind: Kind) -> str:
    if isinstance(kind, Array):
        return f"{_type(kind.of)}[{kind.most}]"
    return kind.value if isinstance(kind, Plain) else kind.C


def _meaning(setting: Setting) -> str:
    return setting.meaning + (f", in {setting.unit.value}" if setting.unit else "")


def node_settings() -> str:
    def row(each: Setting) -> Sequence[str]:
        holders = [name for place, name in _HOLDERS.items() if place in each.on]
        on = "every node" if each.on == Place.ANY else ", ".join(holders)
        return _code(each.c), _code(_type(each.kind)), _code(each.key), _meaning(each), on

    rows = (row(each) for each in NodeConfig.settings() if each.c)
    return _table(["Field", "Type", "From", "Meaning", "Given to"], rows)


def _words(rig: Rig) -> Iterator[Sequence[str]]:
    """One row for each setting, however many words it takes."""
    layout = enumerate(rig.description.layout())
    for name, group in groupby(
        layout, lambda item: re.sub(r"\[.*|\.(mantissa|shift)$", "", item[1].name)
    ):
        (first, word), *rest = group
        span = f"{first} to {first + len(rest)}" if rest else str(first)
        yield span, _code(name), _code(word.setting.key), _meaning(word.setting)


def words() -> str:
    """A rig that extends another lists only what is different."""
    sections: list[str] = []
    for rig in RIGS.values():
        base = next((r for r in RIGS.values() if r.description is rig.description.__base__), None)
        rows = [row for row in _words(rig) if not (base and row in _words(base))]
        beyond = f" The words that are not listed are as in `{base.name}`." if base else ""
        heading = f"### `{rig.name}`\n\nA retune leaves the first {rig.fixed_words} words alone."
        table = _table(["Words", "Setting", "From", "Meaning"], rows)
        sections.append(f"{heading}{beyond}\n\n{table}")
    return "\n".join(sections)


_TABLES: dict[str, Callable[[], str]] = {
    "keys": keys,
    "node settings": node_settings,
    "words": words,
}


def filled(page: str) -> str:
    return re.sub(
        r"(<!-- make docs: (.+?) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{_TABLES[found[2]]()}\n{found[3]}",
        page,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(filled(path.read_text("utf-8")), "utf-8")
