"""Finds the limit cycles without a guess from the user.

Seeds come from harmonic balance, from a scan of periods and from rough simulations.
A seed is only ever a seed: what is returned has solved the switching equations.

Harmonic balance is tried for every swing up to `max_levels`, the scan for up to four levels, and
the simulations after kicks of many sizes. Cycles with more than 500 events in flight are dropped.
Past six different offsets in one scenario, `settled.Atlas` follows the cycles of the nearest offset
instead, and searches only if no stable cycle is left.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.sod.orbit import Orbit, Switched, Word, solve

Seed = tuple[Word, Floats]

LONGEST_WORD = 64  # events in a period, for cycles that turn more than twice
_SCANNED_LEVELS = 4
_EVENTS_PER_START = 360


def find_orbits(system: Switched, max_levels: int) -> list[Orbit]:
    """The distinct orbits over at most `max_levels` levels, smallest first."""
    found: list[Orbit] = []
    seeds = chain(_simulated(system, max_levels), _balanced(system, max_levels), _scanned(system))
    for seed in seeds:
        word, intervals = _from_the_bottom(*seed)
        if len(set(word)) > max_levels or _already_found(found, word, intervals, 0.02):
            continue
        orbit = solve(system, word, intervals)
        if (
            orbit
            and not _is_repetition(orbit)
            and not _already_found(found, word, orbit.intervals, 1e-5)
        ):
            found.append(orbit)
    return sorted(found, key=lambda orbit: (len(set(orbit.word)), orbit.word, orbit.period))


def follow_orbits(system: Switched, known: list[Orbit]) -> list[Orbit]:
    """What becomes of a like system's orbits in this one. It costs far less than a search."""
    return [near for orbit in known if (near := solve(system, orbit.word, orbit.intervals))]


def canonical(word: Word) -> int:
    """The rotation that makes a cyclic word smallest, so that equal cycles read alike."""
    return min(range(len(word)), key=lambda i: word[i:] + word[:i])


def _from_the_bottom(word: Word, intervals: Floats) -> Seed:
    turn = canonical(word)
    return word[turn:] + word[:turn], np.roll(intervals, -turn)


def _already_found(orbits: list[Orbit], word: Word, intervals: Floats, closeness: float) -> bool:
    return any(
        np.abs(np.roll(intervals, -turn) / orbit.intervals - 1).max() < closeness
        for orbit in orbits
        if orbit.word == word
        for turn in range(len(word))
        if word[turn:] + word[:turn] == word
    )


def _swings(system: Switched, levels: int) -> Iterator[Word]:
    """Words that climb through `levels` levels and come back, roughly about the rest point."""
    for low in range(-levels - 1, 2):
        high = low + levels - 1
        middle = (low + high) / 2 + system.offset
        straddles = low + system.offset < 0 < high + system.offset
        if abs(middle) <= 1.25 and (straddles or not system.loop.ki):
            yield (*range(low, high), *range(high, low, -1))


def _balanced(system: Switched, max_levels: int) -> Iterator[Seed]:
    """For each swing, the sine waves that come nearest to sustaining themselves."""
    omega = system.loop.bandwidth * np.geomspace(1e-3, 2.0, 900)
    gain = system.loop.response(omega)
    for levels in range(2, max_levels + 1):
        half = (levels - 1) / 2
        heights = half + np.linspace(0.04, 0.96, 12)
        rising = np.arcsin((np.arange(1, levels) - half) / heights[:, None])
        describing = 2 * np.exp(-1j * rising).sum(axis=1) / (np.pi * heights)
        misfit = np.abs(1 + describing[:, None] * gain)
        best = misfit.min(axis=0)
        dips = 1 + np.flatnonzero((best[1:-1] < best[:-2]) & (best[1:-1] <= best[2:]))
        for i in sorted(dips[best[dips] < 0.5], key=lambda i: best[i])[:3]:
            phases = rising[misfit[:, i].argmin()]
            climb = np.diff(phases, prepend=phases[-1] - np.pi) / omega[i]
            for word in _swings(system, levels):
                yield word, np.tile(climb, 2)


def _scanned(system: Switched) -> Iterator[Seed]:
    """Few levels are far from a sine wave, so try many periods, dwelling near the rest point."""
    for levels in range(2, _SCANNED_LEVELS + 1):
        for word in _swings(system, levels):
            error = np.abs(np.array(word) + system.offset)
            dwell = 1 / np.maximum(error, 1e-6 if levels == 2 else 0.2)
            for scale in np.geomspace(1, 300, 8 if levels == 2 else 4):
                yield word, dwell / dwell.min() * scale / (system.loop.bandwidth * (levels - 1))


