"""The states that a loop can reach, as a chain of time slots.

docs/theory/sliding-mode.md outlines the proof, and `across.py` and `along.py` give its steps.

For each slot a region is guessed, the rates are bounded on its cells, and the bounds are carried
across the slot. If they end up inside the guess, no run can be the first to leave it. The last
slot has no end, so its region is invariant.

A guess that fails is widened. A face of the box is safe if the set falls short of it, or moves
inward on every cell that touches it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.smc.across import Holds, Push
from quietloop.verification.analysis.smc.along import Discs
from quietloop.verification.analysis.smc.cells import Cells, grid, speed, velocities
from quietloop.verification.analysis.smc.problem import SIDES, Problem, centred, outward

_GUESSES = 14  # for one slot, before the whole box is taken
_SLOTS = 20  # over the effort's share: the most slots for one goal
_CUTS = 4  # of a slot in which the reference moves


class Effort(NamedTuple):
    """Any effort is sound. More is tighter."""

    share: float
    """Of the distance from the goal, by which the set may move in one slot."""
    cells: dict[int, tuple[int, ...]]
    """Along each of (z, s), by the number of states."""


FULL = Effort(0.06, {1: (16,), 2: (8, 12), 3: (4, 4, 8), 4: (3, 3, 3, 6)})
QUICK = Effort(0.25, {1: (8,), 2: (4, 8), 3: (3, 3, 4), 4: (2, 2, 2, 4)})


@dataclass(frozen=True, eq=False)
class Slot:
    start: float
    stop: float
    region: Floats
    """The range of (z, s), as an outward pair."""
    sigma: float
    speeds: Floats
    """At any time: of the state, of s, and of the law's share of s'."""
    pace: float
    """Its speed at an event, under the control that the event brings."""
    growth: float
    mismatch: dict[str, float]
    exits: NDArray[np.bool_]
    """The upper and the lower faces of the box through which a run might leave."""


@dataclass(frozen=True, eq=False)
class _Front:
    """All that is known at one time."""

    discs: Discs
    edges: Floats
    holds: Holds

    @property
    def extent(self) -> Floats:
        own = np.column_stack([self.discs.extent, self.edges])
        return np.asarray(np.minimum(own, self.discs.problem.box))


class Tube:
    def __init__(self, problem: Problem, effort: Effort) -> None:
        self._problem, self._effort = problem, effort
        smc, course = problem.smc, problem.course
        self.slots: list[Slot] = []
        self.restart = 0
        """The slots from this one on are timed as if an event came exactly at the calm time. A
        later event delays them by as much."""
        edges = SIDES * float(smc.surface @ course.start)
        self._front = _Front(Discs.at_start(problem), edges, Holds.none())
        self._time = 0.0
        self._trend = np.zeros_like(problem.box)
        self._lengths = np.linalg.norm(problem.to_state, axis=0)
        self._frozen: Floats | None = None
        crossing = (smc.boundary_layer + problem.weight * smc.floor) / smc.reaching_gain
        sliding = 1 / (abs(problem.sliding_decay_rate or 0) or math.inf)
        self._time_scale = max(crossing, min(sliding, 1e6 * crossing))

        # A new goal runs the law at once, so no older control outlives it.
        for stop in course.changes:
            self._march(stop)
            self._front = replace(self._front, holds=Holds.none())
        if problem.trails:
            self._wait_for_an_event()
        self._march(math.inf)
        self._take(math.inf)

    def _wait_for_an_event(self) -> None:
        """A state that stands still sends nothing, and keeps a control that is meant for an old
        reference. Only an event ends that, and there is no saying when it comes."""
        problem = self._problem
        calm = max(problem.calm_time, problem.latency)
        self._march(calm)
        self._frozen = problem.reference(np.array([calm, math.inf]))
        self._take(math.inf)
        self._time = calm + problem.latency
        self.slots[-1] = replace(self.slots[-1], stop=self._time)
        self._front = replace(self._front, holds=Holds.none())
        self.restart = len(self.slots)

    def _march(self, stop: float) -> None:
        """Up to `stop`, or if that is infinite until the set has come to rest."""
        problem, began, first = self._problem, self._time, len(self.slots)
        smc, span = problem.smc, problem.smc.tick
        goal = outward(problem.from_state @ problem.course.goals(np.array([began]))[:, 0], 0.0)
        journey = self._distance(self._front.extent, goal)
        while self._time < stop:
            spent = (len(self.slots) - first) * self._effort.share / _SLOTS
            if spent >= 1 and self._time >= problem.latency:
                if stop < math.inf:
                    self._take(stop)
                return
            share = self._effort.share * (1 + (1.5 * min(spent, 1)) ** 8)
            before, now = self._front.extent, self._time
            allowed = share * (min(self._distance(before, goal), journey / 5) + smc.floor)
            span = min(span, share * max(3 * (now - began), self._time_scale))
            if fading := smc.decay * smc.extra * math.exp(-smc.decay * now):
                span = min(span, 2 * share * problem.threshold(now)[1] / fading)
            self._take(min(now + span, problem.latency if now < problem.latency else stop, stop))
            change = self._distance(self._front.extent, before)
            still = change <= allowed / 50 and span >= self._time_scale / 4
            pinned = (self._front.edges >= problem.box[:, -1]).any()
            lost = pinned and sum(self.slots[-1].mismatch.values()) >= smc.reaching_gain
            calm = now >= max(problem.calm_time, problem.latency)
            if stop == math.inf and calm and (still or lost):
                return
            span *= min(max(allowed / (change or 1e-300), 0.3), 2.0)

    def _distance(self, first: Floats, second: Floats) -> float:
        return float((np.abs(first - second) * self._lengths).max())

    def _take(self, stop: float) -> None:
        """Add the slot that ends at `stop`, widening the guess until it holds."""
        problem, here = self._problem, self._front.extent
        span = stop - self._time
        least = 0.01 * (here.sum(axis=0) + problem.smc.floor / self._lengths)
        region = here + least + (1.2 * span * self._trend if span < math.inf else 0)
        speeds = 1.1 * self._recent_speeds(np.zeros(3))
        for attempt in range(_GUESSES + 1):
            if attempt == _GUESSES:  # nothing in the box is further than this from anything else
                region, speeds = problem.box, np.full(3, 1e100)
            slot, front = self._cross(stop, np.minimum(region, problem.box), speeds)
            slower = (slot.speeds < speeds) | (slot.speeds == 0)
            if attempt == _GUESSES or ((slot.region < region).all() and slower.all()):
                break
            more = 0.1 * 2.0**attempt
            region = np.maximum(region, slot.region + more * (slot.region - here) + least)
            speeds = np.maximum(speeds, (1 + more) * slot.speeds)
        self._trend = np.maximum(slot.region - here, 0) / span
        self._front, self._time = front, stop
        self.slots.append(slot)

    @property
    def _since(self) -> float:
        """The earliest time at which the trigger can last have found the state near the reading
        that is in use, or at which that reading was taken."""
        problem = self._problem
        return self._time - problem.latency - max(problem.smc.tick, problem.min_interval)

    def _recent_speeds(self, now: Floats) -> Floats:
        """The largest from then on."""
        for slot in reversed(self.slots):
            if slot.stop < self._since:
                break
            now = np.maximum(now, slot.speeds)
        return now

    def _travel(self, speed: float, slope: float = 1.0) -> dict[str, float]:
        """By cause, how far a function of x with this speed and slope is from its last reading."""
        problem, tick = self._problem, self._problem.smc.tick
        most = slope * problem.threshold(self._since)[1]
        return {
            "threshold": most,
            "tick": speed * tick,
            "min_interval": max(speed * (problem.min_interval - tick) - most, 0.0),
            "latency": speed * problem.latency,
        }

    def _reference(self, stop: float, cuts: int) -> Floats:
        """From now to `stop`, or to just before the next change of goal."""
        if self._frozen is not None:
            return self._frozen
        problem = self._problem
        change = min((t for t in problem.course.changes if t > self._time), default=math.inf)
        stop = max(min(stop, change - 1e-6 * problem.smc.tick), self._time)
        if stop == math.inf or not problem.course.lags.any():
            return problem.reference(np.array([self._time, stop]))
        return problem.reference(np.linspace(self._time, stop, cuts + 1))

    def _cross(self, stop: float, region: Floats, speeds: Floats) -> tuple[Slot, _Front]:
        """What follows if the state keeps to `region`, and to these speeds."""
        problem, front, span = self._problem, self._front, stop - self._time
        diameter = float(np.linalg.norm(np.diff(problem.smc.box)))
        moved = min(sum(self._travel(speeds[0]).values()), diameter)
        stride = min(sum(self._travel(speeds[1], problem.weight).values()), problem.weight * moved)
        counts = self._effort.cells[len(self._lengths)]
        middle, radius = centred(region)
        half = radius / counts
        centres = (middle + grid(counts) * radius) @ problem.to_state.T
        cells = Cells(problem, centres, problem.to_state * half, moved + problem.rounding.state)

        waiting = self._time < problem.latency
        limits = cells.at_limits((problem.idle, problem.idle) if waiting else problem.limits)
        stale = min(sum(self._travel(speeds[2], cells.steepness).values()), cells.steepness * moved)
        bias, least, most = (x.max(axis=1, keepdims=True) for x in (cells.bias(stale), *limits))
        push = Push(problem, stride, bias, least, most)
        reference = self._reference(stop, _CUTS)
        holds, path = self._across(push, reference, span, min(speeds[1] * problem.latency, stride))
        swept = path.max(axis=1)
        rates = push.rates(holds, swept)

        across = float(np.abs(rates).max())
        discs, along = front.discs.hurry(cells, across, span)
        used = (along.sum(axis=0) >= 0).all(axis=1)
        used |= not used.any()
        discs, beside = discs.advance(cells, half[:-1], used, span)
        reached, along = np.column_stack([beside, swept]), along[:, used]
        found = np.array([speed(problem, along, rates), across, cells.drift(used, along, rates)])
        at_event = cells.at_event(self._asked(cells, half[-1], swept, stop))
        # The disturbance can change before the next event.
        held = np.minimum(cells.free[:, used, :-1], along + problem.disturbance[:, :-1].sum(axis=0))
        travel = self._travel(self._recent_speeds(found)[2], cells.steepness)
        slot = Slot(
            start=self._time,
            stop=stop,
            region=reached,
            sigma=float((np.maximum(path[:, 1:], path[:, :-1]) + reference[0, ::-1]).max()),
            speeds=found,
            pace=speed(problem, held, at_event[:, used]),
            growth=cells.growth(),
            mismatch=cells.mismatch(travel, holds.motion.max(axis=1)),
            exits=self._exits(reached, cells.extent[:, used], along, rates),
        )
        return slot, _Front(discs, path[:, -1], holds.near(path[:, -1], push.stride))

    def _across(
        self, push: Push, reference: Floats, span: float, in_flight: float
    ) -> tuple[Holds, Floats]:
        """Every control that can be in force in the slot, and the edges at each cut of it."""
        holds, path = self._front.holds, [self._front.edges]
        # The law is given an older s than the present one on a new goal, or after a latency.
        stale = push.stride if self.slots and not holds.read.size else in_flight
        cuts = reference.shape[-1]
        for cut in range(cuts):
            holds = holds.adding(reference[0, :, cut], reference[1, :, cut])
            path.append(push.advance(holds, path[-1], span / cuts))
            holds.read[:, -1] = np.maximum(path[-2], path[-1]) + stale
        return holds, np.column_stack(path)

    def _asked(self, cells: Cells, half: float, swept: Floats, stop: float) -> Floats:
        """The range of s' that the law asks for, after an event in each cell."""
        problem, smc = self._problem, self._problem.smc
        reference, motion = self._reference(stop + problem.latency, cuts=1)
        s = np.minimum(outward(cells.centres @ smc.surface, half), swept[:, None])
        beyond = -s[::-1] - reference - problem.rounding.sigma
        layer = smc.boundary_layer
        shape = np.clip(beyond / layer, -1, 1) if layer else np.where(beyond > 0, 1.0, -1.0)
        return np.asarray(motion - smc.reaching_gain * shape)

    def _exits(
        self, reached: Floats, extents: Floats, along: Floats, across: Floats
    ) -> NDArray[np.bool_]:
        """A face is safe if the set falls short of it, or moves inward wherever it touches it."""
        to_state, box = self._problem.to_state, self._problem.smc.box
        faces = np.array([box[:, 1], -box[:, 0]])

        def in_state(pair: Floats) -> Floats:
            middle, radius = centred(pair)
            return outward(middle @ to_state.T, radius @ np.abs(to_state).T)

        rates = in_state(velocities(along, across))
        leaving = ((extents >= faces[:, None]) & (rates >= 0)).any(axis=1)
        return np.asarray(leaving & (in_state(reached) >= faces))
