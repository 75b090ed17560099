"""A law against what firmware did: how far apart they are, and which parameters would fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.loops.checks import Check, at_most, not_applicable

GAIN_SLACK = 1e-3
"""The share by which rounding may move a gain. Stated here again, and not taken from the host."""
RESOLVED = 0.1
"""A tolerance above this share of a parameter is no measurement of it."""
MOST_TICKS = 1 << 16
"""Of a designed input, and of the closed-loop run that is replayed."""
OPEN_LOOP, CLOSED_LOOP = "law, open loop", "law, closed loop"
TITLES = {
    OPEN_LOOP: "Follows the written law on test inputs",
    CLOSED_LOOP: "Follows the written law in closed loop",
}
_NUDGE = 1e-6
_FLOAT_SLACK = 1 + 1e-6

Parameters = Mapping[str, float]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Estimate:
    key: str
    """The parameter's key in the loop file."""
    written: float
    measured: float
    tolerance: float
    """The most by which right firmware can seem to differ. Infinite if nothing was measured."""

    @property
    def resolved(self) -> bool:
        return self.tolerance <= RESOLVED * abs(self.written)

    def check(self, rounded_by: float = 0.0, hints: Sequence[str] = ()) -> Check:
        """`rounded_by` is how far the parameter may really be from the written one. It widens the
        tolerance, but says nothing against the measurement. `hints` are added to a failure."""
        name, title = f"law.{self.key.replace(' ', '_')}", f"Measured {self.key} is as written"
        tolerance = self.tolerance + rounded_by
        found = Check(name, "pass", self.written, self.measured, tolerance, title=title)
        if abs(self.measured - self.written) > tolerance * _FLOAT_SLACK:
            off = self.measured / self.written - 1
            how = f"{100 * abs(off):.1f} % too {'high' if off > 0 else 'low'}"
            reason = (
                f"the firmware seems to have {self.key} = {self.measured:.4g} where the loop file "
                f"has {self.written:g}: {'the wrong sign' if off < -1.01 else how}"
            )
            return replace(found, status="fail", reason=". ".join([reason, *hints]))
        if not self.resolved:
            reason = f"the counts and ticks are too coarse to measure to {RESOLVED:.0%}"
            return not_applicable(name, reason, self.written).titled(title)
        return found


def unmeasured(key: str, written: float) -> Estimate:
    return Estimate(key, written, written, np.inf)


@dataclass(frozen=True, eq=False)
class Fit:
    """Right firmware gives `law(written)`, but for `rounding` and for each parameter's slack."""

    law: Callable[[Parameters], Floats]
    written: Parameters
    observed: Floats
    rounding: Floats | float
    used: Mask | None = None
    """The samples for which that holds. All, by default."""
    slack: Parameters = field(default_factory=dict)
    """As a share, for each parameter that is not allowed just GAIN_SLACK."""

    @cached_property
    def expected(self) -> Floats:
        return self.law(self.written)

    @cached_property
    def effects(self) -> dict[str, Floats]:
        """The law's derivative by the logarithm of each parameter that is not 0."""
        return {
            key: (self.law({**self.written, key: value * (1 + _NUDGE)}) - self.expected) / _NUDGE
            for key, value in self.written.items()
            if value
        }

    def slack_of(self, key: str) -> float:
        return self.slack.get(key, GAIN_SLACK)

    @cached_property
    def allowed(self) -> Floats:
        """How far right firmware can be from the law, at each sample."""
        slack = (self.slack_of(key) * np.abs(effect) for key, effect in self.effects.items())
        return sum(slack, np.zeros(len(self.observed)) + self.rounding)

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        return np.arange(len(self.observed)) if self.used is None else np.flatnonzero(self.used)

    def where(self, used: Mask) -> Self:
        """On fewer samples."""
        return replace(self, used=used if self.used is None else used & self.used)

    def estimates(self, keys: Sequence[str] | None = None) -> dict[str, Estimate]:
        """By weighted least squares, which is linear in the samples. So the tolerance is the sum
        of each sample's rounding times the size of its weight: a worst case, not a likelihood."""
        keys = [key for key in self.effects if keys is None or key in keys]
        columns, rows = [self.effects[key] for key in keys], self.rows
        if not keys or len(rows) <= len(columns):
            return {key: unmeasured(key, self.written[key]) for key in keys}
        held = (self.slack_of(k) * np.abs(e) for k, e in self.effects.items() if k not in keys)
        rounding = sum(held, np.zeros(len(self.observed)) + self.rounding)[rows]
        weights = inverse(np.column_stack([column[rows] / rounding for column in columns]))
        shares = weights @ ((self.observed - self.expected)[rows] / rounding)
        spreads = np.abs(weights).sum(axis=1)
        return {
            key: Estimate(
                key,
                written=self.written[key],
                measured=self.written[key] * (1 + float(share)),
                tolerance=abs(self.written[key]) * (float(spread) + self.slack_of(key)),
            )
            for key, share, spread in zip(keys, shares, spreads, strict=True)
        }

    def checks(self, keys: Sequence[str] | None = None) -> Iterator[Check]:
        return (estimate.check() for estimate in self.estimates(keys).values())

    def follows(self, name: str, count: float) -> Check:
        """Sample by sample. `count` is the size of a count of the output."""
        distance = np.abs(self.observed - self.expected)
        return worst(name, distance[self.rows] * count, self.allowed[self.rows] * count)

    def follows_between(self, name: str, count: float, joined: Mask) -> Check:
        """Likewise, but the law may start anew from any value wherever a sample is not `joined`
        to the one before. The rounding that counts is the largest in each such window."""
        starts = np.flatnonzero(np.append(True, ~joined[1:]))
        long = np.diff(np.append(starts, len(joined))) > 1

        def half_range(values: Floats) -> Floats:
            ends = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
            return np.asarray((ends[0] - ends[1])[long] / 2)

        allowed = np.maximum.reduceat(np.zeros(len(joined)) + self.rounding, starts)[long]
        for key, effect in self.effects.items():
            allowed += self.slack_of(key) * half_range(effect)
        return worst(name, half_range(self.observed - self.expected) * count, allowed * count)


def inverse(matrix: Floats) -> Floats:
    """A pseudo-inverse that is huge, rather than 0, in each direction that the data leave open."""
    sizes = np.maximum(np.linalg.norm(matrix, axis=0), 1e-100)
    left, values, right = np.linalg.svd(matrix / sizes, full_matrices=False)
    return np.asarray((right.T / np.maximum(values, 1e-12) / sizes[:, None]) @ left.T)


def worst(name: str, distance: Floats, allowed: Floats) -> Check:
    """The sample that uses most of what it is allowed."""
    if not len(distance):
        reason = "the output is at or near a limit throughout, where the written law does not hold"
        return not_applicable(name, reason).titled(TITLES[name])
    at = int((distance / allowed).argmax())
    found = Check(name, "pass", 0.0, float(distance[at]), float(allowed[at]), title=TITLES[name])
    if distance[at] <= allowed[at] * _FLOAT_SLACK:
        return found
    reason = "the output is further from the law in the loop file than rounding explains"
    return replace(found, status="fail", reason=reason)


def events_check(wrong_ticks: int) -> Check:
    reason = "on that many ticks it sent what the rule does not, or kept back what the rule sends"
    return at_most("law, events", 0, wrong_ticks, reason).titled(
        "Sends just as the written rule says"
    )
