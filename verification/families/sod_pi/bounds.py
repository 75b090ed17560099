"""Holding send-on-delta runs to their bounds: the ideal run, and the real ones."""

from collections.abc import Iterator
from dataclasses import replace

from quietloop.bindings.simulation.network import Network
from quietloop.verification.analysis.resending import Resending, losses_tolerated
from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.prediction import LossBounds
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.heartbeats import lateness as lateness
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.traffic import Traffic

_GAP, _STEADY_GAP, _AMPLITUDE = "inter-event bound", "steady inter-event bound", "amplitude bound"
_AS_IT_RUNS = {
    _GAP: "Real runs keep the proved minimum gap",
    _STEADY_GAP: "Real runs keep the proved gap once settled",
    _AMPLITUDE: "Real runs keep to the bound on the swing",
}


def noise_bound(loop: Loop) -> float:
    return loop.misreads


def stray_output(loop: Loop) -> float | None:
    """The safe output, if the first frame can be late and the controller starts elsewhere."""
    network, actuator, safe = loop.network, loop.ports.actuator, loop.node_config.safe
    late = network and (network.delay or network.is_random)
    return actuator.value(safe) if late and safe != actuator.counts(loop.ports.rest) else None


def resending(loop: Loop) -> Resending:
    return Resending(loop.node_config.heartbeat, loop.node_config.repeats)


def _stale_ticks(loop: Loop, losses: int) -> float:
    """The most that so many losses in a row, jitter, a busy line and drift add to the latency."""
    network = loop.network or Network()
    return network.longest(resending(loop).longest_wait(losses)) + network.lateness


def on_sensors_clock(ideal: Bounded, loop: Loop) -> Bounded:
    """What runs on the sensor counts time in its ticks: the filter, and a controller there."""
    excess = loop.network.clock(loop.seed).excess if loop.network else 0.0
    linear, pi = ideal.linear, ideal.linear.loop
    if not (excess and (linear.on_control or pi.smoothing)):
        return ideal
    ki = pi.ki / (1 + excess) if linear.on_control else pi.ki
    timed = replace(pi, ki=ki, smoothing=pi.smoothing * (1 + excess))
    return Bounded(replace(linear, loop=timed), ideal.delta).under(loop.bounded_loads)


def _ramps_drift(ideal: Bounded, loop: Loop) -> bool:
    """Whether the actuator carries on the sensor's PI by a clock of its own."""
    return bool(ideal.linear.follows and loop.network and loop.network.drift)


def under_loss(ideal: Bounded, loop: Loop) -> LossBounds | None:
    """How many losses in a row leave the bounds closed and the actuator short of its time-out.

    None if every frame comes, and on time, or if there are no bounds.
    """
    network = loop.network
    if not (network and network.is_random and ideal.closes) or _ramps_drift(ideal, loop):
        return None
    link, limit = loop.node_config, ideal.linear.stale_limit
    tolerated = losses_tolerated(link.timeout, link.heartbeat, lateness(loop))
    patience = min(limit / loop.tick, link.timeout)
    healed = resending(loop).losses_within((patience - network.lateness) / (1 + network.drift))
    if tolerated is None or healed is None:
        return LossBounds(limit, None, None)
    losses = min(tolerated, healed)
    worst = replace(ideal, noise=noise_bound(loop), stale=_stale_ticks(loop, losses) * loop.tick)
    return LossBounds(limit, losses, worst.amplitude)


def survival(loss: LossBounds, unit: str) -> str:
    """In words, with the remedy if there is need of one."""
    losses, limit = loss.losses_in_a_row, f"{loss.stale_limit:.3g} {unit}"
    if losses is None:
        return f"nothing is proved if a value is {limit} stale, and jitter alone can do that"
    text = f"the loop provably survives {losses} {'loss' if losses == 1 else 'losses'} in a row"
    remedy = f"that needs node.heartbeat, or the first of node.repeats, plus jitter below {limit}"
    return text if losses else f"{text}: {remedy}"


