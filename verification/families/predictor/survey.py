"""A predictor's predictions over its set of plants."""

import math

from quietloop.verification.analysis.plants.uncertain import Deviation
from quietloop.verification.analysis.robust import norms
from quietloop.verification.families.predictor.bounds import (
    bounds_on,
    continuous_on,
    paces,
)
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.families.predictor.prediction import bounded
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.survey import STABLE, Figure, Figures, Survey, survey

_GAIN = Figure("gain_margin_db", "gain margin", "lower", "dB")
_PHASE = Figure("phase_margin_deg", "phase margin", "lower", "degrees")
_ERROR = Figure("error_bound", "bound on the error", "higher")
_NOTE = (
    "Stability and the margins are those of a frame on every tick. The bounds cover the noise and "
    "the loads, but no lost frames."
)


@remembered
def over_plants(loop: PredictorLoop) -> Survey:
    """`loop` is the real one."""
    steady_gap = Figure(
        "steady_inter_event_bound", "least gap, once settled", "lower", loop.time_unit
    )

    def figures_on(plant: Deviation) -> Figures:
        clocks = [continuous_on(loop, plant, pace) for pace in paces(loop)]
        stable, found = all(each.stable for each in clocks), bounded(loop, plant)
        return {
            STABLE: stable,
            _GAIN: min(each.margins.gain_db or 0.0 for each in clocks) if stable else None,
            _PHASE: min(each.margins.phase_deg or 0.0 for each in clocks) if stable else None,
            _ERROR: found.error_bound,
            _gap(loop): found.inter_event_bound,
            steady_gap: found.steady_inter_event_bound,
        }

    return survey(loop.uncertainty, figures_on, lambda: _proved(loop), (_NOTE,))


def _gap(loop: PredictorLoop) -> Figure:
    return Figure("inter_event_bound", "least gap", "lower", loop.time_unit)


def _proved(loop: PredictorLoop) -> Figures:
    """From cells that cover the set. Drifting clocks are only sampled."""
    if len(paces(loop)) > 1:
        return {}
    error, gap, stable, in_reach = 0.0, math.inf, True, True
    for middle, shares in norms.cells(loop.uncertainty):
        bounds = bounds_on(loop, middle)
        growth = bounds.loop.growth(shares)
        stable, in_reach = stable and growth < math.inf, in_reach and not bounds.out_of_reach
        error = max(error, bounds.error_within(shares))
        gap = min(gap, bounds.gap(shares) or 0.0)
    proved = {STABLE: stable, _ERROR: in_reach and error < math.inf and error}
    proved[_gap(loop)] = in_reach and gap
    return {figure: value for figure, value in proved.items() if value}
