"""Tighter settled bounds, from the few levels that a loop can still send.

`bounds.py` allows the sampler any error below delta. But its bound on the swing leaves only a few
levels in reach, and `open_loop.py` says how the signal can move on those. That in turn may put the
outermost out of reach. docs/theory/send-on-delta-pi.md has the formula. No run is consulted.

1. The gap is the least time in which the signal can move by delta.
2. The amplitude is the span of the levels, plus the furthest that the signal can pass each end. For
   a control sampler, the output's amplitude is the span of the levels times ||P||.
3. The outermost level is out of reach if the signal cannot get to it from the next level, and
   cannot stay within delta of it for long.

These steps are repeated up to three times. Each round may leave fewer levels, and going back from
an event they can have changed by only one delta for each proved gap. A round needs some history, so
a short stretch gains less. Rounding, noise, older levels and the remaining transient are added at
their worst.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.sod.open_loop import OpenLoop, Past
from quietloop.verification.analysis.sod.response import LinearResponse

_MOST_LEVELS = 12
_ROUNDS = (1, 3)  # of ruling levels out: few and long, or more and shorter
_TRANSIENT_SHARE = 1 / 3  # of the time since a step. The rounds have the rest.


@dataclass(frozen=True)
class LevelBounds:
    levels: int
    """How many the settled loop can send, at most."""
    inter_event_bound: float | None
    """None if there is one level, and so no events."""
    amplitude_bound: float | None
    """None if the levels say nothing of the output."""


class _Side(NamedTuple):
    """Above where the signal settles or, upside down, below it."""

    level: float
    """The outermost that may be sent."""
    reach: float
    """The furthest that the signal can go, noise and rounding aside."""


class Levels:
    """A sampler's levels, `delta` apart with one at `level`, on a loop that has a tick.

    If they follow the set-point, `level` is measured from that."""

    def __init__(self, linear: LinearResponse, delta: float, level: float) -> None:
        self._given, self.delta, self.level = linear, delta, level
        self._found: dict[tuple[float, float], LevelBounds | None] = {}

    @property
    def linear(self) -> LinearResponse:
        """A longer step allows for more lateness and a longer stride, so the bounds only widen."""
        return self._given.coarse or self._given

    @cached_property
    def open_loop(self) -> OpenLoop:
        return OpenLoop(self.linear)

    def at(self, time: float, noise: float) -> LevelBounds | None:
        """From `time` until the scenario next changes, for a stable loop with no stale values."""
        if (time, noise) not in self._found:
            covered = OpenLoop.covers(self.linear)
            self._found[time, noise] = _Proof(self, time, noise).best() if covered else None
        return self._found[time, noise]


class _Proof:
    def __init__(self, levels: Levels, time: float, noise: float) -> None:
        self._linear = linear = levels.linear
        self._open, self._delta, self._time = levels.open_loop, levels.delta, time
        transients, loop, norms = linear.transients, linear.loop, linear.norms
        start = transients.last_step(time)
        calm = start + _TRANSIENT_SHARE * (time - start)
        self._ticks = (1 - _TRANSIENT_SHARE) * (time - start) / linear.late
        level = levels.level + (linear.scenario.setpoint.at(time) if linear.follows else 0.0)
        self._offset = level - float(transients.steady(time)[int(linear.on_control)])
        blur, rate = transients.sampled_left(calm, linear.stray)

        misread, count = noise + linear.reading, linear.ranges.output_step
        drift, responses = rate * linear.late, linear.responses
        if linear.on_control:
            self._seen_off = abs(loop.kp) * misread + count
            error, other, through = levels.delta + count, misread, responses.cs
            drift += abs(loop.ki) * linear.late * misread
            reach = levels.delta * norms.t + count * norms.s + misread * norms.cs + self._seen_off
        else:
            self._seen_off = misread
            error, other, through = levels.delta + noise, count, responses.fps
            reach = error * norms.t + count * norms.fps
        self._reach = reach + blur
        self._widest = error * norms.s + other * responses.norm(through)
        """Of any level ever sent, from the linear loop's signal."""
        sums = (responses.norm(np.cumsum(each)) for each in (responses.s, through))
        total = float(np.dot([error, other], list(sums))) if self._open.ramp else 0.0
        self._past = Past(levels.delta, blur=blur, total=total, drift=drift)

    def best(self) -> LevelBounds | None:
        sides = self._first_side(1), self._first_side(-1)
        if not 1 <= self._count(*sides) <= _MOST_LEVELS:
            return None
        plans = _ROUNDS if math.isfinite(self._ticks) else _ROUNDS[-1:]
        found = [self._after(rounds, *sides) for rounds in plans]
        gaps = [each.inter_event_bound for each in found if each.inter_event_bound is not None]
        swings = [each.amplitude_bound for each in found if each.amplitude_bound is not None]
        levels = min(each.levels for each in found)
        return LevelBounds(levels, max(gaps, default=None), min(swings, default=None))

    def _first_side(self, sign: int) -> _Side:
        """A level is within delta of what the sampler sees."""
        furthest = min(self._reach + self._seen_off + self._delta, self._widest + self._past.blur)
        offset = sign * self._offset
        steps = math.floor((furthest - offset) / self._delta + 1e-9)
        return _Side(offset + steps * self._delta, self._reach)

    def _count(self, above: _Side, below: _Side) -> int:
        return round((above.level + below.level) / self._delta) + 1

    def _past_of(self, above: _Side, below: _Side, span: float, gap: float) -> Past:
        """If the levels have been within those for `span` ticks."""
        older = self._open.memory(span) * (self._widest + max(abs(above.level), abs(below.level)))
        past = self._past
        return replace(past, low=-below.level, high=above.level, gap=gap, drift=past.drift + older)

    def _after(self, rounds: int, above: _Side, below: _Side) -> LevelBounds:
        """It takes a span of history to prove a first gap. A round then takes three: one of
        history, one to show that the outermost level is not entered, and one to show that it is
        not kept. The bounds themselves take two."""
        span = self._ticks / (3 * rounds + 3)
        ticks = self._gap(self._past_of(above, below, span, gap=0.0))
        for _ in range(rounds):
            past = self._past_of(above, below, span, ticks)
            ticks = max(ticks, self._gap(past))
            higher = self._narrowed(above, past, span)
            lower = self._narrowed(below, past.mirrored(), span)
            if self._count(higher, lower) >= 1:
                above, below = higher, lower
        past = self._past_of(above, below, span, ticks)
        sides = (above, past), (below, past.mirrored())
        gap = max(ticks, self._gap(past)) * self._linear.late
        swing = sum(self._peak(side.level, side, each, span) for side, each in sides)
        amplitude = self._amplitude(swing, past, span)
        return LevelBounds(
            levels=self._count(above, below),
            inter_event_bound=gap if math.isfinite(gap) else None,
            amplitude_bound=amplitude if math.isfinite(amplitude) else None,
        )

    def _peak(self, level: float, side: _Side, past: Past, span: float) -> float:
        """The highest that the signal can be while no higher level is sent. Either it passed
        `level` within the last `span`, or it has been above it, with that level held, all along."""
        climb, start = self._open.climb(level, past), level + self._seen_off
        passed = start + self._open.stride(past) + climb.highest(span)
        stayed = min(side.reach, start + self._delta) + climb.at(span)
        return min(side.reach, max(passed, stayed))

    def _narrowed(self, side: _Side, past: Past, span: float) -> _Side:
        inner = side.level - self._delta
        if inner < past.low - self._delta / 2:
            return side
        entered = (peak := self._peak(inner, side, past, span)) + self._seen_off >= side.level
        kept = side.reach + self._open.climb(side.level, past).at(span) + self._seen_off > inner
        return side if entered or kept else _Side(inner, peak)

    def _gap(self, past: Past) -> float:
        """The fewest ticks between two events. The first may be seen up to a stride late."""
        sides = past, past.mirrored()
        distance = self._delta - 2 * self._seen_off - max(map(self._open.stride, sides))
        climbs = (
            self._open.climb(side.low + index * self._delta, side)
            for side in sides
            for index in range(round((past.high - past.low) / self._delta))
        )
        return min((climb.ticks_to(distance) for climb in climbs), default=math.inf)

    def _amplitude(self, swing: float, past: Past, span: float) -> float:
        """Of the output, from the `swing` of the sampled signal or from the levels themselves."""
        linear = self._linear
        if not linear.on_control:  # undo the smoothing
            kept = linear.loop.kept(linear.late)
            strides = self._open.stride(past) + self._open.stride(past.mirrored())
            return swing + strides * kept / (1 - kept)
        recent = (past.high - past.low + 2 * past.blur) * self._open.plant_gain()
        older = 2 * self._widest * self._open.plant_gain(span)
        return recent + older + float(np.ptp(linear.transients.left(self._time)[0]))
