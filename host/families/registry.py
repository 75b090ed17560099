"""The controller families, by their `kind` in a loop file. A new one is registered only here."""

from typing import Any

from quietloop.families.event_smc import family as event_smc
from quietloop.families.family import Family
from quietloop.families.pid import filtered, multirate, plain
from quietloop.families.predictor import family as predictor
from quietloop.families.sod_pi import family as sod_pi
from quietloop.verification.loops.loop import Loop

FAMILIES: dict[str, Family[Any]] = {
    "sod-pi": sod_pi.FAMILY,
    "pid": plain.FAMILY,  # before the multirate PID, since its loop is one of those too
    "multirate-pid": multirate.FAMILY,
    "event-smc": event_smc.FAMILY,
    "filtered-pid": filtered.FAMILY,
    "predictor": predictor.FAMILY,
}
RIGS = {rig.name: rig for family in FAMILIES.values() for rig in family.rigs}


def family_of(loop: Loop) -> Family[Any]:
    return next(family for family in FAMILIES.values() if isinstance(loop, family.loop_type))
