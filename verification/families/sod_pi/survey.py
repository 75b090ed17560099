"""The send-on-delta PI's predictions over its set of plants."""

import math
from dataclasses import replace

from quietloop.verification.analysis.linear_pi import FINE
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.analysis.robust import norms
from quietloop.verification.analysis.robust.controllers import Periodic
from quietloop.verification.analysis.robust.covering import prove_stable
from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.orbit import Orbit
from quietloop.verification.analysis.sod.prediction import as_written
from quietloop.verification.analysis.sod.settled import Settled
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.prediction import atlas_for_judging
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.plants import analysed_on, linear_set
from quietloop.verification.loops.survey import STABLE, Figure, Figures, Survey, survey

_SAMPLES = 20_000  # of each response. There are many plants, and this is good to about 0.1 %
_AMPLITUDE = Figure("amplitude_bound", "bound on the amplitude", "higher")
_CYCLE = Figure("cycle_amplitude", "swing of the model's cycles", "higher")
_LOSSES = Figure("losses_in_a_row", "losses in a row survived", "lower")
_NOTE = (
    "The amplitude and the gaps cover the noise and the loads, but no lost frames. "
    "Stability is that of the linear loop, run once a tick. A gap loses one tick on a node."
)


@remembered
def over_plants(loop: SodPiLoop) -> Survey:
    """`loop` is the real one."""
    model, within = analysed_on(loop, NOMINAL), linear_set(loop)
    orbits = atlas_for_judging(model).orbits(_settled(model))

    def figures_on(plant: Deviation) -> Figures:
        return _figures(analysed_on(loop, plant), orbits, FINE if plant == NOMINAL else _SAMPLES)

    def prove() -> Figures:
        controller = Periodic.of_pi(loop.controller.around(model.plant), loop.tick)
        if not prove_stable(model.plant, controller, within):
            return {}
        return {STABLE: True, **_settled_bounds(model, within)}

    return survey(loop.uncertainty, figures_on, prove, (_NOTE,))


def _settled(loop: SodPiLoop) -> Settled:
    return Settled(loop.plant, loop.controller, loop.scenario)


def _steady_gap(loop: SodPiLoop) -> Figure:
    return Figure("steady_inter_event_bound", "least gap, once settled", "lower", loop.time_unit)


def _bounded(loop: SodPiLoop, plant: LinearPlant, samples: int) -> Bounded:
    """As written, with the real loop's noise and loads."""
    real = loop.as_built
    ideal = as_written(
        plant, loop.controller, loop.scenario, loop.ranges, bounds.stray_output(real)
    )
    linear = replace(ideal.linear, samples=samples)
    return Bounded(linear, ideal.delta, bounds.noise_bound(real)).under(real.loads)


def _figures(loop: SodPiLoop, like: list[Orbit], samples: int) -> Figures:
    bounded, settled = _bounded(loop, loop.plant, samples), _settled(loop)
    stable = bounded.closes and settled.loop.sampled_decay(loop.tick) > 0
    gap = Figure(
        "inter_event_bound_between_steps", "least gap between steps", "lower", loop.time_unit
    )
    figures = {
        STABLE: stable,
        _AMPLITUDE: bounded.amplitude if stable else None,
        _steady_gap(loop): (bounded.steady_gap or None) if stable else None,
        gap: bounded.scenario_gap or None,
    }
    if loss := bounds.under_loss(loop.under_loads, loop.as_built):
        figures[_LOSSES] = loss.losses_in_a_row
    cycles = [settled.describe(each, loop.ranges) for each in settled.followed(like)]
    sizes = [each.amplitude for each in cycles if each.stable and not each.saturates]
    return figures | ({_CYCLE: max(sizes)} if sizes else {})


def _settled_bounds(model: SodPiLoop, within: Uncertainty) -> Figures:
    """Those that are proved for every plant of the set."""
    amplitude, gap = 0.0, math.inf
    for middle, shares in norms.cells(within):
        bounded = _bounded(model, middle.of(model.plant), _SAMPLES)
        if (growth := norms.growth(bounded.linear, shares)) is None:
            return {}
        amplitude = max(amplitude, bounded.amplitude * growth)
        gap = min(gap, bounded.steady_gap / growth)
    # Noise reaches a control sampler by a path that has no plant in it.
    covered = gap and not (model.controller.on_control and model.as_built.misreads)
    return {_AMPLITUDE: amplitude} | ({_steady_gap(model): gap} if covered else {})
