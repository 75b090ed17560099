"""A PID's margins, and its bound under noise and loads, over its set of plants."""

import math

from quietloop.verification.analysis.multirate.model import MultiratePid, Rates
from quietloop.verification.analysis.multirate.plain_pid import PlainMargins
from quietloop.verification.analysis.multirate.resonance import Filter
from quietloop.verification.analysis.plants.special import DiscretePlant
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.analysis.robust.controllers import Periodic
from quietloop.verification.analysis.robust.covering import prove_stable
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.loop import PidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.families.pid.prediction import most_moved, prediction_of
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.plants import analysed_on, linear_set
from quietloop.verification.loops.survey import STABLE, Figure, Figures, Survey, survey

_GAIN = Figure("gain_margin_db", "gain margin", "lower", "dB")
_PHASE = Figure("phase_margin_deg", "phase margin", "lower", "degrees")
_PEAK = Figure("peak_sensitivity", "peak sensitivity", "higher")
_MOVED = Figure("output_moved", "output moved by noise and loads", "higher")


@remembered
def over_plants(loop: PidLoop) -> Survey:
    """`loop` is the real one."""

    def figures_on(plant: Deviation) -> Figures:
        return _figures(analysed_on(loop, plant))

    def prove() -> Figures:
        model, within = analysed_on(loop, NOMINAL), linear_set(loop)
        return {**_by_covering(model, within), **_by_the_gain_margins(model, within)}

    return survey(loop.uncertainty, figures_on, prove)


def _figures(loop: PidLoop) -> Figures:
    found = loop.margins_as_written()
    figures: dict[Figure, float | None] = {STABLE: found.stable}
    for figure, margin in ((_GAIN, found.gain_db), (_PHASE, found.phase_deg)):
        if found.stable:
            figures[figure] = math.inf if margin is None else margin
        else:
            figures[figure] = margin if margin is not None and margin < 0 else None
    if isinstance(found, PlainMargins):
        figures[_PEAK] = found.peak_sensitivity
    if loop.as_built.misreads or loop.as_built.loads:
        figures[_MOVED] = float(most_moved(loop)[0]) if loop.stable else None
    return figures


def _by_the_gain_margins(model: PidLoop, within: Uncertainty) -> Figures:
    """If only the gain is uncertain, it just scales the loci."""
    found = prediction_of(model).margins
    up, down = (
        math.inf if margin is None else margin
        for margin in (found.gain_db, found.gain_reduction_db)
    )
    up, down = up - 20 * math.log10(1 + within.gain), down + 20 * math.log10(1 - within.gain)
    if within.lag or (within.delay and model.paths[-1].delay) or min(up, down) <= 0:
        return {}
    return {STABLE: True, _GAIN: up}


def _by_covering(model: PidLoop, within: Uncertainty) -> Figures:
    pid = _as_multirate(model)
    if pid is None or model.echo or isinstance(model.plant, DiscretePlant):
        return {}
    proved = prove_stable(model.plant, Periodic.of_pid(pid), within)
    return {STABLE: True, _GAIN: proved.gain_db, _PHASE: proved.phase_deg} if proved else {}


def _as_multirate(loop: PidLoop) -> MultiratePid | None:
    """A filtered PID that has no filter is a multirate one whose rates are all 1."""
    if isinstance(loop, MultiratePidLoop):
        return loop.controller
    if not isinstance(loop, FilteredPidLoop) or (pid := loop.controller).filter != Filter():
        return None
    rates = Rates(1, 1, 1, 1, 1)
    return MultiratePid(pid.kp, pid.ki, pid.kd, pid.tick, rates, pid.derivative_filter)
