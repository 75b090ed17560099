"""What the families with a linear plant, one sensor and one actuator have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Ports, Signals
from quietloop.bindings.simulation.closed_loop import LinearClosedLoop
from quietloop.bindings.spec.moving import from_time_0
from quietloop.bindings.spec.node import NodeSettings
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis import ramps
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.special import Echo
from quietloop.verification.analysis.scenario import Ranges, Scenario, Schedule
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.measured import MeasuredRun
from quietloop.verification.loops.numerics import TOO_EXTREME
from quietloop.verification.loops.run import Block
from quietloop.verification.loops.running import loads_of, spans

MAX_DELAY_TICKS = 10**6
_MOST_TICKS_AT_A_LIMIT = 10**6
_OFF = 0.02  # of the output's range: a profile's value that needs no more stands for "off"


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearLoop(Loop):
    plant: LinearPlant
    signals: Signals
    setpoint: Schedule | None = None
    disturbance: Schedule | None = None
    bilinear: Floats | None = None
    """N, if the real plant is x' = a x + b u + N x u."""
    echo: Echo | None = None
    designed_for: LinearPlant | None = None
    """The model that the firmware was rounded for, if `plant` is another of its set."""

    @property
    def paths(self) -> tuple[LinearPlant, ...]:
        return self.echo.paths(self.plant) if self.echo else (self.plant,)

    @abstractmethod
    def sensible_step(self) -> float:
        """A change of set-point that exercises the loop within its ranges."""

    @cached_property
    def scenario(self) -> Scenario:
        """A profile's steps are its goals, each from the time that it sets out for it."""
        start = self.plant.rest[1]
        if self.node.profile:
            end = (self.given_duration or np.inf) - 3 * self.tick
            goals = tuple((each.start, each.goal) for each in self.moves if each.start <= end)
            return Scenario(Schedule(start, goals), self.disturbance or Schedule(0.0))
        setpoint = self.setpoint or Schedule(start)
        if not (self.setpoint or self.disturbance):
            setpoint = Schedule.of(start, start + self.sensible_step())
        return Scenario(setpoint, self.disturbance or Schedule(0.0))

    @property
    def built_setpoint(self) -> float:
        """The one that a node starts with. While its profile is not running, that is by default
        the profile's first value or the operating point, whichever needs less output."""
        if not self.node.profile:
            return self.scenario.setpoint.final
        least = min if self.output_raises else max
        default = least(self.node.profile[0][1], self.plant.rest[1])
        return self.setpoint.final if self.setpoint else default

    @cached_property
    def moves(self) -> tuple[ramps.Move, ...]:
        rate, profile, start = self.node.setpoint_rate, self.node.profile, self.plant.rest[1]
        if not profile:
            return tuple(ramps.at_a_rate(self.scenario.setpoint, rate, start)) if rate else ()
        then = self.built_setpoint if self.node.profile_end == "return" else None
        low, high = self.ranges.output
        off = low + _OFF * (high - low)
        return tuple(
            replace(each, is_off=each.is_off or self.inverse.input(each.goal) <= off)
            for each in ramps.along(from_time_0(profile), rate, start, then)
        )

    def with_steps(self) -> Self:
        """A profile becomes one step, to its furthest value. It gets as long as its ramp."""
        if not self.node.moving_key:
            return self
        setpoint, start = self.setpoint, self.plant.rest[1]
        time = self.moves[-1].arrives - self.moves[-1].start
        if self.node.profile:
            furthest = max(self.moves, key=lambda each: abs(each.goal - start))
            setpoint = Schedule.of(start, furthest.goal)
            time = sum(m.arrives - m.start for m in self.moves if m.start <= furthest.start)
        time = min(time, self.given_duration or np.inf, _MOST_TICKS_AT_A_LIMIT * self.tick)
        node = self.node.moving_as(NodeSettings())
        require = replace(self.require, max_tracking_error=None)
        stepped = replace(self, node=node, setpoint=setpoint, require=require)
        return replace(stepped, given_duration=None, time_at_a_limit=time)

    @cached_property
    def inverse(self) -> ramps.Inverse:
        return ramps.Inverse.of(self.paths)

    @property
    def trailing_time(self) -> float | None:
        """How long after its set-point the output passes each value of a long ramp. None if it
        falls ever further behind."""
        return None

    @property
    def choices(self) -> list[str]:
        given = self.setpoint or self.disturbance or self.node.profile
        return super().choices + ([] if given else [f"setpoint = {self.scenario.setpoint.final:g}"])

    @property
    def ports(self) -> Ports:
        signals, limits = self.signals, self.signals.limits
        return Ports(
            actuator=signals.output,
            rest=self.first_output,
            sensors=(signals.measurement,),
            inputs=(signals.measurement.counts(self.built_setpoint), 0),
            measured=(1,),
            output_limits=(limits.lowest, limits.highest) if signals.output_limits else None,
            probe=self.feedforward.probe if self.feedforward else None,
        )

    @property
    def written_limits(self) -> tuple[float, float] | None:
        return self.signals.output_limits

    @property
    def output_raises(self) -> bool:
        return self.plant.direction > 0

    @property
    def first_output(self) -> float:
        """Where the controller starts: the operating input, or the limit nearest to it."""
        return self.signals.limits.nearest(self.plant.rest[0])

    @property
    @abstractmethod
    def integrates(self) -> bool:
        """Whether the controller has an integral, which in time forgets where it started."""

    @property
    def ranges(self) -> Ranges:
        sensor, limits = self.signals.measurement, self.signals.limits
        return Ranges(
            (sensor.low, sensor.high), (limits.low, limits.high), sensor.step, limits.scale.step
        )

    @property
    def rounded_rest(self) -> tuple[float, float]:
        """The operating point of a run, whose input is the count nearest to the one written."""
        actuator, (drive, output) = self.signals.output, self.plant.rest
        return actuator.value(actuator.counts(drive)), output

    @property
    def rounded_plant(self) -> LinearPlant:
        """As the firmware meets it: at rest under the count at which the controller starts.

        If a limit keeps that from the operating input, `rounded_load` has the difference.
        """
        limits, (drive, output) = self.signals.limits, self.plant.rest
        return replace(self.plant, rest=(limits.scale.value(limits.counts(drive)), output))

    @property
    def rounded_load(self) -> Schedule:
        """The disturbance that goes with `rounded_plant`, with its steps on ticks."""
        head_start = self.rounded_plant.rest[0] - self.rounded_rest[0]
        return self.on_ticks(self.scenario.disturbance).raised(head_start)

    @property
    def rounded_scenario(self) -> Scenario:
        """As the firmware meets it: steps on ticks, and the set-point in whole counts."""
        sensor, setpoint = self.signals.measurement, self.scenario.setpoint
        stated = Schedule(setpoint.before, ((0.0, setpoint.before), *setpoint.steps))
        rounded = stated.map(float, lambda value: sensor.value(sensor.counts(value)))
        return Scenario(self.on_ticks(rounded), self.rounded_load)

    def step_within_ranges(self, sizes: Iterable[float], control_per_unit: float) -> float:
        """The first of `sizes`, up or down, that would leave as much room again. Otherwise 0."""
        (drive, output), signals = self.plant.rest, self.signals
        for step in (size * sign for size in sizes for sign in (1, -1)):
            room = signals.measurement.holds(output + 2 * step)
            controls = (drive + times * step * control_per_unit for times in (1, 2))
            if room and all(map(signals.limits.holds, controls)):
                return step
        return 0.0


