"""The checks on going safe, staying so and coming back.

docs/how-to/simulate-faults.md gives the times to go safe and to recover, and defines L and H.
A relay whose safe output is fully on gets a window more, or one and a half if it follows frames.
The other limits are:

- `no timeout, sensor-reboot`: a brief reboot causes none. With k frames lost in a row, it is brief
  if 3 ticks + L + (k + 1)(heartbeat + duration) is at most three quarters of the timeout.
- `bump on return`: the first move from the safe output is at most one tick's share of
  `node.return_time`, plus any distance to the output's limits. A boot is not held to this.
- `time at a limit`: with other faults on top of a stuck probe, the output is at a limit for at
  most 2.5 stall times + H. Each of those faults adds H and its duration, up to the timeout.
- `no stall, load`: none begins during the load, or within a stall time of its end.

A loose probe is timed only on one node, since a link may miss a fault of one tick.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from quietloop.bindings.spec.faults import Fault
from quietloop.verification.faults.outcomes import Episode, Protection, episodes, in_words
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import NODE_TICKS, Loop
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.traffic import Traffic

_SUBJECTS = {
    "open": "an open probe",
    "short": "a shorted probe",
    "stuck": "a stuck probe",
    "loose": "a loose probe",
    "link-down": "a dead link",
    "wrong-sensor": "a wrong sensor",
    "sensor-reboot": "a sensor's reboot",
    "actuator-reboot": "an actuator's reboot",
}
_OUTAGES = ("link-down", "wrong-sensor", "actuator-reboot")
_AT_ONCE = (Protection.VALID, Protection.SENSOR)
_TRIPS = Fault.RANGE | Fault.READ | Fault.STALL


def fault_checks(loop: Loop, run: Run, traffic: Traffic) -> Iterator[Check]:
    """One of each name for each fault that it applies to."""
    found = episodes(loop, run, traffic)
    for each in found:
        for check in _of_one_fault(each, found, run.timeline.ticks):
            where = f"the fault at {each.injected.start * loop.tick:g}"
            yield replace(check, reason=f"{where}: {check.reason}") if check.reason else check
    if loop.valid or loop.node.stall_time or loop.probe:
        yield false_trips(loop, run, found)
    if loop.line:
        remedy = "the actuator went safe where no fault explains it. Lengthen node.timeout"
        yield checks.at_most("link timeouts", 0, len(_unexplained(run, Fault.LINK, found)), remedy)


def _of_one_fault(fault: Episode, everything: list[Episode], ticks: int) -> Iterator[Check]:
    kind, others = fault.injected.kind, [each for each in everything if each is not fault]
    if kind == "load":
        if fault.loop.node.stall_time:
            yield _bears(fault, "no stall, load", others).titled("A load latches no stall")
        return
    during = [each for each in others if fault.injected.start < each.injected.start < fault.stop]
    if fault.protection == Protection.STALL and during:
        check = _stalls_anyway(fault, f"time at a limit, {kind}", during)
        yield check.titled("Other faults do not put off a stall for ever")
    if kind != "actuator-reboot":
        title = f"Safe in time after {_SUBJECTS[kind]}"
        yield _goes_safe(fault, f"time to safe, {kind}", others).titled(title)
    if fault.is_brief_reboot:
        check = _rides_out(fault, "no timeout, sensor-reboot", others)
        yield check.titled("A brief reboot of the sensor causes no timeout")
    if fault.stalled_at is not None:
        yield _latches(fault, fault.stalled_at, ticks)
    elif fault.injected.stop < ticks and (fault.protection or not fault.injected.of_probe):
        check = _recovers(fault, f"time to recover, {kind}", others, ticks)
        yield check.titled(f"Recovers in time from {_SUBJECTS[kind]}")
        if fault.resumed_at is not None and not _is_a_start(fault, fault.resumed_at):
            yield _returns_gently(fault, fault.resumed_at)


def _goes_safe(fault: Episode, name: str, others: list[Episode]) -> Check:
    tick, limit, taken = fault.loop.tick, fault.safe_limit, fault.safe_after
    if fault.protection is None:
        return checks.holds(name, False, "a protection", "none", _advice(fault))
    if fault.was_safe:
        return checks.not_applicable(name, "the output was safe already")
    if limit is None:
        reason = (
            "no stall was due: the output was never at a limit, away from node.safe_output, for "
            "node.stall_time. The error "
            f"reached {fault.outcome().largest_error:.3g}. To see one, let the fault last longer, "
            "or give it a value further from the set-point"
        )
        return checks.not_applicable(name, reason)
    if any(_hinders(other, fault, fault.injected.start + limit) for other in others):
        return checks.not_applicable(name, "another fault overlaps it, so its limit does not hold")
    if fault.injected.kind == "loose" and (fault.loop.line or limit > NODE_TICKS):
        return checks.not_applicable(name, "each bad reading may be over before it is acted on")
    if fault.stop - fault.injected.start <= limit and (taken is None or taken > limit):
        reason = f"it was over before {fault.protection} had to act"
        return checks.not_applicable(name, reason, limit * tick)
    late = f"{fault.protection} did not make the output safe in time"
    if taken is None:
        return Check(name, "fail", limit * tick, "never", relation="<=", reason=late)
    period = fault.safe_period
    cut_short = period and period.stop < fault.stop and fault.stalled_at is None
    cut_short = cut_short and fault.injected.kind != "loose"
    if period and cut_short and not any(_hinders(other, fault, period.stop) for other in others):
        early = f"the output left its safe value at {period.stop * tick:g}, while the fault lasted"
        return Check(name, "fail", limit * tick, "not held", relation="<=", reason=early)
    return checks.at_most(name, limit * tick, taken * tick, late)


def _bears(fault: Episode, name: str, others: list[Episode]) -> Check:
    stalls = (each.start for each in fault.log.causes if each.value & Fault.STALL)
    first = next(stalls, None)
    if first is not None and (
        first < fault.injected.start or any(each.stalled_at == first for each in others)
    ):
        return checks.not_applicable(name, "something else has latched a stall")
    stalled = first is not None and first <= fault.ends
    reason = (
        "at its limit, the output did not begin to win the plant back within node.stall_time. "
        "Lengthen that, or widen signals.output_limits"
    )
    return checks.holds(name, not stalled, "no stall", "a stall" if stalled else "no stall", reason)


def _stalls_anyway(fault: Episode, name: str, during: list[Episode]) -> Check:
    loop, tick = fault.loop, fault.loop.tick
    steps = (loop.first_tick(at) for at, _ in loop.scenario.setpoint.steps)
    moved = any(fault.injected.start < at < fault.stop for at in steps)
    if moved or any(each.injected.of_probe and each.protection not in _AT_ONCE for each in during):
        return checks.not_applicable(name, "the set-point or the reading moves while it lasts")
    pushed, limit = fault.pushed_in_vain(during)
    if fault.stalled_at is None and pushed <= limit:
        return checks.not_applicable(name, "no stall was due yet", limit * tick)
    reason = "the count toward a stall did not outlast the other faults"
    return checks.at_most(name, limit * tick, pushed * tick, reason)


def _rides_out(fault: Episode, name: str, others: list[Episode]) -> Check:
    start = fault.injected.start
    others = [each for each in others if each.injected.kind != "load"]
    near = [each for each in others if each.injected.start <= fault.ends and each.ends >= start]
    in_order = sorted((each.injected.start, each.stop) for each in [fault, *near])
    apart = all(first[1] < second[0] for first, second in pairwise(in_order))
    if not (apart and all(each.is_brief_reboot for each in near)):
        return checks.not_applicable(name, "another fault overlaps it, so its limit does not hold")
    lost = [each for each in fault.log.causes if each.value & Fault.LINK]
    timeouts = sum(start <= each.start <= fault.ends for each in lost)
    return checks.at_most(name, 0, timeouts, "the actuator did not hear its sensor after a reboot")


def _hinders(other: Episode, fault: Episode, until: int) -> bool:
    """Whether it may keep a fault from being noticed, or news of that from the actuator."""
    if other.injected.kind == "load":
        return False
    if fault.protection == Protection.TIMEOUT and other.injected.kind != "actuator-reboot":
        return False
    over = other.ends if other.injected.kind in ("sensor-reboot", "wrong-sensor") else other.stop
    return other.injected.start <= until and over >= fault.injected.start


def _advice(fault: Episode) -> str:
    loop, injected = fault.loop, fault.injected
    reading = loop.ports.sensors[injected.sensor].value(fault.reading)
    said = f"the probe reads {reading:.4g}, and the controller goes on acting on that"
    if injected.kind == "loose":
        return f"{said} now and then. Set signals.valid, to a range that leaves it out"
    if injected.kind == "stuck":
        return f"{said}. Set node.stall_time, to longer than the plant needs to start moving"
    if loop.valid:
        return f"{said}, since it lies inside signals.valid. Narrow that, or set node.stall_time"
    return f"{said}. Set signals.valid, to a range that leaves it out"


def _recovers(fault: Episode, name: str, others: list[Episode], ticks: int) -> Check:
    tick, limit, resumed = fault.loop.tick, fault.recovery_limit, fault.resumed_at
    if fault.safe_period is None:
        if fault.injected.kind == "actuator-reboot":
            return checks.at_most(name, limit * tick, 0.0)
        return checks.not_applicable(name, "the output never went safe")
    if resumed is not None and resumed <= fault.ends:
        return checks.at_most(name, limit * tick, max(resumed - fault.stop, 0) * tick)
    if fault.ends >= ticks:
        return checks.not_applicable(name, "the run ends before it has to", limit * tick)
    if any(_holds_safe(other, fault.ends) for other in others):
        return checks.not_applicable(name, "another fault keeps the output safe", limit * tick)
    causes = fault.log.causes.at(fault.ends)
    reason = f"the output is still safe, because of {in_words(causes)}"
    if causes & Fault.RANGE:
        reason += ". If the safe output takes the plant there, widen signals.valid"
    if causes & Fault.STALL and fault.injected.kind in _OUTAGES:
        reason += (
            ". A controller on the sensor cannot tell an outage from a probe that has fallen off. "
            "Make node.stall_time longer than the outage, or put the controller on the actuator"
        )
    taken = "never" if resumed is None else (resumed - fault.stop) * tick
    return Check(name, "fail", limit * tick, taken, relation="<=", reason=reason)


def _holds_safe(fault: Episode, tick: int) -> bool:
    if fault.injected.kind == "load":
        return False
    return fault.injected.start <= tick and (tick <= fault.ends or fault.stalled_at is not None)


def _latches(fault: Episode, stalled_at: int, ticks: int) -> Check:
    """Nobody tells a simulated node otherwise, and it keeps a stall over a power cut."""
    period = next((each for each in fault.log.safe if each.start <= stalled_at < each.stop), None)
    until = period.stop if period else stalled_at
    measured = "to the end" if until == ticks else f"until {until * fault.loop.tick:g}"
    reason = "the output left its safe value, though nobody cleared the stall"
    return checks.holds("stall latches", until == ticks, "to the end", measured, reason)


def _is_a_start(fault: Episode, tick: int) -> bool:
    """A node that has just booted goes straight to its controller's output."""
    boots = (each.stop for each in fault.loop.faults if each.kind == "actuator-reboot")
    return tick in boots or fault.log.causes.at(tick - 1) == Fault.WAITING


