"""A control loop as data, the table of its family's jobs, and the simpler loops made from it.

A `Loop` holds what its file says and the values that follow from that. What is done with one is a
function: see `running`, `stretches` and `validating`. Where families differ, such a function looks
in `loop.jobs`, so nothing outside a family's folder needs to know which families there are.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.probes.probe import Probe
from quietloop.bindings.rig import Firmware, Words
from quietloop.bindings.scaling import Ports, first_tick
from quietloop.bindings.simulation.closed_loop import Noise
from quietloop.bindings.simulation.network import Network, frame_seconds, is_labelled
from quietloop.bindings.simulation.nodes import FOR_EVER, InjectedFault
from quietloop.bindings.spec.feedforward import Feedforward, feedforward_config
from quietloop.bindings.spec.node import Guide, NodeConfig, NodeSettings, node_config
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.analysis.ramps import Move
from quietloop.verification.analysis.scenario import Loads, Scenario, Schedule
from quietloop.verification.loops.checks import Check, Require
from quietloop.verification.loops.measured import Measured
from quietloop.verification.loops.power import Power
from quietloop.verification.loops.run import (
    Block,
    MeasuredCycle,
    Run,
    Stretch,
    StretchRun,
    Timeline,
)
from quietloop.verification.loops.traffic import Traffic

MAX_TICKS = 10**8
NOISE_DEVIATIONS = 3
"""At which noise is cut off."""
NODE_TICKS = 3
"""That the nodes may take to act on what they have read or heard."""
_MAX_CHOSEN_TICKS = 5 * 10**6
_LOAD_STEPS, _WAVES = 20, 2  # in a run whose duration is chosen

AnyLoop = TypeVar("AnyLoop", bound="Loop")
_Found = TypeVar("_Found")


@dataclass(frozen=True, kw_only=True)
class Jobs(Generic[AnyLoop]):
    """What a controller family does in its own way. Each job is a named function, to pickle."""

    validate: Callable[[AnyLoop], None]
    """Raises InputError for what only this family cannot use."""

    # The analysis, which runs no firmware.
    predict: Callable[[AnyLoop], Any]
    """From the parameters as written."""
    time_to_settle: Callable[[AnyLoop], float]
    """After the last step: long enough that the second half is settled."""
    can_settle: Callable[[AnyLoop, Stretch], bool]
    """Whether the stretch is long enough for its second half to count."""
    with_latency: Callable[[AnyLoop, int], AnyLoop | None]
    """With so many ticks as dead time. None if the analysis has no place for them."""
    linearised: Callable[[AnyLoop], AnyLoop] | None = None
    """With the plant that the analysis takes, if that may not be the real one."""

    # Running.
    blocks: Callable[[AnyLoop, CTarget], Iterator[Block]]
    """The closed-loop run of the C firmware."""
    rig_blocks: Callable[[AnyLoop, CTarget], Iterator[Block]] | None = None
    """A run whose inputs, given to the rig, give its outputs, if `blocks` may not be one."""
    limited: Callable[[AnyLoop, Block], NDArray[np.bool_]]
    """The ticks at which the actuator or a sensor is at an end of its range."""
    traces: Callable[[AnyLoop, Block], dict[str, Floats]]
    """A block's signals by name, in engineering units."""
    cycle: Callable[[AnyLoop, StretchRun], MeasuredCycle | None] | None = None
    """The limit cycle that a stretch ended in."""
    sampled_and_held: (
        Callable[[AnyLoop, Floats, dict[str, Words]], tuple[Floats, Floats]] | None
    ) = None
    """For a replay: what the trigger watches and what was last sent, if not the measurement."""
    replay_warning: str | None = None
    """What a replay cannot show of this family."""

    # Judging. The target made the run, and is free for any further ones.
    judge: Callable[[AnyLoop, Run, CTarget], Iterator[Check]]
    """Holds an ideal run to what the analysis predicts for the parameters as rounded."""
    judge_as_built: Callable[[AnyLoop, Run, Traffic, CTarget], Iterator[Check]]
    """Holds one seed's run, with its noise and its link, to the bounds that cover those."""
    law: Callable[[AnyLoop, CTarget], Iterator[Check]]
    """Holds the firmware to the control law as written."""
    strategies: str
    """The module whose `CONFIGS` draws configurations for each rig. Named, since Hypothesis is slow
    to import."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop(ABC):
    """A checked control loop, as `load_loop` and `make_loop` return it.

    Each family has a subclass, which adds its plant and its controller.

    Attributes
    ----------
    name
        The path of its file, or the name that it was given.
    tick, duration
        The time between two steps of the firmware, and the length of a run.
    time_unit
        The unit of those times.
    firmware
        Its parameters as integers, for `Node`.
    """

    jobs: Jobs[Any] = field(repr=False)
    name: str = "loop"
    digest: str | None = None
    """The SHA-256 of its file's text."""
    guessed: tuple[str, ...] = ()
    """The keys of its file's `[signals]` that still hold what `identify` guessed."""
    tables: Mapping[str, Any] | None = field(default=None, repr=False)
    """That it was made from, as plain data and without any secret, for `build` to keep."""
    time_unit: str = "s"
    require: Require = field(default_factory=Require)
    given_duration: float | None = None
    time_at_a_limit: float = 0.0
    """That its steps may take beyond what a linear loop does. A chosen duration allows for it."""
    node: NodeSettings = field(default_factory=NodeSettings)
    network: Network | None = None
    power: Power | None = None
    noise: tuple[float, ...] = ()
    """The standard deviation of each measurement's noise, or () for none."""
    valid: tuple[tuple[float, float], ...] = ()
    """The range of each measurement outside which its probe is broken, or () for none."""
    probe: Probe | None = None
    """`signals.sensor`. Its converter is like noise: real runs have it, and bounds allow for it."""
    faults: tuple[InjectedFault, ...] = ()
    loads: Loads = field(default_factory=Loads)
    measured: Measured | None = None
    """Its `[disturbance]`."""
    feedforward: Feedforward | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    seed: int = 0
    """Of its noise, its loads and its link. It is added to `network.seed`."""
    deviation: Deviation = NOMINAL
    """The plant that a run has. Every prediction is still of the model."""
    stands_for: "Loop | None" = None
    """The real loop, if this is its idealisation."""
    others: tuple["Loop", ...] = ()
    """The same controller on the rest of a file's [[plants]]."""

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:  # noqa: ANN401 - IPython's
        """What a notebook shows, in place of every field."""
        unit = self.time_unit
        printer.text(f"<{self.name}: {self.duration:g} {unit} at a tick of {self.tick:g} {unit}>")

    @property
    @abstractmethod
    def tick(self) -> float: ...

    @property
    @abstractmethod
    def scenario(self) -> Scenario: ...

    @property
    @abstractmethod
    def firmware(self) -> Firmware: ...

    @property
    @abstractmethod
    def ports(self) -> Ports: ...

    @property
    @abstractmethod
    def written_limits(self) -> tuple[float, float] | None:
        """`signals.output_limits`, in engineering units."""

    @property
    @abstractmethod
    def output_raises(self) -> bool:
        """Whether more output raises what is controlled, as a heater's does."""

    @property
    def guides(self) -> tuple[Guide, ...]:
        """What makes a reference of the set-point on a node, if anything does."""
        return ()

    @property
    def moves(self) -> tuple[Move, ...]:
        """Those of its set-point, if the node has a rate or a profile."""
        return ()

    @property
    def tracked_until(self) -> float:
        """The time at which a profile gives way to the ordinary set-point."""
        return self.moves[-1].start if self.node.profile_end == "return" else math.inf

    def with_steps(self) -> Self:
        """With a set-point that does not move, but steps."""
        return self

    @property
    def differences(self) -> list[str]:
        """How a built node would differ from what `verify` runs, each with its remedy."""
        return []

    @property
    def is_watched(self) -> bool:
        """Whether it has faults, protections, a relay, a cooler, a least move, a feedforward or a
        set-point that moves. Its blocks then have `node`."""
        node = self.node
        if self.feedforward or node.moving_key:
            return True
        shapes_output = node.relay or node.cooling or node.min_move
        return bool(self.probe) or bool(
            self.faults or self.valid or node.stall_time or shapes_output
        )

    @property
    def visited(self) -> tuple[float, ...]:
        """Where the measurement starts, and then each set-point."""
        setpoint = self.scenario.setpoint
        return setpoint.before, *([value for _, value in setpoint.steps] or [setpoint.before])

    @property
    def resolution(self) -> float:
        """One count of `signals.sensor`, at the set-point where that is largest. 0 with none."""
        return max(map(self.probe.step, self.visited[1:])) if self.probe else 0.0

    @cached_property
    def converter_error(self) -> float:
        """The most by which `signals.sensor` misreads, where the scenario goes."""
        return self.probe.misreading(self.visited) if self.probe else 0.0

    @property
    def misreads(self) -> float:
        """The most by which noise and `signals.sensor` together make a reading wrong."""
        return NOISE_DEVIATIONS * max(self.noise, default=0.0) + self.converter_error

    @property
    def bounded_loads(self) -> Loads:
        """What a bound must allow for at the plant's input: the loads, and what `node.min_move`
        holds back."""
        if not self.node.min_move:
            return self.loads
        return replace(self.loads, backlash=self.node_config.min_move * self.ports.actuator.step)

    @property
    def line(self) -> Network | None:
        """The link that a run has: the `[network]`, or a perfect one if it needs two nodes."""
        kinds = {fault.kind for fault in self.faults}
        needs_two = self.node.repeats or kinds & {"link-down", "wrong-sensor", "sensor-reboot"}
        return self.network or (Network() if needs_two else None)

    @property
    def saves_packets(self) -> bool:
        """Whether its controller is one that is chosen for sending seldom."""
        return True

    @property
    def packets_matter(self) -> bool:
        """Not for an ordinary PID whose file speaks of no link, battery or packets."""
        is_limited = self.require.max_packets_per_hour is not None
        return bool(self.saves_packets or self.line or self.power or is_limited)

    @property
    def relay_delay(self) -> int:
        """The ticks by which a relay holds back a change of the output, at the duty where that is
        longest. Of two relays, it is the slower one's."""
        relay, split = self.node_config.relay, self.node_config.split
        return (relay.window if relay else split.longest_window if split else 0) // 2

    @property
    def relay_follows_frames(self) -> bool:
        """Whether its relay's windows start with its sensor's frames."""
        return False

    @property
    def ticks_to_notice(self) -> int:
        """Enough for the nodes to notice a fault, or its end, and to slew back."""
        node, line = self.node_config, self.line
        link = 0
        if line:
            link = (
                node.timeout + line.longest(node.heartbeat) + line.delay + line.jitter + line.slip
            )
        return NODE_TICKS + link + node.output_top // node.slew

    @property
    def fault_edges(self) -> set[int]:
        """The ticks at which an injected fault starts or stops."""
        return {tick for each in self.faults for tick in (each.start, each.stop)} - {FOR_EVER}

    @property
    def as_built(self) -> "Loop":
        return self.stands_for or self

    @property
    def is_random(self) -> bool:
        """Whether its run on any one plant depends on the seed."""
        link = self.network and self.network.is_random
        weather = self.measured and self.measured.is_random
        return bool(self.noise or link or self.loads.steps or weather)

    @property
    def varies(self) -> bool:
        """Whether its run depends on the seed, which also picks the plant."""
        return self.is_random or bool(self.uncertainty)

    @property
    def seeded_noise(self) -> Noise:
        return Noise(self.noise, self.seed + (self.network.seed if self.network else 0))

    @cached_property
    def node_config(self) -> NodeConfig:
        raises = bool(self.node.stall_time) and self.output_raises
        config = node_config(
            self.node, self.ports, self.tick, self.time_unit, self.valid, self.guides, raises
        )
        if not self.feedforward:
            return config
        stages, actuator = self.firmware.stages(linked=False), self.ports.actuator
        feeding = feedforward_config(self.feedforward, stages, actuator, self.tick)
        return replace(config, feedforward=feeding)

    @property
    def frame_values(self) -> int:
        """How many values the sensor's frames carry."""
        return len(self.ports.sensors)

    @property
    def frame_ticks(self) -> float:
        """For which a frame keeps the link busy. 0 if the tick is not known in seconds."""
        seconds = self.node.seconds(self.tick, self.time_unit)
        return frame_seconds(self.node, self.frame_values, seconds) / seconds if seconds else 0.0

    @property
    def is_labelled(self) -> bool:
        """Whether its sensor's frames say what they mean."""
        seconds = self.node.seconds(self.tick, self.time_unit)
        return is_labelled(self.node, self.frame_values, seconds)

    @cached_property
    def duration(self) -> float:
        if self.given_duration:
            return self.given_duration
        last = max([self.scenario.times[-1], *(each.arrives for each in self.moves[-1:])])
        if self.faults:
            dealt_with = max(self.fault_edges) + 2 * self.ticks_to_notice + self.node_config.stall
            last = max(last, min(dealt_with, MAX_TICKS) * self.tick)
        last += 2 * self.time_at_a_limit
        is_over = self.moves and self.moves[-1].is_off and not self.faults
        total = max(
            last + (last / 4 if is_over else time_allowed(self)), time_for_loads(self.as_built)
        )
        unit = 10.0 ** (math.floor(math.log10(total)) - 1)
        return math.ceil(total / unit) * unit

    @property
    def choices(self) -> list[str]:
        """What was chosen because the file did not say."""
        return [] if self.given_duration else [f"duration = {self.duration:g}"]

    def first_tick(self, time: float) -> int:
        """The first tick at or after `time`: when a step takes effect."""
        return first_tick(time, self.tick)

    def on_ticks(self, schedule: Schedule) -> Schedule:
        return schedule.map(lambda time: self.first_tick(time) * self.tick, float)

    @cached_property
    def timeline(self) -> Timeline:
        setpoint = self.on_ticks(self.scenario.setpoint)
        ticks = self.first_tick(self.duration)
        changes = {self.first_tick(time) for time in self.scenario.times}
        return Timeline(
            tick=self.tick,
            ticks=ticks,
            changes=tuple(sorted(changes | {edge for edge in self.fault_edges if edge < ticks})),
            steps=tuple((self.first_tick(time), size) for time, size in setpoint.changes),
            settling_band=self.require.settling_band_percent / 100,
            arrivals=tuple(
                (
                    self.first_tick(each.start),
                    ticks if each.is_off else self.first_tick(each.arrives),
                )
                for each in self.moves
            ),
        )