AnyLinearLoop = TypeVar("AnyLinearLoop", bound=LinearLoop)


def without_bilinear(loop: AnyLinearLoop) -> AnyLinearLoop:
    return loop if loop.bilinear is None else replace(loop, bilinear=None)


def with_latency(loop: AnyLinearLoop, ticks: int) -> AnyLinearLoop:
    return replace(loop, plant=replace(loop.plant, delay=loop.plant.delay + ticks * loop.tick))


def validate_linear(loop: LinearLoop) -> None:
    sensor, actuator = loop.signals.measurement, loop.signals.output
    values = [
        ("plant.operating_point.input", loop.plant.rest[0], "output", actuator),
        ("plant.operating_point.output", loop.plant.rest[1], "measurement", sensor),
    ]
    steps = loop.setpoint.steps if loop.setpoint else ()
    values += [("scenario.setpoint", value, "measurement", sensor) for _, value in steps]
    for key, value, signal, scale in values:
        if not scale.holds(value):
            raise InputError(
                f"{key} = {value:g} is outside signals.{signal} = "
                f"[{scale.low:g}, {scale.high:g}]. Set it within that range, or widen the range"
            )
    _validate_limits(loop)
    _validate_measured(loop)
    if loop.paths[-1].delay * (1 + loop.uncertainty.delay) / loop.tick > MAX_DELAY_TICKS:
        raise InputError(
            f"plant.delay comes to {loop.plant.delay / loop.tick:.3g} ticks, and the limit is "
            f"{MAX_DELAY_TICKS:,}. Lengthen the tick"
        )
    if float(loop.plant.poles.real.max()) * loop.tick > 20:
        raise InputError("the plant grows more than e^20 times in one tick. Shorten the tick")
    if not all(np.isfinite(path.sampled(loop.tick).phi).all() for path in loop.paths):
        raise InputError(TOO_EXTREME)


