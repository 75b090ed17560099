"""Who takes part in a comparison, and on what terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.families.registry import FAMILIES
from quietloop.loopfile.reading import make_loop
from quietloop.loopfile.switching import switching
from quietloop.loopfile.writing import changed
from quietloop.verification.families.pid.periodic import PeriodicPi
from quietloop.verification.frontier.scheme import Scheme, held_still
from quietloop.verification.frontier.space import Space, longest_safe_silence
from quietloop.verification.loops.checks import Require
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop

RIVAL = PeriodicPi.name


@dataclass(frozen=True)
class Field:
    schemes: dict[str, list[Scheme]] = field(default_factory=dict)
    """By the name of their curve."""
    left_out: dict[str, str] = field(default_factory=dict)
    """For each of the other names, why it cannot run this loop."""
    longest_silence: int = 0
    """In ticks. It is the loop's own heartbeat if that is longer than is safe, so that no rival is
    held to more than the loop is."""


def field_for(loop: Loop) -> Field:
    if not isinstance(loop, LinearLoop):
        why = "it needs a plant with one input and one output, and this one is given by its states"
        return Field(left_out={RIVAL: why})
    base = replace(held_still(loop), require=Require())
    found = Field(longest_silence=max(longest_safe_silence(base), base.node_config.heartbeat))
    offered = {kind: [*each.schemes(base)] for kind, each in FAMILIES.items() if each.schemes}
    for kind in (kind for kind, schemes in offered.items() if not schemes):
        found.left_out[kind] = "its nodes cannot run a model that is near enough to this plant"
    for scheme in chain(*offered.values()):
        if refusal := _refusal(Space(scheme, found.longest_silence), loop.tables or {}):
            found.left_out[scheme.name] = refusal
        else:
            found.schemes.setdefault(scheme.name, []).append(scheme)
    return replace(
        found, left_out={k: v for k, v in found.left_out.items() if k not in found.schemes}
    )


def _refusal(space: Space, tables: Mapping[str, Any]) -> str | None:
    """Only what a loop file can say takes part, since the best is written out."""
    reason = "the firmware cannot hold any controller that was tried"
    for point in space.starts(space.rates[0]):
        try:
            make_loop(changed(tables, switching(tables, space.keys(point))))
        except InputError as error:
            reason = str(error)
        else:
            return None
    return reason
