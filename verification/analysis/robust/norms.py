"""How much an L1 norm of a continuous PI loop can grow, from one plant to those near it.

If P = P0 G, each response that passes through the plant is P0's, filtered by G / (1 + T0 (G - 1)).
So one factor, the norm of that filter, covers them all.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from quietloop.verification.analysis.plants.uncertain import Deviation, Uncertainty
from quietloop.verification.analysis.robust.sectors import Factors
from quietloop.verification.analysis.sod.response import LinearResponse

_CELLS = (3, 6, 3)  # along the gain, the lag and the delay. A change of lag costs the most


def cells(within: Uncertainty) -> Iterator[tuple[Deviation, Uncertainty]]:
    """Smaller sets that cover this one: the plant in the middle of each, and its shares."""
    axes = []
    for share, count in zip((within.gain, within.lag, within.delay), _CELLS, strict=True):
        middles = {1 + share * ((2 * i + 1) / count - 1) for i in range(count)}
        axes.append([(middle, share / count / middle) for middle in sorted(middles)])
    for cell in product(*axes):
        middle, shares = zip(*cell, strict=True)
        yield Deviation(*middle), Uncertainty(*shares)


def growth(linear: LinearResponse, within: Uncertainty) -> float | None:
    """That factor, for the plants within these shares of `linear`'s. None if there is none."""
    plant = linear.loop.plant
    if linear.decay <= 0 or (factors := Factors.of(plant)) is None:
        return None
    size, rate = linear.norms.t, linear.rate_gain
    lagged, moved = 1.0, 0.0  # bounds on ||G|| and on ||T0 (G - 1)||, for the lag alone
    for root in np.concatenate([factors.zeros, factors.poles]) if within.lag else ():
        if not root.real:
            return None
        # Each root multiplies G by 1 + share s / (s - root), where a pole has moved with the lag.
        share, peak = within.lag / (1 - within.lag), 1 + abs(root) / abs(root.real)
        moved += lagged * share * min(size * peak, rate * (1 + within.lag) / abs(root.real))
        lagged *= 1 + share * peak
    moved += within.gain * lagged * size + within.delay * plant.delay * rate
    return float((1 + within.gain) * lagged / (1 - moved)) if moved < 1 else None
