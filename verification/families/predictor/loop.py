"""The predictor's loop: its model and its firmware."""

from dataclasses import dataclass
from functools import cached_property

from quietloop.bindings.errors import InputError
from quietloop.bindings.families import predictor as binding
from quietloop.bindings.rig import Firmware
from quietloop.bindings.simulation.network import Network
from quietloop.verification.analysis.predictor.model import Lags, Predictor, reduced
from quietloop.verification.loops.linear import LinearLoop


@dataclass(frozen=True, kw_only=True, eq=False)
class PredictorLoop(LinearLoop):
    controller: Predictor
    model: Lags
    """What the nodes run. It stays the same whichever plant the loop is tried on."""

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def integrates(self) -> bool:
        return True

    @property
    def frame_values(self) -> int:
        return binding.MESSAGE_VALUES

    @property
    def line(self) -> Network:
        """Its heartbeats carry news, so it runs as two nodes even without a `[network]`."""
        return self.network or Network()

    @cached_property
    def firmware(self) -> Firmware:
        model = self.model
        return binding.firmware(
            self.signals,
            rate=model.rate,
            lag=model.lag,
            second_lag=model.second_lag,
            delay=model.delay,
            rest=self.plant.rest,
            **vars(self.controller),
        )

    @property
    def sensor(self) -> binding.Sensor:
        assert isinstance(self.firmware.controller, binding.Predictor)
        return self.firmware.controller.sensor

    @property
    def trailing_time(self) -> float:
        """The law closes the error that is left one dead time on, through the second lag."""
        return self.model.delay + self.model.second_lag + self.controller.response_time

    def sensible_step(self) -> float:
        sizes = [times * self.controller.delta for times in (10, 5, 2)]
        return self.step_within_ranges(sizes, 1 / (self.model.rate * self.model.lag))


def model_of(loop: LinearLoop) -> Lags:
    """The loop's plant, reduced if need be, behind its link's latency and its relay."""
    try:
        model = reduced(loop.plant)
    except ValueError as error:
        raise InputError(
            f"a predictor cannot model this plant, which {error}. Choose another controller.kind"
        ) from None
    return model.later(((loop.network.delay if loop.network else 0) + loop.relay_delay) * loop.tick)
