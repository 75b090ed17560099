"""The usual autotuner: a relay test with hysteresis, and the rules of Ziegler and Nichols.

It has every advantage that a careful user could give it. It is told the plant's sign and the
noise, its step is adjusted until the swing stands well clear of the hysteresis, and the critical
gain comes from the first harmonics of three settled cycles, not from noisy peaks.
"""

import math

import numpy as np
from batch import MIDDLE, MOST_TICKS, NOISE, TOP, Node, Plant
from judge import Pid

_HYSTERESIS = 3 * NOISE
_SWING = 100  # counts, either way
_CYCLES, _STEADY = 3, 0.1


def relay_test(plant: Plant, node: Node) -> tuple[float, float]:
    """The critical gain and the critical period."""
    sign, size, way = math.copysign(1, plant.num[-1]), TOP / 16, 1
    rows: list[tuple[float, float, float]] = []
    starts: list[int] = []  # of the cycles since the step was last adjusted
    measured: list[int] = []
    while node.ticks < MOST_TICKS:
        rows.append(node.step(MIDDLE + sign * way * size))
        if way * (rows[-1][2] - MIDDLE) <= _HYSTERESIS:
            continue
        if (way := -way) > 0:
            continue
        starts.append(len(rows))
        if len(starts) < 2:
            continue
        measured = starts[-1 - _CYCLES :]
        swing = np.ptp([row[2] for row in rows[starts[-2] :]]) / 2
        wanted, periods = min(size * _SWING / swing, TOP - MIDDLE), np.diff(measured)
        if not 1 / 1.5 < wanted / size < 1.5:
            size, starts = wanted, []
        elif len(periods) == _CYCLES and np.ptp(periods) <= _STEADY * periods.mean():
            break
    _, u, y = np.array(rows[measured[0] : measured[-1]]).T
    cycles = len(measured) - 1
    return sign * abs(np.fft.rfft(u)[cycles] / np.fft.rfft(y)[cycles]), len(u) / cycles * plant.tick


def ziegler_nichols(gain: float, period: float) -> dict[str, Pid]:
    kp, derivative = 0.6 * gain, period / 8
    return {
        "relay, PID": Pid(kp, kp / (period / 2), kp * derivative, derivative / 10),
        "relay, PI": Pid(0.45 * gain, 0.45 * gain / (period / 1.2)),
    }
