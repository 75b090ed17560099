"""A loop's predictions over its set of plants, as a table."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.verification.loops.survey import Survey, Worst


def survey_table(found: Survey | None) -> Iterator[Part]:
    if found is None:
        return
    rows = [
        [
            each.title + (f", {each.unit}" if each.unit else ""),
            _value(each.model),
            _value(each.worst),
            "" if each.worst == each.model else str(each.plant),
            _basis(each, found.plants),
        ]
        for each in found.figures.values()
    ]
    headers = ["", "model", "worst", "on the plant with", "over the set"]
    yield render.table(f"Over the plants within {found.uncertainty}", headers, rows)
    sampled = "Every other table is for the model. A plant that was not sampled may be worse."
    yield render.notes([*found.notes, sampled])


def _value(value: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    return "none" if value is None else "unlimited" if value == math.inf else number(value, 4)


def _basis(figure: Worst, plants: int) -> str:
    if figure.proved is None:
        return f"sampled on {plants} plants"
    if figure.proved is True or figure.proved == math.inf:
        return "proved"
    relation, safe = (">=", ROUND_FLOOR) if figure.worse == "lower" else ("<=", ROUND_CEILING)
    return f"proved {relation} {float(Context(3, safe).create_decimal(figure.proved)):g}"