def time_for_loads(loop: Loop) -> float:
    """Enough of their steps and waves for a mean error to be of the loop, and not of the draw."""
    measured, wanted = loop.measured, 0.0
    for loads in (loop.loads, measured.moves) if measured else (loop.loads,):
        wanted = max(wanted, _LOAD_STEPS * loads.steps.every if loads.steps else 0)
        wanted = max(wanted, _WAVES * loads.wave.period if loads.wave else 0)
    wanted = max(wanted, measured.time_for_steps if measured else 0)
    return min(wanted, _MAX_CHOSEN_TICKS * loop.tick)


def remembered(job: Callable[[AnyLoop], _Found]) -> Callable[[AnyLoop], _Found]:
    """Keep a job's result on the loop, as `cached_property` does. It is pickled with the loop, and
    `replace` starts without it."""
    key = f"{job.__module__}.{job.__name__}"

    @wraps(job)
    def recall(loop: AnyLoop) -> _Found:
        known: dict[str, _Found] = vars(loop)
        if key not in known:
            known[key] = job(loop)
        return known[key]

    return recall


def linearised(loop: Loop) -> Loop:
    return loop.jobs.linearised(loop) if loop.jobs.linearised else loop


@remembered
def analysed(loop: Loop) -> Loop:
    """The loop that predictions are about: with no noise, loads, faults, protections or least
    move. Its link is perfect but for a constant latency, and its relay is only a delay."""
    if loop.faults:
        return analysed(without_faults(loop))
    ideal = linearised(loop)
    plain = not (loop.network or loop.noise or loop.loads or loop.is_watched)
    if ideal is loop and plain and loop.deviation == NOMINAL:
        return loop
    alone = replace(
        controller_alone(ideal),
        network=None,
        noise=(),
        loads=Loads(),
        measured=None,
        deviation=NOMINAL,
        stands_for=loop,
    )
    latency = (loop.network.delay if loop.network else 0) + loop.relay_delay
    return (latency and alone.jobs.with_latency(alone, latency)) or alone


