"""The controller families, by their `kind` in a loop file. A new one is registered only here."""

from typing import Any

from quietloop.bindings.families.formula import RIG as FORMULA_RIG
from quietloop.bindings.families.sod_pi import OPTIONS_RIG
from quietloop.families.event_smc.family import EventSmcFamily
from quietloop.families.family import Family
from quietloop.families.pid.filtered import FilteredPidFamily
from quietloop.families.pid.multirate import MultiratePidFamily
from quietloop.families.sod_pi.family import SodPiFamily
from quietloop.verification.loops.loop import Loop

FAMILIES: dict[str, Family[Any]] = {
    "sod-pi": SodPiFamily(),
    "multirate-pid": MultiratePidFamily(),
    "event-smc": EventSmcFamily(),
    "filtered-pid": FilteredPidFamily(),
}
_FURTHER_RIGS = (OPTIONS_RIG, FORMULA_RIG)
RIGS = {rig.name: rig for rig in (*(family.rig for family in FAMILIES.values()), *_FURTHER_RIGS)}


def family_of(loop: Loop) -> Family[Any]:
    return next(family for family in FAMILIES.values() if isinstance(loop, family.loop_type))
