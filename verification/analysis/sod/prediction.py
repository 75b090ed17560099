"""What a send-on-delta PI loop will do: its limit cycles, its rest and its bounds.

`analyze --json` prints the fields of `SodPrediction`, and of `settled.LimitCycle` for each cycle.
Amplitudes are peak to peak. An inter-event bound is the least time between events: through the
whole scenario, between its set-point steps, or once settled (`steady`). A run's trace adds `level`,
the level last sent, and `command`, the PI's output.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.result import PlottedResult
from quietloop.verification.analysis.scenario import Loads, Ranges, Scenario
from quietloop.verification.analysis.sod.bounds import Bounded, Bounds
from quietloop.verification.analysis.sod.levels import LevelBounds
from quietloop.verification.analysis.sod.response import LinearResponse
from quietloop.verification.analysis.sod.search import LONGEST_WORD
from quietloop.verification.analysis.sod.settled import Atlas, held_at
from quietloop.verification.analysis.sod.settled import LimitCycle as LimitCycle
from quietloop.verification.analysis.sod.settled import Settled as Settled
from quietloop.verification.analysis.sod.settled import SodPi as SodPi

DEFAULT_LEVELS = 16


@dataclass(frozen=True)
class Outlook:
    """What the loop does at one set-point and load, once settled and without noise."""

    setpoint: float
    disturbance: float
    control: float
    """The steady control that they need."""
    motion: Literal["rests", "cycles", "rests or cycles", "out of reach", "diverges", "unknown"]
    cycle: LimitCycle | None
    """The smallest stable one that stays off the limits."""
    packets_per_hour: float | None = None
    """In that cycle, or else at rest. Heartbeats are included."""


@dataclass(frozen=True)
class NoisyBounds:
    noise_bound: float
    inter_event_bound_between_steps: float | None
    steady_inter_event_bound: float | None
    amplitude_bound: float | None
    zeno_free: bool


@dataclass(frozen=True)
class LossBounds:
    stale_limit: float
    """The bounds close while the actuator's value is less stale than this."""
    losses_in_a_row: int | None
    """None if jitter alone makes a value too stale."""
    amplitude_bound: float | None
    """With that many, and with the noise."""


@dataclass(frozen=True)
class SodPrediction(PlottedResult):
    limit_cycles: tuple[LimitCycle, ...]
    can_rest: bool
    diverges: bool
    decay_rate: float
    """Of the linear loop's slowest mode."""
    inter_event_bound: float | None
    inter_event_bound_between_steps: float | None
    steady_inter_event_bound: float | None
    amplitude_bound: float | None
    may_saturate: bool
    max_levels: int
    notes: tuple[str, ...]
    setpoints: tuple[Outlook, ...] = ()
    """In the scenario's order, each once. The fields above are for its final values."""
    with_noise: NoisyBounds | None = None
    with_loss: LossBounds | None = None
    on_levels: LevelBounds | None = None
    """Once settled, for the levels, tick and counts that the firmware has, without noise."""


def predict(
    plant: LinearPlant,
    controller: SodPi,
    scenario: Scenario,
    ranges: Ranges,
    max_levels: int = DEFAULT_LEVELS,
    noise: float = 0.0,
    atlas: Atlas | None = None,
    stray: float | None = None,
    loads: Loads | None = None,
) -> SodPrediction:
    """For the continuous loop, with the parameters as written. Noise is within +-`noise`, and
    `stray` is as in `LinearResponse`. The bounds cover the loads, and the cycles leave them out."""
    settled, atlas = Settled(plant, controller, scenario), atlas or Atlas(max_levels)
    cycles = tuple(settled.describe(orbit, ranges) for orbit in atlas.orbits(settled))
    bounded = as_written(plant, controller, scenario, ranges, stray).under(loads or Loads())
    limits = bounded.at(math.inf)
    started = bounded.linear.loop.plant
    throughout = _through_jumps(started, controller, scenario, limits.scenario_gap)
    noisy = _with_noise(replace(bounded, noise=noise)) if noise else None
    held = dict.fromkeys(held_at(scenario, time) for time in scenario.times)
    diverges = settled.loop.decay <= 0
    return SodPrediction(
        limit_cycles=cycles,
        can_rest=settled.can_rest(),
        diverges=diverges,
        decay_rate=settled.loop.decay,
        inter_event_bound=throughout,
        inter_event_bound_between_steps=limits.scenario_gap,
        steady_inter_event_bound=limits.steady_gap,
        amplitude_bound=limits.amplitude,
        may_saturate=limits.may_saturate,
        max_levels=max_levels,
        notes=_notes(settled, cycles, limits, ranges, max_levels, noisy, stray),
        setpoints=tuple(
            _outlook(Settled(plant, controller, each), each, ranges, atlas, diverges)
            for each in held
        ),
        with_noise=noisy,
    )


def as_written(
    plant: LinearPlant, controller: SodPi, scenario: Scenario, ranges: Ranges, stray: float | None
) -> Bounded:
    """The bounds of the continuous loop, in which nothing is rounded."""
    exact = Ranges(ranges.measurement, ranges.output)
    started, loaded = _from_the_first_output(plant, scenario, ranges)
    linear = LinearResponse(
        controller.around(started),
        controller.on_control,
        loaded,
        exact,
        stray=stray,
        follows=controller.follows,
    )
    return Bounded(linear, controller.delta)