def _returns_gently(fault: Episode, resumed_at: int) -> Check:
    """A safe output outside the limits has to jump to the nearer one."""
    node, count = fault.loop.node_config, fault.loop.ports.actuator.step
    low, high = node.output_limits
    allowed = node.slew + max(low - node.safe, node.safe - high, 0)
    jump = abs(fault.log.returns[resumed_at] - node.safe)
    reason = "the output left its safe value faster than node.return_time allows"
    return checks.at_most("bump on return", allowed * count, jump * count, reason)


def _unexplained(run: Run, causes: int, faults: list[Episode]) -> list[tuple[int, int]]:
    """(tick, bits) of each time that one of these causes arose with no fault to explain it."""
    found, before = [], (0, 0)
    for period in run.nodes.causes if run.nodes else ():
        new = period.value & causes & ~(before[1] if before[0] == period.start else 0)
        if new and not any(_explains(each, period.start, new) for each in faults):
            found.append((period.start, new))
        before = period.stop, period.value
    return found


def _explains(fault: Episode, tick: int, causes: int) -> bool:
    if fault.injected.kind == "load" and causes != Fault.STALL:  # `_bears` judges a stall
        return False
    if causes & Fault.STALL and fault.stalled_at is not None:
        return fault.stalled_at <= tick
    return fault.injected.start <= tick <= fault.ends


def false_trips(loop: Loop, run: Run, faults: list[Episode]) -> Check:
    trips, reason = _unexplained(run, _TRIPS, faults), None
    if trips:
        tick, causes = trips[0]
        remedy = (
            f"Lengthen {Protection.STALL}, or bring the set-point within the actuator's reach"
            if causes & Fault.STALL
            else f"Widen {Protection.VALID}"
        )
        if causes & Fault.READ:
            remedy = f"The plant went beyond what {Protection.SENSOR} can read"
        reason = (
            f"at {tick * loop.tick:g}, with nothing broken, {in_words(causes)} made the output "
            f"safe. {remedy}"
        )
    return checks.at_most("false trips", 0, len(trips), reason)
