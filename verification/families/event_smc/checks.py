"""The checks that hold a sliding-mode run to what is proved.

A run is too short to judge, and does not pass, if sigma cannot reach its band by half way, even at
the reaching gain plus the mismatch. It is also too short if the output, sliding as it would near
the goal, ends less than half way there, or still moves by more than the settling band in the last
tenth.
"""

from collections.abc import Iterator
from dataclasses import replace

from quietloop.bindings.simulation.network import Network
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import NOMINAL
from quietloop.verification.analysis.smc.proof import prove
from quietloop.verification.analysis.smc.whole_box import whole_box
from quietloop.verification.families.event_smc import advice
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.sliding import REAL_TITLES, SlidingMeasurements
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.moves import sparing_nodes
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.stretches import long_enough
from quietloop.verification.loops.traffic import Traffic


def judge(loop: EventSmcLoop, run: Run, target: CTarget) -> Iterator[Check]:
    sliding = loop.problem.sliding_decay_rate
    stable = sliding is None or sliding > 0
    yield checks.holds(
        "motion on the surface",
        passed=stable,
        expected="stable",
        measured="stable" if stable else "diverges",
        otherwise="with sigma at 0, the other states leave the goal. Choose other weights",
    )
    yield from _within_bounds(loop, target)
    network = loop.as_built.network
    if network and network.slip and (late := loop.jobs.with_latency(loop, loop.latency + 1)):
        yield from _a_tick_late(late, target)


def _a_tick_late(late: EventSmcLoop, target: CTarget) -> Iterator[Check]:
    """A frame that just misses the actuator's tick waits for the next, and nodes whose clocks
    nearly agree stay so."""
    for check in _within_bounds(late, target, only_proved=True):
        if check.name != "ticks at a limit":  # the real runs are held to that
            title = f"A tick late, {REAL_TITLES[check.name]}"
            yield replace(check, name=f"{check.name}, a tick late", title=title)


def judge_as_built(
    loop: EventSmcLoop, run: Run, traffic: Traffic, target: CTarget
) -> Iterator[Check]:
    """The bounds have no place for loss, jitter or drift, so they are held to the same plant,
    noise, loads and latency without those. A proof takes too long to make one for each drawn
    plant."""
    only_noise = not (loop.bounded_loads or loop.uncertainty)
    drawn = loop.deviation not in (NOMINAL, *loop.uncertainty.corners)
    if drawn or (only_noise and not loop.noise):
        return
    notes = ["measured with a link that has only its constant latency"] if loop.network else []
    notes += ["on the model and its corners"] if loop.uncertainty else []
    suffix, opening = ("with noise", "With noise") if only_noise else ("as it runs", "As it runs")
    for check in _within_bounds(loop, target, only_proved=not only_noise):
        if check.name != "ticks at a limit":  # the real run is held to that
            yield replace(
                check,
                name=f"{check.name}, {suffix}",
                title=f"{opening}, {REAL_TITLES[check.name]}",
                reason=check.reason or "; ".join(notes) or None,
            )


def _within_bounds(
    loop: EventSmcLoop, target: CTarget, only_proved: bool = False
) -> Iterator[Check]:
    problem = loop.problem.on(loop.deviation)
    found = prove(problem, loop.deviation != NOMINAL)
    watch = SlidingMeasurements(
        loop.controller, found, problem.rounding, loop.timeline, loop.holdoff
    )
    if loop.latency or loop.node.min_move:
        line = Network(delay=loop.latency) if loop.latency else None
        target = sparing_nodes(loop, target, line)
    unproved = f"not proved: {advice.blocked_by(found)}. `analyze` gives advice"
    if loop.deviation != NOMINAL:
        unproved = f"not proved with {loop.deviation}: {advice.blocked_by(found)}"
    yield from watch.judge(
        run_once(loop, target, [watch.add]),
        long_enough=bool(long_enough(loop.as_built)),
        sliding_band=None if only_proved else whole_box(problem).band,
        unproved=unproved,
    )
