"""`identify --disturbance`: its column, its warnings, and the search for one that was not given."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quietloop.bindings.errors import InputError
from quietloop.logs.disagreement import rounded
from quietloop.logs.omissions import listed
from quietloop.logs.reading import Log
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import Findings
from quietloop.verification.analysis.plants.identification.choosing import MISFIT
from quietloop.verification.analysis.plants.identification.fitting import UNSEEN_PERCENT, VAGUE
from quietloop.verification.analysis.plants.identification.second_input import (
    DisturbancePath,
    error_beside,
    fit_two,
    is_switched,
    mended,
)

_TOGETHER, _NEARLY_TOGETHER = 0.1, 0.5  # of `DisturbancePath.apart`
_MOST_COLUMNS, _MOST_CELLS = 12, 2 * 10**6  # that are tried as a disturbance
_FEWEST_ROWS = 30  # from which a column can be said to explain anything
_EXPLAINS = 0.6  # of the RMSE: the most that such a column may leave
_A_COPY = 0.98  # a column that is so well correlated with the output is another probe for it


@dataclass(frozen=True)
class Second:
    path: DisturbancePath
    values: Floats
    effect: Floats
    """On the output, at each row."""
    warnings: list[str]
    is_confounded: bool

    @property
    def is_worth_feeding(self) -> bool:
        return not self.is_confounded and self.path.uncertainty["gain"] < abs(self.path.gain)


def fit_beside(
    log: str | Path, name: str, data: Log, model: str | None, input_before: float | None
) -> tuple[Findings, Second]:
    """The findings are of the output less the disturbance's effect."""
    t, u, given, y = data.columns
    said = f"{log}: the disturbance (column {name})"
    if np.isnan(given).all():
        raise InputError(f"{said} has no readings. Check the column")
    values, missing = mended(t, given)
    if not np.ptp(values[t < t[-1]]):
        raise InputError(
            f"{said} never moves, so its effect cannot be seen. Leave out --disturbance"
        )
    for role, other in (("--time", t), ("--input", u), ("--output", y)):
        if np.array_equal(given, other):
            raise InputError(f"{said} is the same as {role}. Give another column")
    both = fit_two(t, u, values, y, model, input_before)
    found, path = both.findings, both.path
    is_vague = found.uncertainty["gain"] > VAGUE * abs(found.best.gain)
    confounded = path.apart < (_NEARLY_TOGETHER if is_vague else _TOGETHER)
    warnings = [*_gaps(name, data, missing), *_doubts(name, path, confounded)]
    return found, Second(path, values, both.effect, warnings, confounded)


def _gaps(name: str, data: Log, missing: "np.typing.NDArray[np.bool_]") -> Iterator[str]:
    if missing.any():
        t = data.columns[0]
        longest = np.diff([t[0], *t[~missing], t[-1]]).max()
        yield (
            f"{listed(sorted(data.lines[missing].tolist()))}: {name} has no reading or a bad one, "
            "so it was filled in from the rows around. The longest gap is "
            f"{rounded(longest)} {data.time_unit or 's'}"
        )


def _doubts(name: str, path: DisturbancePath, confounded: bool) -> Iterator[str]:
    width = path.uncertainty["gain"]
    if confounded:
        yield (
            f"the input and {name} cannot be told apart: they move together, and only "
            f"{100 * path.apart:.0f} % of the input's effect is its own. Neither gain can be "
            "trusted. Log again, and step the input by hand whatever the disturbance does"
        )
    elif width >= abs(path.gain):
        yield f"{name} has no clear effect on the output. Leave out --disturbance"
    elif width > VAGUE * abs(path.gain):
        yield (
            f"the log is too short or too dull to fix the gain of {name}, which is "
            f"{path.gain:.3g} give or take {width:.2g}. Log for longer"
        )


def suggestion(
    found: Findings, data: Log, read_with: Callable[[str], Log], input_before: float | None
) -> str | None:
    """Names the unused columns that would explain what the fit misses, if any would."""
    rows = len(data.lines)
    error = found.rmse_by_model.get(found.best.model, found.best.rmse)
    misses = error > MISFIT * found.noise and found.explained_percent < UNSEEN_PERCENT
    if rows < _FEWEST_ROWS or not (misses or found.changed_at):
        return None
    error = float(np.sqrt(np.mean((data.columns[-1] - found.fitted)[~found.bad] ** 2)))
    errors, drifts = {}, {}
    for name in data.unused[: min(_MOST_COLUMNS, _MOST_CELLS // rows)]:
        with suppress(InputError):
            other = read_with(name)
            left = _error_with(other, data.lines[found.bad], input_before)
            if left is not None and left < _EXPLAINS * error:
                given = other.columns[2]
                errors[name], drifts[name] = left, not is_switched(given[np.isfinite(given)])
    # What is switched is surely a cause. What drifts may be another effect of the same cause.
    good = sorted(errors, key=lambda name: (drifts[name], errors[name]))
    if not good:
        return None
    quoted = [name if name.replace("_", "").isalnum() else repr(name) for name in good[:3]]
    others = f" So would {' or '.join(quoted[1:])}." if quoted[1:] else ""
    return (
        f"the column {quoted[0]} would explain what the model misses: with it the RMSE is about "
        f"{errors[good[0]]:.2g}, and not {error:.2g}.{others} If it is a cause, such as the "
        f"weather or another heater, pass --disturbance {quoted[0]}"
    )


def _error_with(data: Log, bad_lines: "np.typing.ArrayLike", before: float | None) -> float | None:
    """None for a column that is a clock, a counter, a constant or a copy of the output."""
    t, u, given, y = data.columns
    bad = np.isin(data.lines, bad_lines)
    if np.isfinite(given).sum() < 2 or (~bad).sum() < _FEWEST_ROWS:
        return None
    values = mended(t, given)[0]
    if not np.ptp(values[~bad]) or not np.ptp(y[~bad]) or (np.diff(values) > 0).mean() > _A_COPY:
        return None
    if abs(np.corrcoef(values[~bad], y[~bad])[0, 1]) > _A_COPY:
        return None
    return error_beside(t, u, values, y, bad, before)
