"""The table of `ql_curve.h`: choosing its points, and what a node makes of them."""

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.arrays import Floats

Curve = tuple[tuple[int, int], ...]
"""A converter's counts, rising, each with the measurement's counts there."""

MOST_POINTS = 64
_LARGEST_PRODUCT = 2**30 - 2**16  # of a line's width and its height, to stay a small int
_SHARES_OF_A_STEP = 1 / 64, 1 / 32, 1 / 16, 1 / 8
_LOOSER = 1.5


def fit(first: int, wanted: Floats) -> Curve:
    """`wanted` has the measurement's counts, unrounded, for each of the converter's from `first`.

    The lines keep within a share of the converter's step there, or one count if that is more. If
    even the largest share takes too many points, the one count is raised until it does not.
    """
    steps, shares, least = np.abs(np.gradient(wanted)), list(_SHARES_OF_A_STEP), 1.0
    while not (ends := _ends(wanted, np.maximum(steps * shares[0], least))):
        shares, least = (shares[1:], least) if shares[1:] else (shares, least * _LOOSER)
    return tuple((first + at, round(wanted[at])) for at in ends)


def _ends(wanted: Floats, allowed: Floats) -> list[int] | None:
    """Each line goes as far as it can. None if there would be too many."""
    whole, ends = np.round(wanted), [0]
    while (start := ends[-1]) < len(wanted) - 1:
        if len(ends) == MOST_POINTS:
            return None
        on = slice(start + 1, None)
        width = np.arange(1, len(wanted) - start)
        height, to_wanted = whole[on] - whole[start], wanted[on] - whole[start]
        lowest = np.maximum.accumulate((to_wanted - allowed[on]) / width)
        highest = np.minimum.accumulate((to_wanted + allowed[on]) / width)
        fits = (lowest <= height / width) & (height / width <= highest)
        fits &= np.abs(height) * width <= _LARGEST_PRODUCT
        ends.append(start + 1 + int(np.flatnonzero(fits)[-1]))
    return ends


def readings(curve: Curve) -> NDArray[np.int64]:
    """What a node reads at each of the converter's counts, from the first point to the last."""
    at, values = np.array(curve, np.int64).T
    counts = np.arange(at[0], at[-1] + 1)
    line = np.maximum(np.searchsorted(at, counts) - 1, 0)
    width, height = np.diff(at)[line], np.diff(values)[line]
    moved = (np.abs(height) * (counts - at[line]) + width // 2) // width
    return np.asarray(values[line] + np.sign(height) * moved)
