"""A general search for a multirate PID that meets all of `[require]`.

Starts are spread over crossover frequencies and shapes. The simplex method then reduces the
shortfall of the best few, in the logarithms of the gains. The verifier has the last word.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import spectral_radius
from quietloop.verification.analysis.multirate.prediction import margins
from quietloop.verification.analysis.multirate.tuning import Structure
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import with_latency
from quietloop.verification.loops.loop import without_faults
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.validating import validate
from quietloop.verification.simulator import run_as_built
from quietloop.verification.verifier import verify

Gains = tuple[float, ...]
"""kp, ki and kd."""

_UNUSABLE = 1e6
_MISSES_MARGINS = 100.0  # more than any run can fall short by, so margins are met first
_MOST_TICKS = 300_000  # of a run whose length the file leaves open
_MOST_VERIFIED = 25
_STARTS, _CLIMBS, _STEPS = 60, 4, 80


class _FoundError(Exception):
    """Ends the search from inside the simplex method."""


def with_all_latency(loop: MultiratePidLoop) -> MultiratePidLoop:
    """With the delays of its link and its relay as dead time, for the design rules."""
    ticks = (loop.network.delay if loop.network else 0) + loop.relay_delay
    return with_latency(loop, ticks) if ticks else loop


class GainSearch:
    def __init__(self, loop: MultiratePidLoop, structure: Structure) -> None:
        """`loop` is as built: with its link, its noise and the file's own gains."""
        self._loop, self._structure, self._verified = loop, structure, 0
        self._plant = with_all_latency(loop).plant
        self.tried: dict[Gains, float] = {}
        """The shortfall of each stable controller that the firmware can hold."""

    def _with(self, gains: Gains) -> MultiratePidLoop:
        kp, ki, kd = gains
        return replace(self._loop, controller=replace(self._loop.controller, kp=kp, ki=ki, kd=kd))

    def _radius(self, gains: Gains) -> float:
        return spectral_radius(self._plant, self._with(gains).controller)

    def passes(self, gains: Gains) -> bool:
        """Whether the verifier passes these gains on the C."""
        with suppress(InputError):
            if any(gains) and self._radius(gains) < 1:
                validate(loop := self._with(gains))
                return verify(loop, targets=["c"]).verdict == "pass"
        return False

    def find(self) -> Gains | None:
        """The first gains that pass, or else the nearest stable ones, or else None."""
        pid = self._loop.controller
        own = pid.kp, pid.ki, pid.kd
        if self.passes(own):
            self.tried[own] = 0.0
            return own
        with suppress(_FoundError):
            shapes = sorted(self._shapes(), key=self._radius)[:_STARTS]
            if self._loop.require.max_settling_time is not None:  # then no faster than it asks
                shapes.sort(key=lambda gains: abs(gains[0]))
            starts = [own] * any(own) + shapes
            for start in sorted(starts, key=self._score)[:_CLIMBS]:
                if self._score(start) < _UNUSABLE:
                    self._climb(np.array(start))
        return min(self.tried, key=self.tried.__getitem__, default=None)

    def _shapes(self) -> list[Gains]:
        """Controllers of either sign that give the loop a gain of 1 at some frequency."""
        pid = self._loop.controller
        omegas = np.geomspace(1e-4, 1.5, 18) * min(pid.rates.error, pid.rates.output)
        omegas /= pid.metaperiod
        lags = (0.03, 0.2, 1.0, 5.0) if "i" in self._structure else (0.0,)
        leads = (0.0, 0.4, 1.5, 4.0) if "d" in self._structure else (0.0,)
        sizes = np.abs(self._plant.response(omegas))
        found: list[Gains] = []
        for (omega, size), lag, lead in product(zip(omegas, sizes, strict=True), lags, leads):
            if 0 < size < math.inf:
                kp = 1 / (size * math.hypot(1, lead - lag))
                found += [(k, k * lag * omega, k * lead / omega) for k in (kp, -kp)]
        return found

    def _climb(self, start: Floats) -> None:
        free = np.flatnonzero(start)

        def score(logs: Floats) -> float:
            gains = start.copy()
            gains[free] *= np.exp(np.clip(logs, -20, 20))
            return self._score(tuple(gains))

        simplex = np.vstack([np.zeros(len(free)), -0.7 * np.eye(len(free))])
        options = {"initial_simplex": simplex, "maxfev": _STEPS, "xatol": 0.01, "fatol": 1e-3}
        minimize(score, simplex[0], method="Nelder-Mead", options=options)

    def _score(self, gains: Gains) -> float:
        gains = tuple(float(f"{gain:.6g}") + 0.0 for gain in gains)
        if gains not in self.tried:
            try:
                shortfall = self._shortfall(self._with(gains))
            except InputError:
                shortfall = _UNUSABLE
            if shortfall >= _UNUSABLE:
                return _UNUSABLE
            self.tried[gains] = shortfall
            if shortfall == 0:
                raise _FoundError
        return self.tried[gains]

    def _shortfall(self, loop: MultiratePidLoop) -> float:
        """0 only if the verifier passes it. The cheaper tests come first."""
        validate(loop)
        found, require = margins(self._plant, loop.rounded), loop.require
        if not found.stable:
            return _UNUSABLE
        pairs = (
            (require.min_gain_margin_db, found.gain_db),
            (require.min_phase_margin_deg, found.phase_deg),
        )
        if short := sum(max(1 - has / least, 0) for least, has in pairs if least and has):
            return _MISSES_MARGINS + short
        if not loop.given_duration and loop.timeline.ticks > _MOST_TICKS:
            return _MISSES_MARGINS
        calm = without_faults(loop)
        run = (
            run_as_built(calm, CTarget(), (), quiet)[0]
            if loop.node.relay
            else run_once(calm, CTarget())
        )
        judged = judged_stretches(calm, run)
        quick = [*checks.requirements(require, run, judged), *map(checks.within_limits, judged)]
        if short := sum(map(_missed_by, quick)):
            return min(1 + short, _MISSES_MARGINS)
        if self._verified >= _MOST_VERIFIED:
            return 1.0
        self._verified += 1
        short = sum(map(_missed_by, verify(loop, targets=["c"]).checks))
        return short / (1 + short)


def _missed_by(check: Check) -> float:
    """0 unless it fails, and then up to 1, growing with the distance from its limit."""
    if check.status != "fail":
        return 0.0
    limit, measured = check.expected, check.measured
    if isinstance(limit, int | float) and isinstance(measured, int | float):
        gap = abs(measured - limit)
        if 0 < gap < math.inf:
            return gap / (gap + (abs(limit) or 1.0))
    return 1.0
