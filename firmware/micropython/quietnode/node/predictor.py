"""The stages of the predictor. The set-point and the mode are on the sensor."""

from quietnode.node.stage import IDLE_MAX, Inputs, Stage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quietnode.forecast import Forecast
    from quietnode.predictor import Predictor


class SendMisses(Stage):
    state_values = 4

    def __init__(self, predictor: "Predictor") -> None:
        self.controller = self._predictor = predictor

    def sense(self, inputs: Inputs, message: "list[int]") -> bool:
        return self._predictor.sense(inputs.setpoint[0], inputs.measurement[0], message)

    def sent(self, message: "list[int]") -> None:
        self._predictor.sent(message)

    def coast(self, output: int) -> None:
        self._predictor.coast(output)

    def effort(self, wanted: int) -> int:
        return self._predictor.model.output

    def integrals(self, into: "list[int]") -> None:
        into[0] = self._predictor.balance()

    def preset(self, integrals: "list[int]") -> None:
        self._predictor.preset(integrals[0])


class RunForecast(Stage):
    state_values = 4

    def __init__(self, forecast: "Forecast") -> None:
        self._forecast = forecast

    def act(self, inputs: Inputs, message: "list[int]", fresh: bool) -> int:
        if fresh:
            self._forecast.take(message)
        return self._forecast.step()

    def idle(self) -> int:
        return IDLE_MAX if self._forecast.is_idle() else 0

    def is_manual(self) -> bool:
        return self._forecast.holding
