"""The send-on-delta PI loop: its firmware, its signals and what is predicted of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.families import sod_pi as binding
from quietloop.bindings.rig import Firmware, Words
from quietloop.bindings.scaling import Scale
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.scenario import Scenario
from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.levels import LevelBounds, Levels
from quietloop.verification.analysis.sod.prediction import (
    DEFAULT_LEVELS,
    Outlook,
    SodPrediction,
    predict,
)
from quietloop.verification.analysis.sod.response import LinearResponse
from quietloop.verification.analysis.sod.settled import Atlas, Settled, SodPi, held_at
from quietloop.verification.families.sod_pi import bounds, stretches
from quietloop.verification.families.sod_pi import cycle as sod_cycle
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.run import Block, MeasuredCycle, Run, Stretch, StretchRun

_LEVEL = binding.RIG.outputs.index("level")
_COMMAND = binding.RIG.outputs.index("command")


@dataclass(frozen=True, kw_only=True, eq=False)
class ModelledSodPiLoop(LinearLoop):
    controller: SodPi
    max_levels: int = DEFAULT_LEVELS
    levels_on_counts: ClassVar[bool] = True
    """False for a controller whose levels may lie between two counts."""

    @property
    def tick(self) -> float:
        return self.controller.tick

    @property
    def integrates(self) -> bool:
        return bool(self.controller.ki)

    @property
    def sampled_scale(self) -> Scale:
        return self.signals.output if self.controller.on_control else self.signals.measurement

    @cached_property
    def firmware(self) -> Firmware:
        controller = self.controller
        return binding.firmware(
            self.signals,
            on_control=controller.on_control,
            kp=controller.kp,
            ki=controller.ki,
            tick=controller.tick,
            delta=controller.delta,
            offset=controller.offset,
            rest=self.plant.rest,
            centre=Settled(self.plant, controller, self.scenario).centre,
            sends_reading=controller.sends == "reading",
            smoothing=controller.smoothing,
        )

    @property
    def _sampler(self) -> binding.Sampler:
        assert isinstance(self.firmware.controller, binding.SodPi)
        return self.firmware.controller.sampler

    @property
    def level_grid(self) -> tuple[int, int]:
        """In the words of a run's `level` row: one level, and the distance to the next."""
        return self._sampler.start, self._sampler.delta

    def level_value(self, word: int) -> float:
        return self.sampled_scale.value(word)

    @cached_property
    def rounded(self) -> SodPi:
        """The controller that the firmware holds."""
        kp, ki, delta, _, *smoothing = (item.value for item in self.firmware.rounded)
        offset = self.sampled_scale.value(self._sampler.start) / delta
        return replace(
            self.controller, kp=kp, ki=ki, delta=delta, offset=offset, smoothing=sum(smoothing)
        )

    @cached_property
    def bounded(self) -> Bounded:
        """The bounds of the sampled and rounded loop, with no noise and a perfect link."""
        controller = self.rounded
        linear = LinearResponse(
            controller.around(self.rounded_plant),
            controller.on_control,
            self.rounded_scenario,
            self.ranges,
            self.tick,
            bounds.stray_output(self.as_built),
        )
        levels = Levels(linear, controller.delta, controller.offset * controller.delta)
        fixed = controller.sends == "level" and self.levels_on_counts
        return Bounded(linear, controller.delta, levels=levels if fixed else None)

    @cached_property
    def _atlas(self) -> Atlas:
        return Atlas(self.max_levels)

    def _atlas_for_judging(self) -> Atlas:
        """A copy of the prediction's, so that no result depends on what was called before."""
        self.predict()
        return self._atlas.copy()

    @cached_property
    def _prediction(self) -> SodPrediction:
        real = self.as_built
        found = predict(
            self.plant,
            self.controller,
            self.scenario,
            self.ranges,
            self.max_levels,
            bounds.noise_bound(real),
            self._atlas,
            bounds.stray_output(real),
        )
        return replace(
            found,
            setpoints=tuple(stretches.with_packets(each, real) for each in found.setpoints),
            with_loss=bounds.under_loss(self.bounded, real),
            on_levels=self._on_levels(found),
            notes=(*self._rest_lost_to_rounding(found.setpoints), *found.notes),
        )

    def _on_levels(self, found: SodPrediction) -> LevelBounds | None:
        """Each is the tighter of the levels' own bound and the one for any levels."""
        in_reach = Settled(self.plant, self.controller, self.scenario).within_reach(self.ranges)
        if found.diverges or not in_reach or not (own := self.bounded.on_levels(math.inf)):
            return None
        best = self.bounded.at(math.inf)
        return LevelBounds(own.levels, best.settled_gap, best.settled_amplitude)

    def _rest_lost_to_rounding(self, outlooks: tuple[Outlook, ...]) -> Iterator[str]:
        resting = {(o.setpoint, o.disturbance) for o in outlooks if o.motion.startswith("rests")}
        rounded, count = self.bounded.linear.scenario, self.signals.measurement.step
        lost = dict.fromkeys(
            f"{self.scenario.setpoint.at(time):g}"
            for time in self.scenario.times
            if (self.scenario.setpoint.at(time), self.scenario.disturbance.at(time)) in resting
            and not Settled(
                self.rounded_plant,
                self.rounded,
                held_at(rounded, self.first_tick(time) * self.tick),
            ).can_rest(blind=count / 2)
        )
        if lost:
            yield (
                f"In whole counts no level lies on the set-point {', '.join(list(lost)[:5])}, so "
                "the firmware will cycle there. Make delta and the steps whole numbers of counts."
            )

    def predict(self) -> SodPrediction:
        return self._prediction

    def sensible_step(self) -> float:
        """Moves the sampled signal by whole deltas, which leaves the offset as it was written."""
        controller = self.controller
        y, u = controller.around(self.plant).steady(1, 0) or (1, 0)
        moves = (u if not self.plant.integrators else controller.kp) if controller.on_control else y
        unit = controller.delta / abs(moves or 1)
        return self.step_within_ranges([3 * unit, 2 * unit, unit], u)

    def time_to_settle(self) -> float:
        return self._time_to_settle_at(self.scenario, self._atlas)

    def _time_to_settle_at(self, scenario: Scenario, atlas: Atlas) -> float:
        settled = Settled(self.plant, self.controller, scenario)
        return stretches.time_to_settle(settled, atlas.orbits(settled))

    @cached_property
    def _can_settle(self) -> frozenset[Stretch]:
        return stretches.long_enough(self, self.bounded)

    def can_settle(self, stretch: Stretch) -> bool:
        return stretch in self._can_settle

    def limited(self, block: Block) -> NDArray[np.bool_]:
        asked, limits = block.outputs[_COMMAND], self.signals.limits
        at_a_limit = (asked <= limits.lowest) | (asked >= limits.highest)
        return np.asarray(super().limited(block) | at_a_limit)

    def traces(self, block: Block) -> dict[str, Floats]:
        scale, actuator = self.sampled_scale, self.signals.output
        return super().traces(block) | {
            "level": scale.low + block.outputs[_LEVEL] * scale.step,
            "command": actuator.low + block.outputs[_COMMAND] * actuator.step,
        }

    def sampled_and_held(
        self, values: Floats, rounded: Floats, outputs: dict[str, Words]
    ) -> tuple[Floats, Floats]:
        scale = self.sampled_scale
        level, command = (
            scale.low + outputs[name][None] * scale.step for name in ("level", "command")
        )
        return command if self.controller.on_control else values, level

    def cycle(self, run: Run) -> MeasuredCycle | None:
        return self.cycle_in(run.stretches[-1])

    def cycle_in(self, run: StretchRun) -> MeasuredCycle | None:
        if self.controller.sends == "reading":
            return None
        return sod_cycle.measure(run, _LEVEL, self.level_grid[1])
