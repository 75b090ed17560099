"""The gains and the form of an ordinary PID.

Every right form answers the measurement alike, so the gains are measured there. The form is how
much of each of them the set-point gets.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own import gains, quickpid
from quietloop.verification.own.bench import Bench, Recording
from quietloop.verification.own.forms import NEXT_TO_NONE
from quietloop.verification.own.gains import GAIN_TOLERANCE, Gains, Measured
from quietloop.verification.own.kicks import Kicks, kick, step_check
from quietloop.verification.own.written import Habits

_CLEARLY = 0.5  # of the misfit, that a less usual form may leave
_EVERY_TICK = 0.9  # a share of the ticks, since code may skip its first few


def measure(bench: Bench, loop: PlainPidLoop) -> Measured:
    scale, first, fit = gains.sweep(bench, partial(_best_fit, bench), through_measurement=True)
    if not fit:
        return gains.unresponsive(first)
    second = gains.pulses(bench, scale, through_measurement=False)
    if (weight := fit.quickpid_weight) is None:
        weight = _weight(bench, second, fit, loop.controller.setpoint_weight)
    form = PidForm(weight, None, quickpid_condition=fit.quickpid_weight is not None)
    has_derivative, steps = "kd" in bench.law.gains, []
    if has_derivative or form.quickpid_condition:
        steps = [kick(bench, through, fit) for through in ("measurement", "set-point")]
    if has_derivative:
        fit = steps[0].with_its_kd(form) if steps[0] else fit
        form = _with_its_derivative(bench, form, second, fit, steps[1])
    follows = gains.follows(bench, fit, _as_that_form(bench, second, fit, form), "measurement")
    if not np.ptp(second.output):
        follows = replace(follows, status="fail", reason="the set-point does not move its output")
    found = [*gains.gain_checks(bench, fit), follows]
    if form.quickpid_condition:  # in the place of tones
        found.append(step_check(steps, form))
    return Measured(found, second, Habits(), form)


def _with_its_derivative(
    bench: Bench, form: PidForm, pulses: Recording, known: Gains, steps: Kicks | None
) -> PidForm:
    """From steps of the set-point, or from its slow pulses if those take it to a limit."""
    known = replace(known, gains=_or_written(bench, known))

    def misfit(guess: PidForm) -> float:
        if steps:
            return steps.misfit(guess, known.gains)
        found = _as_that_form(bench, pulses, known, guess)
        return found.misfit if found else np.inf

    usual, other = replace(form, derivative="measurement"), replace(form, derivative="error")
    return other if misfit(other) < misfit(usual) else usual


def _best_fit(bench: Bench, recording: Recording) -> Gains | None:
    """As a linear PID, unless one of QuickPID's modes is clearly better."""
    error = recording.setpoint - recording.measurement
    linear = gains.fit(bench, recording, error)
    if not (linear and "ki" in bench.law.gains) or linear.misfit < bench.actuator.step / 2:
        return linear
    others = [
        replace(found, quickpid_weight=weight)
        for weight in quickpid.WEIGHTS
        if (found := gains.fit(bench, recording, error, more=_more(bench, recording, weight)))
    ]
    best = min(others, key=lambda each: each.misfit)
    return best if best.misfit < _CLEARLY * linear.misfit else linear


def _more(bench: Bench, recording: Recording, weight: float | None) -> gains.More:
    if weight is None:
        return gains.More()
    return gains.More(quickpid.additions(bench, recording.setpoint, recording.measurement, weight))


def _or_written(bench: Bench, known: Gains) -> Floats:
    """A term that the measurement lacks fails already, and may yet be on the set-point."""
    written = np.array(list(bench.law.gains.values()))
    return np.where(np.abs(known.gains) < NEXT_TO_NONE * np.abs(written), written, known.gains)


def _weight(bench: Bench, recording: Recording, known: Gains, written: float) -> float:
    """The set-point's share of kp, within 0 to 1. A usual one, if it cannot be told from that."""
    error = recording.setpoint - recording.measurement
    found = gains.fit(bench, recording, error, rule=known.rule)
    if not found or "kp" not in bench.law.gains:
        return written
    kp = float(_or_written(bench, known)[0])
    share = float(found.gains[0]) / kp
    doubt = GAIN_TOLERANCE + float(found.uncertainty[0] + known.uncertainty[0]) / abs(kp)
    usual = (each for each in (written, *quickpid.WEIGHTS) if abs(share - each) <= doubt)
    return next(usual, float(np.clip(round(share, 3), 0, 1)))


def _as_that_form(bench: Bench, recording: Recording, known: Gains, form: PidForm) -> Gains | None:
    """How well the gains that the measurement showed explain the answer to the set-point."""
    more = _more(bench, recording, known.quickpid_weight)
    more = more._replace(shares=np.array([form.shares[key] for key in bench.law.gains]))
    error = recording.setpoint - recording.measurement
    return gains.fit(bench, recording, error, known.gains, rule=known.rule, more=more)


def with_its_pace(check: Check, pulses: Recording, loop: PlainPidLoop) -> Check:
    """A PID that skips ticks seems to have wrong gains or a filter, so a failure says that too."""
    share = float(pulses.sent.mean())
    if check.status != "fail" or not 0 < share < _EVERY_TICK:
        return check
    hint = (
        f"It reports a new output on only {100 * share:.0f} % of the ticks, so its sample time "
        f"seems longer than controller.tick = {loop.tick:g}: make them the same"
    )
    return replace(check, reason=". ".join(filter(None, (check.reason, hint))))


def weight_checks(loop: PlainPidLoop, form: PidForm) -> Iterator[Check]:
    """A weight that the loop file states is held to, like a gain. With none, any is right."""
    written, found = loop.controller.setpoint_weight, form.setpoint_weight
    stated = written != 1 or "setpoint_weight" in (loop.tables or {}).get("controller", {})
    if not (stated and loop.controller.kp):
        return
    reason = (
        f"the code is {form.proportional}, and the loop file has controller.setpoint_weight = "
        f"{written:g}. Change the code, write {found:g}, or leave the key out to allow any"
    )
    check = checks.holds("law.setpoint_weight", found == written, written, found, reason)
    yield check.titled("Measured setpoint_weight is as written")
