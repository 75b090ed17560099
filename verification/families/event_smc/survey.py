"""What is proved of a sliding-mode loop on each of several plants of its set."""

from dataclasses import replace
from typing import cast

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.smc.proof import prove
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.loops.loop import analysed, remembered
from quietloop.verification.loops.survey import STABLE, Figure, Figures, Survey, survey

_REACHING = Figure("reaching_condition", "reaching is proved", "lower")
_BAND = Figure("sigma_band", "band for sigma", "higher")
_ERROR = Figure("error_bound", "bound on the error, once calm", "higher")
_NOTE = (
    "Each bound is proved for its own plant, with the noise and the loads, and more coarsely than "
    "the model's. Stability is that of the motion along the surface, at the goal."
)


@remembered
def over_plants(loop: EventSmcLoop) -> Survey:
    """`loop` is the real one."""
    ideal = cast(EventSmcLoop, analysed(loop))
    model = replace(ideal, noise=loop.noise, loads=loop.bounded_loads).problem
    gap = Figure("inter_event_bound", "least gap", "lower", loop.time_unit)
    steady = Figure("steady_inter_event_bound", "least gap, once calm", "lower", loop.time_unit)

    def figures_on(plant: Deviation) -> Figures:
        problem = model.on(plant)
        found, sliding = prove(problem, plant != NOMINAL), problem.sliding_decay_rate
        figures: dict[Figure, float | None] = {
            STABLE: sliding is None or sliding > 0,
            gap: found.inter_event_bound,
            steady: found.steady_inter_event_bound,
        }
        if found.mismatch is not None:
            figures[_REACHING] = bool(found.reaching_condition)
            figures[_BAND] = found.sigma_band if found.reaching_condition else None
            figures[_ERROR] = found.error_bound
        return figures

    # The gain has no say along the surface, and a lag only slows that motion.
    return survey(loop.uncertainty, figures_on, lambda: {STABLE: True}, (_NOTE,))
