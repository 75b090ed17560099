"""`tune` under `require.max_moves_per_day`, for a family whose own search has no `node.min_move`.

The controller that is best without the limit shows how large a least move it takes. The family then
searches again with that and with the limit, since a least move costs some accuracy.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.families.family import Proposals
from quietloop.loopfile.reading import family_for, make_loop
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.progress import Progress
from quietloop.verification.sparing import least_move_for
from quietloop.verification.verifier import verify

_LIMIT = "max_moves_per_day"
_NO_LIMIT = 1e30  # and not none, since a family may insist on having some limit
_SHARES = (1.0, 0.5, 1.5, 2.0)  # of that least move. A gentler controller may do with less


def propose(tables: Mapping[str, Any], name: str, progress: Progress) -> Proposals:
    family, require = family_for(tables), tables.get("require")
    most = require.get(_LIMIT) if isinstance(require, Mapping) else None
    if not (family.tunes_only_controller and isinstance(most, int | float) and most >= 0):
        return family.tune(tables, name, progress)
    unlimited = _with(tables, "require", {_LIMIT: _NO_LIMIT})
    _, best = _best_of(family.tune(unlimited, name, progress), unlimited, name)
    progress("choosing node.min_move", 0.0)
    least = least_move_for(best, most) if best else None
    if not best or least is None or least == best.node.min_move:
        return family.tune(tables, name, progress)
    tried = []
    for size in (float(f"{share * least:.3g}") for share in _SHARES):
        if size > best.node.min_move:
            spared = _with(tables, "node", {"min_move": size})
            found, loop = _best_of(family.tune(spared, name, progress), spared, name)
            aim = f"{found.aim} It takes node.min_move = {size:g} to keep to {_LIMIT}."
            tried.append(replace(found, aim=aim, node=found.node | {"min_move": size}))
            if loop and verify(loop, targets=["c"]).verdict == "pass":
                return tried[-1]
    return tried[0]


def _with(tables: Mapping[str, Any], table: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    return {**tables, table: {**(tables.get(table) or {}), **keys}}


def _best_of(
    found: Proposals, tables: Mapping[str, Any], name: str
) -> tuple[Proposals, Loop | None]:
    """The same proposals, still whole, and the loop of the first."""
    keys = iter(found.keys)
    first, loop = next(keys, None), None
    if changes := first or found.given:
        with suppress(InputError):
            loop = make_loop(_with(tables, "controller", changes), name)
    return replace(found, keys=chain([first] if first else [], keys)), loop
