"""A family's own bounds and cycles, applied to a run of the user's controller."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.scenario import Scenario
from quietloop.verification.analysis.sod.prediction import SodPi
from quietloop.verification.families.pid.checks import settling_checks
from quietloop.verification.families.pid.loop import PidLoop
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Run
from quietloop.verification.loops.stretches import judged_stretches

MARGINS = (
    "linear loop",
    "require.min_gain_margin_db",
    "require.min_phase_margin_deg",
    "require.max_peak_sensitivity",
)
OF_THE_MODEL = (
    *MARGINS,
    "set-points in reach",
    "the plant alone",
    "require.unit_gain",
    "require.max_pole_growth_percent",
)
"""The checks that are worked out from the loop file, and run no code."""
_OF_THE_RUN = ("ticks at a limit", "require.min_settling_gain_percent")


@dataclass(frozen=True, kw_only=True, eq=False)
class FloatPiLoop(SodPiLoop):
    """For a controller that rounds neither its parameters nor its set-point to counts."""

    levels_on_counts: ClassVar[bool] = False

    @classmethod
    def of(cls, loop: SodPiLoop) -> "FloatPiLoop":
        return cls(**{field.name: getattr(loop, field.name) for field in fields(loop)})

    @cached_property
    def rounded(self) -> SodPi:
        return self.controller

    @property
    def rounded_scenario(self) -> Scenario:
        return Scenario(self.on_ticks(self.scenario.setpoint), self.rounded_load)

    def level_word(self, value: float) -> int:
        """Levels need not lie on counts, so a run records which level it is."""
        controller = self.controller
        if controller.sends == "reading":
            return self.sampled_scale.counts(value)
        return round(value / controller.delta - controller.offset)

    def level_value(self, word: float) -> float:
        controller = self.controller
        if controller.sends == "reading":
            return self.sampled_scale.value(word)
        return (word + controller.offset) * controller.delta

    @property
    def level_grid(self) -> tuple[int, int]:
        return 0, 1


def pid_checks(loop: PidLoop, run: Run, target: CTarget) -> Iterator[Check]:
    """The family's further runs start from mid-range with the firmware's own integration rule,
    which a user's code need not share. So those are made with the firmware, and dropped."""
    yield from (
        c for c in loop.jobs.judge(loop, run, CTarget()) if c.name in OF_THE_MODEL + _OF_THE_RUN
    )
    if loop.rounded_margins().stable:
        yield from settling_checks(loop, judged_stretches(loop.as_built, run), target)


def about_the_model(check: Check, file: str, follows_the_law: bool) -> Check:
    """Such a check says something of the user's code only if that has the written law."""
    check = replace(check, target=f"the law written for {file}")
    if check.status == "pass" and not follows_the_law:
        reason = "this is true of the law in the loop file, which the code does not follow"
        return replace(check, status="not-applicable", reason=reason)
    return check
