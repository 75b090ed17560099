"""A control loop, as the verifier sees it. Each controller family has a subclass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.errors import InputError
from quietloop.bindings.rig import Firmware, Words
from quietloop.bindings.scaling import Ports, first_tick
from quietloop.bindings.simulation.closed_loop import Noise
from quietloop.bindings.simulation.network import Network, frame_seconds
from quietloop.bindings.simulation.nodes import Cause, Upset
from quietloop.bindings.spec.node import Guide, NodeConfig, NodeSettings, node_config
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.scenario import Scenario, Schedule
from quietloop.verification.loops import caveats, upsets
from quietloop.verification.loops.checks import Check, Require
from quietloop.verification.loops.node import Fault
from quietloop.verification.loops.power import Power
from quietloop.verification.loops.run import (
    BLOCK,
    Block,
    MeasuredCycle,
    Run,
    Stretch,
    StretchRun,
    Timeline,
)
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.loops.watching import watch

MAX_TICKS = 10**8
_MAX_CHOSEN_TICKS = 5 * 10**6

AnyLoop = TypeVar("AnyLoop", bound="Loop")


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop(ABC):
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
    node: NodeSettings = field(default_factory=NodeSettings)
    network: Network | None = None
    power: Power | None = None
    noise: tuple[float, ...] = ()
    """The standard deviation of each measurement's noise, or () for none."""
    valid: tuple[tuple[float, float], ...] = ()
    """The range of each measurement outside which its probe is broken, or () for none."""
    faults: tuple[Fault, ...] = ()
    seed: int = 0
    """Of its noise and its link. It is added to `network.seed`."""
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

    @abstractmethod
    def predict(self) -> Any:  # noqa: ANN401 - each family has its own dataclass
        """From the parameters as written. Runs no firmware."""

    @abstractmethod
    def blocks(self, target: CTarget) -> Iterator[Block]:
        """The closed-loop run of the C firmware."""

    def rig_blocks(self, target: CTarget) -> Iterator[Block]:
        """A closed-loop run whose inputs, given to the rig, give its outputs."""
        return self.blocks(target)

    @abstractmethod
    def limited(self, block: Block) -> NDArray[np.bool_]:
        """The ticks at which the actuator or a sensor is at an end of its range."""

    @abstractmethod
    def traces(self, block: Block) -> dict[str, Floats]:
        """A block's signals by name, in engineering units."""

    @abstractmethod
    def judge(self, run: Run, target: CTarget) -> Iterator[Check]:
        """Hold a run to what the analysis predicts for the parameters as rounded.

        `target` made the run, and is free for any further ones.
        """

    def judge_as_built(self, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
        """Hold one seed's run, with its noise and its link, to the bounds that cover those.

        `target` is free for further runs, as one node.
        """
        yield from ()

    def can_settle(self, stretch: Stretch) -> bool:
        """Whether the model says that the stretch is long enough for its second half to count."""
        return True

    @cached_property
    def long_enough(self) -> frozenset[Stretch]:
        """The stretches that are judged. A chosen duration was chosen to let the last one be."""
        stretches = self.timeline.stretches
        chosen = () if self.given_duration else stretches[-1:]
        if not self.faults:
            return frozenset(
                each for each in stretches if each in chosen or self.analysed.can_settle(each)
            )
        needed = self.first_tick(self._time_allowed)
        return frozenset(
            each for each in stretches if each in chosen or upsets.can_settle(self, each, needed)
        )

    def judged_stretches(self, run: Run) -> list[StretchRun]:
        return [each for each in self.undisturbed(run) if each.stretch in self.long_enough]

    def undisturbed(self, run: Run) -> list[StretchRun]:
        """The stretches in which no fault lasts, nor a stall that one has latched."""
        causes = run.nodes.causes if run.nodes and self.faults else ()
        latched = min((each.start for each in causes if each.value & Cause.STALL), default=math.inf)
        return [
            each
            for each in run.stretches
            if each.stretch.stop <= latched and not upsets.during(self, each.stretch)
        ]

    @abstractmethod
    def time_to_settle(self) -> float:
        """After the last step: long enough that the second half is settled."""

    @property
    @abstractmethod
    def ports(self) -> Ports: ...

    @property
    def guides(self) -> tuple[Guide, ...]:
        """What makes a reference of the set-point on a node, if anything does."""
        return ()

    @property
    def differences(self) -> list[str]:
        """How a built node would differ from what `verify` runs, each with its remedy."""
        return []

    def with_latency(self, ticks: int) -> "Loop | None":
        """The loop with that latency as dead time. None if its analysis has no place for any."""
        return None

    @cached_property
    def analysed(self) -> "Loop":
        """The loop that predictions are about: with no noise, faults or guards. Its link is perfect
        but for a constant latency, and its relay is only a delay."""
        if self.faults:
            return self.without_faults.analysed
        ideal = self.linearised()
        if ideal is self and not (self.network or self.noise or self.is_watched):
            return self
        alone = replace(ideal.controller_alone, network=None, noise=(), stands_for=self)
        latency = (self.network.delay if self.network else 0) + self.relay_delay
        return (latency and alone.with_latency(latency)) or alone

    @property
    def controller_alone(self) -> Self:
        """Without what only a whole node has: faults, guards against them, a relay and repeats."""
        node = replace(self.node, stall_time=None, relay=None, repeats=())
        return (
            self
            if (node, self.is_watched) == (self.node, False)
            else replace(self, faults=(), valid=(), node=node)
        )

    @cached_property
    def without_faults(self) -> "Loop":
        return replace(self, faults=()) if self.faults else self

    @cached_property
    def upsets(self) -> tuple[Upset, ...]:
        """The faults in ticks and counts."""
        return tuple(upsets.in_ticks(self, fault) for fault in self.faults)

    @property
    def is_watched(self) -> bool:
        """Whether it has faults, guards against them or a relay. Its blocks then have `node`."""
        return bool(self.faults or self.valid or self.node.stall_time or self.node.relay)

    @property
    def line(self) -> Network | None:
        """The link that a run has: the `[network]`, or a perfect one if it needs two nodes."""
        kinds = {fault.kind for fault in self.faults}
        needs_two = self.node.repeats or kinds & {"link-down", "sensor-reboot"}
        return self.network or (Network() if needs_two else None)

    @property
    def relay_delay(self) -> int:
        """The ticks by which a relay holds back a change of the output, at the duty where that is
        longest."""
        relay = self.node_config.relay
        return relay.window // 2 if relay else 0

    @property
    def as_built(self) -> "Loop":
        return self.stands_for or self

    @property
    def is_random(self) -> bool:
        """Whether its run depends on the seed."""
        return bool(self.noise or (self.network and (self.network.loss or self.network.jitter)))

    @property
    def seeded_noise(self) -> Noise:
        return Noise(self.noise, self.seed + (self.network.seed if self.network else 0))

    def with_seed(self, seed: int) -> Self:
        """The same loop, with all that it has worked out so far: none of it depends on the seed."""
        seeded = copy(self)
        object.__setattr__(seeded, "seed", seed)
        return seeded

    def linearised(self) -> "Loop":
        """With the plant that the analysis takes."""
        return self

    @property
    def caveat(self) -> str | None:
        """Why the predictions are not guarantees for the loop as it runs."""
        return caveats.caveat(self)

    @cached_property
    def node_config(self) -> NodeConfig:
        return node_config(
            self.node, self.ports, self.tick, self.time_unit, self.valid, self.guides
        )

    @property
    def frame_ticks(self) -> float:
        """For which a frame keeps the link busy. 0 if the tick is not known in seconds."""
        seconds = self.node.seconds(self.tick, self.time_unit)
        return frame_seconds(self.node, len(self.ports.sensors)) / seconds if seconds else 0.0

    def run(self, target: CTarget, observers: Iterable[Callable[[Block], None]] = ()) -> Run:
        words = len(self.firmware.rig.outputs)
        run = Run(self.timeline, words)
        for block in self.blocks(target):
            if len(block.outputs) > words:
                block = watch(self, run, block)
            run.add(block)
            if block.start >= (current := run.at(block.start)).stretch.settled_from:
                current.limited_ticks += int(self.limited(block).sum())
            for observer in observers:
                observer(block)
        return run

    def sampled_and_held(
        self, values: Floats, rounded: Floats, outputs: dict[str, Words]
    ) -> tuple[Floats, Floats]:
        """For a replayed measurement: what the trigger watches, and what was last sent of it."""
        ticks = np.arange(values.shape[1])
        return values, rounded[:, np.maximum.accumulate(ticks * (outputs["event"] != 0))]

    def cycle(self, run: Run) -> MeasuredCycle | None:
        return None

    def validate(self) -> None:
        """Raise InputError for anything that no run or analysis could use."""
        duration = self.given_duration
        last = self.scenario.times[-1]
        if max(duration or 0, last) / self.tick > MAX_TICKS:
            raise InputError(
                f"scenario.duration comes to {max(duration or 0, last) / self.tick:.3g} ticks, "
                f"and the limit is {MAX_TICKS:,}. Shorten it, or lengthen the tick"
            )
        if duration and self.first_tick(duration) < self.first_tick(last) + 2:
            raise InputError(
                f"scenario.duration = {duration:g} must run at least two ticks of {self.tick:g} "
                f"past the last step, at {last:g}"
            )
        upsets.validate(self, MAX_TICKS)
        _ = self.node_config
        if self.analysed is not self:
            self.analysed.validate()
        _ = self.firmware

    @cached_property
    def _time_allowed(self) -> float:
        """To settle, after a step or a fault."""
        wanted = max(self.analysed.time_to_settle(), 100 * self.tick)
        return min(wanted, _MAX_CHOSEN_TICKS * self.tick)

    @cached_property
    def duration(self) -> float:
        if self.given_duration:
            return self.given_duration
        last = self.scenario.times[-1]
        if self.faults:
            last = max(last, min(upsets.last_tick(self), MAX_TICKS) * self.tick)
        total = last + self._time_allowed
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
            changes=tuple(sorted(changes | {edge for edge in upsets.edges(self) if edge < ticks})),
            steps=tuple((self.first_tick(time), size) for time, size in setpoint.changes),
            settling_band=self.require.settling_band_percent / 100,
        )

    def spans(self) -> Iterator[tuple[int, int]]:
        """(first tick, ticks) of each block. The scenario is constant within one."""
        line = self.timeline
        edges = sorted({*line.changes, *(each.settled_from for each in line.stretches), line.ticks})
        for first, last in pairwise(edges):
            for start in range(first, last, BLOCK):
                yield start, min(BLOCK, last - start)
