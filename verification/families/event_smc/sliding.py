"""What only a sliding-mode loop measures in a run, and the checks of its bounds."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quietloop.verification.analysis.smc.prediction import Bounds, EventSmc, Rounding
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Block, Run, Timeline

_TOO_SHORT = "the run is too short to settle"
REAL_TITLES = {
    "ticks outside the box": "the state stays inside the box",
    "inter-event bound": "events keep their proved gap",
    "steady inter-event bound": "settled events keep their gap",
    "state between events": "the unsent motion is within bounds",
    "reaching condition": "reaching the surface is proved",
    "sigma band": "a band around the surface is proved",
    "sigma, once reached": "the state nears the surface in time",
    "sigma, once settled": "the state stays near the surface",
}


class SlidingMeasurements:
    def __init__(
        self,
        smc: EventSmc,
        prediction: Bounds,
        errors: Rounding,
        timeline: Timeline,
        holdoff: int,
    ) -> None:
        self._smc, self._prediction, self._holdoff = smc, prediction, holdoff
        self.outside = 0
        self.settled = self.moved = 0.0
        self.after_deadline: float | None = None
        self._deadline = math.inf
        self._calm_gap = math.inf
        # The first tick always fires, so nothing reads these before an event replaces them.
        self._sent, self._sent_at = np.zeros((len(smc.box), 1)), np.zeros(1, int)
        self._settled_from = timeline.settled_from
        fading = smc.extra * math.exp(-smc.decay * self._settled_from * smc.tick)
        self.allowed = smc.floor + fading + (1 + bool(smc.extra)) * errors.threshold
        self._no_gap = errors.threshold >= smc.floor

    def add(self, block: Block) -> None:
        smc, prediction = self._smc, self._prediction
        box, ticks = smc.box, block.start + np.arange(len(block.y))
        states, sigma = block.extra[: len(box)], np.abs(block.extra[-1])
        self.outside += int(((states < box[:, :1]) | (states > box[:, 1:])).any(axis=0).sum())

        fired = block.outputs[1] != 0
        sent, sent_at = (
            np.hstack([self._sent, states[:, fired]]),
            np.append(self._sent_at, ticks[fired]),
        )
        latest = np.cumsum(fired)
        self._sent, self._sent_at = sent[:, -1:], sent_at[-1:]
        if block.start >= self._settled_from:
            free = ticks - sent_at[latest] > self._holdoff
            distance = np.linalg.norm(states - sent[:, latest], axis=0)
            self.moved = float(distance.max(initial=self.moved, where=free))
            self.settled = max(self.settled, float(sigma.max()))

        begun = ticks[fired & (ticks * smc.tick >= prediction.reaching_from)]
        if self._deadline == math.inf and len(begun):
            settling = prediction.calm_time - prediction.reaching_from
            self._deadline = begun[0] + settling / smc.tick
        gaps = np.diff(sent_at)
        calm = (sent_at[:-1] >= self._deadline) & (gaps > 0)
        self._calm_gap = min([self._calm_gap, *gaps[calm].tolist()])
        if prediction.reaching_condition and (due := ticks >= self._deadline).any():
            self.after_deadline = max(self.after_deadline or 0.0, float(sigma[due].max()))

    def judge(
        self, run: Run, long_enough: bool, sliding_band: float | None, unproved: str
    ) -> Iterator[Check]:
        """`sliding_band` is what sigma keeps to if it slides before it is proved to have settled.
        With None, only what is proved is checked. `unproved` says why reaching is not proved."""
        smc, prediction = self._smc, self._prediction
        yield checks.at_most("ticks outside the box", 0, self.outside, "no bound holds out there")
        if long_enough:
            yield checks.within_limits(run)
        else:
            yield checks.not_applicable("ticks at a limit", _TOO_SHORT)
        gap = checks.gap_bound(
            "inter-event bound", prediction.inter_event_bound, run.min_gap, smc.tick
        )
        if prediction.inter_event_bound is None:
            share = f"{run.events / run.timeline.ticks:.1%} of ticks fired"
            gap = replace(gap, reason=f"no bound exists for this trigger; {share}")
        elif smc.trigger == "state" and self._no_gap and not smc.min_interval:
            gap = replace(
                gap,
                reason="noise or rounding can cross the threshold, which leaves no Zeno-free gap",
            )
        yield gap
        steady = prediction.steady_inter_event_bound
        if steady and steady > smc.tick and self._calm_gap < math.inf:
            yield checks.at_least("steady inter-event bound", steady, self._calm_gap * smc.tick)
        if prediction.sigma_band is None or prediction.mismatch is None:
            yield checks.not_applicable("sigma band", "the tracking trigger gives no band")
            return
        yield checks.at_most(
            "state between events",
            limit=self.allowed,
            measured=self.moved,
            otherwise="the trigger let the state move further than its threshold",
        )
        name, mu = "reaching condition", smc.reaching_gain
        if prediction.reaching_condition and self.after_deadline is None:
            reason = "the run has no event once calm, or ends before sigma must be in its band"
            yield checks.not_applicable("sigma, once reached", reason, prediction.sigma_band)
        elif self.after_deadline is not None:
            yield checks.at_most(
                "sigma, once reached",
                limit=prediction.sigma_band,
                measured=self.after_deadline,
                otherwise="sigma reached its band later than the reaching condition allows, "
                "or left it",
            )
        else:
            yield checks.not_applicable(name, unproved, prediction.mismatch, mu)
        if not long_enough:
            yield checks.not_applicable("sigma, once settled", _TOO_SHORT, prediction.sigma_band)
            return
        in_time = self._deadline <= self._settled_from
        if sliding_band is None and not (in_time and prediction.reaching_condition):
            reason = "sigma is not proved to be in its band by half way"
            yield checks.not_applicable("sigma, once settled", reason, None, self.settled)
            return
        yield checks.at_most(
            "sigma, once settled",
            limit=max(prediction.sigma_band, 0.0 if in_time else sliding_band or 0.0),
            measured=self.settled,
            otherwise="sigma is outside its band in the second half of the run",
        )
