"""Two edges that s = surface . x cannot cross, carried forward in time.

The control in force was worked out at some earlier time, for the reference of that time and for an
s within `stride` of the present one. That bounds s' at each edge. Every array has the two sides of
an outward pair in its first axis.

An earlier time is ruled out once s is more than `stride` from every value that it could have had
then. Until the first frame arrives, u is the safe output. A sine is taken to have any phase at any
time.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.smc.problem import Problem


class Holds(NamedTuple):
    """A column for each stretch of time whose control may still be in force."""

    reference: Floats
    motion: Floats
    read: Floats
    """The s that the law was given."""

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((2, 0)), np.empty((2, 0)), np.empty((2, 0)))

    def adding(self, reference: Floats, motion: Floats) -> "Holds":
        """With one for the present, in which the law may be given any s."""
        new = reference, motion, np.full(2, math.inf)
        return Holds(*map(np.column_stack, zip(self, new, strict=True)))

    def near(self, edges: Floats, stride: float) -> "Holds":
        """A control is no longer in force once every state is a stride from where it was read."""
        live = (self.read + stride + edges[::-1, None] >= 0).all(axis=0)
        return Holds(*(each[:, live] for each in self))


@dataclass(frozen=True, eq=False)
class Push:
    """Bounds on s' that hold all over a region."""

    problem: Problem
    stride: float
    bias: Floats
    least: Floats
    """The bound on the outward rate when the actuator pulls its hardest inward."""
    most: Floats

    @property
    def _pull(self) -> float:
        return self.problem.strength * self.problem.smc.reaching_gain

    @property
    def _layer(self) -> float:
        return self.problem.smc.boundary_layer or 1e-12 * self.stride  # which stands for sign

    def _drift(self, holds: Holds) -> Floats:
        return self.problem.strength * holds.motion + self.bias

    def _rate(self, holds: Holds, read: Floats) -> Floats:
        """Outward, under each hold, if the law was given at least this s."""
        sigma = read - holds.reference - self.problem.rounding.sigma
        asked = self._drift(holds) - self._pull * np.clip(sigma / self._layer, -1, 1)
        return np.clip(asked, self.least, self.most)

    def rates(self, holds: Holds, edges: Floats) -> Floats:
        """The range of s' anywhere between the edges."""
        innermost = -np.minimum(edges[:, None] + self.stride, holds.read)[::-1]
        return np.asarray(self._rate(holds, innermost).max(axis=1))

    def advance(self, holds: Holds, edges: Floats, span: float) -> Floats:
        """The edges after this long. In between, they are no further out than at one end."""
        edge, pull, layer = edges[:, None], self._pull, self._layer
        drift, rate = self._drift(holds), self._rate(holds, edge - self.stride)
        turn = holds.reference + self.problem.rounding.sigma + self.stride
        furthest = holds.read + self.stride
        unstoppable = (drift > pull) | (self.least > 0)
        rising = np.where(unstoppable, math.inf, turn + layer * drift / pull)
        falling = edge
        if span < math.inf:
            # An explicit step outward and an implicit one inward both err on the outside.
            fastest = rate.max(axis=1, where=furthest >= edge, initial=0.0, keepdims=True)
            rising = np.minimum(rising, edge + span * fastest)
            ahead = edge + span * drift
            falling = ahead - span * pull * np.clip((ahead - turn) / (layer + span * pull), -1, 1)
            falling = np.clip(falling, edge + span * self.least, edge + span * self.most)
        reached = np.minimum(np.where(rate > 0, rising, falling), furthest).max(axis=1)
        box = self.problem.box[:, -1]
        return np.asarray(np.clip(reached, -box[::-1], box))