def _validate_limits(loop: LinearLoop) -> None:
    drive = loop.plant.rest[0]
    low, high = loop.signals.output_limits or (drive, drive)
    if loop.first_output != drive and not low <= drive <= high and not loop.integrates:
        raise InputError(
            f"plant.operating_point.input = {drive:g} is outside signals.output_limits = "
            f"[{low:g}, {high:g}], and a controller with no integral works about that input "
            "for ever. Move the operating point within the limits, or set controller.ki"
        )


def _validate_measured(loop: LinearLoop) -> None:
    if not (measured := loop.measured):
        return
    if measured.path.delay * (1 + loop.uncertainty.delay) / loop.tick > MAX_DELAY_TICKS:
        raise InputError(f"disturbance.delay is more than the limit of {MAX_DELAY_TICKS:,} ticks")
    if not loop.feedforward:
        return
    if not loop.integrates:
        raise InputError(
            "controller.feedforward goes into the integrator, so it needs one. Set controller.ki"
        )
    (lowest, highest), (low, high) = measured.span, loop.feedforward.believed
    if lowest < low or highest > high:
        raise InputError(
            f"[disturbance] goes from {lowest:.4g} to {highest:.4g}, and the node takes a reading "
            f"outside {low:.4g} to {high:.4g} for a broken probe. Widen disturbance.range or "
            "disturbance.valid"
        )


def blocks(loop: LinearLoop, target: CTarget) -> Iterator[Block]:
    off = loop.deviation
    plant, echo = off.of(loop.plant), off.of_echo(loop.echo)
    paths = [path.sampled(loop.tick) for path in (echo.paths(plant) if echo else (plant,))]
    closed = LinearClosedLoop(
        target, loop.firmware, loop.signals, loop.rounded_rest, paths, loop.seeded_noise
    )
    if loop.probe:
        closed.read_through(loop.probe)
    if loop.bilinear is not None:
        closed.integrate(plant.a, plant.b, loop.bilinear / off.lag, loop.tick)
    loads, seed = loads_of(loop), loop.seeded_noise.seed
    weather = loop.measured and MeasuredRun(loop.measured, seed, off, loop.tick, loop.duration)
    setpoints = loop.on_ticks(loop.scenario.setpoint)
    disturbances = loop.on_ticks(loop.scenario.disturbance)
    for start, ticks in spans(loop):
        setpoint = setpoints.at(start * loop.tick)
        disturbance = disturbances.at(start * loop.tick)
        counts = loop.signals.measurement.counts(
            loop.built_setpoint if loop.node.profile else setpoint
        )
        load = loads(start, ticks)
        if spell := weather and weather.next(ticks):
            closed.disturb(spell.added, spell.readings(loop.feedforward))
        y, measured, outputs = closed.run(ticks, counts, disturbance, load)
        pushed = disturbance if load is None else disturbance + load
        inputs = np.broadcast_to(np.int32(counts), ticks), measured
        extra = np.broadcast_to(pushed, (1, ticks))
        extra = np.vstack([extra, spell.values]) if spell else extra
        yield Block(start, y, setpoint, inputs, outputs, extra)


def sensor_limited(loop: LinearLoop, block: Block) -> NDArray[np.bool_]:
    measured = block.inputs[1]
    return np.asarray((measured == 0) | (measured == loop.signals.measurement.top))


def traces(loop: LinearLoop, block: Block) -> dict[str, Floats]:
    sensor, actuator = loop.signals.measurement, loop.signals.output
    noisy = {"measurement": sensor.low + block.inputs[1] * sensor.step} if loop.misreads else {}
    return {
        "setpoint": np.full(len(block.y), block.aim),
        "output": block.y,
        "control": actuator.low + block.outputs[0] * actuator.step,
        "disturbance": block.extra[0],
        **noisy,
        **({"measured_disturbance": block.extra[1]} if loop.measured else {}),
    }
