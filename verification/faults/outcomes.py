"""What each fault did in a run, and how soon the nodes had to answer it.

The limits come from the loop file and from what the link did to frames, never from the nodes.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.nodes import FOR_EVER, OFF, InjectedFault
from quietloop.bindings.spec.faults import Fault
from quietloop.verification.loops.loop import NODE_TICKS, Loop
from quietloop.verification.loops.node_log import NodeLog, Period
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.traffic import Traffic

CAUSES = {
    Fault.RANGE: "a reading outside signals.valid",
    Fault.READ: "a failed read",
    Fault.STALL: "a stall",
    Fault.LINK: "a timeout of the link",
    Fault.WAITING: "waiting for a first frame",
    Fault.MISMATCH: "a sensor with other scales",
    OFF: "no power",
}


class Protection(StrEnum):
    """The key, or the check, that should make the output safe."""

    VALID = "signals.valid"
    SENSOR = "signals.sensor"
    STALL = "node.stall_time"
    TIMEOUT = "node.timeout"
    LABEL = "the sensor's label"


@dataclass(frozen=True)
class FaultOutcome:
    """Times are in the plant's unit. One that the run does not have is None."""

    kind: str
    start: float
    stop: float | None
    guard: str | None
    """The protection that answers it. None if there is none, or for a load or a reboot of the
    actuator."""
    safe_after: float | None
    """From its start until the output was the safe one."""
    recovered_after: float | None
    """From its stop until the controller drove the output again."""
    latched: bool
    largest_error: float
    """During it, and in the stretch that follows."""


@dataclass(frozen=True)
class SafePeriod:
    start: float
    stop: float
    cause: str


def in_words(causes: int) -> str:
    return " and ".join(words for cause, words in CAUSES.items() if causes & cause)


def safe_periods(run: Run) -> tuple[SafePeriod, ...]:
    tick, periods = run.timeline.tick, run.nodes.causes if run.nodes else ()
    return tuple(SafePeriod(p.start * tick, p.stop * tick, in_words(p.value)) for p in periods)


def episodes(loop: Loop, run: Run, traffic: Traffic) -> list["Episode"]:
    return [
        Episode(loop, injected, run, run.nodes, traffic) for injected in loop.faults if run.nodes
    ]


def outcomes(loop: Loop, run: Run, traffic: Traffic) -> tuple[FaultOutcome, ...]:
    return tuple(each.outcome() for each in episodes(loop, run, traffic))


