"""The warnings about a fit: what was left out of it, and why it may not be trusted."""

import numpy as np

from quietloop.logs.disagreement import disagreement, rounded
from quietloop.logs.omissions import listed
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.identification import Findings, Step
from quietloop.verification.analysis.plants.identification.fitting import UNSEEN_PERCENT, VAGUE

_POOR_PERCENT = 90
_CLOSE_PERCENT = 99  # an error of a tenth of the output's deviation


def doubts(
    found: Findings, t: Floats, u: Floats, y: Floats, bad_lines: list[int], unit: str
) -> list[str]:
    t = t - t[0]
    said = [_left_out(bad_lines), _changed(found, t, y, unit)]
    rows = slice(np.searchsorted(t, found.changed_at or t[-1], side="right"))
    good = np.flatnonzero(~found.bad[rows])
    if isinstance(found.best, Step):
        said.append(disagreement(found.steps, found.best, unit))
    else:
        said.append(_misfit(found, t[good], (y - found.fitted)[good], unit))
    if unseen := _unseen_start(found, t, u, unit):
        said.append(unseen)
    elif not found.steps and not (
        is_poor(found) and _misses(found)
    ):  # a longer log would not mend that
        said.append(_too_little(found, t[rows], u[rows], unit))
    return [doubt for doubt in said if doubt]


def is_poor(found: Findings) -> bool:
    least = _CLOSE_PERCENT if _misses(found) else _POOR_PERCENT
    return bool(found.steps) or found.explained_percent < least


def _misses(found: Findings) -> bool:
    return found.best.rmse > 3 * found.noise and found.explained_percent < UNSEEN_PERCENT


def _left_out(lines: list[int]) -> str | None:
    if len(lines) == 1:
        return f"line {lines[0]} holds a bad reading, which was left out of the fit"
    return f"{listed(lines)} hold bad readings, which were left out of the fit" if lines else None


def _changed(found: Findings, t: Floats, y: Floats, unit: str) -> str | None:
    if found.changed_at is None:
        return None
    miss = (y - found.fitted)[(t > found.changed_at) & ~found.bad]
    worst = float(miss[np.abs(miss).argmax()])
    return (
        f"the plant changed near {rounded(found.changed_at)} {unit}, as when a door is opened or a "
        f"load added: from then on the output is up to {abs(worst):.2g} "
        f"{'above' if worst > 0 else 'below'} what the input explains. The model is of what came "
        "before"
    )


def _unseen_start(found: Findings, t: Floats, u: Floats, unit: str) -> str | None:
    """The level before a lone step is all that tells its gain from its delay."""
    moves = t[np.diff(u, prepend=u[0] if found.input_before is None else found.input_before) != 0]
    first = t[np.argmin(found.bad)]
    if not found.bad[0] or not len(moves) or first <= moves[-1] or found.best.delay:
        return None
    return (
        f"the first good reading is at {rounded(first)} {unit}, after the input moved, so the log "
        f"shows the lag but not the gain or the delay. The delay is taken as 0 and may be up to "
        f"{rounded(first - moves[-1])} {unit}, which would make the gain smaller. Log again, and "
        "wait for the probe before the step"
    )


def _misfit(found: Findings, t: Floats, miss: Floats, unit: str) -> str | None:
    if _misses(found):
        return (
            f"{'a poor fit: ' * is_poor(found)}the model misses something: its RMSE is "
            f"{found.best.rmse:.2g}, and the noise only {found.noise:.2g}. {_where(t, miss, unit)}"
        )
    if is_poor(found):
        return (
            f"a poor fit: the model explains under {_POOR_PERCENT} % of the output. "
            "Look at --plot before using it"
        )
    return None


def _where(t: Floats, miss: Floats, unit: str) -> str:
    """A swing counts if it comes five times, and holds most of the miss that is as quick."""
    even = np.interp(np.linspace(t[0], t[-1], min(len(t), 4096)), t, miss)
    fine = 8 * len(even)
    power = np.abs(np.fft.rfft((even - even.mean()) * np.hanning(len(even)), fine)) ** 2
    cycles = np.arange(len(power)) * (len(even) - 1) / fine
    peak = int(np.where(cycles >= 4, power, 0).argmax())
    swing = power[np.abs(cycles - cycles[peak]) < 1.5].sum()
    if cycles[peak] >= 5 and swing > max(power[cycles >= 3].sum() / 2, power.sum() / 10):
        return (
            f"The output swings about it every {rounded((t[-1] - t[0]) / cycles[peak], 2)} {unit} "
            "or so. Look at --plot for a second input with that rhythm, such as the weather"
        )
    worst = int(np.abs(miss).argmax())
    return (
        f"It is furthest off near {rounded(t[worst])} {unit}, by {abs(miss[worst]):.2g}. Look at "
        "--plot for a second input, a drift or a nonlinearity"
    )


def _too_little(found: Findings, t: Floats, u: Floats, unit: str) -> str | None:
    best, remedy = found.best, "Log for longer, with larger steps of the input"
    if found.rival:
        return (
            f"the log is too short or too dull to tell an integrator from a {found.rival} model. "
            f"{remedy}"
        )
    lag = best.time_constants[0] if best.time_constants else 0.0
    for key, name, value in (("gain", "gain", best.gain), ("time_constant_1", "lag", lag)):
        if (width := found.uncertainty.get(key, 0.0)) > VAGUE * abs(value):
            return (
                f"the log is too short or too dull to fix the {name}, which is {value:.3g} "
                f"give or take {width:.2g}. {remedy}"
            )
    watched = t[-1] - t[np.argmax(u != found.input_before)]
    if watched < best.delay + lag:
        return (
            f"the log is too short to show where the output settles: it ends {watched:.3g} {unit} "
            f"after the input moves, and the lag is {lag:.3g} {unit}. Log for longer"
        )
    return None
