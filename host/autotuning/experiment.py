"""The experiment: which output to ask for after each reading. It has no port and no clock.

It is told nothing of the plant, not even its sign. There are three stages:

1. Rest. The starting output is held until the measurement shows no trend, which gives the noise.
2. A first step, which doubles while nothing moves, and then grows until the measurement heads for
   its aim. The aim is the set-point, or far enough to drown the noise, but at most half way to a
   limit.
3. Swings, wide and narrow. Each turns when the present slope, kept up for as long as the plant took
   to answer, would reach the aim. So a plant with dead time or an integrator is turned back early.

From the fifth turn on, a fit runs beside the swings, which end once its model is good enough.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass

from quietloop.autotuning.history import History
from quietloop.autotuning.model import Model, model_of
from quietloop.bindings.errors import FirmwareError

FEWEST_SAMPLES = 200
"""That the time limit must have room for."""

_REST_SAMPLES = 24
_REST, _LONGEST_REST, _PATIENCE, _LONGEST_SWING = 1 / 400, 1 / 3, 1 / 200, 1 / 8  # of the limit
_FIRST_STEP = 1 / 16  # of the output's range
_MOVED, _LEAST_ROOM, _AMPLE_SWING = 3, 20, 200  # in deviations of the noise
_AIM, _ALARM = 0.5, 0.9  # of the room between the start and a limit
_TURNS = (0.3, 0.7, 0.5, 0.7, 0.5, 1.0)  # of the first swing: a wide cycle and two narrow ones
_FEWEST_TURNS = 5
_BETWEEN_FITS = 1.6  # times the length of the log

Stage = Iterator[None]
"""It sets the output, and yields to wait for the next sample."""
Submit = Callable[[Callable[[], Model]], "Future[Model]"]


class ExperimentError(FirmwareError):
    """It was given up."""


@dataclass(frozen=True)
class Bounds:
    """All that the experiment knows. Times are in seconds."""

    output: tuple[float, float]
    measurement: tuple[float, float]
    time: float
    start: float
    """The output under which the plant is to rest first."""
    setpoint: float
    resolution: float
    """One count of the measurement."""
    tick: float
    window: float = 0.0
    """A relay's."""


def at_once(job: Callable[[], Model]) -> "Future[Model]":
    done: Future[Model] = Future()
    done.set_result(job())
    return done


