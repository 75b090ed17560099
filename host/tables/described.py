"""A table of a loop file whose keys are described by a dataclass, such as `NodeSettings`."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin

from pydantic import AfterValidator, Field, create_model

from quietloop.bindings.spec.node import Matches
from quietloop.tables.schema import Number, Table, read

Described = TypeVar("Described")
_DESCRIPTIONS: dict[type[Table], type] = {}


def read_as(description: type[Described], table: Mapping[str, Any], name: str) -> Described:
    given = {key: value for key, value in table.items() if value is not None}
    return cast(Described, _made(read(table_for(cast(type, description)), given, name)))


def source_of(table: type[Table]) -> type:
    """The class in which its keys are written."""
    return _DESCRIPTIONS.get(table, table)


def _made(table: Table) -> object:
    values = {name: getattr(table, name) for name in table.model_fields_set}
    inner = {name: _made(value) for name, value in values.items() if isinstance(value, Table)}
    return _DESCRIPTIONS[type(table)](**values | inner)


@cache
def table_for(description: type) -> type[Table]:
    keys: dict[str, Any] = {
        each.name: (_checked(each.type), ... if each.default is MISSING else each.default)
        for each in fields(description)
        if each.metadata.get("is_key", True)
    }
    model = create_model(description.__name__, __base__=Table, **keys)
    _DESCRIPTIONS[model] = description
    return model


def _checked(annotation: Any) -> Any:  # noqa: ANN401
    """The same in pydantic's terms. A file has lists, and a `Sequence` becomes a tuple."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        limits = (Field(pattern=p.pattern) if isinstance(p, Matches) else p for p in parts[1:])
        inner = _checked(parts[0])
        base, *after = get_args(inner) if get_origin(inner) is Annotated else (inner,)
        return Annotated[base, *limits, *after]
    if origin in (Union, UnionType):
        return reduce(or_, map(_checked, parts))
    if origin is Sequence:
        return Annotated[list[_checked(parts[0])], AfterValidator(tuple)]  # type: ignore[misc]
    if isinstance(annotation, type) and is_dataclass(annotation):
        return table_for(annotation)
    return Number if annotation is float else annotation
