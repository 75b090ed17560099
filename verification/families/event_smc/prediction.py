"""What is proved of a sliding-mode loop, and how long it takes to settle."""

import math
from dataclasses import replace

import numpy as np

from quietloop.verification.analysis.smc.prediction import SmcPrediction, ideal_output_error
from quietloop.verification.analysis.smc.whole_box import whole_box
from quietloop.verification.families.event_smc.advice import notes
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.run import Stretch


@remembered
def prediction_of(loop: EventSmcLoop) -> SmcPrediction:
    real = loop.as_built if isinstance(loop.as_built, EventSmcLoop) else loop
    if real.bounded_loads != loop.bounded_loads:
        loop = replace(loop, loads=real.bounded_loads)
    quiet = replace(loop, noise=()) if loop.noise else loop
    found, problem = quiet.bounds(), quiet.problem
    judged = replace(loop, noise=real.noise) if real.noise != loop.noise else loop
    said, advice = notes(judged)
    return SmcPrediction(
        equilibria=tuple(loop.plant.equilibria()),
        sliding_decay_rate=problem.sliding_decay_rate,
        lipschitz=loop.plant.lipschitz(loop.controller.box),
        speed=whole_box(problem).speed,
        inter_event_bound=found.inter_event_bound,
        inter_event_bound_between_steps=found.inter_event_bound_between_steps,
        steady_inter_event_bound=found.steady_inter_event_bound,
        reaching_from=found.reaching_from,
        calm_time=found.calm_time,
        mismatch=found.mismatch,
        reaching_condition=found.reaching_condition,
        sigma_band=found.sigma_band,
        error_bound=found.error_bound,
        stays_in_box=found.stays_in_box,
        blocker=found.blocker,
        advice=advice,
        notes=said,
        with_noise=judged.bounds() if judged.noise else None,
    )


def with_latency(loop: EventSmcLoop, ticks: int) -> EventSmcLoop | None:
    """A relay is no mere delay to a sliding mode."""
    return None if loop.as_built.node.switches else replace(loop, dead_time=ticks)


def can_settle(loop: EventSmcLoop, stretch: Stretch) -> bool:
    """Sigma must have time to reach its band by half way, and the output to come to rest."""
    smc, course = loop.controller, loop.course.leg(stretch.start * loop.tick)
    sliding = loop.problem.sliding_decay_rate
    if sliding is not None and sliding <= 0:
        return True  # no run would be long enough, and this one fails
    first_error = np.where(course.lags > 0, 0.0, course.start - course.goal)
    to_go, fastest = abs(float(smc.surface @ first_error)), smc.reaching_gain
    if smc.trigger == "state":
        crude = whole_box(loop.problem)
        to_go, fastest = to_go - crude.band, fastest + crude.mismatch
    if to_go > fastest * (stretch.settled_from - stretch.start) * loop.tick:
        return False
    times = np.array([0, 0.9, 1]) * (stretch.stop - stretch.start) * loop.tick
    first, late, last = (ideal_output_error(loop.plant, smc, course, time) for time in times)
    swing = max(abs(first), abs(stretch.step))
    unseen = float(np.linalg.norm(loop.plant.output)) * smc.floor
    still = abs(last - late) <= loop.timeline.settling_band * swing + unseen
    return still and abs(last) <= swing / 2 + unseen


def time_to_settle(loop: EventSmcLoop) -> float:
    smc, problem, (since, course) = loop.controller, loop.problem, loop.course.legs[-1]
    reaching = float(np.abs(smc.surface) @ np.abs(course.goal - course.start)) / smc.reaching_gain
    sliding = 8 / (abs(problem.sliding_decay_rate or 0) or math.inf)
    return 2 * (problem.calm_time - since + reaching + sliding)
