"""How an ordinary PID answers sudden steps, in which its derivative is as large as it can be.

Slow pulses leave a derivative only a few counts of the output. Steps measure kd far more finely,
and they show a filter even in code that is not linear enough for tones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.law.fit import inverse
from quietloop.verification.law.pid_form import PidForm
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own import quickpid
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.forms import FILTERS, Filter, derivative_lags, filtered_derivative
from quietloop.verification.own.gains import GAIN_TOLERANCE, Gains, reading_error
from quietloop.verification.own.tones import Input, centre

_STEPS, _LEAST_STEPS = 24, 6  # on each input: that are tried, and that must reach no limit
_REACH = 0.7  # of the way to the nearer limit
_HELD = (12, 200)  # ticks
_NAME, _TITLE = "law, steps", "Answers sudden steps as written"


class _Guess(NamedTuple):
    """What may explain the output, beside the gains."""

    form: PidForm
    derivative_filter: float
    filter: Filter | None = None


@dataclass(frozen=True, eq=False)
class Kicks:
    bench: Bench
    through: Input
    known: Gains
    """From the slow pulses."""
    moves: Floats
    """Of the error. A row for each step, there and back, like the next."""
    outputs: Floats

    def _terms(self, guess: _Guess) -> Floats:
        """For each step and tick, a column for each of the law's gains."""
        bench, law, form = self.bench, self.bench.law, guess.form
        rules = law.rules[0]._replace(
            integral=self.known.rule, derivative_filter=guess.derivative_filter
        )
        on_setpoint, found = self.through == "set-point", []
        for moves in self.moves:
            seen = guess.filter.output(moves) if guess.filter else moves
            terms = law.terms(seen, rules)
            if on_setpoint:
                terms = terms * [form.shares[key] for key in law.gains]
            if form.quickpid_condition:
                reading = bench.base - seen * (not on_setpoint)
                setpoint = bench.base + seen * on_setpoint
                terms = terms + quickpid.additions(bench, setpoint, reading, form.setpoint_weight)
            found.append(terms)
        return _centred(np.array(found))

    def _misfit(self, guess: _Guess, gains: Floats) -> float:
        return float(np.abs(_centred(self.outputs) - self._terms(guess) @ gains).max())

    def _right_guesses(self, form: PidForm) -> list[_Guess]:
        lags = dict.fromkeys(rules.derivative_filter for rules in self.bench.law.rules)
        return [_Guess(form, lag) for lag in lags]

    def misfit(self, form: PidForm, gains: Floats) -> float:
        """The most by which the output differs from that form's, with those gains."""
        return min(self._misfit(guess, gains) for guess in self._right_guesses(form))

    @property
    def _rounding(self) -> float:
        """Half a count for each term, and of the sensor in a filter that is kept in counts."""
        bench = self.bench
        counts = len(bench.law.gains) * bench.actuator.step / 2
        return counts + (reading_error(bench) if bench.law.lag else 0.0)

    @property
    def _allowed(self) -> float:
        return self._rounding + GAIN_TOLERANCE * float(np.ptp(self.outputs, axis=1).max())

    def with_its_kd(self, form: PidForm) -> Gains:
        """The known gains, with kd from the steps if they are explained and tell it more finely."""
        fits, output = [], _centred(self.outputs).ravel()
        for guess in self._right_guesses(form):
            terms = self._terms(guess).reshape(len(output), -1)
            solver = inverse(terms)
            left = output - terms @ (gains := solver @ output)
            doubt = 3 * left.std() * np.linalg.norm(solver[-1])
            if self.bench.law.lag:  # a filter that is kept in counts errs alike in every step
                doubt += self.bench.sensor.step / 2 / np.abs(self.moves).max() * abs(gains[-1])
            fits.append((float(np.abs(left).max()), gains[-1], doubt))
        misfit, kd, doubt = min(fits)
        known = self.known
        if misfit > self._allowed or doubt >= known.uncertainty[-1]:
            return known
        return replace(
            known,
            gains=np.append(known.gains[:-1], kd),
            uncertainty=np.append(known.uncertainty[:-1], doubt),
        )

    def check(self, form: PidForm) -> Check:
        law = self.bench.law
        written = np.array(list(law.gains.values()))
        found = self.misfit(form, written)
        check = checks.at_most(_NAME, self._allowed, found).titled(_TITLE)
        if check.status == "pass":
            return check
        causes = {words: self._misfit(guess, written) for words, guess in self._wrong_guesses(form)}
        if self.through == "measurement" and "kd" in law.gains:
            lost = "acts on the set-point only" if form.derivative == "error" else "is missing"
            causes[f"the derivative {lost}"] = self.misfit(form, np.append(written[:-1], 0))
        cause = min(causes, key=lambda words: causes[words])
        if causes[cause] > max(self._allowed, found / 4):
            cause = f"the written gains do not explain its answer to a step of the {self.through}"
        return replace(check, reason=cause)

    def _wrong_guesses(self, form: PidForm) -> Iterator[tuple[str, _Guess]]:
        law = self.bench.law
        for each in FILTERS:
            if each.ticks < self.moves.shape[1] / 2:
                yield f"the {self.through} is {each}", _Guess(form, law.lag, each)
        for lag in derivative_lags(law):
            yield filtered_derivative(lag), _Guess(form, lag)


def kick(bench: Bench, through: Input, known: Gains) -> Kicks | None:
    """Steps of whole counts from mid-range. None if too many of them take it to a limit."""
    law, count, random = bench.law, bench.sensor.step, np.random.default_rng(0)
    held = int(np.clip(math.ceil(5 * law.lag / law.tick), *_HELD))
    shape = np.repeat([0.0, 1.0, 0.0], [2, held, held])
    peak = float(np.abs(law.terms(shape, law.rules[0]) * known.gains).sum(axis=1).max())
    rows = []
    with bench.start("step") as recording:
        for _ in range(_STEPS):
            offset, headroom = centre(bench, recording)
            size = min(_REACH * headroom / max(peak, 1e-300), bench.room / 2)
            counts = max(round(size / count * random.uniform(0.5, 1)), 1)
            moves = shape * counts * count * random.choice([-1, 1])
            setpoint = bench.base + offset + moves * (through == "set-point")
            output = recording.apply(setpoint, bench.base - moves * (through == "measurement"))
            if not bench.limited(output).any():
                rows.append((moves, output))
    if len(rows) < _LEAST_STEPS:
        return None
    return Kicks(bench, through, known, *np.array(rows).swapaxes(0, 1))


def step_check(kicks: list[Kicks | None], form: PidForm) -> Check:
    """The first that fails, or else the last."""
    found = [each.check(form) for each in kicks if each]
    failed = next((check for check in found if check.status == "fail"), None)
    if failed or len(found) == len(kicks):
        return failed or found[-1]
    return checks.not_applicable(_NAME, "even small steps take it to a limit").titled(_TITLE)


def _centred(rows: Floats) -> Floats:
    """Less each step's own constant."""
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))
