"""The send-on-delta PI loop: its firmware, its levels and its bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

from quietloop.bindings.families import sod_pi as binding
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import Scale
from quietloop.verification.analysis.sod.bounds import Bounded
from quietloop.verification.analysis.sod.levels import Levels
from quietloop.verification.analysis.sod.prediction import DEFAULT_LEVELS
from quietloop.verification.analysis.sod.response import LinearResponse
from quietloop.verification.analysis.sod.settled import Settled, SodPi
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.loops.linear import LinearLoop


@dataclass(frozen=True, kw_only=True, eq=False)
class SodPiLoop(LinearLoop):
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
    def frame_values(self) -> int:
        return binding.RAMP_VALUES if self.controller.follows else 1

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
            centre=Settled(self.designed_for or self.plant, controller, self.scenario).centre,
            sends_reading=controller.sends == "reading",
            smoothing=controller.smoothing,
            follows=controller.follows,
        )

    @property
    def _sampler(self) -> binding.Sampler:
        assert isinstance(self.firmware.controller, binding.SodPi | binding.SodFollow)
        return self.firmware.controller.sampler

    @property
    def level_grid(self) -> tuple[int, int]:
        """In the words of a run's `level` row: one level, and the distance to the next."""
        return self._sampler.start - binding.CENTRE * self.controller.follows, self._sampler.delta

    def level_value(self, word: int) -> float:
        """Measured from the set-point, if the levels follow it."""
        scale = self.sampled_scale
        return word * scale.step if self.controller.follows else scale.value(word)

    @property
    def resting_levels(self) -> tuple[int, int] | None:
        """`level_grid`, if a built node's set-point lies on a fixed level and needs one to rest."""
        pi, (first, spacing) = self.controller, self.level_grid
        fixed = pi.sends == "level" and not (pi.on_control or pi.follows)
        needed = fixed and pi.ki and not self.plant.integrators
        return (
            (first, spacing) if needed and (self.ports.inputs[0] - first) % spacing == 0 else None
        )

    @cached_property
    def rounded(self) -> SodPi:
        """The controller that the firmware holds."""
        kp, ki, delta, _, *smoothing = (item.value for item in self.firmware.rounded)
        offset = self.level_value(self.level_grid[0]) / delta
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
            follows=controller.follows,
        )
        levels = Levels(linear, controller.delta, controller.offset * controller.delta)
        fixed = controller.sends == "level" and self.levels_on_counts
        return Bounded(linear, controller.delta, levels=levels if fixed else None)

    @cached_property
    def under_loads(self) -> Bounded:
        """The same, with the loads of the loop that this stands for."""
        return self.bounded.under(self.as_built.bounded_loads)

    @property
    def trailing_time(self) -> float | None:
        """A smoothed reading is late, which puts the output ahead by as much."""
        pi = self.controller
        trails = self.inverse.trailing_time(pi.kp, pi.ki)
        return None if trails is None else trails - pi.smoothing

    def sensible_step(self) -> float:
        """Moves the sampled signal by whole deltas, which leaves the offset as it was written."""
        controller = self.controller
        y, u = controller.around(self.plant).steady(1, 0) or (1, 0)
        moves = (u if not self.plant.integrators else controller.kp) if controller.on_control else y
        unit = controller.delta / abs(moves or 1)
        return self.step_within_ranges([3 * unit, 2 * unit, unit], u)
