"""Simulating a loop: the compiled C against the plant, over its link if it has one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.battery import Battery, battery
from quietloop.verification.faults.outcomes import FaultOutcome, SafePeriod, outcomes, safe_periods
from quietloop.verification.loops.actuation import Actuation
from quietloop.verification.loops.caveats import overflow
from quietloop.verification.loops.figures import StepFigures, step_figures
from quietloop.verification.loops.loop import Loop, with_seed, without_faults
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.run import Block, MeasuredCycle, Run
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.stretches import undisturbed
from quietloop.verification.loops.traffic import Heartbeats
from quietloop.verification.loops.traffic import Traffic as Traffic


@dataclass(frozen=True)
class Simulation(PlottedResult):
    ticks: int
    events: int
    min_inter_event: float | None
    cycle: MeasuredCycle | None
    overshoot_percent: float | None
    """The largest of `steps`."""
    settling_time: float | None
    """The longest of `steps`. None if any of them does not settle."""
    iae: float
    settled_amplitude: float
    ticks_at_a_limit: int
    """In the second half of the last stretch that is free of faults, like `settled_amplitude`."""
    traffic: Traffic
    actuation: Actuation | None = None
    faults: tuple[FaultOutcome, ...] = ()
    safe_periods: tuple[SafePeriod, ...] = ()
    """Only for a loop with faults, protections or a relay."""
    battery: Battery | None = None
    mean_error: float = 0.0
    plant: Deviation = NOMINAL
    """Which one of its `[uncertainty]` this seed has."""
    tracking_error: float | None = None
    """The largest distance from a set-point that ramps or follows a profile."""
    steps: tuple[StepFigures, ...] = ()
    """Each change to a set-point that is then held, unless it comes during a fault."""

    @property
    def trace(self) -> dict[str, NDArray[Any]] | None:
        """Each column of the CSV trace, if `simulate` was given `trace=True`."""
        return vars(self).get("_trace")


def simulate(
    loop: Loop, observers: Sequence[Callable[[Block], None]] = (), progress: Progress | None = None
) -> Simulation:
    """Run the compiled C against the plant. Each observer is shown every block."""
    run, traffic = run_as_built(loop, CTarget(), observers, progress or quiet, loop.seed)
    calm = run.only(undisturbed(loop, run) or run.stretches)
    return Simulation(
        ticks=run.timeline.ticks,
        events=run.events,
        min_inter_event=run.min_gap,
        cycle=loop.jobs.cycle(loop, calm.last) if loop.jobs.cycle else None,
        overshoot_percent=calm.overshoot_percent,
        settling_time=calm.settling_time,
        iae=run.iae,
        settled_amplitude=calm.settled_amplitude,
        ticks_at_a_limit=calm.limited_ticks,
        traffic=traffic,
        actuation=actuation(loop, run),
        faults=outcomes(loop, run, traffic),
        safe_periods=safe_periods(run),
        battery=battery_life(loop) if loop.faults else battery(loop, traffic),
        mean_error=run.mean_error,
        tracking_error=run.tracking.largest if run.tracking else None,
        plant=loop.uncertainty.of_seed(loop.seed),
        steps=tuple(map(step_figures, calm.steps)),
    )


def battery_life(loop: Loop) -> Battery | None:
    """From a run without faults: no prediction covers the packets of steps, noise and repeats."""
    return simulate(with_seed(without_faults(loop), loop.seed)).battery if loop.power else None


def actuation(loop: Loop, run: Run) -> Actuation:
    seconds, moves = loop.node.seconds(loop.tick, loop.time_unit), run.moves.count
    daily = moves * 86_400 / (run.timeline.ticks * seconds) if seconds else None
    node, sides = loop.node, run.split.uses(seconds) if run.split else ()
    only_relays = bool(node.relay and (not node.cooling or node.cooling.relay))
    return Actuation(relay=only_relays, moves=moves, moves_per_day=daily, sides=sides)


def crowding(loop: Loop) -> str | None:
    """Why two nodes' link cannot carry the scenario, if it cannot. With `node.keyed`, frames keep
    the line busy for as long as they would with their tags."""
    sender = without_faults(loop)
    if sender.frame_ticks <= 1:  # then no frame finds the line busy
        return None
    network = replace(loop.network or Network(), frame_ticks=sender.frame_ticks)
    traffic = simulate(replace(sender, network=network)).traffic
    return overflow(sender, traffic) if traffic.overflowed else None


def run_as_built(
    loop: Loop,
    build: CTarget,
    observers: Sequence[Callable[[Block], None]],
    progress: Progress,
    seed: int = 0,
    plant: Deviation | None = None,
) -> tuple[Run, Traffic]:
    """With its noise, its loads and its faults, and as whole nodes if anything in it needs those.

    The plant is the seed's own, unless another is given.
    """

    def report(block: Block) -> None:
        progress(f"{loop.name}: closed loop", block.start / ticks)

    ticks, seeded = loop.timeline.ticks, with_seed(loop, seed, plant)
    nodes = NodesTarget(build, loop.node_config, loop.line, loop.faults, seed, loop.is_watched)
    nodes.cooling = seeded.deviation.cooling
    if loop.line:
        run, counted = run_once(seeded, nodes, [report, *observers]), nodes.traffic()
    else:
        heartbeats = Heartbeats(loop.node_config.heartbeat)
        run = run_once(
            seeded, nodes if loop.is_watched else build, [report, heartbeats, *observers]
        )
        counted = {"events": run.events, "heartbeats": heartbeats.count}
        counted |= {"repeats": 0, "lost": 0, "stale": 0, "timeouts": 0}
    share = (counted["events"] + counted["heartbeats"] + counted["repeats"]) / ticks
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    hourly = None if seconds is None else share * 3600 / seconds
    return run, Traffic(**counted, packets_per_hour=hourly, saving_percent=100 * (1 - share))