class Experiment:
    """Give `take` each reading, and apply `output`, until it returns False.

    `submit` runs a fit. The experiment goes on, and keeps watch, for as long as that takes.
    """

    def __init__(self, bounds: Bounds, submit: Submit = at_once) -> None:
        self.bounds, self.history = bounds, History(bounds.window)
        self.output, self.stage = bounds.start, "waiting for rest"
        self._submit, self._stages = submit, self._run()
        self._alarms = bounds.measurement
        self._fitted: Model | None = None
        self._origin = self._noise = 0.0
        self._step = 0.0  # of the output, from its start
        self._back = 1.0  # the most that a step back may be, as a share of that
        self._reaction = math.inf  # how long the measurement last took to answer a step

    def take(self, time: float, output: float, measurement: float) -> bool:
        """`time` counts from 0, and `output` is what really applies from then on."""
        low, high = self._alarms
        if not low <= measurement <= high:
            raise ExperimentError(self._too_far(measurement))
        if self.history.add(time, output, measurement) and next(self._stages, True):
            return False
        if time >= self.bounds.time and self._reaction == math.inf:
            raise ExperimentError(
                f"the measurement did not move in {time:g} s, with the output at "
                f"{self.output:.4g}. Check the wiring, or give a longer --max-time"
            )
        return time < self.bounds.time

    def model(self) -> Model:
        """Of the whole experiment."""
        if not self._fitted or self._fitted.samples < len(self.history.times):
            self._fitted = self._fit()()
        return self._fitted

    def _fit(self) -> Callable[[], Model]:
        columns = self.history.columns()
        return lambda: model_of(*columns, self.bounds.tick, self.bounds.window)

    def _too_far(self, measurement: float) -> str:
        low, high = self.bounds.measurement
        verb = "neared" if low <= measurement <= high else "is outside"
        remedy = "Narrow --output" if self._step else "Give a --start under which it rests"
        return (
            f"the measurement, at {measurement:.5g}, {verb} its limits of {low:g} to {high:g}. "
            f"{remedy}, or widen --measurement"
        )

    def _run(self) -> Stage:
        yield from self._rest()
        self.stage = "stepping"
        yield from self._first_step()
        self.stage = "swinging"
        pending, due = None, 0.0
        for turns in self._swings():
            if not pending and turns >= _FEWEST_TURNS and self.history.now >= due:
                pending, due = self._submit(self._fit()), _BETWEEN_FITS * self.history.now
            if pending and pending.done():
                self._fitted, pending = pending.result(), None
                if self._fitted.is_good_enough:
                    return
            yield

    def _rest(self) -> Stage:
        """Until the later half of the samples shows no trend. They give the level and the noise."""
        seen, bounds = self.history, self.bounds
        self._set_alarms(seen.level, bounds.resolution)
        while len(seen.times) < _REST_SAMPLES or seen.now < _REST * bounds.time:
            yield
        while True:
            half = seen.now / 2
            self._noise = max(seen.noise(half), bounds.resolution / 2)
            if abs(seen.slope(half)) * half < _MOVED * self._noise:
                break
            if seen.now > _LONGEST_REST * bounds.time:
                raise ExperimentError(
                    f"the measurement is still moving after {seen.now:g} s at an output of "
                    f"{bounds.start:.4g}. Let it settle, or give a --start under which it rests"
                )
            yield
        self._origin = seen.mean(half)
        self._set_alarms(self._origin, self._noise)

    def _set_alarms(self, level: float, noise: float) -> None:
        """Short of each limit, unless noise alone could reach that from `level`."""
        low, high = (
            level + _ALARM * (limit - level) if abs(limit - level) > _LEAST_ROOM * noise else limit
            for limit in self.bounds.measurement
        )
        self._alarms = max(low, self.bounds.measurement[0]), min(high, self.bounds.measurement[1])

    def _room(self, side: float) -> float:
        return abs(self.bounds.measurement[side > 0] - self._origin)

    def _aim(self, side: float) -> float:
        """How far to swing on that side: to the set-point, or far enough to drown the noise."""
        to_setpoint = math.copysign(1, side) * (self.bounds.setpoint - self._origin)
        return min(_AIM * self._room(side), max(to_setpoint, _AMPLE_SWING * self._noise))

    def _within(self, step: float) -> float:
        low, high = self.bounds.output
        return min(max(self.bounds.start + step, low), high)

    def _scale_step(self, factor: float) -> None:
        self._step = self._within(factor * self._step) - self.bounds.start

    def _has_settled(self, since: float, moved: float) -> bool:
        """Or has taken so long that the other swings would have no time."""
        span = self.history.now - since
        if span > _LONGEST_SWING * self.bounds.time and abs(moved) > _LEAST_ROOM * self._noise:
            return True
        if span < 3 * self._reaction:
            return False
        return abs(self.history.slope(span / 2)) * span / 2 < max(abs(moved) / 10, self._noise)

    def _until_it_moves(self) -> Stage:
        """A small step, which doubles each time that the wait has."""
        seen, (low, high) = self.history, self.bounds.output
        self._step = math.copysign(_FIRST_STEP * (high - low), high + low - 2 * self.bounds.start)
        began, patience = (
            seen.now,
            max(_PATIENCE * self.bounds.time, seen.now / len(seen.times) * 8),
        )
        while abs(seen.level - self._origin) < _MOVED * self._noise:
            if seen.now - began > patience:
                self._scale_step(2)
                patience *= 2
            self.output = self._within(self._step)
            yield
        self._reaction = seen.now - began

    def _first_step(self) -> Stage:
        """Until the measurement heads past its aim, or settles. The step grows if it falls short.

        Neither side is favoured, since some plants set off the wrong way.
        """
        seen, since = self.history, self.history.now
        yield from self._until_it_moves()
        steepest, horizon, wait = 0.0, self._reaction, 3 * self._reaction
        widest = furthest = abs(seen.level - self._origin)  # seen, and foreseen
        side = math.copysign(1, seen.level - self._origin)
        while True:
            moved, slope = seen.level - self._origin, seen.slope(self._reaction / 2)
            if abs(slope) > 1.25 * steepest:  # a plant that is slow to speed up is slow to stop
                steepest, horizon = abs(slope), max(seen.now - since, self._reaction)
            ahead = moved + slope * horizon
            if abs(moved) > _MOVED * self._noise and ahead * moved > 0:
                if self._room(moved) < _LEAST_ROOM * self._noise:
                    raise ExperimentError(
                        f"the measurement rests at {self._origin:.5g}, and moves toward a limit "
                        "that leaves it no room above its noise. Widen --measurement"
                    )
                if abs(ahead) >= self._aim(ahead):
                    return
            if side * moved < -_MOVED * self._noise:  # it had set off the wrong way
                side, self._reaction = -side, seen.now - since
                wait = max(wait, 2 * self._reaction)
                # Each turn will start with such a dip, and that adds to the swing.
                self._scale_step(min(self._aim(side) / 4 / widest, 1))
                self._back = 0.25
                self.output = self._within(self._step)
            widest, furthest = max(widest, abs(moved)), max(furthest, abs(moved), abs(ahead))
            is_going_back = side * moved < furthest / 2 and side * slope < 0
            if seen.now - since >= wait and not is_going_back:
                has_settled = self._has_settled(since, moved)
                factor = min(0.8 * self._aim(moved) / (widest if has_settled else furthest), 4)
                if factor > 1.5 and self._within(factor * self._step) != self.output:
                    self._scale_step(factor)
                    self.output, since, wait = self._within(self._step), seen.now, 1.5 * wait
                elif has_settled:
                    return
            yield

    def _swings(self) -> Iterator[int]:
        """Back and forth for ever. Yields the number of turns at each turn, and otherwise 0."""
        seen = self.history
        side = math.copysign(1, seen.level - self._origin)
        aim, reach = self._aim(side), 0.0
        back = min(self._room(-side) / self._room(side), self._back)
        for turn, share in enumerate(itertools.cycle(_TURNS)):
            way = 1 if turn % 2 else -1  # out, or back
            self.output = self._within(self._step if way > 0 else -back * self._step)
            since, has_turned = seen.now, False
            extreme = side * (seen.level - self._origin)
            yield turn
            while True:
                place = side * (seen.level - self._origin)
                extreme = min(extreme, place) if way > 0 else max(extreme, place)
                reach = max(reach, min(place, aim))
                if not has_turned and abs(place - extreme) > 1.5 * _MOVED * self._noise:
                    has_turned, self._reaction = True, seen.now - since
                if has_turned:
                    ahead = place + side * seen.slope(self._reaction / 2) * self._reaction
                    is_there = way * (place - share * reach) >= 0
                    if is_there or not -self._aim(-side) < ahead < aim:
                        break
                if self._has_settled(since, place - extreme):
                    break
                yield 0
            # An outward swing has peaked only once the plant has turned back.
            if way < 0 and not 0.7 * aim < extreme < 1.3 * aim:
                self._scale_step(min(aim / max(extreme, self._noise), 1.5))
