"""What is kept of each seed's run, of each stretch and of each step, for the reports."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.stretches import fault_during
from quietloop.verification.loops.traffic import Traffic


@dataclass(frozen=True)
class SeedFigures:
    """What one seed gave. The settled figures are the worst of the stretches that are judged."""

    seed: int
    settled_error: float | None
    settled_amplitude: float | None
    min_inter_event: float | None
    packets: int
    packets_per_hour: float | None
    failed: tuple[str, ...]
    mean_error: float = 0.0
    plant: Deviation = NOMINAL


@dataclass(frozen=True)
class StretchFigures:
    """What one stretch of the scenario gave once settled, at worst over the seeds."""

    start: float
    stop: float
    setpoint: float
    judged: bool
    """False if the model says that it is too short to settle, or a fault or a stall lasts in it."""
    settled_error: float
    settled_amplitude: float
    ticks_at_a_limit: int
    fault: str | None = None
    """The kind of fault that lasts in it."""
    held: bool = True
    """False if its set-point moves throughout, or stands for "off"."""


@dataclass(frozen=True)
class StepFigures:
    """How one run answered one change of set-point, up to the next change of any kind."""

    start: float
    stop: float
    size: float
    setpoint: float
    overshoot_percent: float
    settling_time: float | None
    """None if it had not settled in time."""


@dataclass(frozen=True)
class Behaviour:
    """Each figure at its worst over the runs without faults. None if no run has that figure."""

    mean_error: float
    settled_error: float | None
    settled_amplitude: float | None
    tracking_error: float | None
    overshoot_percent: float | None
    settling_time: float | None
    """Infinite if a step that was long enough to judge did not settle."""


def step_figures(run: StretchRun) -> StepFigures:
    stretch, tick = run.stretch, run.timeline.tick
    return StepFigures(
        start=stretch.start * tick,
        stop=stretch.stop * tick,
        size=stretch.step,
        setpoint=run.setpoint,
        overshoot_percent=run.overshoot_percent or 0.0,
        settling_time=run.settling_time,
    )


def behaviour(run: Run, judged: list[StretchRun]) -> Behaviour:
    times = (each.settling_time for each in run.only(judged).steps)
    return Behaviour(
        mean_error=run.mean_error,
        settled_error=_most(each.settled_error for each in judged),
        settled_amplitude=_most(each.settled_amplitude for each in judged),
        tracking_error=run.tracking.largest if run.tracking else None,
        overshoot_percent=run.overshoot_percent,
        settling_time=_most(math.inf if time is None else time for time in times),
    )


def worst_behaviour(runs: Sequence[Behaviour]) -> Behaviour:
    mean, *others = map(_most, zip(*map(astuple, runs), strict=True))
    return Behaviour(mean or 0.0, *others)


def _most(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def seed_figures(
    loop: Loop, judged: list[StretchRun], run: Run, traffic: Traffic, results: list[Check]
) -> SeedFigures:
    return SeedFigures(
        seed=loop.seed,
        settled_error=max((each.settled_error for each in judged), default=None),
        settled_amplitude=max((each.settled_amplitude for each in judged), default=None),
        min_inter_event=run.min_gap,
        packets=traffic.packets,
        packets_per_hour=traffic.packets_per_hour,
        failed=tuple(check.name for check in results if check.status == "fail"),
        mean_error=run.mean_error,
        plant=loop.deviation,
    )


def stretch_figures(loop: Loop, run: StretchRun, judged: bool) -> StretchFigures:
    fault = fault_during(loop, run.stretch)
    return StretchFigures(
        start=run.stretch.start * loop.tick,
        stop=run.stretch.stop * loop.tick,
        setpoint=run.setpoint,
        judged=judged,
        settled_error=run.settled_error,
        settled_amplitude=run.settled_amplitude,
        ticks_at_a_limit=run.limited_ticks,
        fault=fault.kind if fault else None,
        held=bool(run.stretch.held),
    )


def worse(first: StretchFigures, second: StretchFigures) -> StretchFigures:
    return replace(
        first,
        settled_error=max(first.settled_error, second.settled_error),
        settled_amplitude=max(first.settled_amplitude, second.settled_amplitude),
        ticks_at_a_limit=max(first.ticks_at_a_limit, second.ticks_at_a_limit),
    )
