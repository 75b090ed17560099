"""The stages of the send-on-delta PI, with the sampler in either place."""

from quietnode.node.stage import IDLE_MAX, Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.sod import Sampler
    from quietnode.sod_pi import PI
    from quietnode.sod_reading import ReadingSampler


class SendLevels(Stage):
    """Samples the measurement or, given a PI, that PI's output."""

    def __init__(self, sampler: "Sampler | ReadingSampler", pi: "PI | None" = None) -> None:
        self._sampler = sampler
        self.controller, self.integrates = pi, pi is not None

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        value = inputs.measurement[0]
        if self.controller:
            value = self.controller.step(inputs.setpoint[0], value)
        event = self._sampler.sample(value)
        message[0] = self._sampler.level
        return event


class ApplyLevel(Stage):
    """With the PI on the sensor, the actuator does as it is told."""

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        return message[0]

    def idle(self) -> int:
        return IDLE_MAX