def _from_the_first_output(
    plant: LinearPlant, scenario: Scenario, ranges: Ranges
) -> tuple[LinearPlant, Scenario]:
    """If the operating input is beyond a limit, the controller starts at that limit. That is a
    plant at rest there, which meets the difference as a load at time 0."""
    (drive, output), (low, high) = plant.rest, ranges.output
    first = min(max(drive, low), high)
    if first == drive:
        return plant, scenario
    load = scenario.disturbance.raised(first - drive)
    return replace(plant, rest=(first, output)), replace(scenario, disturbance=load)


def _with_noise(bounded: Bounded) -> NoisyBounds:
    limits = bounded.at(math.inf)
    return NoisyBounds(
        noise_bound=bounded.noise,
        inter_event_bound_between_steps=limits.scenario_gap or None,
        steady_inter_event_bound=limits.steady_gap or None,
        amplitude_bound=limits.amplitude,
        zeno_free=bool(limits.steady_gap or limits.scenario_gap),
    )


def _outlook(
    settled: Settled, held: Scenario, ranges: Ranges, atlas: Atlas, diverges: bool
) -> Outlook:
    outlook = Outlook(held.setpoint.final, held.disturbance.final, settled.control, "unknown", None)
    if diverges or not settled.within_reach(ranges):
        return replace(outlook, motion="diverges" if diverges else "out of reach")
    if settled.controller.sends == "reading":
        return outlook
    cycles = (settled.describe(orbit, ranges) for orbit in atlas.orbits(settled))
    cycle = next((each for each in cycles if each.stable and not each.saturates), None)
    if not (settled.can_rest() and _stays_at_rest(settled.loop)):
        return replace(outlook, motion="cycles", cycle=cycle)
    return replace(outlook, motion="rests or cycles" if cycle else "rests", cycle=cycle)


def _stays_at_rest(loop: LinearPi) -> bool:
    return loop.plant.decay > 0 and loop.plant.integrators + bool(loop.ki) <= 1


def _through_jumps(
    plant: LinearPlant, controller: SodPi, scenario: Scenario, between: float | None
) -> float | None:
    """A set-point step throws a sampled control, or error, anywhere between two levels."""
    steps = scenario.setpoint.changes
    jump = -1.0 if controller.follows else controller.kp * controller.on_control
    if between is None or not (jump and steps):
        return between
    if steps[-1][0] > 0:
        return min(between, controller.tick)
    if controller.sends == "reading":  # a gap starts from the very value that was sent
        return between
    first = 0.0 if controller.follows else plant.rest[0]  # only here is the landing known
    start = first / controller.delta - controller.offset
    moved = abs(math.remainder(start, 1.0) + jump * steps[0][1] / controller.delta)
    return between if moved < 1 else max(between * (1 - moved % 1), min(between, controller.tick))


def _notes(
    settled: Settled,
    cycles: tuple[LimitCycle, ...],
    limits: Bounds,
    ranges: Ranges,
    levels: int,
    noisy: NoisyBounds | None,
    stray: float | None,
) -> tuple[str, ...]:
    controller, loop = settled.controller, settled.loop
    notes = []
    if loop.decay <= 0:
        cause = " No PI can hold a double integrator." if loop.plant.integrators > 1 else ""
        notes.append(
            "The loop diverges: the linear loop beneath it is not stable, so a large enough "
            f"upset grows until the actuator saturates.{cause}"
        )
    elif loop.sampled_decay(controller.tick) <= 0:
        notes.append("The tick is too long: run once a tick, this loop diverges.")
    if controller.sends == "reading":
        notes.append(
            "The sensor sends readings, so there are no fixed levels. The bounds hold. Whether it "
            "rests, and any cycle's period and amplitude, depend on its past and are not predicted."
        )
    elif not settled.can_rest():
        notes.append("The loop cannot rest: no level lies where it would come to a stop.")
    elif _stays_at_rest(loop):
        notes.append("The loop can come to rest, and then sends nothing but heartbeats.")
    else:
        notes.append("The loop can rest only in exact balance: any upset sets it moving again.")
    if not ranges.output[0] <= settled.control <= ranges.output[1]:
        notes.append(f"The set-point needs a control of {settled.control:.4g}, beyond the limits.")
    if any(cycle.saturates for cycle in cycles):
        notes.append("A cycle that would hit the actuator's or the sensor's limits is marked.")
    if limits.may_saturate and limits.scenario_gap is not None:
        notes.append(
            "Saturation cannot be ruled out, so the bound through the scenario comes from the "
            "actuator's limits. The steady bounds hold while nothing saturates."
        )
    if stray is not None:
        notes.append(
            f"Until its first frame arrives the actuator gives its safe output, {stray:.4g}, so "
            "the bound through the scenario can come only from the actuator's limits."
        )
    if controller.on_control or controller.follows:
        moved = "levels" if controller.follows else "sampled control"
        notes.append(
            f"A set-point step moves the {moved} at once, so the gaps on either side of "
            "it can be as short as one tick."
        )
    if not noisy:
        notes.append("The bounds assume no noise. Give scenario.noise to extend them to it.")
    elif not noisy.zeno_free and not controller.smoothing and limits.scenario_gap:
        swing = 2 * noisy.noise_bound * abs(controller.kp if controller.on_control else 1)
        notes.append(
            "The noise leaves no Zeno-free gap: it alone can move the sampled signal by "
            f"{swing:.4g}, so events may come on every tick. Raise delta above that, or set "
            "controller.smoothing."
        )
    if controller.sends == "reading":
        return tuple(notes)
    notes.append(
        f"The search covers cycles of up to {levels} levels that do not saturate. Cycles that "
        f"turn more than twice a period are found only if they attract and have at most "
        f"{LONGEST_WORD} events. It does not prove that there are no others, nor find motion "
        "that never repeats; the bounds cover those too."
    )
    return tuple(notes)
