"""The figures of one send-on-delta loop, run on the C with its noise, its loads and its link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import control, following
from quietloop.verification.analysis.plants.uncertain import ROUND, Uncertainty
from quietloop.verification.battery import battery, battery_checks
from quietloop.verification.confirming import mean_error_check
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.faults.judging import false_trips
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.slack import slack
from quietloop.verification.runs import DEFAULT_RUNS
from quietloop.verification.simulator import run_as_built


@dataclass(frozen=True)
class Course:
    """What every trial is run over, so that their figures compare."""

    duration: float
    judged: tuple[int, ...]
    """Which stretches. They are the same for all, so a slow loop is not excused from any."""
    plants: Uncertainty
    is_random: bool

    @cached_property
    def seeds(self) -> list[int]:
        """Each also picks a plant. The first two have the quickest corner and the slowest, which
        rule out most. All those of `verify` are among them."""
        if not self.plants:
            return list(range(DEFAULT_RUNS if self.is_random else 1))
        corners = len(self.plants.corners)
        second = range(ROUND + (0 if self.is_random else corners + 1), 2 * ROUND)
        return [1, corners, *range(2, corners), 0, *range(corners + 1, ROUND), *second]


@dataclass(frozen=True)
class Figures:
    slack: float
    """The least share by which a requirement is met on any run; negative if one is not."""
    tightest: Check | None
    rests: bool
    """In every judged stretch, on every run."""
    settled_error: float
    """The largest of any judged stretch and run."""
    mean_error: float
    """The mean of |error| over the runs."""
    packet_rate: float
    """Events, repeats and heartbeats in a unit of the plant's time, as a mean over the runs."""
    battery_days: float | None = None
    """The shortest estimate of any run. None without a `[power]`."""
    slack_at_rest: float = math.inf
    """Under `max_error`, if it came to rest as far off as its delta allows."""
    is_loaded: bool = False
    runs: int = 1

    @property
    def room(self) -> float:
        """The slack that does not depend on where a run happened to stop."""
        return min(self.slack, max(self.slack_at_rest, 0.0))

    @property
    def error(self) -> float:
        """The one that tells two loops apart. Under loads, neither ever settles."""
        return self.mean_error if self.is_loaded else self.settled_error


@dataclass(frozen=True)
class Trial:
    loop: SodPiLoop
    figures: Figures


class Entrant:
    """A loop on a course, without the scenario's faults. It makes each run only once."""

    def __init__(self, loop: SodPiLoop, course: Course, target: CTarget) -> None:
        self.loop, self._course, self._target = loop, course, target
        self._running = replace(loop, faults=(), given_duration=course.duration)
        self._is_unusable = False
        self._runs: list[Figures] = []
        self._figures: dict[int, Figures] = {}

    @property
    def has_finished(self) -> bool:
        return self._is_unusable or len(self._runs) == len(self._course.seeds)

    def trial(self, runs: int | None = None) -> Trial | None:
        """Over the first so many seeds, or all. None if the firmware cannot hold the controller."""
        seeds = self._course.seeds[:runs]
        if len(seeds) not in self._figures:
            try:
                self._runs += map(self._run, seeds[len(self._runs) :])
            except InputError:
                self._is_unusable = True
                return None
            self._figures[len(seeds)] = self._with_mean_error(_together(self._runs[: len(seeds)]))
        return Trial(self.loop, self._figures[len(seeds)])

    def _with_mean_error(self, figures: Figures) -> Figures:
        """Until the last round, the mean over the plants stands in for that on the worst."""
        loop, course = self._running, self._course
        if (most := loop.require.max_mean_error) is None:
            return figures
        check = checks.at_most("require.max_mean_error", most, figures.mean_error)
        if course.plants and figures.runs == len(course.seeds):
            check = mean_error_check(loop, course.plants, list(range(DEFAULT_RUNS)), self._target)
        tighter = slack(check) < figures.slack
        return replace(figures, slack=slack(check), tightest=check) if tighter else figures

    def _run(self, seed: int) -> Figures:
        loop, course = self._running, self._course
        plant = course.plants.of_seed(seed)
        run, traffic = run_as_built(loop, self._target, (), quiet, seed, plant)
        judged = [run.stretches[index] for index in course.judged]
        faults = [
            checks.at_most("link timeouts", 0, traffic.timeouts),
            checks.at_most("link capacity", 0, traffic.overflowed),
            *map(control.mostly_free if loop.loads else checks.within_limits, judged),
            *([false_trips(loop, run, [])] if loop.is_watched else []),
        ]
        found = [
            *(check for check in faults if check.status == "fail"),
            *checks.requirements(loop.require, run, judged),
            *following.keeps_up(loop, run),
            *battery_checks(loop, traffic),
        ]
        tightest = min(found, key=slack, default=None)
        life, count = battery(loop, traffic), loop.signals.measurement.step
        silent = [each for each in judged if not each.settled_events]
        still = [each for each in silent if each.settled_amplitude <= count]
        return Figures(
            slack=slack(tightest) if tightest else math.inf,
            tightest=tightest,
            rests=len(still) == len(judged) > 0 and not loop.loads,
            settled_error=max((each.settled_error for each in judged), default=run.mean_error),
            mean_error=run.iae / course.duration,
            packet_rate=traffic.packets / course.duration,
            battery_days=life.days if life else None,
            slack_at_rest=_slack_at_rest(loop) if silent else math.inf,
            is_loaded=bool(loop.loads),
        )


def _slack_at_rest(loop: SodPiLoop) -> float:
    """The sensor is silent anywhere within delta of its last level, and rounds by half a count."""
    if loop.controller.on_control or not loop.require.max_error:
        return math.inf
    blind = loop.controller.delta + max(loop.signals.measurement.step, loop.resolution) / 2
    return 1 - blind / loop.require.max_error


def _together(runs: Sequence[Figures]) -> Figures:
    return replace(
        min(runs, key=lambda each: each.slack),
        rests=all(each.rests for each in runs),
        settled_error=max(each.settled_error for each in runs),
        mean_error=fmean(each.mean_error for each in runs),
        packet_rate=fmean(each.packet_rate for each in runs),
        battery_days=min((each.battery_days for each in runs if each.battery_days), default=None),
        slack_at_rest=min(each.slack_at_rest for each in runs),
        runs=len(runs),
    )
