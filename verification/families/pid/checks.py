"""The checks shared by controllers that are linear but for rounding and limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from quietloop.bindings.simulation.closed_loop import Noise
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.linear import Floats
from quietloop.verification.analysis.scenario import Schedule
from quietloop.verification.families.pid.loop import ModelledPidLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Block, Run, StretchRun
from quietloop.verification.loops.traffic import Traffic

_LIMITED = 2  # the rig output that says whether a limit is acting
_NUDGES_DB = (0.5, 0.2, 0.05)  # either side of the margin; less where stability soon returns
_MOST_PROBE_TICKS = 2 * 10**7
_DEVIATIONS = 3  # at which noise is cut off
_TOO_SHORT = "no stretch is long enough to settle"
HALVINGS = 12


@dataclass(frozen=True, kw_only=True, eq=False)
class PidLoop(ModelledPidLoop):
    def limited(self, block: Block) -> NDArray[np.bool_]:
        return np.asarray(super().limited(block) | (block.outputs[_LIMITED] != 0))

    def judge(self, run: Run, target: CTarget) -> Iterator[Check]:
        found = self.rounded_margins()
        yield checks.holds(
            "linear loop",
            passed=found.stable,
            expected="stable",
            measured="stable" if found.stable else "diverges",
            otherwise=f"the monodromy matrix has a spectral radius of {found.spectral_radius:.6g}",
        )
        judged = self.as_built.judged_stretches(run)
        yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
        if not judged:
            yield checks.not_applicable("ticks at a limit", _TOO_SHORT)
        if found.stable:
            yield from self._all_in_reach()
            yield from self.settling_checks(judged, target)
            yield from self._follows_model(target)
            yield from self._brackets_margin(found.gain_db, target)
        for key, measured in (
            ("gain_margin_db", found.gain_db),
            ("phase_margin_deg", found.phase_deg),
        ):
            name, least = f"require.min_{key}", getattr(self.require, f"min_{key}")
            if least is not None and not found.stable:
                yield checks.holds(name, False, least, measured, "the loop is not stable")
            elif least is not None:
                yield checks.at_least(name, least, math.inf if measured is None else measured)

    def _all_in_reach(self) -> Iterator[Check]:
        """Only a failure, which a stretch too short to bring the actuator to its limit hides."""
        limits = self.signals.limits
        for beyond in self._out_of_reach[:1]:
            yield checks.holds(
                "set-points in reach",
                passed=False,
                expected=f"{limits.low:g} to {limits.high:g}",
                measured=beyond.control,
                otherwise=f"from {beyond.start:g}, the set-point {beyond.setpoint:g} needs a "
                "control that the actuator cannot give. Move it, or widen "
                + self.signals.limits_key,
            ).titled("The actuator can hold every set-point")

    def settling_checks(self, judged: list[StretchRun], target: CTarget) -> Iterator[Check]:
        found, swing, waiting = [], 0.0, {each.stretch.stop: each for each in judged}
        low, high = math.inf, -math.inf
        stretches = iter(self.timeline.stretches)
        stretch = next(stretches)
        for block in self.blocks(target):
            if block.start == stretch.stop:
                stretch, low, high = next(stretches), math.inf, -math.inf
            last_tenth = stretch.stop - (stretch.stop - stretch.start + 9) // 10
            swing = max(swing, float(np.abs(block.y - block.setpoint).max()))
            late = block.y[max(last_tenth - block.start, 0) :]
            low, high = late.min(initial=low), late.max(initial=high)
            if ended := waiting.get(block.start + len(block.y)):
                check = checks.at_most(
                    "settles",
                    limit=self.timeline.settling_band * swing + 2 * float(self._rounding[0]),
                    measured=float(high - low),
                    otherwise="the output still moves in the last tenth of the stretch. "
                    "Lengthen scenario.duration, or the time between its steps",
                )
                found.append((ended, check))
        yield from checks.over_stretches(found)
        if not found:
            yield checks.not_applicable("settles", _TOO_SHORT)

    def judge_as_built(self, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
        ideal = self.analysed
        if self.noise and isinstance(ideal, PidLoop) and ideal._stable:
            yield from ideal._bounds_noise(self.seeded_noise, self.duration, target)

    def _bounds_noise(self, noise: Noise, duration: float, target: CTarget) -> Iterator[Check]:
        """Two runs, one with the noise, differ by the loop's response to that noise and to the
        rounding in both. That needs no limit to act, so a loop at rest stands in if one does."""
        names = "output under noise", "control under noise"
        titles = (
            "Noise moves the output within its bound",
            "Noise moves the control within its bound",
        )
        notes = ["measured with a perfect link"] if self.as_built.network else []
        apart = self._moved_by(noise, target)
        if apart is None:
            apart = self._stepped(1.0, duration, 0.0)._moved_by(noise, target)
            notes.append("measured at rest in mid-range, since the scenario reaches a limit")
        reading = _DEVIATIONS * noise.deviations[0] + self.signals.measurement.step
        for i, bound in enumerate(self._worst_error(reading, roundings=2).tolist()):
            if apart is None:
                check = checks.not_applicable(names[i], "the noise alone reaches a limit", bound)
            else:
                cause = "it moves further than noise and rounding explain"
                check = checks.at_most(names[i], bound * (1 + 1e-6), float(apart[i]), cause)
            yield replace(check, title=titles[i], reason=check.reason or "; ".join(notes) or None)

    def _moved_by(self, noise: Noise, target: CTarget) -> Floats | None:
        """How far that noise moves y and u. None if a limit acts, with it or without."""
        noisy = replace(self, noise=noise.deviations, seed=noise.seed, given_duration=self.duration)
        worst = np.zeros(2)
        for clean, moved in zip(self.blocks(target), noisy.blocks(target.twin()), strict=True):
            if self.limited(clean).any() or self.limited(moved).any():
                return None
            control = (moved.outputs[0] - clean.outputs[0]) * self.signals.output.step
            worst = np.maximum(worst, np.abs([moved.y - clean.y, control]).max(axis=1))
        return worst

    def _follows_model(self, target: CTarget) -> Iterator[Check]:
        """The model has no limits, so a scenario that reaches one gives way to a small step."""
        names = "output follows the model", "control follows the model"
        loop: PidLoop | None = self
        note = None
        if self._reaches_limit(target):
            loop = self._largest_unlimited_step(1.0, self.time_to_settle(), target)
            note = "measured on a small step, since the scenario reaches a limit"
        if loop is None:
            yield from (
                checks.not_applicable(n, "even a small step reaches a limit") for n in names
            )
            return
        errors = loop._distance_from_model(target)
        for name, error, bound in zip(names, errors, self._rounding, strict=True):
            passed = error <= bound * (1 + 1e-6)  # the sum behind the bound stops at 1e-7
            reason = note if passed else "the firmware is further from it than rounding explains"
            yield Check(
                name, "pass" if passed else "fail", 0.0, float(error), float(bound), "", reason
            )

    def _reaches_limit(self, target: CTarget) -> bool:
        return any(self.limited(block).any() for block in self.blocks(target))

    def _distance_from_model(self, target: CTarget) -> Floats:
        model, (drive, output), worst = self._model_run(), self.rounded_plant.rest, np.zeros(2)
        for block in self.blocks(target):
            real = np.column_stack([block.y - output, self.traces(block)["control"] - drive])
            worst = np.maximum(worst, np.abs(real - model.take(len(real))).max(axis=0))
        return worst

    def _with_plant_gain(self, gain: float) -> Self:
        return replace(self, plant=replace(self.plant, c=self.plant.c * gain))

    def _stepped(self, gain: float, duration: float, step: float) -> Self:
        """The same controller from mid-range, on the plant with `gain` times its gain."""
        sensor, limits = self.signals.measurement, self.signals.limits
        rest = (
            limits.scale.value((limits.lowest + limits.highest) // 2),
            sensor.value(sensor.top // 2),
        )
        return replace(
            self,
            plant=replace(self.plant, c=self.plant.c * gain, rest=rest),
            setpoint=Schedule.of(rest[1], rest[1] + step),
            disturbance=None,
            given_duration=duration,
        )

    def _largest_unlimited_step(self, gain: float, duration: float, target: CTarget) -> Self | None:
        """With the largest step tried that reaches no limit."""
        sensor = self.signals.measurement
        steps = (sensor.top / 4 / 2**n for n in range(min(HALVINGS, sensor.bits - 3)))
        probes = (self._stepped(gain, duration, step * sensor.step) for step in steps)
        return next((probe for probe in probes if not probe._reaches_limit(target)), None)

    def _brackets_margin(self, gain_db: float | None, target: CTarget) -> Iterator[Check]:
        """The same firmware on a plant with a little less, and a little more, than the margin."""
        names = "stable below the gain margin", "unstable above the gain margin"

        def neither(reason: str) -> Iterator[Check]:
            return (checks.not_applicable(name, reason) for name in names)

        if gain_db is None:
            yield from neither("the loci never cut the negative real axis")
            return
        for nudge in _NUDGES_DB:
            gains = [10 ** ((gain_db + sign * min(nudge, gain_db)) / 20) for sign in (-1, 1)]
            nudged = [self._with_plant_gain(gain) for gain in gains]
            radii = [loop._model.spectral_radius for loop in nudged]
            if radii[0] < 1 < radii[1]:
                break
        else:
            yield checks.holds(
                "gain margin, two methods",
                passed=False,
                expected="a change of stability",
                measured="none",
                otherwise="the monodromy matrix does not confirm the loci's gain margin",
            )
            return
        durations = [self._time_to_change(radius) for radius in radii]
        if max(durations) > _MOST_PROBE_TICKS * self.tick:
            yield from neither("so near the margin the loop changes too slowly to run")
            return
        below = self._largest_unlimited_step(gains[0], durations[0], target)
        step = below.scenario.setpoint.changes[0][1] if below else 0.0
        if below is None or (calm := step / 100 + 2 * float(nudged[0]._rounding[0])) > step:
            yield from neither("rounding hides the difference at any step that avoids the limits")
            return
        above = self._stepped(gains[1], durations[1], step)
        where = [f"with the plant's gain {20 * math.log10(gain):.2f} dB up" for gain in gains]
        yield checks.at_most(
            names[0], calm, below.run(target).settled_amplitude, f"{where[0]}, it does not die down"
        )
        grows = above.run(target).limited_ticks > 0
        yield checks.holds(
            names[1],
            passed=grows,
            expected="reaches a limit",
            measured="reaches a limit" if grows else "stays bounded",
            otherwise=f"{where[1]}, it does not grow",
        )
