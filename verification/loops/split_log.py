"""What a heater and a cooler did, beside what `[node.cooling]` says of the controller's output.

What is expected comes from the keys as written, and not from the integers that a node was given.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.scaling import Scale, first_tick
from quietloop.bindings.simulation.nodes import OFF
from quietloop.bindings.spec.node import NodeSettings
from quietloop.bindings.spec.output import RelayTimes
from quietloop.verification.analysis.arrays import Floats

Counts = NDArray[np.integer]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Use:
    """How much a run used the heater, or the cooler."""

    name: str
    share: float
    """Of the time, for which it was on. Under PWM, its mean duty."""
    starts: int
    starts_per_day: float | None
    """None if the tick is not known in seconds."""


class SideLog:
    """Times are in ticks. A reset counts as if it had been on just before."""

    def __init__(self, name: str, times: RelayTimes | None, tick: float, top: int) -> None:
        self.name, self._top = name, top
        self.window = round(times.window / tick) if times else 0
        """0 for PWM."""
        self.min_on = first_tick(times.min_on, tick) if times else 0
        self.min_off = first_tick(times.min_off, tick) if times else 0
        self.starts = self.extra_starts = 0
        """The second are those in a window that has had one."""
        self.unasked = 0
        """Ticks on which it was on unasked, other than to see out its `min_on` with no fault."""
        self.time_on = 0.0
        self.shortest_on = self.shortest_off = math.inf
        """Only a fault or a reset may cut a pulse short, and nothing may cut a rest short."""
        self.most_owed = 0.0
        """How far its time on has been from what was asked. Under PWM, in any one tick."""
        self.reset(0)

    def reset(self, tick: int) -> None:
        self._booted, self._last_on, self._started, self._was_on = tick, tick - 1, math.nan, False
        self._last_window, self._owed = -1, 0.0

    def rests(self, ticks: Counts, on: Flags) -> Counts:
        """For each tick, how long it had been off before it."""
        last = np.maximum.accumulate(np.append(self._last_on, np.where(on, ticks, self._last_on)))
        return np.asarray(ticks - last[:-1] - 1)

    def go_safe(self, is_wanted: bool) -> None:
        self._owed = min(self._owed, 0.0) if is_wanted else 0.0

    def add(self, ticks: Counts, drive: Counts, asked: Floats, safe: bool) -> None:
        on = drive != 0
        before = np.append(self._was_on, on[:-1])
        starts, stops = on & ~before, ~on & before
        self.starts += int(starts.sum())
        self.shortest_off = min([self.shortest_off, *self.rests(ticks, on)[starts].tolist()])
        began = np.fmax.accumulate(np.where(starts, ticks, self._started))
        sees_out = ~starts & (ticks - began < self.min_on) & (not safe)
        self.unasked += int((on & (asked == 0) & ~sees_out).sum())
        if not safe:
            self.shortest_on = min([self.shortest_on, *(ticks - began)[stops].tolist()])
        if self.window:
            windows = np.append(self._last_window, (ticks[starts] - self._booted) // self.window)
            self.extra_starts += int((np.diff(windows) == 0).sum())
            self._last_window = int(windows[-1])
        self._add_mean(asked, drive / self._top)
        self._last_on = int(ticks.max(initial=self._last_on, where=on))
        self._started, self._was_on = float(began[-1]), bool(on[-1])

    def _add_mean(self, asked: Floats, given: Floats) -> None:
        """A relay that is not asked for forgets what it owes, but not what it gave ahead."""
        self.time_on += float(given.sum())
        owed = asked - given
        if self.window:
            sums = self._owed + np.append(0.0, np.cumsum(owed))
            owed = sums[1:] - np.maximum.accumulate(np.maximum(sums[:-1], 0) * (asked == 0))
            self._owed = float(owed[-1])
        self.most_owed = max(self.most_owed, float(np.abs(owed).max()))


class SplitLog:
    def __init__(self, keys: NodeSettings, scale: Scale, tick: float) -> None:
        assert keys.cooling
        self.scale, self.tick, self._zone = scale, tick, keys.cooling.dead_zone
        self.changeover = max(first_tick(keys.cooling.changeover, tick), 1)
        self.sides = (
            SideLog("heater", keys.relay, tick, scale.top),
            SideLog("cooler", keys.cooling.relay, tick, scale.top),
        )
        self.ticks = self.both_on = 0
        self.shortest_changeover = math.inf
        self._was_safe = True

    def reset(self) -> None:
        """The node starts again before the next tick."""
        for side in self.sides:
            side.reset(self.ticks)

    def add(self, output: Counts, heater: Counts, cooler: Counts, causes: Counts) -> None:
        """The next ticks. `causes` are why the output is the safe one, or 0."""
        edges = (np.flatnonzero(np.diff(causes)) + 1).tolist()
        for first, last in pairwise([0, *edges, len(output)]):
            part = slice(first, last)
            self._add_part(output[part], (heater[part], cooler[part]), int(causes[first]))

    def _wanted(self, output: Counts) -> tuple[Floats, Floats]:
        """The duties of the heater and of the cooler."""
        scale, zero = self.scale, self.scale.counts(0.0)
        beyond = output.astype(float) - zero
        outside = np.abs(scale.low + output * scale.step) > self._zone / 2 + 1e-9 * scale.step
        return (
            outside * np.maximum(beyond, 0) / (scale.top - zero),
            outside * np.maximum(-beyond, 0) / zero,
        )

    def _add_part(self, output: Counts, drives: tuple[Counts, Counts], causes: int) -> None:
        ticks, on = self.ticks + np.arange(len(output)), [drive != 0 for drive in drives]
        self.both_on += int((on[0] & on[1]).sum())
        rests = [side.rests(ticks, each) for side, each in zip(self.sides, on, strict=True)]
        for side, drive, wanted, other_rested in zip(
            self.sides, drives, self._wanted(output), rests[::-1], strict=True
        ):
            if causes and not self._was_safe:
                side.go_safe(bool(wanted[0]))
            is_free = (other_rested >= self.changeover) & (not causes & OFF)
            side.add(ticks, drive, wanted * is_free, bool(causes))
            gaps = other_rested[drive != 0].astype(float)
            self.shortest_changeover = float(gaps.min(initial=self.shortest_changeover))
        self.ticks, self._was_safe = self.ticks + len(output), bool(causes)

    def uses(self, tick_seconds: float | None) -> tuple[Use, ...]:
        days = self.ticks * tick_seconds / 86_400 if tick_seconds else None
        return tuple(
            Use(each.name, each.time_on / self.ticks, each.starts, days and each.starts / days)
            for each in self.sides
        )
