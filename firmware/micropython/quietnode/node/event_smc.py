"""The stages of event-triggered sliding mode. A message is the whole state."""

from quietnode.node.stage import IDLE_MAX, Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.event_smc import SlidingMode
    from quietnode.trigger import Trigger


class SendState(Stage):
    def __init__(self, trigger: "Trigger") -> None:
        self._trigger = trigger

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        event = self._trigger.step(inputs.measurement, inputs.setpoint)
        for i in range(4 if event else 0):
            message[i] = inputs.measurement[i]
        return event

    def fire(self) -> None:
        self._trigger.force()


class RunSlidingMode(Stage):
    def __init__(self, controller: "SlidingMode") -> None:
        self.controller = self._smc = controller

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        if fresh:
            self._smc.update(message, inputs.setpoint, inputs.motion, inputs.disturbance)
        return self._smc.output

    def idle(self) -> int:
        return IDLE_MAX