class Episode:
    """One fault in one run. All is in ticks: going safe from its start, recovery from its stop."""

    def __init__(
        self, loop: Loop, injected: InjectedFault, run: Run, log: NodeLog, traffic: Traffic
    ) -> None:
        self.loop, self.injected, self.log = loop, injected, log
        self._node, self._run, self._line = loop.node_config, run, loop.line or Network()
        self.stop = min(injected.stop, run.timeline.ticks)
        self._losses = traffic.longest_loss_run
        self._latency = self._line.delay + self._line.lateness
        self._heartbeat = self._line.longest(self._node.heartbeat)

    @property
    def reading(self) -> int:
        """What a broken probe reads, in counts."""
        given = self.injected.reading
        return (
            self.log.readings[self.injected.start][self.injected.sensor] if given is None else given
        )

    @property
    def protection(self) -> Protection | None:
        injected, node = self.injected, self._node
        if injected.kind == "wrong-sensor":
            return Protection.LABEL
        if not injected.of_probe:
            return None if injected.kind in ("actuator-reboot", "load") else Protection.TIMEOUT
        if injected.unreadable:
            return Protection.SENSOR
        low, high = node.valid[injected.sensor] if node.valid else (0, math.inf)
        if not low <= self.reading <= high:
            return Protection.VALID
        return Protection.STALL if node.stall and injected.kind != "loose" else None

    @property
    def _to_be_heard(self) -> int:
        """For news to reach the actuator, if the heartbeats must make up for every loss."""
        return NODE_TICKS + self._latency + self._losses * self._heartbeat

    @property
    def safe_limit(self) -> int | None:
        """None if nothing is bound to make the output safe."""
        node, limit = self._node, self._noticed_within()
        if limit is None or not node.relay or node.safe != node.output_top:
            return limit
        # A relay that has just opened closes in the next window, which a late frame may put off.
        return limit + node.relay.window * (3 if self.loop.relay_follows_frames else 2) // 2

    def _noticed_within(self) -> int | None:
        node = self._node
        by_timeout = NODE_TICKS + self._latency + node.timeout
        match self.protection:
            case Protection.TIMEOUT:
                return by_timeout
            case Protection.LABEL:
                return min(self._to_be_heard + self._heartbeat, by_timeout)
            case Protection.VALID | Protection.SENSOR:
                gaps = (min(2 ** max(lost - 1, 0), node.heartbeat) for lost in range(self._losses))
                return min(NODE_TICKS + self._latency + self._line.longest(sum(gaps)), by_timeout)
            case Protection.STALL:
                return self._stall_limit()
        return None

    def _stall_limit(self) -> int | None:
        """The stall time counts from when the output has reached a limit, to stay there."""
        on_sensor = self.loop.firmware.stages(linked=True).controller_senses
        stall = self._line.longest(self._node.stall) if on_sensor else self._node.stall
        start, allowed = self.injected.start, stall + self._to_be_heard
        went_safe = self.safe_period.start if self.safe_period else None
        for push in self.log.pushing:
            first = max(push.start, start)
            ends_in_it = went_safe is not None and 0 <= went_safe - push.stop <= self._to_be_heard
            if ends_in_it or min(push.stop, self.stop) - first > allowed:
                return first - start + allowed
        return None

    def pushed_in_vain(self, others: list["Episode"]) -> tuple[int, int]:
        """The ticks at a limit while it lasted, and the most that there may be among other faults.

        Resets can lose one stall time that had no write to spare, and then half of another."""
        start, stall = self.injected.start, self._line.longest(self._node.stall)
        spans = (min(each.stop, self.stop) - max(each.start, start) for each in self.log.pushing)
        unheard = sum(
            self._to_be_heard + min(each.stop - each.injected.start, self._node.timeout)
            for each in others
        )
        return sum(max(span, 0) for span in spans), 5 * stall // 2 + self._to_be_heard + unheard

    @property
    def recovery_limit(self) -> int:
        injected, node = self.injected, self._node
        if injected.kind == "load":  # a stall that it starts comes so much later
            return node.stall + self._to_be_heard
        if not self.loop.line or injected.of_probe:
            return self._to_be_heard
        if injected.kind == "wrong-sensor":  # until it is sure that the other has gone
            return self._to_be_heard + self._heartbeat + node.timeout
        if injected.kind != "sensor-reboot":  # the sensor does not know, and keeps to its heartbeat
            return self._to_be_heard + self._heartbeat
        # If it misses a rebooted sensor's first frame, the actuator takes the next for old ones.
        deaf = injected.stop - injected.start <= node.timeout + self._latency
        return self._to_be_heard + (node.timeout // 4 + self._heartbeat) * deaf

    @property
    def is_brief_reboot(self) -> bool:
        """Whether the sensor is back, and must be heard, before the actuator can time out."""
        off, timeout = self.injected.stop - self.injected.start, self._node.timeout
        gaps = (self._losses + 1) * (self._heartbeat + self._line.longest(off))
        silence = NODE_TICKS + self._latency + timeout // 4 + gaps
        return self.injected.kind == "sensor-reboot" and silence <= timeout

    @property
    def ends(self) -> int:
        """The last tick at which it can still be the reason for a safe output."""
        return self.stop + self.recovery_limit

    @property
    def _safe_periods(self) -> list[Period]:
        """Those that it may have caused: up to its recovery, but none that a later fault did."""
        start = self.injected.start
        later = [
            each.start
            for each in self.loop.faults
            if each.start >= self.stop and each.start > start
        ]
        until = min([self.ends + 1, *later])
        return [each for each in self.log.safe if each.stop > start and each.start < until]

    @property
    def safe_period(self) -> Period | None:
        return next(iter(self._safe_periods), None)

    @property
    def was_safe(self) -> bool:
        """Whether the output was safe already, for some other reason."""
        return bool(self.safe_period and self.safe_period.start < self.injected.start)

    @property
    def safe_after(self) -> int | None:
        return max(self.safe_period.start - self.injected.start, 0) if self.safe_period else None

    @property
    def resumed_at(self) -> int | None:
        """The tick that ends its last safe period. None if it had none, or that never ends."""
        periods = self._safe_periods
        return periods[-1].stop if periods and periods[-1].stop < self._run.timeline.ticks else None

    @property
    def stalled_at(self) -> int | None:
        """When the stall that should catch it did."""
        if self.protection != Protection.STALL:
            return None
        stalls = (each.start for each in self.log.causes if each.value & Fault.STALL)
        return next((tick for tick in stalls if self.injected.start <= tick <= self.ends), None)

    def outcome(self) -> FaultOutcome:
        injected, tick, resumed = self.injected, self.loop.tick, self.resumed_at
        until = self._run.at(min(self.stop, self._run.timeline.ticks - 1)).stretch.stop
        errors = (error for at, error in self.log.errors.items() if injected.start <= at < until)
        recovered = resumed is not None and injected.stop < self._run.timeline.ticks
        return FaultOutcome(
            kind=injected.kind,
            start=injected.start * tick,
            stop=None if injected.stop == FOR_EVER else injected.stop * tick,
            guard=self.protection and self.protection.value,
            safe_after=None if self.safe_after is None else self.safe_after * tick,
            recovered_after=max((resumed or 0) - injected.stop, 0) * tick if recovered else None,
            latched=self.stalled_at is not None,
            largest_error=max(errors),
        )
