"""The form that a controller seems to have, where its response is not the written one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import scipy  # its signal module takes half a second to load, so that waits until it is used

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.own.gains import GAIN_TOLERANCE
from quietloop.verification.own.response import Response, size_of
from quietloop.verification.own.tones import Input
from quietloop.verification.own.written import LinearLaw

TERMS = {"kp": "proportional term", "ki": "integral", "kd": "derivative"}
_LENGTHS = (*range(1, 13), 14, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128)  # ticks
_DERIVATIVE_LAGS = (0.5, 1, 2, 3, 5, 8, 12, 20, 32)  # ticks
NEXT_TO_NONE = 0.1  # of a written gain
_ROUGHLY = 0.15  # of the written law's misfit, that a form which is not exact may leave


class Filter(NamedTuple):
    """On one input, ahead of the law."""

    kind: Literal["average", "lag", "delay"]
    ticks: int

    def output(self, signal: Floats) -> Floats:
        kept = np.exp(-1 / self.ticks)
        over, under = {
            "average": (np.ones(self.ticks), [self.ticks]),
            "lag": ([1 - kept], [1, -kept]),
            "delay": (np.eye(self.ticks + 1)[-1], [1]),
        }[self.kind]
        return np.asarray(scipy.signal.lfilter(over, under, signal))

    def __str__(self) -> str:
        ticks = f"{self.ticks} tick{'s' * (self.ticks > 1)}"
        return {
            "average": f"averaged over about {ticks}",
            "lag": f"smoothed with a time constant of about {ticks}",
            "delay": f"used about {ticks} late",
        }[self.kind]


FILTERS = [Filter(kind, n) for kind in ("average", "delay", "lag") for n in _LENGTHS]


def derivative_lags(law: LinearLaw) -> list[float]:
    """The time constants that a derivative's filter is suspected of, if the law has none."""
    return [] if law.lag else [ticks * law.tick for ticks in _DERIVATIVE_LAGS]


def filtered_derivative(lag: float) -> str:
    return f"the derivative is filtered, as with derivative_filter = {lag:.3g} or so"


@dataclass(frozen=True)
class PathForm:
    """What the code does with one input."""

    gains: Mapping[str, float]
    """kp, ki and kd. One that cannot be told from the written gain, or from 0, is just that."""
    filter: Filter | None = None
    derivative_filter: float | None = None
    """A time constant that the loop file lacks."""


@dataclass(frozen=True)
class Form:
    """A path is None if it was not measured, or if no simple form explains it."""

    setpoint: PathForm | None = None
    measurement: PathForm | None = None

    def acts_on(self, key: str) -> Literal["both", "neither"] | Input | None:
        """Which inputs the term with that gain sees, if that is known."""
        if not (self.setpoint and self.measurement):
            return None
        if self.setpoint.gains[key]:
            return "both" if self.measurement.gains[key] else "set-point"
        return "measurement" if self.measurement.gains[key] else "neither"


def form_of(response: Response) -> PathForm | None:
    """The simplest that explains it: a filter, other gains, or both."""
    law = response.bench.law
    written = PathForm({key: response.gains.get(key, 0.0) for key in TERMS})
    if response.is_as_written:
        return written
    other_gains = _fit(response, written)
    lost = [key for key, gain in response.gains.items() if gain and not other_gains[1].gains[key]]
    if lost and other_gains[0] <= 1:  # a filter can pass for a derivative that is missing
        return other_gains[1]
    tiers = (
        (_fit(response, replace(written, filter=each), free=False) for each in FILTERS),
        iter([other_gains]),
        (_fit(response, replace(written, derivative_filter=lag)) for lag in derivative_lags(law)),
        (_fit(response, replace(written, filter=each)) for each in FILTERS),
    )
    least, best = _ROUGHLY * float(response.misfit(response.nearest).max()), None
    for tier in tiers:
        misfit, form = min(tier, key=lambda fit: fit[0], default=(np.inf, written))
        if misfit <= 1:
            return form
        if misfit < least:
            least, best = misfit / 2, form  # a less simple form must do twice as well
    return best


def _fit(response: Response, form: PathForm, free: bool = True) -> tuple[float, PathForm]:
    """The largest misfit of that form, and the form: with its best gains if they are `free`."""
    law, rules = response.bench.law, response.rules
    if form.derivative_filter:
        rules = rules._replace(derivative_filter=form.derivative_filter)

    def unit_terms(moves: Floats) -> Floats:
        seen = form.filter.output(moves) if form.filter else moves
        seen = law.smoothed(seen, rules) if response.through == "measurement" else seen
        return law.terms(seen, rules, TERMS)

    terms, gains = response.terms(unit_terms), np.array(list(form.gains.values()))
    if free:
        weights = 1 / response.allowed[:, None, :]
        rows = (terms * weights[..., None]).reshape(-1, len(TERMS))
        goal = (response.measured * weights).ravel()
        found = np.linalg.lstsq(np.vstack([rows.real, rows.imag]), np.append(goal.real, goal.imag))[
            0
        ]
        # The least change of each gain that shows at some tone.
        shows = 1 / (size_of(terms) / response.allowed[..., None]).max(axis=(0, 1))
        same = np.abs(found - gains) <= np.maximum(shows, GAIN_TOLERANCE * np.abs(gains))
        none = (np.abs(found) <= shows) & (np.abs(found) <= NEXT_TO_NONE * np.abs(gains))
        told = np.where(same, gains, np.where(none, 0.0, found))
        form, gains = replace(form, gains=dict(zip(TERMS, told.tolist(), strict=True))), found
    return float(response.misfit(terms @ gains).max()), form


def in_words(form: Form, through: Input, written: Mapping[str, float]) -> Iterator[str]:
    """How that path differs from the written law."""
    path = form.setpoint if through == "set-point" else form.measurement
    if not path:
        return
    if path.filter:
        yield f"the {through} is {path.filter}"
    if path.derivative_filter and path.gains["kd"]:
        yield filtered_derivative(path.derivative_filter)
    for key, term in TERMS.items():
        seen, where = path.gains[key], form.acts_on(key)
        if seen == written.get(key, 0.0):
            continue
        if key not in written:
            yield f"the code has {key} = {seen:.3g} on the {through}, and the loop file no {term}"
        elif where in ("set-point", "measurement") and not seen:
            yield f"the {term} acts on the {where} only"
        else:
            yield f"on the {through}, {key} is about {seen:.3g} and not {written[key]:g}"
