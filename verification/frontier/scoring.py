"""A loop's mean error, packets and moves on the C nodes, with little else in the way.

The figures are those of `simulate`. A search wants them for thousands of loops on the same few
seeds, so each seed's loads and plant are worked out once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from quietloop.bindings.simulation.closed_loop import LinearClosedLoop
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant, SampledPlant
from quietloop.verification.analysis.plants.special import Echo
from quietloop.verification.analysis.plants.uncertain import ROUND, Deviation, Uncertainty
from quietloop.verification.analysis.scenario import Loads
from quietloop.verification.loops import linear
from quietloop.verification.loops.actuation import Moves
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.loop import Loop, with_seed, without_faults
from quietloop.verification.loops.measured import Measured, MeasuredRun, Spell
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.run import Block
from quietloop.verification.loops.traffic import Heartbeats
from quietloop.verification.simulator import run_as_built

_MOST_TICKS = 200_000  # of a run that is made in one piece, and whose loads are kept
_TUNING_TICKS, _SCORING_TICKS = 10**5, 2 * 10**6  # for each controller
_FIRST_TUNING_SEED = 500 * ROUND
_NO_ROWS = np.empty((0, 0))


class Case(NamedTuple):
    """One run. Every loop meets the same loads in it, and at the same tick the same noise."""

    seed: int
    plant: Deviation


def affordable_runs(loop: Loop) -> tuple[int, int]:
    """To tune on, and to score on. A longer run holds more chance of its own, and gets fewer."""
    ticks = loop.timeline.ticks
    return min(max(_TUNING_TICKS // ticks, 3), 8), min(max(_SCORING_TICKS // ticks, 4), ROUND)


def scoring_cases(loop: Loop, runs: int = ROUND) -> list[Case]:
    """Those of `verify`."""
    return [
        Case(seed, loop.uncertainty.of_seed(seed)) for seed in range(runs if loop.varies else 1)
    ]


def tuning_cases(loop: Loop, runs: int = 8, plants: Uncertainty | None = None) -> list[Case]:
    """On other seeds than any of `scoring_cases`. Corners take turns with drawn plants, and the
    quickest and the slowest come first, since they rule out most."""
    plants = loop.uncertainty if plants is None else plants
    corners = plants.corners
    ends = [each for pair in zip(corners, corners[::-1], strict=True) for each in pair]
    seeds = range(
        _FIRST_TUNING_SEED, _FIRST_TUNING_SEED + (runs if plants or loop.is_random else 1)
    )
    return [
        Case(seed, plants.drawn(seed) if index % 2 or not ends else ends[index // 2 % len(ends)])
        for index, seed in enumerate(seeds)
    ]


@dataclass(frozen=True)
class Score:
    """Of one run, or the mean of several. Rates are for a unit of the plant's time."""

    error: float
    """The mean distance from the set-point."""
    packet_rate: float
    """Events, repeats and heartbeats, whether they arrive or not."""
    move_rate: float
    timeouts: float
    """In a run, like `overflowed`."""
    overflowed: float

    @staticmethod
    def mean(scores: Sequence["Score"]) -> "Score":
        return Score(*map(fmean, zip(*(vars(each).values() for each in scores), strict=True)))


def score(loop: Loop, cases: Sequence[Case]) -> Score:
    """Without the scenario's faults."""
    return Score.mean(list(map(Scorer(loop).run, cases)))


