"""The checks that hold a run of the send-on-delta PI to its predictions."""

from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.scenario import Scenario
from quietloop.verification.analysis.sod.settled import Atlas, Settled, held_at
from quietloop.verification.families.sod_pi import bounds, stretches
from quietloop.verification.families.sod_pi import sharp as sod_sharp
from quietloop.verification.families.sod_pi.loop import ModelledSodPiLoop
from quietloop.verification.families.sod_pi.motion import MOTION_CHECKS, PLAINLY_WRONG, Motion
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.traffic import Traffic

_SHARP_RUNS = 2  # at most, each at an offset of its own


@dataclass(frozen=True, kw_only=True, eq=False)
class SodPiLoop(ModelledSodPiLoop):
    def judge(self, run: Run, target: CTarget) -> Iterator[Check]:
        yield from self.judge_run(run)
        if self.controller.sends == "level" and self.bounded.closes and not self.predict().diverges:
            yield from self._judge_sharply(self.judged_stretches(run), target)

    def judge_run(self, run: Run) -> Iterator[Check]:
        """The checks that need no further run."""
        linear = self.bounded.linear
        stable = linear.loop.decay > 0 and linear.decay > 0
        yield checks.holds(
            "linear loop",
            stable,
            "stable",
            "stable" if stable else "diverges",
            "a large enough upset grows until the actuator saturates. Lower the gains"
            + (", or shorten the tick" if linear.loop.decay > 0 else ""),
        )
        judged = self.judged_stretches(run)
        yield from checks.over_stretches((each, checks.within_limits(each)) for each in judged)
        if self.controller.sends == "reading":
            reason = "a sensor that sends readings has no fixed levels, so no cycle is predicted"
            yield from (checks.not_applicable(name, reason) for name in MOTION_CHECKS)
        elif not judged:
            yield checks.not_applicable("settles", "no stretch is long enough to settle")
        else:
            yield from checks.over_stretches(self._judge_motion(judged))
        yield from bounds.ideal_checks(self.bounded, run, judged)

    def judge_as_built(self, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
        model = self.analysed
        assert isinstance(model, SodPiLoop)
        yield from bounds.as_built_checks(model.bounded, self, run, traffic)

    def _motion(self, atlas: Atlas) -> Motion:
        return Motion(
            self.bounded,
            self.level_grid,
            self.level_value,
            self.max_levels,
            atlas,
            self.levels_on_counts,
        )

    def _held(self, run: StretchRun) -> Scenario:
        """The set-point and load of a stretch, as written."""
        return held_at(self.scenario, run.stretch.start * self.tick * (1 + 1e-11))

    def _motion_checks(self, motion: Motion, run: StretchRun) -> list[Check]:
        held = held_at(self.bounded.linear.scenario, run.stretch.start * self.tick)
        return motion.judge(
            run,
            self.cycle_in(run),
            Settled(self.rounded_plant, self.rounded, held),
            rests_as_written=Settled(self.plant, self.controller, self._held(run)).can_rest(),
        )

    def _judge_motion(self, judged: list[StretchRun]) -> Iterator[tuple[StretchRun, Check]]:
        """A stretch may outlast its transient and still be too short to show a cycle. That is
        excused, unless it ends the run and nothing else was judged: then the run is too short."""
        atlas = self._atlas_for_judging()
        motion, opening = self._motion(atlas), stretches.quiet_opening(self)
        alone = [each for each in judged if each.stretch != opening] or judged
        for each in judged:
            found = self._motion_checks(motion, each)
            stretch = each.stretch
            decides = alone == [each] and stretch.stop == self.timeline.ticks
            failed = any(check.status == "fail" for check in found)
            if failed and not decides and found[0].measured not in PLAINLY_WRONG:
                needed = self._time_to_settle_at(self._held(each), atlas)
                if (stretch.stop - stretch.start) * self.tick < needed:
                    reason = f"too short to be sure of its cycle: that takes {needed:.3g}"
                    found = [checks.not_applicable("settles", reason)]
            waiting = stretch == opening and not each.settled_events and found[0].status == "pass"
            if not waiting:
                yield from ((each, check) for check in found)

    def _judge_sharply(self, judged: list[StretchRun], target: CTarget) -> Iterator[Check]:
        """At the offsets of the latest stretches that did not come to rest."""
        moving: dict[float, Settled] = {}
        for each in reversed(judged):
            settled = Settled(self.plant, self.controller, self._held(each))
            if each.settled_events and settled.within_reach(self.ranges):
                moving.setdefault(round(abs(settled.offset), 9), settled)
        found = [
            (settled, check)
            for settled in list(moving.values())[:_SHARP_RUNS]
            for check in self._sharp_checks(settled, target)
        ]
        yield from (check for _, check in checks.worst_of_each_name(found))

    def _sharp_checks(self, settled: Settled, target: CTarget) -> list[Check]:
        atlas = self._atlas_for_judging()
        plan = sod_sharp.plan(settled, atlas.orbits(settled), self.bounded.linear.norms)
        if plan is None:
            return [sod_sharp.not_run("its cycle takes too many ticks to settle")]
        sharp = SodPiLoop(
            plant=plan.plant,
            controller=plan.controller,
            signals=plan.signals,
            setpoint=plan.setpoint,
            given_duration=plan.duration,
            max_levels=self.max_levels,
        )
        try:
            sharp.validate()
        except InputError as error:
            return [sod_sharp.not_run(str(error))]
        run = sharp.run(target).stretches[-1]
        return sod_sharp.labelled(sharp._motion_checks(sharp._motion(atlas), run), plan, run)
