"""Impulse responses from transfer functions, at a cost that does not depend on a dead time."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import Complexes

MOST_TICKS = 1 << 21
_LEFT = 1e-4  # of a response's norm, at most, in its last quarter
_ROUND_OFF = 1e-9  # of the largest among those that are worked out together


def norm(response: Floats) -> float:
    """The L1 norm: the most that an input within +-1 can make of the output. What lies past the
    end is less than the last quarter, which is therefore counted twice."""
    return float(np.abs(response).sum() + np.abs(response[-len(response) // 4 :]).sum())


def grid(ticks: int) -> Complexes:
    """Values of log z over half of a circle, just outside the unit one and so clear of 1."""
    return np.asarray((1 + 2j * np.pi * np.arange(ticks // 2 + 1)) / ticks, complex)


def impulses(
    transfers: Callable[[Complexes], Sequence[Complexes]], ticks: float
) -> list[Floats] | None:
    """Of stable functions of log z, until they have died away, which is tried first at `ticks`.
    None if that takes too long."""
    count = 2 * fft.next_fast_len(int(np.clip(ticks, 128, MOST_TICKS)) // 2, real=True)
    while count <= MOST_TICKS:
        found = fft.irfft(transfers(grid(count))) * np.exp(np.arange(count) / count)
        sizes = np.abs(found)
        whole, left = sizes.sum(axis=1), sizes[:, -count // 4 :].sum(axis=1)
        if (left <= _LEFT * whole + _ROUND_OFF * whole.max()).all():
            return list(found)
        count *= 2
    return None
