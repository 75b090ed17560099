"""Interval arithmetic on arrays of cells. An interval is its two ends, and may be unbounded."""

import math
from collections.abc import Callable

import numpy as np

from quietloop.verification.analysis.arrays import Floats

Interval = tuple[Floats, Floats]

_OUTWARD = 4e-15  # of each end: 18 last bits, where numpy's functions are off by a few


def outward(low: Floats, high: Floats) -> Interval:
    return low - _OUTWARD * np.abs(low), high + _OUTWARD * np.abs(high)


def product(left: Interval, right: Interval) -> Interval:
    a, b, c, d = (x * y for x in left for y in right)
    return np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(
        np.maximum(a, b), np.maximum(c, d)
    )


def _reciprocal(x: Interval) -> Interval:
    pole = (x[0] <= 0) & (x[1] >= 0)
    return np.where(pole, np.nan, 1 / x[1]), np.where(pole, np.nan, 1 / x[0])


def _magnitude(x: Interval) -> Interval:
    return np.maximum(np.maximum(x[0], -x[1]), 0.0), np.maximum(-x[0], x[1])


def power(x: Interval, exponent: float) -> Interval:
    if exponent < 0:
        return _reciprocal(outward(*power(x, -exponent)))
    low, high = _magnitude(x) if exponent % 2 == 0 else x
    return low**exponent, high**exponent


def _wave(function: Callable[[Floats], Floats], peak: float) -> Callable[[Interval], Interval]:
    """For a sine with a peak at that angle."""

    def enclose(x: Interval) -> Interval:
        turns = (x[0] - peak) / math.tau, (x[1] - peak) / math.tau
        slack = 1e-12 * (1 + np.abs(turns[0]) + np.abs(turns[1]))
        first, last, ends = turns[0] - slack, turns[1] + slack, (function(x[0]), function(x[1]))
        low = np.where(np.ceil(first - 0.5) <= last - 0.5, -1.0, np.minimum(*ends))
        return low, np.where(np.ceil(first) <= last, 1.0, np.maximum(*ends))

    return enclose


def _rising(function: Callable[[Floats], Floats]) -> Callable[[Interval], Interval]:
    return lambda x: (function(x[0]), function(x[1]))


RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda x, y: (x[0] + y[0], x[1] + y[1]),
    "sub": lambda x, y: (x[0] - y[1], x[1] - y[0]),
    "mul": product,
    "div": lambda x, y: product(x, _reciprocal(y)),
    "neg": lambda x: (-x[1], -x[0]),
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "exp": _rising(np.exp),
    "log": _rising(np.log),
    "sqrt": _rising(np.sqrt),
    "tanh": _rising(np.tanh),
    "abs": _magnitude,
    "sign": lambda x: (np.where(x[0] > 0, 1.0, -1.0), np.where(x[1] < 0, -1.0, 1.0)),
}
"""Not yet rounded outward. An end that is NaN is unknown. At 0, sign takes both values."""
