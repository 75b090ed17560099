"""The JSON Schema of a loop file.

Taplo completes keys only from `properties` and the like, but points at a mistake only through
`if` and `then`. So a table that depends on a kind is given twice: under `properties` with the keys
of every kind and no rules, and under a condition with the rules of one kind.
"""

from collections.abc import Iterable
from typing import NamedTuple

from quietloop.families.registry import FAMILIES
from quietloop.loopfile.shapes import KINDS, shape_of
from quietloop.tables.schema import Json

_ORDER = ("format", "time_unit", "plant", "plants", "controller", "signals", "scenario", "require")


def schema() -> Json:
    """Describe the loop file as a JSON Schema, with which an editor completes and checks keys.

    Returns
    -------
    dict
        A schema of draft 7, ready for `json.dump`. It accepts a file that only `tune` can
        complete. Rules that join several keys are left to `load_loop`.
    """
    said: dict[str, str] = {}
    files = {kind: shape_of(kind, family.file, said) for kind, family in FAMILIES.items()}
    names = dict.fromkeys([*_ORDER, *(n for file in files.values() for n in file["properties"])])
    tables = {
        name: {kind: file["properties"].get(name) for kind, file in files.items()} for name in names
    }
    shared = {name: first for name, forms in tables.items() if (first := _the_same(forms.values()))}
    definitions: Json = {}

    def rules(kind: str) -> Json:
        own = {
            name: _defined(definitions, f"{kind}.{name}", _rules(form)) if form else False
            for name, forms in tables.items()
            for form in [forms[kind]]
            if name not in shared
        }
        return {"properties": own, "required": files[kind]["required"]}

    def offered(name: str) -> Json:
        forms = [_Form(kind, form) for kind, form in tables[name].items() if form]
        return shared.get(name) or _offered(forms, list(files))

    by_family = [(_has("controller", _is(kind)), rules(kind)) for kind in files]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "quietloop loop file",
        "description": "One control loop. The units `time`, `measurement` and `output` are those "
        "of `time_unit`, `signals.measurement` and `signals.output`.",
        "type": "object",
        "properties": {name: offered(name) for name in names},
        "additionalProperties": False,
        "oneOf": [{"required": ["plant"]}, {"required": ["plants"]}],
        **_first_of(by_family, _has("controller", {"type": "object", "required": ["kind"]})),
        "definitions": definitions,
    }


def _the_same(forms: Iterable[Json | None]) -> Json | None:
    first, *others = forms
    return first if all(other == first for other in others) else None


def _defined(definitions: Json, name: str, shape: Json) -> Json:
    """A reference to it, so that families which share a table do not repeat it."""
    name = next((other for other, known in definitions.items() if known == shape), name)
    definitions[name] = shape
    return {"$ref": f"#/definitions/{name}"}


def _has(key: str, value: Json) -> Json:
    return {"type": "object", "properties": {key: value}, "required": [key]}


def _is(kind: str) -> Json:
    return _has("kind", {"const": kind})


def _first_of(cases: list[tuple[Json, Json]], otherwise: Json) -> Json:
    for condition, rules in reversed(cases):
        otherwise = {"if": condition, "then": rules, "else": otherwise}
    return otherwise


def _rules(shape: Json) -> Json:
    """The shape in JSON Schema's own words."""
    shape = dict(shape)
    if kinds := shape.pop(KINDS, None):
        cases = [(_selects(kind, table), table) for kind, table in kinds.items()]
        shape |= _first_of(cases, _has("kind", {"enum": list(kinds)}))
    if "properties" in shape:
        shape["properties"] = {name: _rules(key) for name, key in shape["properties"].items()}
    if "items" in shape:
        shape["items"] = _rules(shape["items"])
    return shape


def _selects(kind: str, table: Json) -> Json:
    """A table that may leave out its `kind` is known by the first key that it needs."""
    if "kind" in table["required"]:
        return _is(kind)
    return {
        "anyOf": [_is(kind), {"required": table["required"][:1], "not": {"required": ["kind"]}}]
    }


class _Form(NamedTuple):
    """A key or a table as one kind has it."""

    kind: str
    shape: Json


def _offered(forms: list[_Form], kinds: list[str]) -> Json:
    """What an editor offers for a key, with a paragraph for each meaning that it has."""
    meanings: dict[str, list[str]] = {}
    for kind, shape in forms:
        if "description" in shape:
            meanings.setdefault(shape["description"], []).append(kind)
    paragraphs = [_only_for(having, kinds) + text for text, having in meanings.items()]
    merged: Json = {"description": "\n\n".join(paragraphs)} if paragraphs else {}
    if words := [word for _, shape in forms for word in shape.get("enum", [])]:
        merged["enum"] = list(dict.fromkeys(words))
    if len({repr(shape.get("default")) for _, shape in forms}) == 1 and "default" in forms[0].shape:
        merged["default"] = forms[0].shape["default"]
    if items := [_Form(kind, shape["items"]) for kind, shape in forms if "items" in shape]:
        merged |= {"items": inner} if (inner := _offered(items, kinds)) else {}
    if own := [_Form(*each) for _, shape in forms for each in shape.get(KINDS, {}).items()]:
        forms, kinds = own, list(dict.fromkeys(kind for kind, _ in own))
    keys: dict[str, list[_Form]] = {}
    for kind, shape in forms:
        for name, key in shape.get("properties", {}).items():
            keys.setdefault(name, []).append(_Form(kind, key))
    if keys:
        merged["properties"] = {name: _offered(each, kinds) for name, each in keys.items()}
    return merged


def _only_for(having: list[str], kinds: list[str]) -> str:
    others = [kind for kind in kinds if kind not in having]
    if not others:
        return ""
    lead, named = ("Not for", others) if len(others) < len(set(having)) else ("For", having)
    return f"({lead} {', '.join(f'`{kind}`' for kind in dict.fromkeys(named))}) "
