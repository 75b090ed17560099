"""Fitting each model to a log, without its bad readings, and choosing among them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import (
    choosing,
    parts,
    readings,
    uncertainty,
)
from quietloop.verification.analysis.plants.identification.findings import Findings, Fit
from quietloop.verification.analysis.plants.identification.readings import Mask, rms
from quietloop.verification.analysis.plants.identification.record import Record, Start
from quietloop.verification.analysis.plants.identification.response import HeldInput, Shape

UNSEEN_PERCENT = 99.96  # explained: an error of 2 % of the output's deviation
VAGUE = 0.2  # of a figure: an uncertainty at which the log does not fix it

_NEARLY_ALL_PERCENT = 99.9
_SEARCH_ROWS = 2000
_FITTED_ROWS = 20_000
_PASSES = 3


class _Attempt(NamedTuple):
    tried: list[choosing.Candidate]
    chosen: choosing.Candidate
    fitted: Floats
    bad: Mask

    def beats(self, other: "_Attempt") -> bool:
        """A moving start can pass through any first reading, so it does not explain one."""
        ours, theirs = self.chosen.record.start, other.chosen.record.start
        freer = ours is Start.MOVING and theirs is not Start.MOVING
        fewer = self.bad.sum() < other.bad.sum()
        return bool(fewer and not freer and _as_close(self.chosen.error, other.chosen))


def fit(
    time: Floats, u: Floats, y: Floats, model: str | None = None, input_before: float | None = None
) -> Findings:
    """The input is held from each row to the next. `input_before` is fitted unless given."""
    time = time - time[0] if time[0] else time
    whole = _attempt(time, u, y, model, input_before)
    found, chosen = _findings(whole, time, u, y, input_before), whole.chosen
    enough = UNSEEN_PERCENT if chosen.excess > 3 else _NEARLY_ALL_PERCENT
    if chosen.excess < choosing.MISFIT or found.explained_percent > enough:
        return found
    changed_at = parts.change(chosen)
    steps = parts.steps(chosen, time, found.input_before)
    if changed_at is not None and not (steps and steps.account_for(changed_at)):
        rows = slice(np.searchsorted(time, changed_at, side="right"))
        early = _attempt(time[rows], u[rows], y[rows], model, input_before)
        before = _findings(early, time[rows], u[rows], y[rows], input_before)
        sure = before.uncertainty["gain"] < VAGUE * abs(before.best.gain) and not before.rival
        if sure and early.chosen.error < chosen.error / choosing.MISFIT:
            fitted = early.chosen.output(time, chosen.record.input)
            bad = np.append(early.bad, whole.bad[rows.stop :])
            return replace(before, fitted=fitted, bad=bad, changed_at=changed_at)
    return _by_steps(found, steps) if steps else found


def _by_steps(whole: Findings, steps: parts.Steps) -> Findings:
    """A plant is tested up to where it is to work, so the step with most input stands for it."""
    highest = int(np.argmax([sum(step.inputs) for step in steps.models]))
    own = steps.fits[highest]
    return replace(
        whole,
        best=steps.models[highest],
        uncertainty=_uncertainty(own, own.record.project(own.shape)[0]),
        rival=None,
        steps=steps.models,
        fitted_by_steps=steps.fitted,
    )


def _attempt(
    time: Floats, u: Floats, y: Floats, model: str | None, input_before: float | None
) -> _Attempt:
    """The best of each model, without the readings that are bad."""
    before = float(u[0] if input_before is None else input_before)
    held = HeldInput.of(time, u, before)

    def without(bad: Mask, stuck: Mask, passes: int = _PASSES) -> _Attempt:
        """Starting from a guess at the bad readings, which each pass improves."""
        for passes_left in reversed(range(passes)):
            record, views = _records(held, before, time, y, ~bad)
            tried = choosing.candidates(record, views, model, input_before is not None)
            chosen = choosing.simplest(tried)
            fitted = chosen.output(time)
            found, live = stuck.copy(), ~stuck
            found[live] = readings.bad_readings(y[live], (y - fitted)[live], ~bad[live])
            if found.any() and len(y) <= _FITTED_ROWS:
                found &= not _follows(chosen, replace(chosen.record, time=time, y=y))
            if not passes_left or np.array_equal(found, bad):
                break
            bad = found
        return _Attempt(tried, chosen, fitted, bad)

    # A zero can follow the jump from a stuck probe, but a plant seldom jumps so.
    stuck, none = readings.stuck(y), np.zeros(len(y), bool)
    if stuck.any():
        suspects = stuck.copy()
        suspects[~stuck] = readings.suspects(y[~stuck])
        unstuck = without(suspects, stuck)
    # The suspects may include the whole start. The rest then fits many models, and a wrong one
    # makes those good rows look bad. So a fit that explains more rows as well is preferred.
    attempt = first = without(readings.suspects(y), none)
    for guess in readings.fewer_suspects(y) if first.bad.any() else ():
        if (attempt.bad & ~guess).any() and (other := without(first.bad & guess, none)).beats(
            attempt
        ):
            attempt = other
    if (real := readings.passed_through(y, attempt.bad)).any():  # they only rescued the model
        spikes = readings.fewer_suspects(y)[0]
        attempt = without(attempt.bad & (spikes | ~real), none, passes=1)
    if stuck.any():
        jumps = attempt.chosen.shape.lead is not None and not model
        if jumps or not _as_close(attempt.chosen.error, unstuck.chosen):
            return unstuck
    return attempt


def _findings(
    attempt: _Attempt, time: Floats, u: Floats, y: Floats, input_before: float | None
) -> Findings:
    tried, chosen, fitted, bad = attempt
    errors = {other.model: rms((y - other.output(time))[~bad]) for other in tried}
    shape, weights = chosen.shape, chosen.record.project(chosen.shape)[0]
    earlier = choosing.input_before(chosen, weights)
    best = Fit(
        model=chosen.model,
        gain=float(weights[0]),
        den=shape.den,
        time_constants=shape.time_constants,
        damping=shape.damping,
        delay=shape.delay,
        rest=choosing.rest_point(chosen, weights, u, float(fitted[0])),
        rmse=errors[chosen.model],
        lead=shape.lead,
    )
    return Findings(
        best=best,
        fitted=fitted,
        bad=bad,
        noise=readings.noise((y - fitted)[~bad]),
        explained_percent=100 * (1 - best.rmse**2 / float(np.var(y[~bad]))),
        start=(chosen.record.start if chosen.record.earlier is None else Start.STEPPED).value,
        input_before=earlier if input_before is None else input_before,
        uncertainty=_uncertainty(chosen, weights),
        rmse_by_model=errors,
        rival=choosing.rival(chosen, tried),
    )


def _follows(chosen: choosing.Candidate, every_row: Record) -> bool:
    """Whether the model can follow the rows that were left out, as when they are a short pulse."""
    residual = every_row.project(every_row.polish(chosen.shape))[1]
    if not _as_close(rms(residual), chosen):
        return False
    return not readings.bad_readings(every_row.y, residual, np.ones(len(residual), bool)).any()


def _as_close(error: float, to: choosing.Candidate) -> bool:
    return bool(error <= 2 * to.error + 1e-6 * np.ptp(to.record.y))


def _records(
    held: HeldInput, before: float, time: Floats, y: Floats, good: Mask
) -> tuple[Record, list[Record]]:
    """The rows to fit, and smaller sets of rows to search on."""
    rows, gaps = np.flatnonzero(good), np.diff(time)
    spacing = float(np.median(gaps[gaps > 0], overwrite_input=True))

    def record(chosen: np.ndarray, input: HeldInput = held) -> Record:
        return Record(input, time[chosen], y[chosen], spacing, before)

    if len(rows) <= 2 * _SEARCH_ROWS:
        return record(rows), []
    # A slow plant shows in rows spread over the log, and a fast one just after a large step.
    steps = np.abs(np.diff(held.levels, prepend=0))
    large = held.times[np.argmax(steps > steps.max() / 2)]
    moved = np.searchsorted(rows, np.searchsorted(time, large))
    first = max(min(int(moved) - _SEARCH_ROWS // 10, len(rows) - _SEARCH_ROWS), 0)
    close, spread = rows[first : first + _SEARCH_ROWS], rows[:: len(rows) // _SEARCH_ROWS]
    inside = slice(*np.searchsorted(held.times, time[close[[0, -1]]], side="right"))
    early = HeldInput(held.times[: inside.stop], held.levels[: inside.stop])
    if inside.start > _SEARCH_ROWS:  # a long history before these rows need not be exact
        past = early.averaged(np.linspace(0, time[close[0]], _SEARCH_ROWS))
        recent = slice(inside.start - 1, inside.stop)
        early = HeldInput(
            np.append(past.times, np.maximum(held.times[recent], time[close[0]])),
            np.append(past.levels, held.levels[recent]),
        )
    coarse = held.averaged(np.linspace(0, time[-1], 2 * _SEARCH_ROWS))
    views = [record(spread, coarse), record(close, early)]
    whole = record(np.union1d(close, rows[:: math.ceil(len(rows) / _FITTED_ROWS)]))
    return whole, [view for view in views if np.ptp(view.time) and np.ptp(view.y)]


def _uncertainty(chosen: choosing.Candidate, weights: Floats) -> dict[str, float]:
    record, shape = chosen.record, chosen.shape
    residual = record.project(shape)[1]
    named = {"delay": shape.delay, "lag": shape.lag, "damping": shape.damping, "lead": shape.lead}
    form = np.array([value for value in named.values() if value is not None])
    steps = 1e-4 * np.append(record.spacing, form[1:])
    steps[3:] = steps[1:2]  # a lead may be near 0, so it is nudged as the lag is
    if shape.damping:  # the modes change their form at 1, so stay on one side of it
        form[2] = min(form[2], 0.999) if form[2] < 1 else max(form[2], 1.001)
    by_form = uncertainty.slopes(lambda x: weights @ record.basis(Shape(*x.tolist())), form, steps)
    jacobian = np.column_stack([by_form, record.basis(shape).T])

    def figures(unknowns: Floats) -> dict[str, float]:
        near, linear = Shape(*unknowns[: len(form)].tolist()), unknowns[len(form) :]
        found = {"gain": linear[0], "delay": near.delay}
        found |= {f"time_constant_{n}": lag for n, lag in enumerate(near.time_constants, 1)}
        if near.damping:
            found |= {"sum_of_lags": sum(near.time_constants), "damping": near.damping}
        if near.lead is not None:
            found["lead"] = near.lead
        if record.start is Start.STEPPED:
            found["input_before"] = choosing.input_before(chosen, linear)
        return found

    at, nudges = np.append(form, weights), np.append(steps, 1e-6 * np.abs(weights) + 1e-100)
    effects = uncertainty.slopes(lambda x: np.array([*figures(x).values()]), at, nudges)
    widths = uncertainty.half_widths(jacobian, residual, effects)
    return dict(zip(figures(at), widths.tolist(), strict=True))
