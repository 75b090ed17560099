"""The set-point's path and the measurement's, each held to the written law over frequency.

Slow pulses cannot show a short filter, and a derivative may see one input and not the other. So
each input in turn is given many tones at once. At each tone, the response may differ from the law's
by the sum of the gains' tolerance, the rounding of both converters, what a send-on-delta sampler
withholds, and five times the noise at neighbouring frequencies that were left out of the input.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own import quickpid
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.forms import TERMS, Form, form_of, in_words
from quietloop.verification.own.response import Response, size_of
from quietloop.verification.own.tones import Input, Tones, play

_INPUTS: tuple[Input, ...] = ("set-point", "measurement")
_COARSEST = 0.5  # a doubt above this share of the response proves nothing


@dataclass(frozen=True, eq=False)
class Paths:
    bench: Bench
    responses: dict[Input, Response]
    """Of the inputs that could be measured."""
    why_not: str
    pid_form: PidForm | None = None
    """Of an ordinary PID. Any other law has each of its terms on the error."""

    @cached_property
    def form(self) -> Form:
        found = (self.responses.get(through) for through in _INPUTS)
        return Form(*(form_of(each) if each and _tells(each) else None for each in found))

    def findings(self, through: Input) -> list[str]:
        return list(in_words(self.form, through, self.responses[through].gains))

    def checks(self) -> Iterator[Check]:
        for through in _INPUTS:
            yield self._check(through).titled(f"Answers the {through} as written")

    def explaining(self, check: Check) -> Check:
        """The gains come from one input alone, so a term that is elsewhere seems to be lost."""
        key, where = check.name.removeprefix("law."), "measurement"
        path, law = self.form.measurement, "The law in the loop file has it on the error, "
        law += "set-point - measurement"
        if self.pid_form:
            path, where, law = self.form.setpoint, "set-point", "It must act on the measurement"
        elif isinstance(self.bench.loop, MultiratePidLoop) and max(self.bench.law.periods) == 1:
            law += '. With controller.kind = "pid", it may be on either'
        if check.status != "fail" or key not in self.bench.law.gains:
            return check
        if not path or self.form.acts_on(key) != where:
            return check
        found = f"the {TERMS[key]} acts on the {where} only, with {key} = {path.gains[key]:.3g}"
        return replace(check, reason=f"{found}. {law}")

    def _check(self, through: Input) -> Check:
        """At the tone that uses most of what it is allowed, as shares of the written response."""
        name, response = f"law, {through} path", self.responses.get(through)
        if not response:
            return checks.not_applicable(name, self.why_not)
        if not _tells(response):
            reason = f"the counts and the deadband are too coarse to measure to {_COARSEST:.0%}"
            return checks.not_applicable(name, reason)
        misfit = response.misfit(response.nearest)
        at = np.unravel_index(misfit.argmax(), misfit.shape)
        allowed = float(response.allowed[at] / response.size[at])
        check = checks.at_most(name, allowed, allowed * float(misfit[at]))
        if check.status == "pass":
            return check
        found = "; ".join(self.findings(through)) or "no simple form explains it"
        if response.tones.readings > 1:  # then no one tone goes in, or comes out
            return replace(check, reason=found)
        return replace(check, reason=f"{found}. {_at_a_tone(response, int(at[0]))}")


def measure_paths(bench: Bench, pid_form: PidForm | None = None) -> Paths:
    """`pid_form` is that of an ordinary PID."""
    if pid_form and pid_form.quickpid_condition:
        return Paths(bench, {}, quickpid.NOT_LINEAR, pid_form)
    if not (tones := Tones.of(bench)):
        return Paths(bench, {}, "controller.rates repeat too seldom to measure a response")
    paths = _measure(bench, tones, idle=0)
    if pid_form:
        return _in_its_form(paths, pid_form)
    if tones.period > 1 and not _as_written(paths):
        # Code that counts a tick before it tests the count starts its period one tick sooner.
        other = _measure(bench, tones, idle=tones.period - 1)
        return other if _worst(other) < _worst(paths) / 2 else paths
    return paths


def _in_its_form(paths: Paths, form: PidForm) -> Paths:
    responses = dict(paths.responses)
    if found := responses.get("set-point"):
        rules = responses.get("measurement")
        responses["set-point"] = replace(found, shares=form.shares, same_rules_as=rules)
    return replace(paths, responses=responses, pid_form=form)


def _as_written(paths: Paths) -> bool:
    return all(each.is_as_written for each in paths.responses.values())


def _worst(paths: Paths) -> float:
    """The misfit of the path that fits better."""
    misfits = (float(each.misfit(each.nearest).max()) for each in paths.responses.values())
    return min(misfits, default=np.inf)


def _measure(bench: Bench, tones: Tones, idle: int) -> Paths:
    responses = {}
    with bench.start("frequency response") as recording:
        if idle:
            recording.apply(bench.base, np.full(idle, bench.quiet_reading))
        for through in _INPUTS:
            law = partial(
                bench.law.shares, rules=bench.law.rules[0], smooths=through == "measurement"
            )
            if columns := play(bench, tones, recording, through, law):
                responses[through] = Response(bench, tones, through, columns)
    return Paths(bench, responses, "tones that are large enough to measure take it to a limit")


def _tells(response: Response) -> bool:
    return response.coarseness <= _COARSEST or not response.is_as_written


def _at_a_tone(response: Response, tone: int) -> str:
    tones, measured, law = response.tones, response.measured, response.nearest
    ticks = tones.cycle * tones.period / tones.bins[tone]
    if not (written := size_of(law)[tone, 0]):
        return f"At one cycle in {ticks:.3g} ticks, it should not answer at all"
    gain = size_of(measured)[tone, 0] / written
    turn = np.angle(np.vdot(law[tone, :, 0], measured[tone, :, 0]), deg=True)
    said = f"At one cycle in {ticks:.3g} ticks, its answer is {gain:.3g} times the written one"
    shift = f", and {abs(turn):.0f} degrees {'ahead' if turn > 0 else 'behind'}"
    return said + shift if round(turn) else said
