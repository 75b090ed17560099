"""The gains and the form of an ordinary PID.

Every right form answers the measurement alike, so the gains are measured there. The form is how
much of each of them the set-point gets.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from quietloop.verification.families.pid.plain import PlainPidLoop
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own import gains, quickpid
from quietloop.verification.own.bench import Bench, Recording
from quietloop.verification.own.gains import GAIN_TOLERANCE, Gains, Measured
from quietloop.verification.own.written import Habits

_CLEARLY = 0.5  # of the misfit, that a less usual form may leave


def measure(bench: Bench, loop: PlainPidLoop) -> Measured:
    scale, first, fit = gains.sweep(bench, partial(_best_fit, bench), through_measurement=True)
    if not fit:
        return gains.unresponsive(first)
    second = gains.pulses(bench, scale, through_measurement=False)
    if (weight := fit.quickpid_weight) is None:
        weight = _weight(bench, second, fit, loop.controller.setpoint_weight)
    usual = PidForm(weight, None, quickpid_condition=fit.quickpid_weight is not None)
    forms = [usual]
    if "kd" in bench.law.gains:
        forms = [replace(usual, derivative="measurement"), replace(usual, derivative="error")]
    fits = {form: _as_that_form(bench, second, fit, form) for form in forms}
    misfits = {form: each.misfit if each else np.inf for form, each in fits.items()}
    form = forms[-1] if misfits[forms[-1]] < _CLEARLY * misfits[forms[0]] else forms[0]
    follows = gains.follows(bench, fit, fits[form], first="measurement")
    if not np.ptp(second.output[bench.lead_in + 8 :]):
        follows = replace(follows, status="fail", reason="the set-point does not move its output")
    return Measured([*gains.gain_checks(bench, fit), follows], second, Habits(), form)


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
    return gains.More(0.0 if weight is None else quickpid.additions(bench, recording, weight))


def _weight(bench: Bench, recording: Recording, known: Gains, written: float) -> float:
    """The set-point's share of kp, within 0 to 1. A usual one, if it cannot be told from that."""
    error = recording.setpoint - recording.measurement
    found = gains.fit(bench, recording, error, rule=known.rule)
    if not found or "kp" not in bench.law.gains:
        return written
    kp = float(known.gains[0])
    if abs(kp) < abs(bench.law.gains["kp"]) / 10:  # it is missing there, which fails already
        kp = bench.law.gains["kp"]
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
