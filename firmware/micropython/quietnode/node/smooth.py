"""The stage that smooths a measurement."""

from quietnode.node.stage import Inputs, Stage
from quietnode.smoother import Smoother


class Smooth(Stage):
    """Hands the smoothed measurement and the set-point to another sensing stage."""

    def __init__(self, smoother: Smoother, then: Stage) -> None:
        self._smoother, self._then = smoother, then
        self._smoothed = Inputs([])
        self.controller, self.integrates = then.controller, then.integrates
        self.state_values = then.state_values

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        smoothed = self._smoothed
        smoothed.setpoint[0] = inputs.setpoint[0]
        smoothed.measurement[0] = self._smoother.step(inputs.measurement[0])
        return self._then.sense(smoothed, message)

    def manual(self, output: int) -> None:
        self._then.manual(output)

    def automatic(self) -> None:
        self._then.automatic()
