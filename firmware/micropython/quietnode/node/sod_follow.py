"""The sensing stage of a PI whose levels follow the set-point. See `ql_sod_follow_stages.h`."""

from quietnode.fixed import MANUAL
from quietnode.node.stage import Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.sod_follow import FollowingSampler
    from quietnode.sod_pi import PI

OUTPUT, FRACTION, FINE, ERROR, VALUES = range(5)  # a message's values
ABOVE, IS_MANUAL, FLAGS = 1, 2, 3  # in place of the fraction's two lowest bits


class SendRamps(Stage):
    """Runs the PI on the sampled error, and says where its output is and what drives it."""

    integrates = True
    state_values = VALUES

    def __init__(self, sampler: "FollowingSampler", pi: "PI") -> None:
        self._sampler, self.controller = sampler, pi
        self._steered = False  # the mode or the manual output has been set since the last tick

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        pi = self.controller
        moved = self._sampler.sample(inputs.setpoint[0], inputs.measurement[0])
        level, manual = self._sampler.level, pi._mode == MANUAL
        event = self._steered or (moved and not manual)
        flags = (ABOVE if level > 0 else 0) | (IS_MANUAL if manual else 0)
        message[ERROR] = abs(level)
        message[OUTPUT] = pi.step(max(-level, 0), max(level, 0))
        message[FRACTION] = pi._ramp.upper
        message[FINE] = (pi._ramp.lower & ~FLAGS) | flags
        self._steered = False
        return event

    def manual(self, output: int) -> None:
        self._steered = True
        self.controller.manual(output)

    def automatic(self) -> None:
        self._steered = self._steered or self.controller._mode == MANUAL
        self.controller.automatic()