def _simulated(system: Switched, max_levels: int) -> Iterator[Seed]:
    """What the loop does after kicks of many sizes: any repeating word, and its last swings."""
    sketch = _Sketch(system)
    kicks = np.geomspace(1.3, 0.7 * max_levels + 2, 9) * (-1.0) ** np.arange(9)
    swings: dict[Word, Floats] = {}
    for kick in kicks:
        levels, times = sketch.run(kick, 2 * max_levels + 8)
        intervals = np.diff(times)
        for length in _repeat_lengths(levels[:-1], intervals):
            yield tuple(levels[-1 - length : -1]), intervals[-length:]
        bottoms = [
            k for k in range(1, len(levels) - 1) if levels[k - 1] > levels[k] < levels[k + 1]
        ]
        for first, last in pairwise(bottoms):
            if levels[first] == levels[last]:
                swings[tuple(levels[first:last])] = intervals[first:last]
    yield from swings.items()


def _repeat_lengths(levels: list[int], intervals: Floats) -> Iterator[int]:
    """Each length at which the levels repeat, up to the first at which their timing does too."""
    for length in range(2, min(LONGEST_WORD, len(levels) // 3) + 1, 2):
        tail = levels[-max(3 * length, len(levels) // 3) :]
        if tail[length:] == tail[:-length]:
            yield length
            if np.allclose(intervals[-length:], intervals[-2 * length : -length], 0.01, 0):
                return


def _is_repetition(orbit: Orbit) -> bool:
    """Whether it only goes several times round a shorter orbit."""
    return any(
        orbit.word[turn:] + orbit.word[:turn] == orbit.word
        and np.allclose(np.roll(orbit.intervals, turn), orbit.intervals, 1e-5, 0)
        for turn in range(2, len(orbit.word) // 2 + 1)
    )


class _Sketch:
    """A quick event-to-event simulation that interpolates in a table of the flow."""

    def __init__(self, system: Switched) -> None:
        self.system = system
        times = np.append(np.arange(200.0), np.geomspace(200, 1e8, 500)).astype(float)
        times *= 0.06 / system.loop.bandwidth
        growth = float(system.loop.plant.poles.real.max())
        self.times = times[: max(2, np.searchsorted(times * max(growth, 0), 30))]
        self.steps = system.flow(self.times)
        self.seen = system.sampled @ self.steps

    def run(self, kick: float, too_far: int) -> tuple[list[int], list[float]]:
        """Levels and times of events, after the sampled signal is displaced by `kick`."""
        system = self.system
        row = system.sampled
        # The slowest direction of the state, as a change of set-point would displace it.
        shape = np.linalg.lstsq(
            np.vstack([system.flow.matrix[:-1, :-1] / system.loop.bandwidth, row[:-1]]),
            np.eye(len(row))[-1],
        )[0]
        level = round(kick - system.offset)
        state = np.append(shape * kick / (row[:-1] @ shape), 0.0)
        in_flight = deque([(system.delay, level)])
        now, levels, times = 0.0, [level], [0.0]
        reach = 1 - system.lead
        for _ in range(3 * _EVENTS_PER_START):
            wait = in_flight[0][0] - now if in_flight else math.inf
            count = int(self.times.searchsorted(wait)) + 1
            error = self.seen[:count] @ state - (level + system.offset)
            error[0] = min(max(error[0], 1e-9 - reach), reach - 1e-9)
            i = int((np.abs(error) >= reach).argmax())
            edge = math.copysign(reach, error[i])
            crossing = math.inf
            if i:
                share = (edge - error[i - 1]) / (error[i] - error[i - 1])
                crossing = self.times[i - 1] + share * (self.times[i] - self.times[i - 1])
            span = min(crossing, wait)
            if span > self.times[-1] or abs(level) > too_far or len(levels) > _EVENTS_PER_START:
                break
            state = self._advance(state, span)
            now += span
            if crossing <= wait:
                level += 1 if edge > 0 else -1
                in_flight.append((now + system.delay, level))
                levels.append(level)
                times.append(now)
            else:
                state[-1] = in_flight.popleft()[1] + system.offset
        return levels, times

    def _advance(self, state: Floats, span: float) -> Floats:
        i = max(int(self.times.searchsorted(span)), 1)
        share = (span - self.times[i - 1]) / (self.times[i] - self.times[i - 1])
        first, second = self.steps[i - 1 : i + 1] @ state
        return np.asarray(first + share * (second - first))
