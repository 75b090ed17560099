"""Which of two send-on-delta loops is the better, from their figures alone."""

from quietloop.verification.families.sod_pi.tuning.trial import Figures

ENOUGH_SLACK = 0.1
_WORTH_A_CHANGE = 0.95  # of the given controller's cost


def cost(figures: Figures) -> float:
    """Error and packets trade against each other, so neither is weighed above the other."""
    return figures.mean_error * figures.packet_rate


def no_worse(figures: Figures, given: Figures) -> bool:
    return figures.settled_error <= given.settled_error and figures.packet_rate <= given.packet_rate


def beats(figures: Figures, given: Figures) -> bool:
    return (
        figures.slack >= 0
        and no_worse(figures, given)
        and cost(figures) < _WORTH_A_CHANGE * cost(given)
    )


def rank(figures: Figures, given: Figures | None) -> tuple[bool, bool, bool, float, float]:
    """Larger is better. `given` is of a passing controller, if there is one to beat."""
    met = figures.slack >= 0
    return (
        given is not None and beats(figures, given),
        met,
        met and figures.rests,
        min(figures.slack, ENOUGH_SLACK),
        -cost(figures),
    )
