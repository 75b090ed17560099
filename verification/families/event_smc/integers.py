"""A sliding-mode loop's firmware, and the most that its rounding can be off."""

import math

from quietloop.bindings.families import event_smc as binding
from quietloop.bindings.rig import Firmware
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations.plant import EquationsPlant
from quietloop.verification.analysis.plants.state import StatePlant
from quietloop.verification.analysis.smc.prediction import Rounding
from quietloop.verification.families.event_smc import formula
from quietloop.verification.families.event_smc.written import WrittenSmcLoop


def _model(loop: WrittenSmcLoop, per_rate: Floats) -> formula.Model:
    model, sensors = loop.model, loop.sensors
    if isinstance(model, EquationsPlant):
        return formula.model(model, per_rate, sensors, loop.actuator)
    assert isinstance(model, StatePlant)
    table = binding.reactor(sensors, loop.actuator, model.gamma, float(per_rate @ model.v))
    return formula.Model(0.0, per_rate @ model.a, table, binding.RIG)


def integers(loop: WrittenSmcLoop) -> tuple[Firmware, Rounding]:
    smc, model, sensors = loop.controller, loop.model, loop.sensors
    per_rate = -smc.surface / (smc.surface @ model.b)
    tracking = (smc.zeta, smc.xi) if smc.trigger == "tracking" else None
    trigger = binding.trigger(
        sensors=sensors,
        tick=smc.tick,
        floor=smc.floor,
        start=smc.floor + smc.extra,
        decay=smc.decay,
        holdoff=loop.holdoff,
        tracking=tracking,
    )
    held = _model(loop, per_rate)
    motion_spans, disturbance_spans = loop.spans_of_inputs
    law, sigma_error = binding.law(
        sensors=sensors,
        limits=loop.limits,
        surface=smc.surface,
        per_state=held.per_state,
        per_rate=per_rate,
        motion_spans=motion_spans,
        disturbance_spans=disturbance_spans,
        reach=-smc.reaching_gain / float(smc.surface @ model.b),
        layer=smc.boundary_layer,
        constant=held.constant,
    )
    half = math.hypot(*(sensor.step / 2 for sensor in sensors))
    rounding = Rounding(half, law.error + held.part.error, sigma_error, trigger.error)
    return binding.firmware(held.rig, trigger, held.part, law), rounding
