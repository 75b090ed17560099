"""Sliding-mode control that is worked out at events and held between them. See ql_event_smc.h."""

from quietnode import snapshot
from quietnode.fixed import TERM_MAX, Gain, Output, gain_words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Callable

ZERO = 0x8000  # the count at which a signed input is 0
_KIND = 5
_SUM_MAX = 0x1FFFFFFF


def _bounded(total: int) -> int:
    return max(-_SUM_MAX, min(total, _SUM_MAX))


class Law:
    """The gains. `per_state` has, for each state: surface, state, motion and disturbance.

    `model(x)` gives, in output counts, -lambda . f(x) / (lambda . b) for the part of f that
    the gains leave out. It should not allocate.
    """

    def __init__(
        self,
        output: Output,
        bias: int,
        reach: int,
        layer: Gain,
        per_state: "list[list[Gain]]",
        model: "Callable[[list[int]], int] | None" = None,
    ) -> None:
        if not (1 <= len(per_state) <= 4 and bias == _bounded(bias)) or layer.negative:
            raise ValueError("law: need 1 to 4 states, |bias| < 2**29, layer >= 0")
        if not -TERM_MAX <= reach <= TERM_MAX:
            raise ValueError("law: need |reach| < 2**28")
        self.output, self.bias, self.reach, self.layer = output, bias, reach, layer
        self.per_state, self.model = per_state, model

    def reaching(self, sigma: int) -> int:
        push = self.reach
        if self.layer.mantissa:
            within = self.layer.term(min(abs(sigma), 0xFFFF))
            push = max(-within, min(push, within))
        return 0 if sigma == 0 else -push if sigma < 0 else push

    def words(self) -> "list[int]":
        gains = [self.layer] + [row[kind] for kind in range(4) for row in self.per_state]
        words = [len(self.per_state), self.output.low, self.output.high, self.bias, self.reach]
        return words + gain_words(gains)


class SlidingMode:
    """Call `update` only when the trigger fires, and hold `output` in between."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.output = law.output.start
        self.sigma = self._manual = 0

    def update(
        self, x: "list[int]", reference: "list[int]", motion: "list[int]", disturbance: "list[int]"
    ) -> int:
        """`motion` is the reference's rate of change. It and `disturbance` are about ZERO."""
        if self._manual:
            return self.output
        law = self._law
        sigma = 0
        total = law.bias
        for i in range(len(law.per_state)):
            gains = law.per_state[i]
            sigma = _bounded(sigma + gains[0].term(x[i] - reference[i]))
            total = _bounded(total + gains[1].term(x[i]))
            total = _bounded(total + gains[2].term(motion[i] - ZERO))
            total = _bounded(total + gains[3].term(disturbance[i] - ZERO))
        model = law.model
        if model:
            total = _bounded(total + _bounded(model(x)))
        self.sigma = sigma
        self.output = law.output.limit(total + law.reaching(sigma))
        return self.output

    def manual(self, output: int) -> None:
        self._manual = 1
        self.output = self._law.output.limit(output)

    def automatic(self) -> None:
        """The output stays until the next event."""
        self._manual = 0

    def retune(self, law: Law) -> None:
        """The output stays, within the new limits, until the next event."""
        self._law = law
        self.output = law.output.limit(self.output)

    def words(self, into: "list[int]", at: int) -> None:
        into[at] = self.output
        into[at + 1] = self._manual
        into[at + 2] = self.sigma

    def save(self) -> bytes:
        return snapshot.write(_KIND, self._law.words(), [self.output, self._manual, self.sigma])

    def restore(self, saved: "bytes | bytearray") -> None:
        """Raises RestoreError, and changes nothing, if the state is damaged or foreign."""
        output, manual, sigma = snapshot.read(saved, _KIND, self._law.words(), 3)
        if output != self._law.output.limit(output) or manual >> 1 or sigma != _bounded(sigma):
            raise snapshot.damaged()
        self.output, self._manual, self.sigma = output, manual, sigma
