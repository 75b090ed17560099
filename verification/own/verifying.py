"""Every check on a user's controller, in order: the law, wind-up, and then the closed loop."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from quietloop.bindings.errors import InputError
from quietloop.bindings.own.program import Program
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.families.sod_pi.checks import judge_run
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import with_latency
from quietloop.verification.loops.loop import (
    Loop,
    analysed,
    controller_alone,
    linearised,
    without_faults,
)
from quietloop.verification.loops.plants import corners
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.run import Block, Run
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.traffic import Traffic
from quietloop.verification.own import gains, plain, predictions, quickpid
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.closed_loop import ClosedLoopTarget, Packets, starts_off_by
from quietloop.verification.own.margins import AnyPidLoop, gives_margins, margin_checks
from quietloop.verification.own.paths import measure_paths
from quietloop.verification.own.predictions import FloatPiLoop
from quietloop.verification.own.sampling import sampler_checks
from quietloop.verification.own.windup import limits_checks, windup_check
from quietloop.verification.own.written import Habits, SingleInputLoop, single_input
from quietloop.verification.runs import (
    DEFAULT_RUNS,
    Judge,
    Judgement,
    judge_runs,
    off_its_limits,
    required,
    seeds_from,
)
from quietloop.verification.verifier import Verification, figures_of

_NO_LINK = (
    "the code has no link, so the latency is taken as dead time. Loss, jitter, waiting for the "
    "line and timeouts are not simulated, and nothing here holds for them"
)
_NO_NODE = (
    "the faults, signals.valid, signals.sensor, node.stall_time, node.min_move, node.cooling and "
    "the relay belong to quietloop's own node, so this code was judged without them"
)
_NO_BATTERY = "the estimate is for quietloop's own node, whose awake time and link are known"
_ONLY_LINEAR = "the predictions are for the linearised plant. Only [require] judges the real one"


def verify(
    loop: Loop | Sequence[Loop],
    path: str | Path,
    seed: int = 0,
    runs: int = DEFAULT_RUNS,
    progress: Progress | None = None,
) -> Verification:
    """Judge the controller in `path` on one loop or several, and on each of their plants."""
    firsts = [loop] if isinstance(loop, Loop) else loop
    given = [each for first in firsts for each in (first, *first.others)]
    loops = [_without_link(each) for each in given]
    seeds_from(seed, runs)  # refuses a bad number before anything is run
    found: list[Check] = []
    judged: dict[str, Judgement] = {}
    forms = {}
    with Program(path) as program:
        for each, whole in zip(loops, given, strict=True):
            trial = _Trial(Bench(program, each), seed, runs, progress or quiet)
            judged[each.name] = trial.judge(whole)
            if trial.form:
                forms[each.name] = trial.form
            rows = judged[each.name].checks
            if whole.network:
                check = checks.not_applicable("the link", _NO_LINK)
                rows.append(replace(check, title="The real link is covered", target=program.name))
            if whole.is_watched:
                check = checks.not_applicable("the node", _NO_NODE)
                title = "Faults, protections and the relay are covered"
                rows.append(replace(check, title=title, target=program.name))
            if days := whole.require.min_battery_days:
                check = checks.not_applicable("require.min_battery_days", _NO_BATTERY, days)
                rows.append(replace(check, target=program.name))
            found += [replace(check, loop=each.name) for check in rows]
    return Verification(
        checks=tuple(found),
        seed=seed,
        targets={program.name: program.where},
        unavailable={},
        forms=forms,
        **figures_of(judged),
    )


def rerun(loop: Loop, path: str | Path, observers: Sequence[Callable[[Block], None]]) -> Run:
    """The run that `verify` judged with `loop.seed`, for a plot. `traces_of` reads its blocks."""
    alone = _without_link(loop)
    with Program(path) as program:
        bench = Bench(program, alone)
        habits = gains.measure(bench).habits if bench.on_sensor else Habits()
        with ClosedLoopTarget(bench, habits) as target:
            return run_once(alone, target, observers)


def _without_link(loop: Loop) -> SingleInputLoop:
    """With its latency as dead time, and with the same noise and duration. What only quietloop's
    node has is left out."""
    if key := loop.node.moving_key:
        raise InputError(
            f"{key} runs on quietloop's own node, so --firmware cannot judge it. Leave it out"
        )
    loop = without_faults(loop)
    alone, network = controller_alone(single_input(loop)), loop.network
    if isinstance(alone, SodPiLoop):
        alone = FloatPiLoop.of(alone)
    if network:
        alone = replace(alone, network=None, given_duration=loop.duration)
        alone = with_latency(alone, network.delay)
    return alone


class _Trial:
    """One controller on one loop."""

    def __init__(self, bench: Bench, seed: int, runs: int, progress: Progress) -> None:
        self._bench, self._loop = bench, bench.loop
        self._seed, self._runs, self._progress = seed, runs, progress
        progress(f"{bench.loop.name}: the law", 0.0)
        self._plain = loop if isinstance(loop := bench.loop, PlainPidLoop) else None
        self._measured = plain.measure(bench, self._plain) if self._plain else gains.measure(bench)
        self._paths = measure_paths(bench, self._measured.form)
        self.form = self._paths.pid_form
        self._off_by = starts_off_by(bench)

    def judge(self, whole: Loop) -> Judgement:
        """`whole` is the loop with its link, whose latency is no uncertain part of the plant."""
        bench, file = self._bench, self._bench.program.name
        law = [*map(self._paths.explaining, self._measured.checks), *self._paths.checks()]
        if bench.sod:
            law += sampler_checks(bench, bench.sod, self._measured.recording)
        lawful = all(check.status != "fail" for check in law)
        if not lawful:  # then it has no right form, and the failures say what it has
            self.form = None
        if self._plain and self.form:
            law += plain.weight_checks(self._plain, self.form)
        pulses = self._measured.recording
        if self._plain:
            law = [plain.with_its_pace(check, pulses, self._plain) for check in law]
        found = [*law, windup_check(bench, pulses), *limits_checks(bench), *self._predicted()]
        with self._target() as target:
            real = self._over_seeds(target, self._as_built)
        found += [*self._noise_bounds(), *real.checks]
        measured = {check.name: check for check in self._margins(whole)}
        named = [
            predictions.about_the_model(check, file, lawful)
            if check.name in predictions.OF_THE_MODEL and check.name not in measured
            else replace(measured.get(check.name, check), target=file)
            for check in found
        ]
        if self.form and self.form.quickpid_condition:
            named = list(map(quickpid.without_margins, named))
        return self._with_its_packets(replace(real, checks=named, battery=None), target.packets)

    def _margins(self, whole: Loop) -> list[Check]:
        """A PID's stability and margins, if its response was measured well enough for them."""
        response = self._paths.responses.get("measurement")
        if self._bench.sod or not (response and gives_margins(response)):
            return []
        plants = {
            each: cast(AnyPidLoop, analysed(_without_link(loop)))
            for each, loop in corners(single_input(whole)).items()
        }
        return list(margin_checks(plants, response))

    def _target(self, warm: bool = False) -> ClosedLoopTarget:
        loop = self._loop
        word = loop.level_word if isinstance(loop, FloatPiLoop) else None
        warm = warm and bool(self._off_by)
        return ClosedLoopTarget(self._bench, self._measured.habits, word, warm)

    def _over_seeds(self, target: ClosedLoopTarget, judge: Judge) -> Judgement:
        found = judge_runs(self._loop, target, self._seed, self._runs, self._progress, judge)
        return replace(found, checks=[self._reproducible(check) for check in found.checks])

    def _predicted(self) -> list[Check]:
        """On a run with no noise, and on the plant that the analysis takes."""
        self._progress(f"{self._loop.name}: analysis", 0.0)
        ideal = single_input(analysed(self._loop))
        if not isinstance(ideal, SodPiLoop):
            with self._target() as target:
                found = list(predictions.pid_checks(ideal, run_once(ideal, target), target))
        elif self._off_by and not self._bench.law.per_tick:
            reason = f"{self._its_start}, and the law has no integral to make that up"
            found = [checks.holds("settles", False, "as predicted", "offset", reason)]
        else:
            with self._target(warm=True) as target:
                found = list(judge_run(ideal, run_once(ideal, target)))
            if self._off_by:
                reason = (
                    f"{self._its_start}. Bounds and cycles assume a start at rest, so for them "
                    "its integral was first brought there. [require] judges the real start"
                )
                start = checks.not_applicable("start", reason)
                found.append(start.titled("Predictions cover its start-up"))
        if linearised(self._loop) is not self._loop:
            found.append(checks.not_applicable("the above, as it runs", _ONLY_LINEAR))
        return found

    def _noise_bounds(self) -> list[Check]:
        """For a controller that starts away from rest, these need runs of their own."""
        if not (self._bench.sod and self._loop.noise and self._off_by and self._bench.law.per_tick):
            return []
        with self._target(warm=True) as target:
            found = self._over_seeds(
                target, lambda loop, *ran: loop.jobs.judge_as_built(loop, *ran)
            )
        return found.checks[1:]  # the first, that some stretch is judged, comes with the real runs

    def _as_built(self, loop: Loop, run: Run, traffic: Traffic, target: CTarget) -> Iterator[Check]:
        yield from off_its_limits(loop, run, always=bool(self._off_by))
        if self._bench.sod and loop.noise and not self._off_by:
            yield from loop.jobs.judge_as_built(loop, run, traffic, target)
        for check in required(loop, run):
            blame = check.status == "fail" and self._off_by
            notes = check.reason, f"the cause may be that {self._its_start}"
            yield replace(check, reason="; ".join(filter(None, notes))) if blame else check

    @property
    def _its_start(self) -> str:
        rest = self._loop.first_output
        return f"its output starts at {rest + self._off_by:.4g}, not at the operating {rest:g}"

    def _reproducible(self, check: Check) -> Check:
        """`simulate` would show the run of quietloop's firmware, and not this one."""
        told, found, _ = (check.reason or "").partition("quietloop simulate LOOP")
        again = (
            f"quietloop verify LOOP --firmware FILE --seed {check.seed} --runs 1 --report r.html"
        )
        return replace(check, reason=told + again) if found else check

    def _with_its_packets(self, real: Judgement, packets: list[Packets]) -> Judgement:
        """With the heartbeats that it sent, in place of those that quietloop's node would."""
        loop = self._loop
        seconds = loop.node.seconds(loop.tick, loop.time_unit)
        totals = [each.events + each.heartbeats for each in packets]
        shares = [total / loop.timeline.ticks for total in totals]
        hourly = [share * 3600 / seconds if seconds else None for share in shares]
        traffic = replace(
            real.traffic,
            heartbeats=packets[0].heartbeats,
            packets_per_hour=hourly[0],
            saving_percent=100 * (1 - shares[0]),
        )
        seeds = tuple(
            replace(figures, packets=totals[index], packets_per_hour=hourly[index])
            for index, figures in enumerate(real.seeds)
        )
        worst = next((each for each in seeds if each.seed == real.worst.seed), real.worst)
        return replace(real, traffic=traffic, seeds=seeds, worst=worst)
