"""One comparison of a prediction or a requirement with a measurement."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from quietloop.verification.loops.run import Run, StretchRun
from quietloop.verification.loops.titles import TITLES
from quietloop.verification.loops.tracking import Tracking

Status = Literal["pass", "fail", "not-applicable"]
Value = float | str | None

Source = TypeVar("Source")

_FLOAT_SLACK = 1e-9  # 3 ticks of 0.1 are 0.3, whatever binary floats make of it


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    expected: Value = None
    measured: Value = None
    tolerance: float | None = None
    relation: Literal["", ">=", "<="] = ""
    reason: str | None = None
    loop: str = ""
    target: str = "c"
    title: str = ""
    """What a person reads. `name` is what programs match on, and never changes."""
    seed: int | None = None
    """Of the run that it was measured on, if it is the worst of several."""

    def __post_init__(self) -> None:
        if not self.title:
            object.__setattr__(self, "title", TITLES.get(self.name, self.name))

    def titled(self, title: str) -> "Check":
        """With a title: what is true if it passes, in at most 48 characters."""
        return replace(self, title=title)


@dataclass(frozen=True)
class Require:
    """The user's own limits."""

    max_amplitude: float | None = None
    max_error: float | None = None
    min_inter_event: float | None = None
    max_event_rate: float | None = None
    max_overshoot_percent: float | None = None
    max_settling_time: float | None = None
    settling_band_percent: float = 2.0
    min_settling_gain_percent: float | None = None
    max_pole_growth_percent: float | None = None
    unit_gain: bool = False
    min_gain_margin_db: float | None = None
    min_phase_margin_deg: float | None = None
    min_battery_days: float | None = None
    max_mean_error: float | None = None
    max_moves_per_day: float | None = None
    max_packets_per_hour: float | None = None
    max_tracking_error: float | None = None
    max_peak_sensitivity: float | None = None


def holds(name: str, passed: bool, expected: Value, measured: Value, otherwise: str) -> Check:
    if passed:
        return Check(name, "pass", expected, measured)
    return Check(name, "fail", expected, measured, reason=otherwise)


def not_applicable(name: str, reason: str, expected: Value = None, measured: Value = None) -> Check:
    return Check(name, "not-applicable", expected, measured, reason=reason)


def close(name: str, expected: float, measured: float, tolerance: float, otherwise: str) -> Check:
    if abs(measured - expected) > tolerance:
        return Check(name, "fail", expected, measured, tolerance, reason=otherwise)
    if tolerance > abs(expected) / 2:
        reason = "the tick or the counts are so coarse that the tolerance proves nothing"
        return Check(name, "not-applicable", expected, measured, tolerance, reason=reason)
    return Check(name, "pass", expected, measured, tolerance)


def at_most(name: str, limit: float, measured: float, otherwise: str | None = None) -> Check:
    if measured <= limit + _FLOAT_SLACK * abs(limit):
        return Check(name, "pass", limit, measured, relation="<=")
    return Check(name, "fail", limit, measured, relation="<=", reason=otherwise)


def at_least(name: str, limit: float, measured: float, otherwise: str | None = None) -> Check:
    if measured >= limit - _FLOAT_SLACK * abs(limit):
        return Check(name, "pass", limit, measured, relation=">=")
    return Check(name, "fail", limit, measured, relation=">=", reason=otherwise)


def gap_bound(name: str, bound: float | None, shortest: float | None, tick: float) -> Check:
    """No two events are closer than a tick, so only a longer bound says anything."""
    if bound is None:
        return not_applicable(name, "no bound exists for this loop", None, shortest)
    if bound <= tick:
        reason = f"the analysis proves nothing beyond one tick ({tick:g})"
        return not_applicable(name, reason, bound, shortest)
    if shortest is None:
        return not_applicable(name, "there were fewer than two events to measure it by", bound)
    return at_least(name, bound, shortest)


def within_limits(run: Run | StretchRun, name: str = "ticks at a limit") -> Check:
    return at_most(
        name,
        0,
        run.limited_ticks,
        "once settled, the actuator or the sensor is at the end of its range",
    )


def _severity(check: Check) -> tuple[int, float]:
    """Failing, then passing, then not applicable; and within each, the least room first."""
    rank = ("not-applicable", "pass", "fail").index(check.status)
    expected, measured = check.expected, check.measured
    if not isinstance(expected, int | float) or not isinstance(measured, int | float):
        return rank, math.inf if check.status == "fail" else -math.inf
    if check.relation:
        over = measured - expected if check.relation == "<=" else expected - measured
        return rank, over / (abs(expected) or 1.0)
    return rank, abs(measured - expected) / (check.tolerance or 1.0)


def worst_of_each_name(found: Iterable[tuple[Source, Check]]) -> list[tuple[Source, Check]]:
    """From pairs of where a check was made and that check, in the order that names first come."""
    worst: dict[str, tuple[Source, Check]] = {}
    for source, check in found:
        if check.name not in worst or _severity(check) > _severity(worst[check.name][1]):
            worst[check.name] = source, check
    return list(worst.values())


def over_stretches(found: Iterable[tuple[StretchRun, Check]]) -> Iterator[Check]:
    """For each name the worst check, which names its stretch if it fails and there are several."""
    for run, check in worst_of_each_name(found):
        line, stretch = run.timeline, run.stretch
        if check.status != "fail" or len(line.stretches) == 1:
            yield check
            continue
        where = (
            f"from {stretch.start * line.tick:g} to {stretch.stop * line.tick:g}, "
            f"at the set-point {run.setpoint:g}"
        )
        yield replace(check, reason=f"{where}: {check.reason}" if check.reason else where)


