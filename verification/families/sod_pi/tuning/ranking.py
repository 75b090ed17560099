"""Which of two send-on-delta loops is the better, from their figures alone.

Of those that meet every limit, more room under the tightest wins, up to a tenth. Next, a loop that
comes to rest wins, then more room again, and last the least mean error times packets. A passing
controller of the user's gives way only to one with no more error, no more packets and less cost.
"""

from quietloop.verification.families.sod_pi.tuning.trial import Figures

ENOUGH_SLACK = 0.2
_ROOM_BEFORE_REST = 0.1
_WORTH_A_CHANGE = 0.95  # of the given controller's cost

Rank = tuple[float, ...]
"""Larger is better."""


def cost(figures: Figures) -> float:
    """Error and packets trade against each other, so neither is weighed above the other."""
    return figures.mean_error * figures.packet_rate


def no_worse(figures: Figures, given: Figures) -> bool:
    return figures.error <= given.error and figures.packet_rate <= given.packet_rate


def beats(figures: Figures, given: Figures) -> bool:
    return (
        figures.slack >= 0
        and no_worse(figures, given)
        and cost(figures) < _WORTH_A_CHANGE * cost(given)
    )


def safety(figures: Figures) -> Rank:
    """Rest is worth having only with some room, or another plant would miss a limit."""
    return (
        figures.slack >= 0,
        min(figures.room, _ROOM_BEFORE_REST),
        figures.rests,
        min(figures.room, ENOUGH_SLACK),
    )


def rank(figures: Figures, given: Figures | None) -> Rank:
    """`given` is of a passing controller, if there is one to beat."""
    return given is not None and beats(figures, given), *safety(figures), -cost(figures)
