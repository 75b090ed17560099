"""The stability and the margins of a PID loop, from the measured response to the measurement.

Between the tones, the response is the written law plus a spline through what differs from it. So
the law's own sharp features, such as a resonator's peak, need no tones of their own.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import scipy  # its interpolate module is loaded when it is used

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.lifted import Lifted, Loci, eigenvalues
from quietloop.verification.analysis.multirate.model import MultiratePid, Rates
from quietloop.verification.analysis.multirate.prediction import margins_of
from quietloop.verification.analysis.plants.linear import Complexes
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.families.pid.filtered import FilteredPidLoop
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.law.fit import RESOLVED
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.own.response import Response, size_of

AnyPidLoop = MultiratePidLoop | FilteredPidLoop

_GRID = 2400
_NO_INTEGRAL = 0.05  # of the written one: less than this is taken for none, whatever its sign


class MeasuredMargins(NamedTuple):
    """A margin is infinite where the loci have no such cut."""

    stable: bool
    gain_db: float
    phase_deg: float
    clearance: float
    """How near the loci come to -1. At one rate, 1 over this is the peak sensitivity."""


def gives_margins(response: Response) -> bool:
    return response.coarseness <= RESOLVED


def margin_checks(plants: Mapping[Deviation, AnyPidLoop], response: Response) -> Iterator[Check]:
    """At worst over those plants. They take the place of the family's checks of these names."""
    found = {each: measured_margins(loop, response) for each, loop in plants.items()}
    source = "with the response that was measured"

    def on(plant: Deviation) -> str:
        return f" (worst plant: {plant})" if len(plants) > 1 else ""

    def worst(key: str) -> tuple[float, str]:
        plant = min(found, key=lambda each: getattr(found[each], key))
        return getattr(found[plant], key), on(plant)

    stable, where = worst("stable")
    gain, phase = worst("gain_db"), worst("phase_deg")
    unstable = f"{source}, the loop is not stable{where}"
    margins = (
        f"{source}, the gain margin is {gain[0]:.1f} dB{gain[1]} and the phase margin is "
        f"{phase[0]:.1f} degrees{phase[1]}"
    )
    if stable:
        yield Check("linear loop", "pass", "stable", "stable", reason=margins)
    else:
        yield Check("linear loop", "fail", "stable", "diverges", reason=unstable)
    for key, (measured, where) in (("gain_margin_db", gain), ("phase_margin_deg", phase)):
        name, least = f"require.min_{key}", getattr(plants[NOMINAL].require, f"min_{key}")
        if least is not None and not stable:
            yield checks.holds(name, False, least, measured, unstable)
        elif least is not None:
            yield checks.at_least(name, least, measured, f"that is {source}{where}")
    if (most := plants[NOMINAL].require.max_peak_sensitivity) is not None:
        name, (clearance, where) = "require.max_peak_sensitivity", worst("clearance")
        if stable:
            yield checks.at_most(name, most, 1 / clearance, f"that is {source}{where}")
        else:
            yield checks.holds(name, False, most, None, unstable)


def measured_margins(loop: AnyPidLoop, response: Response) -> MeasuredMargins:
    pid, law = _as_multirate(loop), response.bench.law
    paths = [Lifted(path, pid) for path in loop.paths]
    period, differs = paths[0].period, _difference(response)

    def open_loops(omega: Floats) -> tuple[Complexes, Complexes]:
        """As written, and as measured."""
        plant = sum(path.plant_matrix(omega) for path in paths)
        parts = sum(path.parts(omega) for path in paths)
        written = np.tensordot([pid.kp, pid.ki, pid.kd], parts, 1)
        extra = differs(omega * period)
        more = plant @ extra if pid.rates.error <= pid.rates.output else extra @ plant
        after = law.filter_response(omega * period)[:, None, None]
        return written * after, (written + more) * after

    def at_any(omega: Floats) -> Complexes:
        return eigenvalues(open_loops(omega)[1])

    omega = paths[-1].grid(_GRID if pid.ticks < 100 else _GRID // 4)
    written, measured = open_loops(omega)
    stable = _unstable_poles(loop) + _poles_gained(written, measured) <= 0
    loci = Loci(omega, eigenvalues(measured), at_any)
    found = margins_of(loci, radius=0.0 if stable else math.inf)
    gain, phase = (math.inf if each is None else each for each in (found.gain_db, found.phase_deg))
    return MeasuredMargins(stable, gain, phase, _clearance(loci, at_any))


def _clearance(loci: Loci, at_any: Callable[[Floats], Complexes]) -> float:
    """On the grid, and then between the neighbours of the nearest point."""
    distances = np.abs(1 + loci.values).min(axis=1)
    at = int(distances.argmin())
    around = loci.omega[max(at - 1, 0) : at + 2]
    finer = at_any(np.linspace(around[0], around[-1], 200))
    return float(min(distances[at], np.abs(1 + finer).min()))


def _as_multirate(loop: AnyPidLoop) -> MultiratePid:
    """The PID, without any filter after it."""
    pid = loop.controller
    if isinstance(pid, MultiratePid):
        return pid
    return MultiratePid(
        pid.kp, pid.ki, pid.kd, pid.tick, Rates(1, 1, 1, 1, 1), pid.derivative_filter
    )


def _difference(response: Response) -> Callable[[Floats], Complexes]:
    """From the written PID, at any turn for each period. Where the measurement cannot tell the
    code from the law, the law counts, so that noise does not decide a margin that is just met."""
    law, turns = response.bench.law, response.tones.turns
    exact = (size_of(response.measured - response.nearest) <= response.doubt).all()
    difference = (response.nearest if exact else response.measured) - response.written

    firings = response.tones.period // law.periods.d
    kept = (law.lag / (law.lag + law.periods.d * law.tick)) ** firings

    def poles(at: Floats) -> Complexes:
        """The integral's and the derivative filter's, which a spline would not follow."""
        integral = -np.expm1(-1j * at) if "ki" in law.gains else 1
        return np.asarray(integral * (1 - kept * np.exp(-1j * at)))[:, None, None]

    smooth = difference * poles(turns) / law.filter_response(turns)[:, None, None]
    # A real system's response at minus a frequency is the conjugate, and it repeats after a turn.
    knots = np.concatenate([turns, 2 * np.pi - turns[::-1], [2 * np.pi + turns[0]]])
    values = np.concatenate([smooth, smooth[::-1].conj(), smooth[:1]])
    spline = scipy.interpolate.CubicSpline(knots, values, bc_type="periodic")
    return lambda at: np.asarray(spline(at) / poles(at))


def _unstable_poles(loop: AnyPidLoop) -> int:
    """Of the closed loop as written."""
    if loop.stable:
        return 0
    return max(int((np.abs(np.linalg.eigvals(loop.model.a)) > 1 + 1e-9).sum()), 1)


def _poles_gained(written: Complexes, measured: Complexes) -> int:
    """By Nyquist's criterion: each half turn that det(1 + L) loses on the way up to the Nyquist
    frequency, against the written loop's, is one more unstable pole."""
    one = np.eye(written.shape[-1])
    ratio = np.linalg.det(one + measured) / np.linalg.det(one + written)
    first = int((np.abs(ratio) > _NO_INTEGRAL).argmax())
    phase = np.unwrap(np.angle(ratio[first:])) / np.pi
    return (0 if first else round(float(phase[0]))) - round(float(phase[-1]))
