"""What a search seeks: the least error within a budget, or the fewest packets within an error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.verification.frontier.scoring import Score

_PACKETS_FOR_ERROR = 0.5  # about what a frontier gains in log error for a unit of log packets
_ERROR_FOR_PACKETS = 0.7  # the same, where a budget is short
_TIE = 0.02  # the weight of a figure that only has to fit
_TINY = 1e-300
STRICT = 1e4
"""A strictness at which no gain makes up for a missed limit."""


@dataclass(frozen=True)
class Goal:
    """Each field is the most that the `Score`'s field of that name may be.

    With `error`, the fewest packets are sought. With only `packet_rate`, it is the least error, and
    with neither, the least product of the two.
    """

    packet_rate: float | None = None
    error: float | None = None
    move_rate: float | None = None

    @property
    def is_only_a_budget(self) -> bool:
        return self.packet_rate is not None and self.error is None and self.move_rate is None

    def sought(self, score: Score) -> float:
        """The figure that is to be least."""
        if self.error is not None:
            return score.packet_rate
        return score.error * (score.packet_rate if self.packet_rate is None else 1.0)

    def _excesses(self, score: Score) -> Iterator[float]:
        for name, most in vars(self).items():
            if most is not None:
                yield max(math.log((getattr(score, name) + _TINY) / (most + _TINY)), 0.0)

    def is_met(self, score: Score) -> bool:
        return not any(self._excesses(score))

    def cost(self, score: Score, strictness: float) -> float:
        """In logarithms, so that 0.01 is about 1 % of the error. Less is better."""
        error, packets = math.log(score.error + _TINY), math.log(score.packet_rate + _TINY)
        if self.packet_rate and self.is_only_a_budget and strictness < STRICT:
            # A kink at the budget would be a ridge that no single knob can follow.
            over = packets - math.log(self.packet_rate)
            return error + _ERROR_FOR_PACKETS * over + strictness / 4 * over**2
        weight = 1.0 if self.error is None else _PACKETS_FOR_ERROR
        sought = weight * math.log(self.sought(score) + _TINY) + _TIE * (error + packets)
        return sought + strictness * sum(self._excesses(score))
