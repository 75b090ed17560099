"""A sliding-mode loop's plant in the C loop, which integrates it by Runge-Kutta.

The method is of fourth order, with steps of at most 0.02 / L for the plant's Lipschitz constant L.
"""

import math

from quietloop.bindings.errors import InputError
from quietloop.bindings.simulation.closed_loop import FlowClosedLoop
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.equations.plant import EquationsPlant
from quietloop.verification.analysis.plants.state import StatePlant
from quietloop.verification.families.event_smc.written import WrittenSmcLoop

_STEP_SIZE = 0.02  # L times a Runge-Kutta step, whose error then is about 1e-11 of the state
_MOST_SUBSTEPS = 1000


def _substeps(loop: WrittenSmcLoop) -> int:
    fastest = max(loop.plant.lipschitz(loop.controller.box), loop.course.frequency)
    return max(1, math.ceil(fastest / (1 - loop.uncertainty.lag) * loop.tick / _STEP_SIZE))


def validate(loop: WrittenSmcLoop) -> None:
    if loop.uncertainty.delay:
        raise InputError(
            "uncertainty.delay: the plant of an event-smc loop has no delay. Leave it out"
        )
    if _substeps(loop) > _MOST_SUBSTEPS:
        raise InputError(
            "controller.tick is far too long for how fast the plant is somewhere in "
            "controller.box. Shorten the tick, or shrink the box"
        )


def closed_loop(loop: WrittenSmcLoop, target: CTarget) -> FlowClosedLoop:
    """On a plant whose lags are longer, all moves more slowly: that is a shorter tick."""
    plant, course, off = loop.plant, loop.course, loop.deviation
    fields: dict[str, Floats | float] = {
        "b": plant.b * off.gain,
        "tick": loop.tick / off.lag,
        "substeps": _substeps(loop),
    }
    fields |= {"d": course.disturbance, "frequency": course.frequency * off.lag, "x": course.start}
    if isinstance(plant, StatePlant):
        fields |= {"a": plant.a, "v": plant.v, "gamma": plant.gamma or 0.0}
    closed = FlowClosedLoop(
        target, loop.firmware, loop.sensors, loop.actuator, fields, loop.seeded_noise
    )
    if isinstance(plant, EquationsPlant):
        tape = plant.tape(plant.f)
        closed.use_equations(tape.steps, tape.results)
    return closed