class Scorer:
    """Runs one loop, case by case. InputError if the firmware cannot hold it."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop = without_faults(loop)
        self._build = CTarget()
        self._nodes = NodesTarget(self._build, loop.node_config, loop.line, watched=loop.is_watched)
        _ = loop.firmware, loop.timeline  # once, for every seed's copy of the loop to have

    def run(self, case: Case) -> Score:
        loop = self._loop
        if isinstance(loop, LinearLoop) and _is_plain(loop):
            return self._run_in_one_piece(with_seed(loop, *case))
        run, traffic = run_as_built(loop, self._build, (), quiet, *case)
        time = loop.timeline.ticks * loop.tick
        rates = traffic.packets / time, run.moves.count / time
        return Score(run.mean_error, *rates, traffic.timeouts, traffic.overflowed)

    def _run_in_one_piece(self, loop: LinearLoop) -> Score:
        ticks, rows = loop.timeline.ticks, len(loop.firmware.rig.outputs)
        self._nodes.seed, self._nodes.cooling = loop.seed, loop.deviation.cooling
        target = self._nodes if loop.line or loop.is_watched else self._build
        error, events, moves = 0.0, 0, Moves()
        heartbeats = Heartbeats(loop.node_config.heartbeat)
        for block in _stretches(loop, target):
            error += float(np.abs(block.y - block.setpoint).sum())
            moves.add(block.outputs[rows if loop.is_watched else 0])
            if not loop.line:
                events += int(np.count_nonzero(block.outputs[1]))
                heartbeats(block)
        time = ticks * loop.tick
        lone = Score(error / ticks, 0.0, moves.count / time, 0, 0)
        if not loop.line:
            return replace(lone, packet_rate=(events + heartbeats.count) / time)
        sent = self._nodes.traffic()
        packets = sent["events"] + sent["repeats"] + sent["heartbeats"]
        return replace(
            lone,
            packet_rate=packets / time,
            timeouts=sent["timeouts"],
            overflowed=sent["overflowed"],
        )


def _is_plain(loop: LinearLoop) -> bool:
    is_short = loop.timeline.ticks <= _MOST_TICKS and not loop.moves
    return is_short and loop.jobs.blocks is linear.blocks and loop.bilinear is None


def _stretches(loop: LinearLoop, target: CTarget) -> Iterator[Block]:
    """As `linear.blocks`, with a whole stretch in each, and only what a score needs."""
    line, noise = loop.timeline, loop.seeded_noise
    paths = _sampled(loop.plant, loop.echo, loop.deviation, loop.tick)
    closed = LinearClosedLoop(target, loop.firmware, loop.signals, loop.rounded_rest, paths, noise)
    if loop.probe:
        closed.read_through(loop.probe)
    load = _load(loop.loads, noise.seed, loop.tick, line.ticks) if loop.loads else None
    setpoints = loop.on_ticks(loop.scenario.setpoint)
    disturbances = loop.on_ticks(loop.scenario.disturbance)
    spell = loop.measured and _spell(
        loop.measured, noise.seed, loop.deviation, loop.tick, line.ticks
    )
    readings = spell.readings(loop.feedforward) if spell else None
    for start, stop in pairwise((*line.changes, line.ticks)):
        if spell:
            closed.disturb(spell.added[start:], None if readings is None else readings[start:])
        setpoint = setpoints.at(start * loop.tick)
        y, _, outputs = closed.run(
            stop - start,
            loop.signals.measurement.counts(setpoint),
            disturbances.at(start * loop.tick),
            None if load is None else load[start:stop],
        )
        yield Block(start, y, setpoint, (), outputs, _NO_ROWS)


@lru_cache(maxsize=256)
def _sampled(
    model: LinearPlant, echo: Echo | None, off: Deviation, tick: float
) -> list[SampledPlant]:
    plant, echo = off.of(model), off.of_echo(echo)
    return [path.sampled(tick) for path in (echo.paths(plant) if echo else (plant,))]


@lru_cache(maxsize=32)
def _spell(measured: Measured, seed: int, plant: Deviation, tick: float, ticks: int) -> Spell:
    return MeasuredRun(measured, seed, plant, tick, ticks * tick).next(ticks)


@lru_cache(maxsize=64)
def _load(loads: Loads, seed: int, tick: float, ticks: int) -> Floats:
    return loads.drawn(seed, ticks * tick)(np.arange(ticks) * tick)