def controller_alone(loop: AnyLoop) -> AnyLoop:
    """Without what only a whole node has: faults, protections, a relay, a cooler, a least move,
    repeats and a set-point that moves."""
    loop = loop.with_steps()
    node = replace(loop.node, stall_time=None, relay=None, cooling=None, repeats=(), min_move=0.0)
    if node == loop.node and not loop.is_watched:
        return loop
    plants = loop.uncertainty.linear
    return replace(
        loop, faults=(), valid=(), probe=None, uncertainty=plants, feedforward=None, node=node
    )


@remembered
def without_faults(loop: Loop) -> Loop:
    return replace(loop, faults=()) if loop.faults else loop


def with_seed(loop: AnyLoop, seed: int, deviation: Deviation | None = None) -> AnyLoop:
    """The loop for one run, on that seed's plant unless another is given. It keeps all that has
    been worked out so far, since none of that depends on either."""
    seeded = copy(loop)
    vars(seeded).update(seed=seed, deviation=deviation or loop.uncertainty.of_seed(seed))
    return seeded


@remembered
def time_allowed(loop: Loop) -> float:
    """To settle, after a step or a fault."""
    wanted = max(loop.jobs.time_to_settle(analysed(loop)), 100 * loop.tick)
    return min(wanted, _MAX_CHOSEN_TICKS * loop.tick)


def predict(loop: Loop) -> Any:  # noqa: ANN401 - each family has its own dataclass
    return loop.jobs.predict(analysed(loop))
