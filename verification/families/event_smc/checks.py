"""The event-triggered sliding-mode loop: its predictions, and the checks of its runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.smc.prediction import (
    Bounds,
    SmcPrediction,
    ideal_output_error,
)
from quietloop.verification.analysis.smc.problem import Problem
from quietloop.verification.analysis.smc.proof import prove
from quietloop.verification.analysis.smc.whole_box import whole_box
from quietloop.verification.families.event_smc import advice as smc_advice
from quietloop.verification.families.event_smc.loop import RunningSmcLoop
from quietloop.verification.families.event_smc.sliding import NOISY_TITLES, SlidingMeasurements
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Run, Stretch
from quietloop.verification.loops.traffic import Traffic

_DEVIATIONS = 3  # at which noise is cut off
_SLOPE_SLIP = 2e-4  # the share by which the firmware's slope across a boundary layer can be off


@dataclass(frozen=True, kw_only=True, eq=False)
class EventSmcLoop(RunningSmcLoop):
    dead_time: int = 0
    """The latency in ticks, if this stands for a loop with a link."""

    @property
    def latency(self) -> int:
        return self.network.delay if self.network else self.dead_time

    def with_latency(self, ticks: int) -> "EventSmcLoop | None":
        """A relay is no mere delay to a sliding mode."""
        return None if self.as_built.node.relay else replace(self, dead_time=ticks)

    @cached_property
    def problem(self) -> Problem:
        """As the proofs take it, with this loop's noise and latency."""
        smc, rounding, most = self.controller, self.rounding, _DEVIATIONS * np.array(self.noise)
        if smc.boundary_layer:  # inside which the reaching term is a rounded product
            push = smc.reaching_gain / abs(float(smc.surface @ self.model.b))
            slip = self.actuator.step / 2 + _SLOPE_SLIP * push
            rounding = replace(rounding, control=rounding.control + slip)
        return Problem(
            model=self.model,
            plant=self.plant,
            smc=smc,
            course=self.course,
            limits=(self.limits.low, self.limits.high),
            rounding=rounding.with_noise(most, smc.surface) if self.noise else rounding,
            min_interval=(self.holdoff + 1) * self.tick if smc.min_interval else 0.0,
            noise=float(np.linalg.norm(most)),
            latency=self.latency * self.tick,
            idle=self.actuator.value(self.node_config.safe),
        )

    def bounds(self, quick: bool = False) -> Bounds:
        """With this loop's noise and latency. `quick` is a little looser, and just as sound."""
        return prove(self.problem, quick)

    @cached_property
    def _prediction(self) -> SmcPrediction:
        real = self.as_built if isinstance(self.as_built, EventSmcLoop) else self
        quiet = replace(self, noise=()) if self.noise else self
        found, problem = quiet.bounds(), quiet.problem
        judged = replace(self, noise=real.noise) if real.noise != self.noise else self
        notes, advice = smc_advice.notes(judged)
        return SmcPrediction(
            equilibria=tuple(self.plant.equilibria()),
            sliding_decay_rate=problem.sliding_decay_rate,
            lipschitz=self.plant.lipschitz(self.controller.box),
            speed=whole_box(problem).speed,
            inter_event_bound=found.inter_event_bound,
            inter_event_bound_between_steps=found.inter_event_bound_between_steps,
            steady_inter_event_bound=found.steady_inter_event_bound,
            reaching_from=found.reaching_from,
            calm_time=found.calm_time,
            mismatch=found.mismatch,
            reaching_condition=found.reaching_condition,
            sigma_band=found.sigma_band,
            error_bound=found.error_bound,
            stays_in_box=found.stays_in_box,
            blocker=found.blocker,
            advice=advice,
            notes=notes,
            with_noise=judged.bounds() if judged.noise else None,
        )

    def predict(self) -> SmcPrediction:
        return self._prediction

    def can_settle(self, stretch: Stretch) -> bool:
        """Sigma must have time to reach its band by half way, and the output to come to rest."""
        smc, course = self.controller, self.course.leg(stretch.start * self.tick)
        sliding = self.problem.sliding_decay_rate
        if sliding is not None and sliding <= 0:
            return True  # no run would be long enough, and this one fails
        first_error = np.where(course.lags > 0, 0.0, course.start - course.goal)
        to_go, fastest = abs(float(smc.surface @ first_error)), smc.reaching_gain
        if smc.trigger == "state":
            crude = whole_box(self.problem)
            to_go, fastest = to_go - crude.band, fastest + crude.mismatch
        if to_go > fastest * (stretch.settled_from - stretch.start) * self.tick:
            return False
        times = np.array([0, 0.9, 1]) * (stretch.stop - stretch.start) * self.tick
        first, late, last = (ideal_output_error(self.plant, smc, course, time) for time in times)
        swing = max(abs(first), abs(stretch.step))
        unseen = float(np.linalg.norm(self.plant.output)) * smc.floor
        still = abs(last - late) <= self.timeline.settling_band * swing + unseen
        return still and abs(last) <= swing / 2 + unseen

    def time_to_settle(self) -> float:
        smc, problem, (since, course) = self.controller, self.problem, self.course.legs[-1]
        reaching = (
            float(np.abs(smc.surface) @ np.abs(course.goal - course.start)) / smc.reaching_gain
        )
        sliding = 8 / (abs(problem.sliding_decay_rate or 0) or math.inf)
        return 2 * (problem.calm_time - since + reaching + sliding)

    def judge(self, run: Run, target: CTarget) -> Iterator[Check]:
        sliding = self.problem.sliding_decay_rate
        stable = sliding is None or sliding > 0
        yield checks.holds(
            "motion on the surface",
            passed=stable,
            expected="stable",
            measured="stable" if stable else "diverges",
            otherwise="with sigma at 0, the other states leave the goal. Choose other weights",
        )
        yield from self._within_bounds(target)

    def judge_as_built(self, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
        """The bounds have no place for loss or jitter, so they are held to the same noise and
        latency without those."""
        if not self.noise:
            return
        link = "measured with a link that has only its constant latency" if self.network else None
        for check in self._within_bounds(target):
            if check.name != "ticks at a limit":  # the real run is held to that
                name, title = f"{check.name}, with noise", NOISY_TITLES[check.name]
                yield replace(check, name=name, title=title, reason=check.reason or link)

    def _within_bounds(self, target: CTarget) -> Iterator[Check]:
        found, problem = self.bounds(), self.problem
        watch = SlidingMeasurements(
            self.controller, found, problem.rounding, self.timeline, self.holdoff
        )
        if self.latency:
            nodes = self.controller_alone.node_config
            target = NodesTarget(target, nodes, Network(delay=self.latency))
        yield from watch.judge(
            self.run(target, [watch.add]),
            long_enough=bool(self.as_built.long_enough),
            sliding_band=whole_box(problem).band,
            unproved=f"not proved: {smc_advice.blocked_by(found)}. `analyze` gives advice",
        )
