"""What `tune` starts from for a predictor, whose file needs only `kind` and `tick`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.families.family import Tunable, as_given
from quietloop.families.predictor.table import build_loop
from quietloop.tables import node
from quietloop.verification.families.predictor.scheme import on_a_miss

_UNSET = {"delta": 1.0, "response_time": 1.0, "observer_time": 1.0}


def tunable(tables: Mapping[str, Any], name: str) -> Tunable:
    if "plants" in tables:
        raise InputError('tuning for [[plants]] needs controller.kind = "multirate-pid"')
    unset = {**tables, "controller": tables["controller"] | _UNSET}
    blank = node.attach(build_loop(unset, name), unset)
    schemes = partial(on_a_miss, has_slope=bool(blank.controller.slope_time))
    return Tunable(blank, schemes, as_given(build_loop, tables, name))
