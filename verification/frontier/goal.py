"""What a search seeks: the least error within a budget, or the fewest packets within an error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.verification.frontier.scoring import Score

_PACKETS_FOR_ERROR = 0.25  # about what a frontier gains in log error for a unit of log packets
_TIE = 0.02  # the weight of the figure that only has to fit
_TINY = 1e-300


@dataclass(frozen=True)
class Goal:
    """With `error`, the fewest packets are sought, and otherwise the least error. Each field is the
    most that the `Score`'s field of that name may be."""

    packet_rate: float | None = None
    error: float | None = None
    move_rate: float | None = None

    def _excesses(self, score: Score) -> Iterator[float]:
        for name, most in vars(self).items():
            if most is not None:
                yield max(math.log((getattr(score, name) + _TINY) / (most + _TINY)), 0.0)

    def is_met(self, score: Score) -> bool:
        return not any(self._excesses(score))

    def cost(self, score: Score, strictness: float) -> float:
        """In logarithms, so that 0.01 is about 1 % of the error. Less is better."""
        error, packets = math.log(score.error + _TINY), math.log(score.packet_rate + _TINY)
        if self.error is None:
            sought = error + _TIE * packets
        else:
            sought = _PACKETS_FOR_ERROR * packets + _TIE * error
        return sought + strictness * sum(self._excesses(score))
