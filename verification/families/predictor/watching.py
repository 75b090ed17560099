"""Holding one run of a predictor to its bounds, a block at a time."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.predictor.band import Band, Ticks
from quietloop.verification.analysis.predictor.bounds import SETTLED, Bounds
from quietloop.verification.families.predictor import running
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Block, Run

GAP, STEADY_GAP, ERROR = "inter-event bound", "steady inter-event bound", "error bound"
_CLEAR = 2  # a band that upsets have widened more times than this judges nothing


class Watch:
    """Shown every block of a run, it then gives that run's checks."""

    def __init__(self, loop: PredictorLoop, bounds: Bounds) -> None:
        self._loop, self._bounds = loop, bounds
        self._out_of_range, self._last_limited = False, -math.inf
        self._linear = None if bounds.why_no_error_bound else _Linear(loop, bounds)

    def __call__(self, block: Block) -> None:
        self._out_of_range |= bool(running.out_of_range(self._loop, block).any())
        if self._linear:
            ticks = block.start + np.arange(len(block.y))
            last_limited = _latest(
                ticks, running.near_a_limit(self._loop, block), self._last_limited
            )
            self._last_limited = float(last_limited[-1])
            self._linear.add_output(block, ticks, last_limited)
            self._linear.add_events(block, ticks, last_limited)

    def checks(self, run: Run) -> Iterator[Check]:
        shortest, why_not = run.min_gap_between_steps, self._bounds.why_no_error_bound
        if self._out_of_range:
            reason = "a reading or an estimate reached the end of its range, which voids this bound"
            yield checks.not_applicable(GAP, reason, None, shortest)
        else:
            yield checks.gap_bound(GAP, self._bounds.gap(), shortest, self._loop.tick)
        if self._linear:
            yield from self._linear.checks()
        else:
            reason = f"there is none: {why_not}"
            yield from (checks.not_applicable(name, reason) for name in (STEADY_GAP, ERROR))


class _Linear:
    """The bounds that need the linear loop: they lapse at a limit, and come back after it."""

    def __init__(self, loop: PredictorLoop, bounds: Bounds) -> None:
        output, surprise = bounds.loop.output, bounds.loop.surprise
        assert output and surprise
        self._loop, self._steady_gap = loop, bounds.steady_gap
        self._output, self._surprise = Band(bounds, output), Band(bounds, surprise)
        self._closest = (0.0, math.inf, 0)  # the distance, what is allowed, and the tick
        self._was_clear = False
        self._last_event = self._last_unsettled = -math.inf
        self._shortest = math.inf

    def add_output(self, block: Block, ticks: Ticks, last_limited: Floats) -> None:
        band = self._output
        distance = np.abs(block.y - self._loop.plant.rest[1] - band.course(ticks))
        allowed = band.allowed(ticks, last_limited)
        self._was_clear |= bool(allowed.min() <= _CLEAR * band.width)
        at = int((distance / allowed).argmax())
        if distance[at] / allowed[at] >= self._closest[0] / self._closest[1]:
            self._closest = float(distance[at]), float(allowed[at]), int(ticks[at])

    def add_events(self, block: Block, ticks: Ticks, last_limited: Floats) -> None:
        """A gap counts if, all through it, the analysis has the surprises settled."""
        band, steps = self._surprise, [tick for tick, _ in self._loop.timeline.steps]
        most = np.abs(band.course(ticks)) + band.allowed(ticks, last_limited)
        unsettled = (most > SETTLED * band.width) | np.isin(ticks, steps)
        last_unsettled = _latest(ticks, unsettled, self._last_unsettled)
        fired = block.outputs[1] != 0
        events = np.append(self._last_event, ticks[fired])
        gaps = np.diff(events)[events[:-1] > last_unsettled[fired]]
        self._shortest = float(gaps.min(initial=self._shortest))
        self._last_event, self._last_unsettled = float(events[-1]), float(last_unsettled[-1])

    def checks(self) -> Iterator[Check]:
        tick = self._loop.tick
        shortest = self._shortest * tick if self._shortest < math.inf else None
        yield checks.gap_bound(STEADY_GAP, self._steady_gap, shortest, tick)
        distance, allowed, at = self._closest
        reason = f"at {at * tick:g} it is that far from where a frame on every tick would have it"
        check = checks.at_most(ERROR, allowed, distance, reason)
        if check.status == "pass" and not self._was_clear:
            check = checks.not_applicable(ERROR, "the run is never clear of its limits for long")
        yield check


def _latest(ticks: Ticks, marked: NDArray[np.bool_], before: float) -> Floats:
    """For each tick, the last one up to it that is marked."""
    return np.asarray(np.maximum.accumulate(np.where(marked, ticks, before)))
