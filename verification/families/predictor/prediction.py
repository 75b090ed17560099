"""What the analysis says of a predictor.

`analyze --json` prints the fields of `PredictorPrediction`. Its margins are at the plant's input,
and the causes in `error_shares` are `delta`, `loads`, `noise`, `losses` and `rounding`. A run's
trace adds `forecast`, the output that the model expects one dead time later.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.predictor.bounds import Bounds
from quietloop.verification.analysis.predictor.continuous import Margins
from quietloop.verification.analysis.predictor.model import Lags
from quietloop.verification.analysis.result import Result
from quietloop.verification.families.predictor.bounds import (
    bounds_on,
    continuous_of,
    most_losses,
    paces,
    real_of,
)
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.run import Stretch

_TIME_CONSTANTS = 20  # in a run, so that its second half has had ten


@dataclass(frozen=True)
class Bounded:
    """The two bounds, with the loop's noise and loads. None means that there is no such bound."""

    inter_event_bound: float | None
    """From any frame to the next event, unless the set-point or the mode changes."""
    steady_inter_event_bound: float | None
    """Like the next: once the scenario's steps have died away, and while nothing is at a limit."""
    error_bound: float | None
    error_shares: dict[str, float]
    """What each cause adds to that."""
    may_saturate: bool
    """Whether the worst loads and noise could take the settled loop to a limit."""


@dataclass(frozen=True)
class WithLoss(Bounded):
    losses_in_a_row: int


@dataclass(frozen=True)
class PredictorPrediction(Bounded, Result):
    """Its own bounds are for a link that loses nothing."""

    model: Lags
    stable: bool
    """With a frame on every tick, like the margins."""
    margins: Margins
    with_loss: tuple[WithLoss, ...]
    """For one loss in a row, and for the most that cannot time the actuator out."""
    notes: tuple[str, ...]


@remembered
def prediction_of(loop: PredictorLoop) -> PredictorPrediction:
    real, continuous = real_of(loop), continuous_of(loop)
    counts = sorted({1, most}) if (most := most_losses(real)) else []
    return PredictorPrediction(
        **vars(bounded(real)),
        model=loop.model,
        stable=continuous.stable,
        margins=continuous.margins,
        with_loss=tuple(
            WithLoss(**vars(bounded(real, losses=each)), losses_in_a_row=each) for each in counts
        ),
        notes=tuple(_notes(bounds_on(real))),
    )


def bounded(loop: PredictorLoop, plant: Deviation = NOMINAL, losses: int = 0) -> Bounded:
    """For a real loop on one plant. The gap is the least at either end of its clock's drift."""
    bounds, *drifting = (bounds_on(loop, plant, losses, pace) for pace in paces(loop))
    if bounds.out_of_reach:
        return Bounded(None, None, None, {}, may_saturate=True)
    output = bounds.error and bounds.loop.output
    return Bounded(
        inter_event_bound=min(each.gap() or 0.0 for each in (bounds, *drifting)) or None,
        steady_inter_event_bound=bounds.steady_gap,
        error_bound=bounds.error,
        error_shares=bounds.shares(output) if output else {},
        may_saturate=bounds.may_saturate,
    )


def _notes(bounds: Bounds) -> Iterator[str]:
    if bounds.out_of_reach:
        setpoint, needed = bounds.out_of_reach
        yield (
            f"The set-point {setpoint:g} needs an output of {needed:.4g}, which is beyond the "
            "actuator's limits. Neither bound holds there."
        )
    elif why := bounds.why_no_error_bound:
        yield f"There is no bound on the error: {why}."
    elif bounds.may_saturate:
        yield (
            "The worst loads, noise and misses could take the actuator or the sensor to a limit. "
            "The settled bounds lapse there, and hold again once the loop has recovered."
        )


def time_to_settle(loop: PredictorLoop) -> float:
    keys, model = loop.controller, loop.model
    slowest = max(min(keys.response_time, model.lag), keys.observer_time, keys.slope_time)
    return _TIME_CONSTANTS * (slowest + model.delay)


def can_settle(loop: PredictorLoop, stretch: Stretch) -> bool:
    return (stretch.stop - stretch.start) * loop.tick >= time_to_settle(loop) / 2
