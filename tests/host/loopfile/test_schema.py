"""The JSON Schema agrees with the reader, and says what every key means."""

import copy
import json
import tomllib

import pytest
from jsonschema import Draft7Validator

import quietloop
from quietloop import InputError
from quietloop.families.registry import FAMILIES
from quietloop.tables.meanings import Meaning
from support import EXAMPLES, ROOT, cli
from support.manual import MANUAL, blocks_of

FILES = sorted([*EXAMPLES.rglob("*.toml"), *(ROOT / "tests/released").rglob("*.toml")])


@pytest.fixture(scope="module")
def schema():
    return quietloop.schema()


@pytest.fixture(scope="module")
def errors(schema):
    validator = Draft7Validator(schema)
    return lambda tables: list(validator.iter_errors(tables))


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8"))


def places(value, path=()):
    """The path of every key, in lists of tables too."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield (*path, key)
            if key not in ("constants", "plant_error"):  # these hold the user's own names
                yield from places(inner, (*path, key))
    elif isinstance(value, list) and value:
        yield from places(value[0], (*path, 0))


def holder(tables, path):
    for part in path[:-1]:
        tables = tables[part]
    return tables


def keys_in(shape, path=""):
    """(dotted key, its schema), wherever the schema describes one."""
    for name, key in shape.get("properties", {}).items():
        yield f"{path}{name}", key
        yield from keys_in(key, f"{path}{name}.")
    if "items" in shape:
        yield from keys_in(shape["items"], path)
    while "then" in shape and path:  # the root's own conditions only refer to the definitions
        yield from keys_in(shape["then"], path)
        shape = shape["else"]


def test_the_command_prints_a_valid_schema(schema):
    done = cli("schema")
    assert done.returncode == 0 and json.loads(done.stdout) == schema
    Draft7Validator.check_schema(schema)


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_shipped_or_released_file_is_valid(errors, path):
    assert not errors(tomllib.loads(path.read_text("utf-8")))


def test_the_manuals_loop_files_are_valid(errors):
    blocks = [block for page in MANUAL for block in blocks_of(page) if block.mark == "file"]
    files = [tomllib.loads(block.text) for block in blocks if block.detail.endswith(".toml")]
    assert files and not [error.message for tables in files for error in errors(tables)]


@pytest.mark.parametrize(
    ("name", "chosen"),
    [
        ("acurex", ["kp", "ki", "delta"]),
        ("oven", ["kp", "ki", "kd"]),
        ("multirate", ["kp", "ki", "kd"]),
        ("solar-collector", ["kp", "ki", "kd", "filter"]),
        ("cstr", ["surface", "reaching_gain", "threshold"]),
        ("greenhouse", ["delta", "response_time", "observer_time"]),
    ],
)
def test_only_what_tune_chooses_may_be_missing(errors, name, chosen):
    tables = example(name)
    for key in chosen:
        del tables["controller"][key]
    assert not errors(tables)
    del tables["controller"]["rates" if name == "multirate" else "tick"]
    assert [error.validator for error in errors(tables)] == ["required"]


def test_any_key_is_refused_if_misspelt_or_of_another_type(errors):
    tried = set()
    for path in FILES:
        original = tomllib.loads(path.read_text("utf-8"))
        for place in set(places(original)) - tried:
            tried.add(place)
            key, tables = place[-1], copy.deepcopy(original)
            table = holder(tables, place)
            value = table[f"{key}x"] = table.pop(key)
            assert errors(tables), place
            del table[f"{key}x"]
            table[key] = True if isinstance(value, str) else "text"
            assert errors(tables), place
    assert len(tried) > 100


@pytest.mark.parametrize(
    ("name", "key", "value", "at"),
    [
        ("acurex", "controller.kd", 1.0, "controller"),
        ("oven", "controller.delta", 1.0, "controller"),
        ("oven", "controller.setpoint_weight", 1.5, "controller.setpoint_weight"),
        ("acurex", "controller.kind", "fuzzy", "controller.kind"),
        ("acurex", "require.min_gain_margin_db", 6.0, "require"),
        ("acurex", "plant.theta", 1.0, "plant"),
        ("acurex", "plant.kind", "cstr", "plant.kind"),
        ("acurex", "signals.output", [0, 1, 2], "signals.output"),
        ("acurex", "signals.sensor", {"kind": "ds18b20", "r25": 1e4}, "signals.sensor"),
        ("acurex", "signals.sensor", {"kind": "ntc", "r25": 1e4}, "signals.sensor"),
        ("acurex", "scenario.start", [0.0], "scenario"),
        ("acurex", "plants", [{"num": [1.0], "den": [1.0, 1.0]}], ""),
        ("cstr", "signals.measurement", [0, 1], "signals"),
    ],
)
def test_a_mistake_is_refused_by_both_and_located(errors, name, key, value, at):
    tables, path = example(name), key.split(".")
    holder(tables, path)[path[-1]] = value
    assert {".".join(error.absolute_path) for error in errors(tables)} == {at}
    with pytest.raises(InputError):
        quietloop.make_loop(tables)


def test_every_key_has_a_meaning_and_its_true_default(schema):
    tables = [schema, *({"properties": {name: t}} for name, t in schema["definitions"].items())]
    keys = [each for table in tables for each in keys_in(table)]
    assert len(keys) > 200
    for path, key in keys:
        for meaning in map(Meaning.of, key["description"].split("\n\n")):
            words = meaning.text.rpartition("`) ")[2]
            assert len(words) > 10 and words.endswith(".") and "](" not in words, path
            assert meaning.default, path
            if "default" in key:
                assert meaning.default == f"`{json.dumps(key['default'])}`", path


def test_an_editor_that_ignores_conditions_is_offered_every_key(schema):
    offered = {path for path, _ in keys_in(schema)}
    checked = {
        path
        for name, table in schema["definitions"].items()
        for path, _ in keys_in({"properties": {name.partition(".")[2]: table}})
    }
    assert "signals.sensor.r25" in checked and checked <= offered
    kinds = schema["properties"]["controller"]["properties"]["kind"]["enum"]
    assert kinds == list(FAMILIES)
