"""The sliding-mode rig's inputs: states, references, their motion, and disturbances."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.event_smc.loop import EventSmcLoop

MOST_STATES = 4
STILL = 32768
"""The count that stands for no motion, and for no disturbance."""


@dataclass(frozen=True, eq=False)
class States:
    """The converters that span the written box."""

    lows: Floats
    counts: Floats
    top: int

    @classmethod
    def of(cls, loop: EventSmcLoop) -> Self:
        (lows, highs), top = loop.controller.box.T, 2**loop.bits - 1
        return cls(lows, (highs - lows) / top, top)

    def split(self, inputs: Floats) -> Floats:
        """The four kinds of input, each with a row for each state."""
        return inputs.reshape(4, MOST_STATES, -1)[:, : len(self.lows)]

    def to_units(self, counts: Floats) -> Floats:
        return np.asarray(self.lows[:, None] + self.counts[:, None] * counts)
