"""How much an L1 norm of a linear loop can grow, from one plant to those near it.

If P = P0 G, each response that passes through the plant is P0's, filtered by G / (1 + T0 (G - 1)).
So one factor, the norm of that filter, covers them all.

That norm is at most ||G|| / (1 - ||T0 (G - 1)||). These changes add to ||T0 (G - 1)||, and their
products are counted too:

- The gain, by a share e, adds at most e ||T0||.
- The delay, by a time t, adds at most t ||s T0||.
- The lag, by a share e, adds about e ||T0 s / (s - p)|| for each pole and zero p. That norm is
  below both (1 + |p| / |Re p|) ||T0|| and ||s T0|| / |Re p|.

Each cell of the set has a P0 of its own. The norms are summed over 20,000 samples or more.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from quietloop.verification.analysis.plants.linear import LinearPlant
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
    if linear.decay <= 0:
        return None
    return growth_of(linear.loop.plant, linear.norms.t, linear.rate_gain, within)


def growth_of(plant: LinearPlant, size: float, rate: float, within: Uncertainty) -> float | None:
    """For any stable loop around `plant`, from the norms of T0 and of its rate."""
    most, moved = changes(plant, size, rate, within)
    return most / (1 - moved) if moved < 1 else None


def changes(
    plant: LinearPlant, size: float, rate: float, within: Uncertainty
) -> tuple[float, float]:
    """Bounds on ||G||, and on ||F (G - 1)|| for a filter F with these norms of itself and of its
    rate. They are infinite if there are none."""
    if (factors := Factors.of(plant)) is None:
        return math.inf, math.inf
    lagged, moved = 1.0, 0.0  # those bounds, for the lag alone
    for root in np.concatenate([factors.zeros, factors.poles]) if within.lag else ():
        if not root.real:
            return math.inf, math.inf
        # Each root multiplies G by 1 + share s / (s - root), where a pole has moved with the lag.
        share, peak = within.lag / (1 - within.lag), 1 + abs(root) / abs(root.real)
        moved += lagged * share * min(size * peak, rate * (1 + within.lag) / abs(root.real))
        lagged *= 1 + share * peak
    moved += within.gain * lagged * size + within.delay * plant.delay * rate
    return float((1 + within.gain) * lagged), float(moved)