def ideal_checks(
    bounded: Bounded, run: Run, judged: list[StretchRun], held_up: float = 0.0, unseen: float = 0.0
) -> Iterator[Check]:
    """`held_up` is how late the controller may have started. `unseen` is how much later than
    usual the sensor may see a crossing, which shortens the next gap by as much."""
    tick = run.timeline.tick

    def gap_check(name: str, bound: float | None, shortest: float | None) -> Check:
        return checks.gap_bound(name, bound and max(bound - unseen, 0.0), shortest, tick)

    shortest = run.min_gap_between_steps if bounded.linear.jumps else run.min_gap
    yield gap_check(_GAP, bounded.scenario_gap, shortest)
    free = [each for each in judged if not each.limited_ticks]
    if not (bounded.closes and free):
        reason = "it holds only for a stable linear loop that has settled off its limits"
        yield from (checks.not_applicable(name, reason) for name in (_STEADY_GAP, _AMPLITUDE))
        return

    def each_stretch() -> Iterator[tuple[StretchRun, Check]]:
        for each in free:
            stretch = each.stretch
            limits = bounded.at(max(stretch.settled_from * tick - held_up, stretch.start * tick))
            yield each, gap_check(_STEADY_GAP, limits.settled_gap, each.settled_min_gap)
            yield (
                each,
                checks.at_most(_AMPLITUDE, limits.settled_amplitude or 0, each.settled_amplitude),
            )

    yield from checks.over_stretches(each_stretch())


def as_built_checks(ideal: Bounded, loop: Loop, run: Run, traffic: Traffic) -> Iterator[Check]:
    """The bounds with the loop's noise, and with values as stale as they were in this run.
    `ideal` is for this run's plant, and under the loop's loads."""
    ideal, network, note = on_sensors_clock(ideal, loop), loop.network, None
    stale = max(traffic.longest_stale_ticks - network.delay, 0) if network else 0
    allowed = _stale_ticks(loop, traffic.longest_loss_run)
    broken = traffic.timeouts or traffic.overflowed
    if network and network.is_random:
        loss = under_loss(ideal, loop)
        note = survival(loss, loop.time_unit) if loss else None
        if note and loop.uncertainty:
            note = f"with {loop.deviation}, {note}"
        if not broken:
            late = "a lost or late frame was not made good by the next repeat or heartbeat"
            check = checks.at_most("stale ticks", allowed, stale, late)
            by = "Repeats" if loop.node.repeats else "Heartbeats"
            yield check.titled(f"{by} make good each lost frame in time")
    unseen = network.slip * loop.tick if network else 0.0  # a slow sensor skips a tick
    bounded = replace(ideal, noise=noise_bound(loop), stale=stale * loop.tick + unseen)
    judged = judged_stretches(loop, run)
    for check in ideal_checks(bounded, run, judged, allowed * loop.tick, unseen):
        name, void = check.name, None
        if broken:
            void = "the link timed out or overflowed, which no bound covers"
        elif _ramps_drift(ideal, loop):
            void = "no bound covers network.drift where the levels follow the set-point"
        elif name != _AMPLITUDE and bounded.drowned:
            void = "the noise leaves no Zeno-free gap. Raise delta, or set controller.smoothing"
        elif name != _GAP and ideal.closes and not bounded.closes:
            void = f"a value was {bounded.stale:.3g} {loop.time_unit} stale, too long for the bound"
        real = checks.not_applicable(name, void, None, check.measured) if void else check
        if name == _AMPLITUDE and note:
            covered = (
                "checked on each seed whose losses it covers" if real.status == "pass" else None
            )
            real = replace(real, reason="; ".join(filter(None, (real.reason, covered, note))))
        yield replace(real, name=f"{name}, as it runs", title=_AS_IT_RUNS[name])
