"""What the analysis predicts of a send-on-delta loop, and how long it takes to settle."""

import math
from collections.abc import Iterator
from dataclasses import replace

from quietloop.verification.analysis.scenario import Scenario
from quietloop.verification.analysis.sod.levels import LevelBounds
from quietloop.verification.analysis.sod.prediction import Outlook, SodPrediction, predict
from quietloop.verification.analysis.sod.settled import Atlas, Settled, held_at
from quietloop.verification.families.sod_pi import bounds, stretches
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.run import Stretch


@remembered
def prediction_of(loop: SodPiLoop) -> SodPrediction:
    real = loop.as_built
    found = predict(
        loop.plant,
        loop.controller,
        loop.scenario,
        loop.ranges,
        loop.max_levels,
        bounds.noise_bound(real),
        _atlas(loop),
        bounds.stray_output(real),
        real.bounded_loads,
    )
    return replace(
        found,
        setpoints=tuple(stretches.with_packets(each, real) for each in found.setpoints),
        with_loss=bounds.under_loss(loop.under_loads, real),
        on_levels=_on_levels(loop, found),
        notes=(*_rest_lost_to_rounding(loop, found.setpoints), *found.notes),
    )


@remembered
def _atlas(loop: SodPiLoop) -> Atlas:
    return Atlas(loop.max_levels)


def atlas_for_judging(loop: SodPiLoop) -> Atlas:
    """A copy of the prediction's, so that no result depends on what was called before."""
    prediction_of(loop)
    return _atlas(loop).copy()


def _on_levels(loop: SodPiLoop, found: SodPrediction) -> LevelBounds | None:
    """Each is the tighter of the levels' own bound and the one for any levels."""
    in_reach = Settled(loop.plant, loop.controller, loop.scenario).within_reach(loop.ranges)
    if found.diverges or not in_reach or not (own := loop.under_loads.on_levels(math.inf)):
        return None
    best = loop.bounded.at(math.inf)
    return LevelBounds(own.levels, best.settled_gap, best.settled_amplitude)


def _rest_lost_to_rounding(loop: SodPiLoop, outlooks: tuple[Outlook, ...]) -> Iterator[str]:
    resting = {(o.setpoint, o.disturbance) for o in outlooks if o.motion.startswith("rests")}
    rounded, count = loop.bounded.linear.scenario, loop.signals.measurement.step
    lost = dict.fromkeys(
        f"{loop.scenario.setpoint.at(time):g}"
        for time in loop.scenario.times
        if (loop.scenario.setpoint.at(time), loop.scenario.disturbance.at(time)) in resting
        and not Settled(
            loop.rounded_plant,
            loop.rounded,
            held_at(rounded, loop.first_tick(time) * loop.tick),
        ).can_rest(blind=count / 2)
    )
    if lost:
        yield (
            f"In whole counts no level lies on the set-point {', '.join(list(lost)[:5])}, so "
            "the firmware will cycle there. Make delta and the steps whole numbers of counts."
        )


def time_to_settle(loop: SodPiLoop) -> float:
    return time_to_settle_at(loop, loop.scenario, _atlas(loop))


def time_to_settle_at(loop: SodPiLoop, scenario: Scenario, atlas: Atlas) -> float:
    settled = Settled(loop.plant, loop.controller, scenario)
    return stretches.time_to_settle(settled, atlas.orbits(settled))


@remembered
def _can_settle(loop: SodPiLoop) -> frozenset[Stretch]:
    return stretches.long_enough(loop, loop.bounded)


def can_settle(loop: SodPiLoop, stretch: Stretch) -> bool:
    return stretch in _can_settle(loop)
