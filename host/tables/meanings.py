"""What each key of a loop file means, read from the docstring under its field.

A docstring is whole sentences with no links. It may end with `Unit: ....` and then with
`Default: ....`, which is for a default that the field does not show, such as "200 ticks". The units
`time`, `measurement` and `output` stand for the user's own. A key with no docstring means the same
as in the last family before it, or kind of plant or sensor, that has that key.
"""

import ast
import inspect
import re
from functools import cache
from importlib import import_module
from itertools import pairwise
from typing import NamedTuple, Self

from quietloop.tables.described import source_of
from quietloop.tables.schema import Table

_PARTS = re.compile(r"(.*?)(?: Unit: (.+?)\.)?(?: Default: (.+)\.)?")


class Meaning(NamedTuple):
    text: str
    unit: str = ""
    default: str = ""

    @classmethod
    def of(cls, docstring: str) -> Self:
        found = _PARTS.fullmatch(" ".join(docstring.split()))
        assert found
        return cls(*found.groups(""))

    def __str__(self) -> str:
        notes = {"Unit": self.unit, "Default": self.default}
        return self.text + "".join(f" {name}: {note}." for name, note in notes.items() if note)


def docstrings(table: type[Table]) -> dict[str, str]:
    """By key, with those that the table inherits."""
    ours = (cls for cls in source_of(table).__mro__[::-1] if cls.__module__.startswith("quietloop"))
    return {
        key: docstring
        for cls in ours
        for key, docstring in _in_module(cls.__module__).get(cls.__name__, {}).items()
    }


@cache
def _in_module(name: str) -> dict[str, dict[str, str]]:
    """Python keeps no docstring of a field, so they come from the source."""
    source = ast.parse(inspect.getsource(import_module(name)))
    classes = (each for each in source.body if isinstance(each, ast.ClassDef))
    return {
        each.name: {
            ast.unparse(field.target): ast.literal_eval(after.value)
            for field, after in pairwise(each.body)
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
        }
        for each in classes
    }
