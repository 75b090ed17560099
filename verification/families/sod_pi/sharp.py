"""The sharp run: the same firmware and gains, where tick and counts hide almost nothing.

The run makes one step of three deltas, and lasts until the model says that it has settled. There is
one for each of the last two offsets at which the loop as built did not rest, and none for a sampler
that sends readings.
"""

from dataclasses import dataclass, replace

from quietloop.bindings.scaling import Scale, Signals
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.analysis.sod.orbit import Orbit
from quietloop.verification.analysis.sod.response import Norms
from quietloop.verification.analysis.sod.settled import Settled, SodPi
from quietloop.verification.families.sod_pi.motion import NEITHER
from quietloop.verification.families.sod_pi.stretches import time_to_settle
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import StretchRun

FINER = 30
_TICKS = 500_000  # the tick is made no finer than fills this many
_MOST_TICKS = 5_000_000
_KICK = 3  # deltas
_HALF = 1 << 15
_TITLES = {
    "settles": "Sharp run: it settles as predicted",
    "period": "Sharp run: the period is as predicted",
    "amplitude": "Sharp run: the amplitude is as predicted",
}


@dataclass(frozen=True)
class Plan:
    plant: LinearPlant
    controller: SodPi
    signals: Signals
    setpoint: Schedule
    duration: float


def plan(settled: Settled, orbits: list[Orbit], norms: Norms) -> Plan | None:
    """One step, to the same offset from the levels, with 16 bits spread over just what it needs.

    None if that would take too many ticks.
    """
    controller, delta = settled.controller, settled.controller.delta
    duration = time_to_settle(settled, orbits, slowest=0.995)
    tick = min(controller.tick, max(controller.tick / FINER, duration / _TICKS))
    if duration / tick > _MOST_TICKS:
        return None
    y, u = settled.loop.steady(1, 0) or (1, 0)
    moves = u if controller.on_control else y
    if controller.on_control and settled.loop.plant.integrators:
        step = _KICK * delta / abs(controller.kp or 1)
    else:
        step = _KICK * delta / (moves or 1)
    # The step and the sampling error through their L1 norms, and half as much again.
    if controller.on_control:
        output, control = delta * norms.ps, delta * (1 + norms.t)
    else:
        output, control = delta * (1 + norms.pcs), delta * norms.cs
    output = 1.5 * (output + abs(step) * max(norms.pcs, 1))
    control = 1.5 * (control + abs(step) * norms.cs)
    reach = control if controller.on_control else output
    count = delta / max(2 * int(_HALF * delta / reach / 2), 2)  # so that delta is whole counts
    if controller.on_control:  # the step is whole counts too, or it would move the offset
        reading, drive = abs(step) / max(int(abs(step) * _HALF / output), 1), count
    else:
        reading, drive = count, control / _HALF
    # With no integral the loop stops short of its set-point, and so of levels that follow it.
    offset = settled.offset - controller.follows * step * (1 - y) / delta
    return Plan(
        plant=replace(settled.loop.plant, rest=(0.0, 0.0)),
        controller=replace(controller, tick=tick, offset=offset),
        signals=Signals(_about_zero(reading), _about_zero(drive)),
        setpoint=Schedule.of(0.0, step),
        duration=duration,
    )


def _about_zero(count: float) -> Scale:
    return Scale(-_HALF * count, (_HALF - 1) * count)


def not_run(reason: str) -> Check:
    return _renamed(checks.not_applicable("period", f"there is no sharp run: {reason}"))


def labelled(found: list[Check], plan: Plan, run: StretchRun) -> list[Check]:
    """The motion checks of a sharp run, under their own names."""
    how = f"at 16 bits and a tick of {plan.controller.tick:.3g}, not as built"
    if found[0].measured == NEITHER or run.limited_ticks:
        reason = "the motion does not repeat, so there is no period. The bounds cover it"
        found = [checks.not_applicable("period", reason)]
    labelled = []
    for check in found:
        explained = check.reason or check.name == "period"
        note = ": ".join(filter(None, (how, check.reason))) if explained else None
        labelled.append(_renamed(replace(check, reason=note)))
    return labelled


def _renamed(check: Check) -> Check:
    return replace(check, name=f"{check.name}, sharp", title=_TITLES[check.name])
