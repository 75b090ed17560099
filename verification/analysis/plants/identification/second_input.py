"""Fitting a measured disturbance beside the input.

The two paths are fitted together. The output less the disturbance's part is then a log with one
input, and is fitted and judged like any other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import readings
from quietloop.verification.analysis.plants.identification.choosing import MODELS
from quietloop.verification.analysis.plants.identification.findings import Findings
from quietloop.verification.analysis.plants.identification.fitting import fit
from quietloop.verification.analysis.plants.identification.readings import Mask
from quietloop.verification.analysis.plants.identification.response import HeldInput
from quietloop.verification.analysis.plants.identification.two_inputs import TwoInputs

_SEARCH_ROWS, _FITTED_ROWS = 1000, 20_000
_SWITCHED = 0.25  # of its range: a signal that jumps by this much is held between rows
_MOST_SPIKES = 0.05  # of the rows


@dataclass(frozen=True)
class DisturbancePath:
    """From a measured disturbance to the output: gain / den, after the delay."""

    gain: float
    den: list[float]
    time_constants: list[float]
    delay: float
    rest: float
    """The disturbance at the plant's operating point."""
    uncertainty: dict[str, float]
    """Half the width of each figure's 95 % interval."""
    feedforward: float
    """The change of input that cancels one unit of it, once settled."""
    apart: float
    """The share of the input's effect that the disturbance could not have had. Near 0, the two
    moved together, and neither gain is known."""


@dataclass(frozen=True)
class TwoFindings:
    findings: Findings
    """Of the output less `effect`."""
    path: DisturbancePath
    effect: Floats


def mended(time: Floats, second: Floats) -> tuple[Floats, Mask]:
    """With its gaps, which are NaN, and its spikes filled in. Also returns where those were."""
    missing = np.isnan(second)
    known = second[~missing]
    if len(known) > 3 and np.ptp(known):
        spikes = readings.fewer_suspects(known)[0]
        if spikes.mean() <= _MOST_SPIKES and not is_switched(known[~spikes]):
            missing[~missing] = spikes
    known = second[~missing]
    if not is_switched(known):
        return np.where(missing, np.interp(time, time[~missing], known), second), missing
    return known[np.maximum(np.cumsum(~missing) - 1, 0)], missing


def is_switched(values: Floats) -> bool:
    """Whether it jumps, as a heater does, where the weather would drift."""
    return bool(np.abs(np.diff(values)).max(initial=0) >= _SWITCHED * np.ptp(values))


def _whole(
    time: Floats, u: Floats, second: Floats, y: Floats, input_before: float | None
) -> TwoInputs:
    """A signal that drifts, as the weather does, is nearest to the nearest row's value."""
    gaps = np.diff(time, prepend=0)
    changes = time if is_switched(second) else time - gaps / 2
    held = HeldInput.of(time, u, float(u[0] if input_before is None else input_before))
    spacing = float(np.median(gaps[gaps > 0]))
    other = HeldInput.of(changes, second, float(second[0]))
    off = -float(u[0]) if input_before is None else 0.0
    return TwoInputs(held, other, time, y, spacing, len(held.times) > 1, off)


def _thinned(whole: TwoInputs, good: Mask, most: int) -> TwoInputs:
    rows = np.flatnonzero(good)
    rows = rows[:: math.ceil(len(rows) / most)]
    edges = np.linspace(0, whole.time[-1], 4 * most)
    held = {"input": whole.input.averaged(edges), "second": whole.second.averaged(edges)}
    return replace(whole, time=whole.time[rows], y=whole.y[rows], **held)  # type: ignore[arg-type]


def error_beside(
    time: Floats, u: Floats, second: Floats, y: Floats, bad: Mask, input_before: float | None
) -> float:
    """About the RMSE that `fit_two` would leave, for much less work."""
    rows = _thinned(_whole(time - time[0], u, second, y, input_before), ~bad, _SEARCH_ROWS)
    return rows.error(rows.search((0, 1)))


def fit_two(
    time: Floats,
    u: Floats,
    second: Floats,
    y: Floats,
    model: str | None = None,
    input_before: float | None = None,
) -> TwoFindings:
    time = time - time[0]
    whole = _whole(time, u, second, y, input_before)
    orders = (min(MODELS.index(model), 2),) if model else (0, 1, 2)
    good = ~readings.fewer_suspects(y)[0]
    for _ in range(2):  # the first pass finds the rows to leave out
        pair = _thinned(whole, good, _SEARCH_ROWS).search(orders)
        rows = _thinned(whole, good, _FITTED_ROWS)
        pair = rows.polish(pair)
        weights, basis = rows.project(pair)[0], whole.path_basis(pair, time)
        gain = float(weights[1])
        # A path that settles is measured from the mean, which is a likelier day than the first.
        rest = float(np.mean(second) if pair.path.lag else second[0])
        effect = weights[1 : 1 + len(basis)] @ basis - gain * (rest - second[0])
        earlier = 0.0 if pair.earlier and pair.plant.lag else input_before
        found = fit(time, u, y - effect, model, earlier)
        before, good = good, ~found.bad & (time <= (found.changed_at or time[-1]))
        if np.array_equal(before, good):
            break
    of_plant, of_path = rows.half_widths(pair)
    widths = {name: max(it, of_plant.get(name, 0.0)) for name, it in found.uncertainty.items()}
    explained = 100 * (1 - found.best.rmse**2 / float(np.var(y[good])))
    path = DisturbancePath(
        gain=gain,
        den=pair.path.den,
        time_constants=pair.path.time_constants,
        delay=pair.path.delay,
        rest=rest,
        uncertainty=of_path,
        feedforward=-gain / found.best.gain if found.best.gain else 0.0,
        apart=rows.apart(pair.plant),
    )
    return TwoFindings(
        replace(found, uncertainty=widths, explained_percent=explained), path, effect
    )
