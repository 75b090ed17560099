"""The predictor, as the search of the frontier takes it."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.bindings.families.predictor import least_delta
from quietloop.verification.analysis.predictor.model import Predictor
from quietloop.verification.families.predictor.bounds import continuous_on, plants_and_clocks
from quietloop.verification.families.predictor.jobs import PREDICTOR
from quietloop.verification.families.predictor.loop import PredictorLoop, model_of
from quietloop.verification.frontier.scheme import Knob, Point, Scheme, recast
from quietloop.verification.loops.linear import LinearLoop

_FIRST_DELTAS = (1 / 500, 1 / 200, 1 / 80, 1 / 30, 1 / 12)  # of the measurement's range
_FIRST_OBSERVERS = (0.15, 0.5, 1.5)  # of the time that the plant takes to answer
_FIRST_RESPONSE, _FIRST_SLOPE = 2.0, 5.0  # of the observer's time


class OnAMiss(Scheme):
    """InputError if the plant is too far from any model that the nodes can run."""

    name = "predictor"

    def __init__(self, base: LinearLoop, sloped: bool) -> None:
        super().__init__(base)
        self._model, self._sloped = model_of(base), sloped
        self._range = base.signals.measurement.high - base.signals.measurement.low
        self.variant = "with the load's slope" if sloped else ""

    def _time_knobs(self) -> Iterator[Knob]:
        """Beyond a run's length, a time constant is no longer judged by the run."""
        quickest, slowest = self.base.tick, self.base.duration / 10
        yield Knob("response_time", quickest, max(min(self._model.lag, slowest), quickest))
        for name in ("observer_time", "slope_time")[: 1 + self._sloped]:
            yield Knob(name, quickest, max(slowest, quickest))

    @property
    def knobs(self) -> Iterator[Knob]:
        least = max(least_delta(self.base.signals.measurement), self.base.resolution)
        yield Knob("delta", least, self._range / 4)
        yield from self._time_knobs()

    def starts(self, gap: float) -> Iterator[Point]:
        model = self._model
        answer = model.delay + model.second_lag + self.base.tick + min(model.lag, gap) / 10
        for share, observer in product(_FIRST_DELTAS, _FIRST_OBSERVERS):
            yield {
                "delta": share * self._range,
                "observer_time": observer * answer,
                "response_time": _FIRST_RESPONSE * observer * answer,
                "slope_time": _FIRST_SLOPE * observer * answer,
            }

    def _controller(self, point: Point) -> Predictor:
        return Predictor(self.base.tick, **{knob.name: point[knob.name] for knob in self.knobs})

    def loop(self, point: Point) -> PredictorLoop:
        own = {"controller": self._controller(point), "model": self._model}
        return recast(self.base, PredictorLoop, jobs=PREDICTOR, **own)

    def keys(self, point: Point) -> dict[str, Any]:
        chosen = asdict(self._controller(point))
        return {"kind": "predictor", **{key: value for key, value in chosen.items() if value}}

    def is_sound(self, loop: LinearLoop) -> bool:
        """An unstable loop may hide within `delta` for a whole run."""
        assert isinstance(loop, PredictorLoop)
        return all(continuous_on(loop, *case).stable for case in plants_and_clocks(loop))


class Periodically(OnAMiss):
    """No miss is large enough, so only heartbeats go. It shows what the model alone earns."""

    name = "predictor, sent periodically"
    is_periodic = True

    @property
    def knobs(self) -> Iterator[Knob]:
        return self._time_knobs()

    def _controller(self, point: Point) -> Predictor:
        times = {knob.name: point[knob.name] for knob in self.knobs}
        return Predictor(self.base.tick, delta=self._range, **times)


def on_a_miss(base: LinearLoop, has_slope: bool = False) -> list[Scheme]:
    return [OnAMiss(base, sloped) for sloped in _slopes(base, has_slope)]


def schemes(base: LinearLoop) -> list[Scheme]:
    """There are none if the plant cannot be modelled."""
    try:
        return [*on_a_miss(base), *(Periodically(base, sloped) for sloped in _slopes(base))]
    except InputError:
        return []


def _slopes(base: LinearLoop, has_slope: bool = False) -> tuple[bool, ...]:
    """The likelier first. A slope can pay only under a load that has one."""
    return (True, False) if base.loads.wave or has_slope else (False,)
