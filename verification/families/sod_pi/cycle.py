"""The limit cycle that a stretch of a send-on-delta run ended in, read from its events."""

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.run import EVENTS_KEPT, MeasuredCycle, StretchRun

MOST_PERIODS = 8
_LONGEST_WORD = 256


def measure(run: StretchRun, level_row: int, delta: int) -> MeasuredCycle | None:
    """None unless one word of levels repeats, at least twice, over the stretch's last quarter."""
    ticks, lows, highs = run.log[:3]
    levels, events = _one_level_at_a_time(run.log[3 + level_row].astype(int).tolist(), delta)
    tick, stop = run.timeline.tick, run.stretch.stop
    quarter = (run.stretch.settled_from + stop) // 2
    recent = sum(ticks[event] >= quarter for event in events)
    for length in range(2, min(_LONGEST_WORD, (len(levels) - 1) // 2) + 1):
        repeats = levels[length:] == levels[:-length]
        repeating = len(levels) - int(np.flatnonzero(~repeats).max(initial=-1)) - 1
        if repeating < max(recent, 2 * length + 1):
            continue
        length = _with_timing(ticks[events[-repeating:]], length)
        periods = min(max((repeating - 1) // length // 2, 2), MOST_PERIODS)
        first, last = events[-1 - periods * length], events[-1]
        period = (ticks[last] - ticks[first]) / periods
        if stop - ticks[last] > period + 1:
            return None  # it has stopped
        word = tuple(levels[-length:].tolist())
        swing = highs[first + 1 : last + 1].max() - lows[first + 1 : last + 1].min()
        return MeasuredCycle(float(period) * tick, float(swing), len(set(word)), word, periods)
    return None


def _one_level_at_a_time(
    sent: list[int], delta: int
) -> "tuple[np.typing.NDArray[np.intp], list[int]]":
    """Every level crossed, with the event that crossed it. A tick may cross several."""
    levels: list[int] = []
    events: list[int] = []
    for event in range(len(sent) - 1, -1, -1):
        before = sent[event - 1] if event else sent[0] - delta
        crossed = range(sent[event], before, -delta if sent[event] > before else delta)
        levels += crossed
        events += [event] * len(crossed)
        if len(levels) > 4 * EVENTS_KEPT:
            break
    return np.array(levels[::-1], np.intp), events[::-1]


def _with_timing(ticks: Floats, length: int) -> int:
    """The same levels may come in turn slowly and quickly. Then the cycle is that much longer."""
    for longer in range(length, min(4 * length, (len(ticks) - 1) // 2) + 1, length):
        earlier, later = np.diff(ticks[-2 * longer - 1 :]).reshape(2, longer)
        if np.abs(later - earlier).max() <= max(0.05 * later.sum(), 4):
            return longer
    return length
