"""Loop files as people type them, and paste them from a web page."""

import re
import tomllib
from typing import Literal, get_args, get_origin

import pytest

from quietloop import load_loop, make_loop
from quietloop.bindings.spec.node import NodeSettings
from quietloop.loopfile.leniency import CHOICES
from quietloop.loopfile.syntax import parse
from quietloop.loopfile.writing import with_keys
from quietloop.tables.described import table_for
from quietloop.tables.schema import Table
from support import EXAMPLES

ACUREX = (EXAMPLES / "acurex.toml").read_text("utf-8")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_choice_may_be_in_any_case(path):
    text = path.read_text("utf-8")
    shouted = re.sub(
        rf'\b({"|".join(CHOICES)}) = (\[?"[^"]*")', lambda m: f"{m[1]} = {m[2].upper()}", text
    )
    assert shouted != text and parse(shouted, path) == tomllib.loads(text)


def test_choices_are_read_from_a_file_and_from_tables_and_other_text_keeps_its_case(tmp_path):
    text = ACUREX.replace("sod-pi", "SOD-PI") + '[node]\nsleep = "DEEP"\nhost = "Kiln"\nkey = "A b"'
    (tmp_path / "a.toml").write_text(text, "utf-8")
    for loop in load_loop(tmp_path / "a.toml"), make_loop(tomllib.loads(text)):
        assert (loop.node.sleep, loop.node.host, loop.node.key) == ("deep", "Kiln", "A b")


def test_every_key_with_a_fixed_set_of_words_is_known_as_a_choice():
    def tables(parent):
        return [each for child in parent.__subclasses__() for each in (child, *tables(child))]

    def words(annotation):
        if get_origin(annotation) is Literal:
            return [word for word in get_args(annotation) if isinstance(word, str)]
        return [word for part in get_args(annotation) for word in words(part)]

    table_for(NodeSettings)  # it is made on first use
    fields = [item for table in tables(Table) for item in table.model_fields.items()]
    found = [(name, word) for name, field in fields for word in words(field.annotation)]
    found = [each for each in found if each[0] != "unit"]  # which `tables.probe` spells out itself
    assert ("sleep", "deep") in found
    assert not [(name, word) for name, word in found if name not in CHOICES or word != word.lower()]


@pytest.mark.parametrize("space", "\xa0\u2002\u2003\u2007\u2009\u202f\u3000\u200b\ufeff")
def test_an_odd_space_is_a_space_except_in_a_string(space):
    text = f'time_unit = "a{space}b"\n' + ACUREX.replace(" ", space)
    assert parse(text, "a") == tomllib.loads(ACUREX) | {"time_unit": f"a{space}b"}


def test_a_word_processors_quotes_and_minus_and_pythons_booleans():
    text = "a = \u201cit's #1\u201d\nb = [\u22120.2, 1e\u20133]\nc = True\nd = 'True \u2212 \u201c'"
    assert parse(text, "a") == {
        "a": "it's #1",
        "b": [-0.2, 1e-3],
        "c": True,
        "d": "True \u2212 \u201c",
    }


def test_the_fence_of_a_markdown_block_is_passed_over():
    assert parse(f"```toml\n{ACUREX}```\n", "a") == tomllib.loads(ACUREX)


def test_tuning_such_a_file_keeps_its_comments():
    text = ACUREX.replace("= ", "=\xa0").replace("process", "Process")
    tuned = with_keys(text, {"controller": {"kp": -0.3}})
    assert "# exact dead time" in tuned and tomllib.loads(tuned)["controller"]["kp"] == -0.3
