"""A node's status in engineering units, and its clock across restarts."""

import math
from dataclasses import dataclass, replace

from quietloop.bindings.frames import Flag, Status
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.faults import Fault
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.progress import ProfileReading, profile_reading

FAULTS = {
    "range": "the reading is outside signals.valid",
    "read": "the sensor cannot be read, or its probe is open or shorted",
    "stall": "the output sat at a limit with no progress. Mend the cause, and set the mode again",
    "expired": "manual mode has run out of time, so the output is safe. Set the mode again",
    "link": "the link has timed out",
    "waiting": "nothing has come from the sensor since the reset",
    "storage": "the node cannot save its state",
    "mismatch": "a sensor with this node.id means something else by its values. Build both nodes "
    "from one loop file, and give each loop its own id",
}
_CLOCKS_DIFFER = 0.05  # at most, as a share: an RC oscillator against the desktop
_START_SECONDS = 2.0


@dataclass(frozen=True)
class Reading:
    """What a node knew at one tick. None stands for what that node does not know."""

    time: float
    """In seconds, by the node's tick count: since the first reading, or else since its reset."""
    measurement: tuple[float, ...] | None
    setpoint: tuple[float, ...] | None
    output: float | None
    """From this tick on, and ahead of any relay."""
    mode: str | None
    """"automatic" or "manual"."""
    manual_output: float | None
    faults: tuple[str, ...]
    counters: dict[str, int]
    """Since the node's reset, modulo 65536."""
    manual_left: float | None = None
    """The seconds until manual mode ends, if it has a limit."""
    pair: str | None = None
    """From an actuator that has heard a sensor: "checked", "mismatched", or "unchecked" if either
    node is from a release that cannot tell."""
    goal: float | None = None
    """Where `setpoint` is going, while it ramps at `node.setpoint_rate`."""
    profile: ProfileReading | None = None


def in_units(scale: Scale, counts: int) -> float:
    """With two more decimals than it takes to tell neighbouring counts apart."""
    return round(scale.value(counts), 2 - math.floor(math.log10(abs(scale.step)))) + 0.0


def _pair(node: BuiltNode, status: Status) -> str | None:
    if Fault.MISMATCH in status.faults:
        return "mismatched"
    if node.role != "actuator" or Fault.WAITING in status.faults:
        return None
    return "checked" if Flag.CHECKED in status.flags else "unchecked"


def reading_of(node: BuiltNode, status: Status, time: float) -> Reading:
    def signals(counts: tuple[int, ...]) -> tuple[float, ...]:
        return tuple(map(in_units, node.sensors, counts))

    controls, manual = Flag.CONTROLS in status.flags, Flag.MANUAL in status.flags
    # An actuator without the controller is sent the output, and never learns the measurement.
    measures = (controls or node.role == "sensor") and Fault.WAITING not in status.faults
    drives = controls or node.role == "actuator"
    left, progress = status.manual_left, status.progress
    setpoint = (progress.setpoint,) if progress else status.setpoint
    has_goal = status.ticks and setpoint != status.setpoint
    return Reading(
        time=round(time, 6),
        measurement=signals(status.measurement) if measures and status.ticks else None,
        setpoint=signals(setpoint) if controls and status.ticks else None,
        output=in_units(node.actuator, status.output) if drives else None,
        mode=("manual" if manual else "automatic") if controls else None,
        manual_output=in_units(node.actuator, status.manual) if manual else None,
        faults=tuple(
            "expired" if fault is Fault.STALL and status.has_expired else str(fault.name).lower()
            for fault in status.faults
        ),
        counters=status.counters,
        manual_left=None if left is None else round(left * node.tick_seconds, 6),
        pair=_pair(node, status),
        goal=signals(status.setpoint)[0] if has_goal else None,
        profile=profile_reading(progress, node.profile, node.tick_seconds)
        if progress and node.profile
        else None,
    )


def missed_step(before: Status, after: Status) -> Status | None:
    """The tick on which a manual output began, if it fell between these two.

    Without it, a log would show the step late. Its measurement is interpolated.
    """
    began = after.changed_at + 1
    if (
        not 0 < before.ticks < began < after.ticks
        or any(each.faults or Flag.RETURNING in each.flags for each in (before, after))
        or not (Flag.MANUAL in after.flags and before.output != after.output == after.manual)
    ):
        return None
    share = (began - before.ticks) / (after.ticks - before.ticks)
    pairs = zip(before.measurement, after.measurement, strict=True)
    between = tuple(round(old + share * (new - old)) for old, new in pairs)
    return replace(after, ticks=began, measurement=between, counters=before.counters)


class NodeClock:
    """The ticks since a first status. Only a restart is bridged by the desktop's time."""

    def __init__(self, tick_seconds: float, first: Status, now: float) -> None:
        self.ticks = self.restarts = 0
        self._tick_seconds, self._last = tick_seconds, first
        self._heard_at = self._ticked_at = now

    @property
    def seconds(self) -> float:
        return self.ticks * self._tick_seconds

    def estimate(self, now: float) -> float:
        """The seconds so far, which go on between long ticks and while the node is silent."""
        return self.seconds + now - self._ticked_at

    def advance(self, status: Status, now: float) -> None:
        gap, last = now - self._heard_at, self._last
        passed = (status.ticks - last.ticks) % 2**32
        uptime = (status.ticks + status.counters["overruns"] + 1) * self._tick_seconds
        went_back = passed >= 2**31
        wrapped = status.ticks < last.ticks and not went_back
        if went_back or (not wrapped and uptime + _START_SECONDS < gap * (1 - _CLOCKS_DIFFER)):
            self.restarts += 1
            passed = max(round((now - self._ticked_at) / self._tick_seconds), status.ticks, 1)
        else:
            passed += (status.counters["overruns"] - last.counters["overruns"]) % 2**16
        self.ticks += passed
        self._last, self._heard_at = status, now
        if passed:
            self._ticked_at = now
