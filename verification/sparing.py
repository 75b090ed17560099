"""The least `node.min_move` with which a controller meets `require.max_moves_per_day`."""

import math
from bisect import bisect_left
from dataclasses import replace

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.loop import Loop, without_faults
from quietloop.verification.loops.moves import moves_per_day
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import seeds_from
from quietloop.verification.simulator import run_as_built

_ROOM = 0.15  # under the limit, since other seeds and plants give other counts
_SEEDS = 8
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_LARGEST = 0.5  # of the output's range


def candidates(loop: Loop) -> list[float]:
    """Round numbers above the loop's own least move and above one count, the smallest first."""
    step, (low, high) = loop.ports.actuator.step, loop.node_config.output_limits
    least, most = max(loop.node.min_move, step), _LARGEST * (high - low) * step
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)))
    numbers = (float(f"{number}e{power}") for power in powers for number in _ROUND_NUMBERS)
    return [number for number in numbers if least < number <= most]


def least_move_for(loop: Loop, most_per_day: float) -> float | None:
    """The loop's own if that is enough. None if none is, as with a relay, which it cannot spare.

    It holds for the loop's `others` too."""
    target = CTarget()

    def daily(each: Loop, least: float) -> float:
        spared = replace(without_faults(each), node=replace(each.node, min_move=least))
        seeds = seeds_from(0, _SEEDS if each.varies else 1)
        runs = (run_as_built(spared, target, (), quiet, seed)[0] for seed in seeds)
        return moves_per_day(spared, sum(run.moves.count for run in runs) / len(seeds)) or 0.0

    def is_enough(least: float, room: float = _ROOM) -> bool:
        return all(daily(each, least) <= (1 - room) * most_per_day for each in (loop, *loop.others))

    if is_enough(loop.node.min_move, room=0.0):
        return loop.node.min_move
    sizes = [] if loop.node.switches else candidates(loop)
    first = bisect_left(sizes, True, key=is_enough)
    return sizes[first] if first < len(sizes) else None
