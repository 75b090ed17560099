"""The send-on-delta PI's predictions over its set of plants."""

import math
from dataclasses import replace

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.robust.controllers import Periodic
from quietloop.verification.analysis.robust.covering import prove_stable
from quietloop.verification.analysis.sod.orbit import Orbit
from quietloop.verification.analysis.sod.prediction import as_written
from quietloop.verification.analysis.sod.settled import Settled
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.prediction import atlas_for_judging
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.plants import analysed_on, linear_set
from quietloop.verification.loops.survey import STABLE, Figure, Figures, Survey, survey

_AMPLITUDE = Figure("amplitude_bound", "bound on the amplitude", "higher")
_CYCLE = Figure("cycle_amplitude", "swing of the model's cycles", "higher")
_NOTE = (
    "Each bound holds for every trajectory on its own plant, with the noise and the loads. "
    "Stability is that of the linear loop, run once a tick. A gap loses one tick on a node."
)


@remembered
def over_plants(loop: SodPiLoop) -> Survey:
    """`loop` is the real one."""
    model = analysed_on(loop, NOMINAL)
    orbits = atlas_for_judging(model).orbits(_settled(model))

    def prove() -> Figures:
        controller = Periodic.of_pi(loop.controller.around(model.plant), loop.tick)
        proved = prove_stable(model.plant, controller, linear_set(loop))
        return {STABLE: True} if proved else {}

    def figures_on(plant: Deviation) -> Figures:
        return _figures(analysed_on(loop, plant), orbits)

    return survey(loop.uncertainty, figures_on, prove, (_NOTE,))


def _settled(loop: SodPiLoop) -> Settled:
    return Settled(loop.plant, loop.controller, loop.scenario)


def _figures(loop: SodPiLoop, like: list[Orbit]) -> Figures:
    real, unit = loop.as_built, loop.time_unit
    stray = bounds.stray_output(real)
    ideal = as_written(loop.plant, loop.controller, loop.scenario, loop.ranges, stray)
    stable = ideal.linear.decay > 0 and ideal.linear.loop.sampled_decay(loop.tick) > 0
    found = replace(ideal.under(real.loads), noise=bounds.noise_bound(real)).at(math.inf)
    gap = Figure("inter_event_bound_between_steps", "least gap between steps", "lower", unit)
    steady = Figure("steady_inter_event_bound", "least gap, once settled", "lower", unit)
    figures = {
        STABLE: stable,
        _AMPLITUDE: found.amplitude if stable else None,
        gap: found.scenario_gap or None,
        steady: found.steady_gap or None if stable else None,
    }
    settled = _settled(loop)
    cycles = [settled.describe(each, loop.ranges) for each in settled.followed(like)]
    sizes = [each.amplitude for each in cycles if each.stable and not each.saturates]
    return figures | ({_CYCLE: max(sizes)} if sizes else {})
