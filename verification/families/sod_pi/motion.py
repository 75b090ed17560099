"""Whether a stretch of a send-on-delta run rests or cycles as the analysis says.

Rounding decides which cycle runs when one delta moves the control by less than a count, or one
count of the sensor moves it by most of a delta. A run that matches no predicted cycle is therefore
not applicable, rather than failed, in two cases:

- The counts through the loop's L1 norms, plus one tick at the fastest settled rate, can move the
  sampled signal by half of delta. That can carry any turning point onto a level.
- A predicted cycle turns nearer to a level than tick and counts can move it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.search import canonical
from quietloop.verification.analysis.sod.settled import Atlas, Settled
from quietloop.verification.analysis.sod.tolerance import Expectation, SampledCycles
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import MeasuredCycle, StretchRun

MOTION_CHECKS = ("settles", "period", "amplitude")
NEITHER = "neither"
PLAINLY_WRONG = _OUT_OF_REACH, _OTHER_LEVELS = "out of reach", "other levels"
"""What `settles` may measure that no more time would mend."""
_MOST_BLUR = 0.5  # of delta: from there on, any turning point can be moved onto a level
_NEGLIGIBLE = 0.02  # as a share of a level's distance, and so of the period


class Motion:
    """Judges the stretches of one loop. What it works out for an offset is kept."""

    def __init__(
        self,
        bounded: Bounded,
        level_grid: tuple[int, int],
        level_value: Callable[[int], float],
        max_levels: int,
        atlas: Atlas,
        levels_on_counts: bool = True,
    ) -> None:
        self._levels_on_counts = levels_on_counts
        self._bounded, self._level_grid, self._level_value = bounded, level_grid, level_value
        self._max_levels, self._atlas = max_levels, atlas
        self._cycles: dict[float, SampledCycles] = {}
        self._expected: dict[tuple[float, tuple[int, ...], int], list[Expectation]] = {}

    def judge(
        self, run: StretchRun, cycle: MeasuredCycle | None, settled: Settled, rests_as_written: bool
    ) -> list[Check]:
        """`settled` is the rounded loop at the stretch's set-point. `settles` comes first."""
        ranges = self._bounded.linear.ranges
        count = ranges.measurement_step
        can_rest = settled.can_rest(blind=count / 2) or rests_as_written
        expected = "a cycle or rest" if can_rest else "a cycle"
        if not settled.within_reach(ranges):
            reason = f"the set-point needs an output of {settled.control:.4g}, beyond its limits"
            return [Check("settles", "fail", "within reach", _OUT_OF_REACH, reason=reason)]
        if not run.settled_events and run.settled_amplitude <= count:
            if can_rest:
                return [Check("settles", "pass", "rest", "rest")]
            reason = "it stands still where the analysis says that it cannot stay"
            found = [Check("settles", "fail", expected, "rest", reason=reason)]
        elif cycle is None:
            reason = (
                "the measurement neither comes to rest nor falls into a steady cycle in time. "
                "Lengthen scenario.duration, or look at `quietloop simulate --plot`"
            )
            found = [Check("settles", "fail", expected, NEITHER, reason=reason)]
        elif word := self._level_sequence(cycle, settled):
            found = self._judge_cycle(cycle, word, settled)
        else:
            reason = "it sends values that are not its levels"
            return [Check("settles", "fail", expected, _OTHER_LEVELS, reason=reason)]
        if run.limited_ticks or all(check.status != "fail" for check in found):
            return found
        excuse = self._too_coarse(settled, found[0].status == "fail" and bool(run.settled_events))
        return [
            replace(check, status="not-applicable", reason=excuse)
            if excuse and check.status == "fail"
            else check
            for check in found
        ]

    def _predicted(self, settled: Settled) -> SampledCycles:
        offset = round(settled.offset, 9)
        if offset not in self._cycles:
            like = self._atlas.nearest(offset) if self._levels_on_counts else []
            self._cycles[offset] = SampledCycles(
                settled, self._bounded.linear.ranges, self._max_levels, like, self._levels_on_counts
            )
        return self._cycles[offset]

    def _judge_cycle(
        self, cycle: MeasuredCycle, word: tuple[int, ...], settled: Settled
    ) -> list[Check]:
        predicted, key = self._predicted(settled), (round(settled.offset, 9), word, cycle.periods)
        if key not in self._expected:
            self._expected[key] = predicted.expect(word, cycle.periods) if settled.exists else []
        seen = f"{cycle.levels}-level cycle"
        if not self._expected[key]:
            sizes = sorted({len(set(orbit.word)) for orbit in predicted.stable})
            expected = f"{' or '.join(map(str, sizes))}-level cycle" if sizes else "no cycle"
            reason = (
                f"no stable cycle of up to {self._max_levels} levels visits the levels that it does"
            )
            return [Check("settles", "fail", expected, seen, reason=reason)]
        best = min(self._expected[key], key=lambda match: abs(match.period - cycle.period))
        hint = "the firmware is wrong, or the run is too short to have settled"
        return [
            Check("settles", "pass", seen, seen),
            checks.close("period", best.period, cycle.period, best.period_tolerance, hint),
            checks.close(
                "amplitude", best.amplitude, cycle.amplitude, best.amplitude_tolerance, hint
            ),
        ]

    def _too_coarse(self, settled: Settled, other_levels: bool) -> str | None:
        """Why the model cannot say which cycle right firmware runs. No run enters into it."""
        if not self._levels_on_counts and (reason := self._moved_by_the_actuator(settled)):
            return reason
        if self._bounded.linear.decay <= 0:
            return None
        if (blur := self._bounded.blur) >= _MOST_BLUR:
            return (
                f"the tick and the counts are too coarse to predict the cycle. They can move the "
                f"sampled signal by {blur:.2g} delta"
            )
        if other_levels and self._predicted(settled).fragile:
            return "the tick and the counts are too coarse for a cycle that turns so near a level"
        return None

    def _moved_by_the_actuator(self, settled: Settled) -> str | None:
        """The actuator rounds a float level to a count. The time spent on a level goes as one
        over its distance from the steady control, so that matters where the distance is short."""
        ranges, delta = self._bounded.linear.ranges, settled.controller.delta
        nearest = math.remainder(settled.offset, 1) * delta
        levels = [settled.centre + nearest + j * delta for j in (-1, 0, 1)]
        moved = max(abs(math.remainder(u - ranges.output[0], ranges.output_step)) for u in levels)
        if settled.controller.on_control and moved > _NEGLIGIBLE * abs(nearest) + 1e-6 * delta:
            return (
                f"the counts are too coarse to predict the cycle. The actuator moves a level by "
                f"{moved:.2g} to reach a count, and one is only {abs(nearest):.2g} from the "
                "steady output"
            )
        return None

    def _level_sequence(self, cycle: MeasuredCycle, settled: Settled) -> tuple[int, ...] | None:
        """The cycle's levels as the analysis numbers them. None if one is not a level at all."""
        (first, spacing), delta = self._level_grid, settled.controller.delta
        if any((level - first) % spacing for level in cycle.word):
            return None
        centre = settled.centre - settled.origin
        word = tuple(
            round((self._level_value(level) - centre) / delta - settled.offset)
            for level in cycle.word
        )
        turn = canonical(word)
        return word[turn:] + word[:turn]