def requirements(
    require: Require, run: Run, judged: Sequence[StretchRun] | None = None
) -> Iterator[Check]:
    """`judged` are the stretches that are long enough to settle; by default, all."""
    long_enough = set(run.stretches if judged is None else judged)
    found = [
        (each, check)
        for each in run.stretches
        for check in _stretch_requirements(require, each, each in long_enough)
    ]
    per_stretch = {check.name: _if_judged_enough(check, found) for check in over_stretches(found)}
    if require.max_tracking_error is None and not any(each.stretch.held for each in run.stretches):
        per_stretch = {name: _never_held(check) for name, check in per_stretch.items()}
    yield from (check for name, check in per_stretch.items() if name in _SETTLED)
    if require.min_inter_event is not None:
        name, limit = "require.min_inter_event", require.min_inter_event
        if run.min_gap is None:
            yield Check(name, "pass", limit, None, relation=">=", reason="fewer than two events")
        else:
            yield at_least(name, limit, run.min_gap)
    if require.max_event_rate is not None:
        yield at_most("require.max_event_rate", require.max_event_rate, run.event_rate)
    yield from (check for name, check in per_stretch.items() if name not in _SETTLED)
    if require.max_tracking_error is not None and run.tracking:
        yield _tracks(require.max_tracking_error, run.tracking, run.timeline.tick)


def _never_held(check: Check) -> Check:
    reason = (
        "it applies where the set-point is held, and this one never is. State "
        "require.max_tracking_error in its place, which judges the ramps"
    )
    return replace(check, status="fail", reason=reason)


def _tracks(most: float, found: Tracking, tick: float) -> Check:
    remedy = (
        "The output is at a limit there, so make that ramp gentler"
        if found.was_limited
        else "Raise the gains, or make that ramp gentler"
    )
    reason = f"at {found.at * tick:g}, with the set-point at {found.setpoint:.5g}. {remedy}"
    return at_most("require.max_tracking_error", most, found.largest, reason)


_SETTLED = ("require.max_amplitude", "require.max_error")
_TOO_SHORT = "no stretch that it applies to is long enough to settle"


def _if_judged_enough(check: Check, found: Sequence[tuple[StretchRun, Check]]) -> Check:
    """A limit that was judged on under half of the stretches, or of the time, does not pass."""
    is_settled, limit = check.name in _SETTLED, check.expected
    if check.status == "fail" or not isinstance(limit, int | float):
        return check

    def figure(run: StretchRun) -> float:
        return run.settled_amplitude if check.name == _SETTLED[0] else run.settled_error

    def met_all_the_same(run: StretchRun) -> bool:
        """Though the model says that it is too short to settle. A step must have arrived."""
        if is_settled:
            return figure(run) <= limit
        is_overshoot = check.name == "require.max_overshoot_percent"
        arrived = is_overshoot and run.settled_error <= limit / 100 * abs(run.stretch.step)
        return arrived or run.settling_time is not None

    applies = [(run, each) for run, each in found if each.name == check.name and run.stretch.held]
    applies = [(run, each) for run, each in applies if is_settled or run.stretch.step]
    left = [run for run, each in applies if each.status == "not-applicable"]
    left = [run for run in left if not met_all_the_same(run)]
    ticks = sum(run.stretch.held for run in left)
    if 2 * len(left) <= len(applies) and not (
        left and is_settled and 2 * ticks > left[0].timeline.ticks
    ):
        return check
    what = "stretches" if is_settled else "steps"
    reason = (
        f"it could be judged on only {len(applies) - len(left)} of {len(applies)} {what}. The "
        "others are too short to settle, and end up to "
        f"{max(run.settled_error for run in left):.3g} from the set-point. Give each more time, "
        "or state require.max_mean_error in its place, which judges the whole run"
    )
    measured = max(map(figure, left)) if is_settled else None
    return Check(check.name, "fail", limit, measured, relation="<=", reason=reason)


def settled_requirements(require: Require, run: StretchRun, judged: bool = True) -> Iterator[Check]:
    limits = require.max_amplitude, require.max_error
    figures = run.settled_amplitude, run.settled_error
    for name, most, measured in zip(_SETTLED, limits, figures, strict=True):
        if most is not None:
            yield (
                at_most(name, most, measured) if judged else not_applicable(name, _TOO_SHORT, most)
            )


def _stretch_requirements(require: Require, run: StretchRun, judged: bool) -> Iterator[Check]:
    yield from settled_requirements(require, run, judged)
    if require.max_overshoot_percent is not None:
        yield _overshoot(require.max_overshoot_percent, run, judged)
    if require.max_settling_time is not None:
        yield _settling_time(require.max_settling_time, run, judged)


def _no_step(name: str, most: float, run: StretchRun) -> Check:
    reason = _TOO_SHORT if run.timeline.steps else "the scenario has no change of set-point"
    return not_applicable(name, reason, most)


def _overshoot(most: float, run: StretchRun, judged: bool) -> Check:
    """One that is seen counts however short the stretch is."""
    name, measured = "require.max_overshoot_percent", run.overshoot_percent
    if measured is None or not run.stretch.held or not (judged or measured > most):
        return _no_step(name, most, run)
    return at_most(name, most, measured)


def _settling_time(most: float, run: StretchRun, judged: bool) -> Check:
    """A stretch that leaves a quarter to spare after the limit is long enough for this."""
    name, stretch = "require.max_settling_time", run.stretch
    room = 0.75 * (stretch.stop - stretch.start) * run.timeline.tick
    if not (stretch.step and stretch.held) or not (judged or room >= most):
        return _no_step(name, most, run)
    if run.settling_time is None:
        band = f"{100 * run.timeline.settling_band:g} %"
        reason = f"the output does not stay within {band} of the step"
        return Check(name, "fail", most, None, relation="<=", reason=reason)
    return at_most(name, most, run.settling_time)
