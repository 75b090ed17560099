"""`tune`'s first step for a loop with a `[disturbance]`: the keys that feed it forward."""

from collections.abc import Mapping
from typing import Any

from quietloop.tables.linear import CONTINUOUS, linear_plant
from quietloop.tables.measured import FEEDING_KINDS, DisturbanceTable
from quietloop.tables.schema import read
from quietloop.tables.world import uncertainty_of
from quietloop.verification.frontier.feedforward import best_feedforward

_WORTHWHILE = 0.9  # the most of the disturbance's error that a feedforward may leave


def feeding_keys(tables: Mapping[str, Any]) -> tuple[dict[str, float], str]:
    """For `[controller]`, and a sentence about them. There are none if the file has no probe, says
    `feedforward = 0`, or has a controller that cannot take one."""
    controller, table, plant = (tables.get(name) for name in ("controller", "disturbance", "plant"))
    others = tables.get("uncertainty") or {}
    if not (controller and all(isinstance(each, Mapping) for each in (table, plant, others))):
        return {}, ""
    assert isinstance(table, Mapping) and isinstance(plant, Mapping)
    can_feed = controller["kind"] in FEEDING_KINDS and controller.get("levels") != "setpoint"
    if not can_feed or controller.get("feedforward") == 0:
        return {}, ""
    keys = read(DisturbanceTable, table, "disturbance")
    if not keys.range:
        return {}, "Give disturbance.range, and tune will choose a feedforward too."
    if plant.get("kind", "transfer") not in CONTINUOUS:
        return {}, "A feedforward is chosen only for a continuous plant, so it is left as it is."
    best = best_feedforward(linear_plant(plant)["plant"], keys.measured(), uncertainty_of(others))
    if best.left > _WORTHWHILE:
        why = "The input acts too late, or too uncertainly, for a feedforward to help."
        return {"feedforward": 0.0} if "feedforward" in controller else {}, why
    said = (
        f"A feedforward of {best.gain:g} was chosen first, which by a linear estimate leaves "
        f"{best.left:.0%} of the disturbance's error."
    )
    return {"feedforward": best.gain, "feedforward_lag": best.lag}, said
