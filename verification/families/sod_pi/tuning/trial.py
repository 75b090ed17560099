"""The figures of one send-on-delta loop, run on the C with its noise and its link."""

import math
from dataclasses import dataclass, replace

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.battery import battery, battery_checks
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.faults.judging import false_trips
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.slack import slack
from quietloop.verification.runs import seeds_from
from quietloop.verification.simulator import run_as_built


@dataclass(frozen=True)
class Course:
    """What every trial is run over, so that their figures compare."""

    duration: float
    judged: tuple[int, ...]
    """Which stretches. They are the same for all, so a slow loop is not excused from any."""


@dataclass(frozen=True)
class Figures:
    slack: float
    """The least share by which a requirement is met on any seed; negative if one is not."""
    tightest: Check | None
    rests: bool
    """In every judged stretch, on every seed."""
    settled_error: float
    """The largest of any judged stretch and seed."""
    mean_error: float
    """The mean of |error| over the run and the seeds."""
    packet_rate: float
    """Events, repeats and heartbeats in a unit of the plant's time, as a mean over the seeds."""
    battery_days: float | None = None
    """The shortest estimate of any seed. None without a `[power]`."""


@dataclass(frozen=True)
class Trial:
    loop: SodPiLoop
    figures: Figures


def measure(loop: SodPiLoop, course: Course, seeds: int, target: CTarget) -> Figures | None:
    """Without the scenario's faults. None if the firmware cannot hold the controller."""
    loop = replace(loop, faults=(), given_duration=course.duration)
    try:
        runs = [
            run_as_built(loop, target, (), lambda job, share: None, seed)
            for seed in seeds_from(0, seeds if loop.is_random else 1)
        ]
    except InputError:
        return None
    found: list[Check] = []
    settled = []
    for run, traffic in runs:
        judged = [run.stretches[index] for index in course.judged]
        faults = [
            checks.at_most("link timeouts", 0, traffic.timeouts),
            checks.at_most("link capacity", 0, traffic.overflowed),
            *map(checks.within_limits, judged),
            *([false_trips(loop, run, [])] if loop.is_watched else []),
        ]
        found += [check for check in faults if check.status == "fail"]
        found += checks.requirements(loop.require, run, judged)
        found += battery_checks(loop, traffic)
        settled += judged
    tightest = min(found, key=slack, default=None)
    lives = [life.days for _, traffic in runs if (life := battery(loop, traffic))]
    count, time = loop.signals.measurement.step, len(runs) * course.duration
    return Figures(
        slack=slack(tightest) if tightest else math.inf,
        tightest=tightest,
        rests=all(not each.settled_events and each.settled_amplitude <= count for each in settled),
        settled_error=max(each.settled_error for each in settled),
        mean_error=sum(run.iae for run, _ in runs) / time,
        packet_rate=sum(traffic.packets for _, traffic in runs) / time,
        battery_days=min(lives, default=None),
    )
