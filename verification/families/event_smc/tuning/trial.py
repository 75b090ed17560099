"""One sliding-mode controller: what its runs on the C give, and what can be proved of it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import control
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.battery import battery_checks
from quietloop.verification.confirming import nearby
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from quietloop.verification.families.event_smc.tuning.designs import FEWEST_TICKS
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.moves import meets_moves
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Block
from quietloop.verification.loops.slack import slack
from quietloop.verification.runs import seeds_from
from quietloop.verification.simulator import run_as_built

_DISQUALIFIED = 10.0
_NUDGES = (0.97, 1.03)


@dataclass(frozen=True)
class Proof:
    gap_ticks: float
    reaches: bool
    stays_in_box: bool
    blocker: str | None
    shortfall: float
    """0 if it proves all that is asked. Otherwise the further off, the larger."""


@dataclass(frozen=True, eq=False)
class Trial:
    loop: EventSmcLoop
    point: Floats | None
    """Where it lies among the designs. None for the file's own."""
    events: float
    """As a mean over the seeds."""
    settled_error: float
    slack: float
    """The least share by which a limit is met on any seed; negative if one is not."""
    tightest: Check | None
    proof: Proof | None = None
    slack_nearby: float = math.inf
    """The same on plants near the model, if the file has no `[uncertainty]`."""


def measure(
    loop: EventSmcLoop,
    point: Floats | None,
    seeds: int,
    target: CTarget,
    plant: Deviation | None = None,
) -> Trial | None:
    """Without the scenario's faults, and on each seed's own plant unless one is given. None if the
    firmware cannot hold the controller."""
    differ = loop.is_random if plant else loop.varies
    box, outside = loop.controller.box, []

    def watch(block: Block) -> None:
        states = block.extra[: len(box)]
        outside.append(int((~((states >= box[:, :1]) & (states <= box[:, 1:]))).any(axis=0).sum()))

    try:
        with np.errstate(all="ignore"):  # a bad controller may let the plant run away
            runs = [
                run_as_built(loop, target, [watch], quiet, seed, plant)
                for seed in seeds_from(0, seeds if differ else 1)
            ]
    except InputError:
        return None
    lengths = [each.stop - each.start for each in loop.timeline.stretches]
    limits: list[Check] = []
    faults = [checks.at_most("ticks outside the box", 0, sum(outside))]
    errors = []
    for run, traffic in runs:
        judged = [
            each for each, n in zip(run.stretches, lengths, strict=True) if 2 * n >= max(lengths)
        ]
        faults += map(control.mostly_free if loop.loads else checks.within_limits, judged)
        faults.append(checks.at_most("link timeouts", 0, traffic.timeouts))
        faults.append(checks.at_most("link capacity", 0, traffic.overflowed))
        limits += [*checks.requirements(loop.require, run, judged), *battery_checks(loop, traffic)]
        errors += [each.settled_error for each in judged]
    if (most := loop.require.max_mean_error) is not None:
        error = sum(run.mean_error for run, _ in runs) / len(runs)
        limits.append(checks.at_most("require.max_mean_error", most, error))
    limits += meets_moves(loop, [run.moves.count for run, _ in runs])
    tightest = min(limits, key=slack, default=None)
    room = slack(tightest) if tightest else math.inf
    if fault := next((check for check in faults if check.status == "fail"), None):
        share = -slack(fault) / (len(runs) * loop.timeline.ticks)
        tightest, room = fault, -_DISQUALIFIED * (1 + share)
    events = sum(run.events for run, _ in runs) / len(runs)
    return Trial(loop, point, events, max(errors), room, tightest)


def measure_robustly(
    loop: EventSmcLoop, point: Floats | None, seeds: int, target: CTarget
) -> Trial | None:
    """One run's error depends on just where its events fall, and a search would pick the luckiest.
    So the limits must also be met with a slightly different threshold, and at the corners."""
    worst = first = measure(loop, point, seeds, target, NOMINAL)
    for share in _NUDGES:
        if not (first and worst) or worst.slack < 0:
            break
        nudged = replace(loop.controller, floor=share * loop.controller.floor)
        other = measure(replace(loop, controller=nudged), point, seeds, target, NOMINAL)
        if other and other.slack < worst.slack:
            worst = replace(other, loop=loop, events=first.events)
    for plant in (loop.uncertainty or nearby(loop)).corners:
        if not worst or min(worst.slack, worst.slack_nearby) < 0:
            break
        other = measure(loop, point, seeds, target, plant)
        if other and not loop.uncertainty:
            worst = replace(worst, slack_nearby=min(worst.slack_nearby, other.slack))
        elif other and other.slack < worst.slack:
            worst = replace(other, events=worst.events)
    return worst


def proved(trial: Trial, quick: bool) -> Trial:
    """With the loop's own noise and constant latency."""
    loop = trial.loop
    found = loop.bounds(quick)
    gap = (found.inter_event_bound or 0.0) / loop.tick
    shortfall = max(1 - gap / FEWEST_TICKS * (1 + 1e-9), 0.0)
    if not found.reaching_condition:
        share = loop.controller.reaching_gain / (found.mismatch or math.inf)
        shortfall += max(1 - share, 0.01)
    proof = Proof(gap, found.reaching_condition, found.stays_in_box, found.blocker, shortfall)
    return replace(trial, proof=proof)
