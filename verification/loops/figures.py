"""What is kept of each seed's run, and of each stretch, for the reports."""

from dataclasses import dataclass, replace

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
