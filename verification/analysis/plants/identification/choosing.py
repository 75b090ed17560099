"""Choosing a model, and the state that the plant started in: the simplest that serves."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification.readings import least_error
from quietloop.verification.analysis.plants.identification.record import Record, Start
from quietloop.verification.analysis.plants.identification.response import HeldInput, Shape

MODELS = ("integrator", "first-order", "second-order", "second-order-zero")
MISFIT = 1.5  # times the noise: an error above this is more than chance

_WORTHWHILE = 0.9  # a richer model must leave at most this share of a simpler one's error
_ZERO_WORTHWHILE = 0.8  # a zero can also mimic a little delay, so it must do more
_EXACT = 1e-6  # an error below this share of the output's range cannot be improved on
_ROWS_TO_TELL = 50  # whether a residual is only noise
_CLOSE = 0.1  # of the output's deviation: a model whose error is larger is poor
_LONG_DELAY = 0.1  # in lengths of the log
_RIVAL_LAG = 5  # in lengths of the log
_PIECE = 200_000


@dataclass(frozen=True)
class Candidate:
    record: Record
    shape: Shape
    error: float
    far_fetched: bool = False
    """Whether it needs a start that nothing else in the log suggests."""

    @property
    def model(self) -> str:
        return MODELS[self.shape.order]

    @cached_property
    def excess(self) -> float:
        """Its error over the least that any model could leave."""
        y = self.record.y
        least = least_error(y, self.record.project(self.shape)[1])
        return self.error / max(least, _EXACT * float(np.ptp(y)), 1e-300)

    @property
    def leaves_only_noise(self) -> bool:
        return len(self.record.y) >= _ROWS_TO_TELL and _WORTHWHILE * self.excess < 1

    def output(self, time: Floats, input: HeldInput | None = None) -> Floats:
        """At these times. `input` may go on for longer than the one that was fitted."""
        weights = self.record.project(self.shape)[0]
        record = replace(self.record, input=input or self.record.input)
        pieces = np.split(time, range(_PIECE, len(time), _PIECE))
        return np.concatenate(
            [
                weights @ replace(record, time=piece).basis(self.shape)[: len(weights)]
                for piece in pieces
            ]
        )


def candidates(
    record: Record, views: list[Record], model: str | None, before_is_known: bool
) -> list[Candidate]:
    """The best fit of each model. `views` are fewer rows to search on, if the record is long."""
    starts = list(Start)
    if before_is_known:  # under a constant input, a moving start would hide the gain
        starts = [Start.AT_REST, Start.MOVING] if len(record.input.times) > 1 else [Start.AT_REST]
    tried: list[Candidate] = []

    def add(order: int, starts: list[Start]) -> None:
        searched = [replace(view, start=starts[-1]) for view in views or [record]]
        if len(starts) > 1:
            searched.append((views or [record])[0])
        shapes = [view.search(order, tried[-1].shape if tried else None) for view in searched]
        best = _best_start(record, shapes, starts, rounds=6 if views else 40)
        tried.append(_without_unseen_delay(best))

    for order in [MODELS.index(model)] if model else range(3):
        add(order, starts)
    if not model and _ZERO_WORTHWHILE * (chosen := simplest(tried)).excess > 1:
        add(3, starts[:1] if record.opens_at_rest else starts[:2])
    elif not model and chosen.far_fetched:
        add(3, starts[:1])
    return tried


def _best_start(record: Record, shapes: list[Shape], starts: list[Start], rounds: int) -> Candidate:
    """The simplest start that serves.

    A free start can also soak up what the model lacks, such as a second heater, and so spoil the
    gain. It is therefore taken only if it explains the log.
    """

    def fitted(start: Start, earlier: float | None = None) -> Candidate:
        rows = replace(record, start=start, earlier=earlier)
        shape = rows.polish(min(shapes, key=rows.error), rounds)
        return Candidate(rows, shape, rows.error(shape))

    chosen, freest = fitted(Start.AT_REST), replace(record, start=starts[-1])
    if _WORTHWHILE * chosen.error < min(map(freest.error, [*shapes, chosen.shape])):
        return chosen
    inputs = record.input.levels + record.before
    for start in starts[1:]:
        freer = fitted(start)
        earlier = input_before(freer, freer.record.project(freer.shape)[0])
        if earlier is not None and freer.shape.lag:
            # The likely inputs are off, and those that the log covers.
            likely = float(np.clip(earlier, min(inputs.min(), 0), max(inputs.max(), 0)))
            within = freer if likely == earlier else fitted(Start.AT_REST, likely)
            close = not _is_poor(within) and not record.opens_at_rest
            if close or _explains(within, chosen):
                chosen = simplest([chosen, within])
        balanced = start is Start.STEPPED and not freer.shape.lag  # no more unknowns than at rest
        if balanced and not record.opens_at_rest:
            chosen = simplest([chosen, freer])
        elif _explains(freer, chosen):
            chosen = simplest([chosen, replace(freer, far_fetched=True)])
    return chosen


def _explains(freer: Candidate, plain: Candidate) -> bool:
    """Whether a freer start is what the log shows, and not a way to rescue the model.

    Behind a long delay, a free start can stand in for the response to the input's first move.
    """
    if freer.leaves_only_noise:
        return True
    hiding = freer.shape.delay > max(2 * plain.shape.delay, _LONG_DELAY * freer.record.time[-1])
    return freer.error < plain.error / 2 and not hiding and not freer.record.opens_at_rest


def _without_unseen_delay(fitted: Candidate) -> Candidate:
    """Readings that begin after the response does fit any shorter delay. None is plainest."""
    record = fitted.record
    if not record.time[0]:
        return fitted
    shape = replace(fitted.shape, delay=0.0)
    error = record.error(shape)
    return replace(fitted, shape=shape, error=error) if error <= 1.001 * fitted.error else fitted


def simplest(candidates: list[Candidate]) -> Candidate:
    if len(candidates) > 1 and candidates[1].shape.lag and _only_drifts(candidates[0]):
        candidates = candidates[1:]
    chosen = candidates[0]
    for richer in candidates[1:]:
        if richer.shape.lead is not None and chosen.shape.lead is None:
            better = _earns_its_zero(richer, chosen)
        elif richer.shape.order > chosen.shape.order > 0 and _is_poor(richer):
            better = richer.error < chosen.error / 2  # or it only bends to what neither explains
        else:
            better = _improves(richer, chosen)
        chosen = richer if better else chosen
    return chosen


def _only_drifts(fitted: Candidate) -> bool:
    """Whether it is a poor integrator, made of its drift and a delay that hides the input."""
    hiding = fitted.shape.delay > _LONG_DELAY * fitted.record.time[-1]
    return fitted.shape.lag is None and bool(hiding) and _is_poor(fitted)


def _is_poor(fitted: Candidate) -> bool:
    return bool(fitted.error > _CLOSE * fitted.record.y.std() and fitted.excess > MISFIT)


def _improves(richer: Candidate, on: Candidate) -> bool:
    exact = on.error < _EXACT * np.ptp(on.record.y)
    return richer.error < _WORTHWHILE * on.error and not exact


def _earns_its_zero(zeroed: Candidate, plain: Candidate) -> bool:
    """A zero beside a slow pole can also pass for a drift, or for whatever else the model lacks."""
    if zeroed.shape.time_constants[0] > zeroed.record.time[-1] / 2:
        return False
    if not zeroed.leaves_only_noise:
        return _improves(zeroed, plain) and zeroed.error < plain.error / 3
    closer = _improves(zeroed, plain) and zeroed.error < _ZERO_WORTHWHILE * plain.error
    return closer or (plain.far_fetched and not _improves(plain, zeroed))


def rival(chosen: Candidate, tried: list[Candidate]) -> str | None:
    """Any integrator is also a very long lag, so only a lag that is not very long is a rival."""
    lagging = next((other for other in tried if other.model == "first-order"), None)
    if chosen.shape.lag or not lagging or not lagging.shape.lag:
        return None
    lag = min(lagging.shape.lag, _RIVAL_LAG * float(lagging.record.time[-1]))
    error = lagging.record.error(replace(lagging.shape, lag=lag))
    return lagging.model if _WORTHWHILE * error < chosen.error else None


def input_before(fitted: Candidate, weights: Floats) -> float | None:
    before = fitted.record.before
    if fitted.record.earlier is not None:
        return fitted.record.earlier
    if fitted.record.start is Start.MOVING:
        return None
    stepped = fitted.record.start is Start.STEPPED and weights[0]
    return float(before - weights[-1] / weights[0]) if stepped else before


def rest_point(fitted: Candidate, weights: Floats, u: Floats, first: float) -> tuple[float, float]:
    """An input and an output at which the model stands still, near where the log began."""
    gain, level, before = float(weights[0]), float(weights[1]), fitted.record.before
    if not gain:
        return before, level
    if fitted.shape.lag is None:
        return before - float(weights[2:].sum()) / gain, level
    if (earlier := input_before(fitted, weights)) is not None:
        return earlier, level
    settled = level + float(weights[2])  # where `before` would leave the output
    drive = float(np.clip(before + (first - settled) / gain, u.min(), u.max()))
    return drive, settled + gain * (drive - before)
