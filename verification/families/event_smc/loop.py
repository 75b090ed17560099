"""The sliding-mode loop: its firmware, its rounding, and the problem that the proofs take."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quietloop.bindings.rig import Firmware
from quietloop.bindings.spec.node import Guide
from quietloop.verification.analysis.smc.prediction import Bounds, Rounding
from quietloop.verification.analysis.smc.problem import Problem
from quietloop.verification.analysis.smc.proof import prove
from quietloop.verification.families.event_smc.guides import differences, guides, with_guides
from quietloop.verification.families.event_smc.integers import integers
from quietloop.verification.families.event_smc.written import WrittenSmcLoop
from quietloop.verification.loops.loop import NOISE_DEVIATIONS

_SLOPE_SLIP = 2e-4  # the share by which the firmware's slope across a boundary layer can be off


@dataclass(frozen=True, kw_only=True, eq=False)
class EventSmcLoop(WrittenSmcLoop):
    @cached_property
    def guides(self) -> tuple[Guide, ...]:
        return guides(self)

    @property
    def differences(self) -> list[str]:
        return list(differences(self))

    @cached_property
    def integers(self) -> tuple[Firmware, Rounding]:
        return integers(self)

    @cached_property
    def rounding(self) -> Rounding:
        """Of the law and the trigger, and of the inputs that a node makes for them."""
        return with_guides(self, self.integers[1])

    @property
    def firmware(self) -> Firmware:
        return self.integers[0]

    @cached_property
    def problem(self) -> Problem:
        """As the proofs take it, with this loop's noise, loads and latency."""
        smc, rounding, most = (
            self.controller,
            self.rounding,
            NOISE_DEVIATIONS * np.array(self.noise),
        )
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
            load=self.bounded_loads.most,
        )

    def bounds(self, quick: bool = False) -> Bounds:
        """Of `problem`. `quick` is a little looser, and just as sound."""
        return prove(self.problem, quick)
