"""A general search for a multirate PID that meets all of `[require]`.

Starts are spread over crossover frequencies and shapes. The simplex method then reduces the
shortfall of the best few, in the logarithms of the gains. The verifier, and then
runs on new seeds and plants, have the last word.

The search takes over when the rule of `analysis/multirate/tuning.py` gives nothing that passes, or
`[require]` lacks a margin. It keeps the file's own gains if they hold, ignores `omega`, judges the
scenario on the C, and stops at the first controller that is confirmed. It never offers an unstable
controller. Without `[uncertainty]` it first asks for the scenario's limits on plants 5 % off. With
noise, loss or random loads it first asks for 10 % of room.

Before that, the file's own gains compete with the rule's if they pass `verify` and have the
`structure`, and for "targets" if both margins are within 0.1 dB and 0.1 degrees. Only gains with
more integral action replace them. With `omega` or `omega_range` they are kept only if nothing else
passes. With `[uncertainty]`, the rule places its locus on each corner in turn, until one gives
gains that hold at all of them.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.optimize import minimize

from quietloop.bindings.errors import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import control
from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import spectral_radius
from quietloop.verification.analysis.multirate.plain_pid import peak_sensitivity
from quietloop.verification.analysis.multirate.tuning import Structure
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.confirming import Examination, Examiner, nearby
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.linear import with_latency
from quietloop.verification.loops.loop import without_faults
from quietloop.verification.loops.moves import meets_moves
from quietloop.verification.loops.plants import corners
from quietloop.verification.loops.progress import Progress, quiet
from quietloop.verification.loops.running import run_once
from quietloop.verification.loops.slack import slack
from quietloop.verification.loops.stretches import judged_stretches
from quietloop.verification.loops.validating import validate
from quietloop.verification.simulator import run_as_built

Gains = tuple[float, ...]
"""kp, ki and kd, and any further keys that a subclass chooses."""

UNUSABLE = 1e6
_MISSES_MARGINS = 100.0  # more than any run can fall short by, so margins are met first
_MISSES_ON_THE_MODEL = 2.0  # and one that misses only on other plants has from 1 to this
_UNCONFIRMED = 1e-3
_ROOM = 0.1  # under each limit, where other seeds will give other figures
_SEEDS_FOR_A_MEAN = range(5)
_MOST_TICKS = 300_000  # of a run whose length the file leaves open
_MOST_VERIFIED = 25
_STARTS, _CLIMBS, _STEPS = 60, 4, 80


class FoundError(Exception):
    """Ends the search from inside the simplex method."""


def with_all_latency(loop: MultiratePidLoop) -> MultiratePidLoop:
    """With the delays of its link and its relay as dead time, for the design rules."""
    ticks = (loop.network.delay + loop.network.slip if loop.network else 0) + loop.relay_delay
    return with_latency(loop, ticks) if ticks else loop


class GainSearch:
    def __init__(
        self, loop: MultiratePidLoop, structure: Structure, progress: Progress = quiet
    ) -> None:
        """`loop` is as built: with its link, its noise and the file's own gains."""
        self._loop, self._structure, self._progress = loop, structure, progress
        self._plant = with_all_latency(loop).plant
        self._corners = [with_all_latency(each).plant for each in corners(loop).values()]
        self._examiner, self._loops = Examiner(progress), dict[Gains, MultiratePidLoop]()
        self._plants, self._room, self._verified = loop.uncertainty or nearby(loop), 0.0, 0
        self.tried: dict[Gains, float] = {}
        """The shortfall of each stable controller that the firmware can hold."""
        self.accepted: dict[Gains, Examination] = {}

    def _with(self, gains: Gains) -> MultiratePidLoop:
        kp, ki, kd = gains
        if gains not in self._loops:
            controller = replace(self._loop.controller, kp=kp, ki=ki, kd=kd)
            self._loops[gains] = replace(self._loop, controller=controller)
        return self._loops[gains]

    def _radius(self, gains: Gains) -> float:
        return spectral_radius(self._plant, self._with(gains).controller)

    def passes(self, gains: Gains) -> bool:
        """Whether they have the margins at every corner, and the verifier passes them on the C."""
        with suppress(InputError):
            if any(gains[:3]) and self._radius(gains) < 1:
                validate(loop := self._with(gains))
                if not (loop.uncertainty and self._short_of_margins(loop)):
                    return self._examiner.verified(loop).verdict == "pass"
        return False

    def holds(self, gains: Gains, also_nearby: bool = False) -> bool:
        """Whether they pass, and meet the limits on new seeds and plants too."""
        if gains not in self.accepted and self.passes(gains):
            found = self._examiner.accepted(self._with(gains), also_nearby)
            self.accepted |= {gains: found} if found else {}
        return gains in self.accepted

    def find(self) -> Gains | None:
        """The first gains that hold, or else the nearest stable ones, or else None."""
        loop, own = self._loop, self._own()
        aims = [(self._plants, _ROOM)] * loop.is_random + [(self._plants, 0.0)]
        aims += [] if loop.uncertainty else [(Uncertainty(), 0.0)]
        for self._plants, self._room in aims:
            self.tried, self._verified = {}, 0
            if self._keeps(own):
                self.tried[own] = 0.0
                return own
            self._search(own)
            least = min(self.tried.values(), default=math.inf)
            if not least or least >= _MISSES_ON_THE_MODEL:  # then asking for less changes nothing
                break
        best = min(self.tried, key=self.tried.__getitem__, default=None)
        return own if best not in self.accepted and self.passes(own) else best

    def _own(self) -> Gains:
        pid = self._loop.controller
        return pid.kp, pid.ki, pid.kd

    def _keeps(self, own: Gains) -> bool:
        return self.holds(own, bool(self._plants))

    def _search(self, own: Gains) -> None:
        with suppress(FoundError):
            shapes = sorted(self._shapes(), key=self._radius)[:_STARTS]
            if self._loop.require.max_settling_time is not None:  # then no faster than it asks
                shapes.sort(key=lambda gains: abs(gains[0]))
            starts = [own] * any(own) + shapes
            for start in sorted(starts, key=self._score)[:_CLIMBS]:
                if self._score(start) < UNUSABLE:
                    self._climb(np.array(start))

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
            self._progress("searching the gains", len(self.tried) / (_STARTS + _CLIMBS * _STEPS))
            try:
                shortfall = self._shortfall(gains)
            except InputError:
                shortfall = UNUSABLE
            if shortfall >= UNUSABLE:
                return UNUSABLE
            self.tried[gains] = shortfall
            if shortfall == 0:
                raise FoundError
        return self.tried[gains]

    def _short_of_margins(self, loop: MultiratePidLoop) -> float:
        """On the worst of the model and its corners. Infinite if the model's loop is unstable."""
        require, worst = loop.require, 0.0
        for plant in self._corners:
            found = loop.margins_on(plant)
            if not found.stable:
                return math.inf if plant is self._corners[0] else _MISSES_MARGINS
            pairs = (
                (require.min_gain_margin_db, found.gain_db),
                (require.min_phase_margin_deg, found.phase_deg),
                (peak_sensitivity(found), require.max_peak_sensitivity),  # less is better
            )
            short = sum(max(1 - has / least, 0) for least, has in pairs if least and has)
            worst = max(worst, short)
        return worst

    def _shortfall(self, gains: Gains) -> float:
        """0 only if they hold. The cheaper tests come first."""
        validate(loop := self._with(gains))
        if short := self._short_of_margins(loop):
            return _MISSES_MARGINS + short
        if not loop.given_duration and loop.timeline.ticks > _MOST_TICKS:
            return _MISSES_MARGINS
        if short := sum(map(_missed_by, _quick_checks(loop, NOMINAL))):
            return min(_MISSES_ON_THE_MODEL + short, _MISSES_MARGINS)
        elsewhere = (each for plant in self._plants.corners for each in _quick_checks(loop, plant))
        if short := sum(map(self._lacks_room, elsewhere)):
            return 1 + short / (1 + short)
        if self._verified >= _MOST_VERIFIED:
            return 1.0
        self._verified += 1
        if short := sum(map(_missed_by, self._examiner.verified(loop).checks)):
            return _UNCONFIRMED + (1 - _UNCONFIRMED) * short / (1 + short)
        return 0.0 if self.holds(gains, bool(self._plants)) else _UNCONFIRMED

    def _lacks_room(self, check: Check) -> float:
        if check.status == "fail":
            return self._room + _missed_by(check)
        return max(self._room - slack(check), 0.0) if self._room and check.expected else 0.0


def _quick_checks(loop: MultiratePidLoop, plant: Deviation) -> list[Check]:
    """Of one run on that plant, or of a few for a mean."""
    calm, target = without_faults(loop), CTarget()
    counts_moves = loop.node.min_move or loop.require.max_moves_per_day is not None
    if loop.node.relay or loop.node.cooling or counts_moves or plant != NOMINAL:
        run = run_as_built(calm, target, (), quiet, 0, plant)[0]
    else:
        run = run_once(calm, target)
    judged = judged_stretches(calm, run)
    found = list(checks.requirements(loop.require, run, judged))
    found += meets_moves(calm, [run.moves.count])
    found += map(control.mostly_free if loop.loads else checks.within_limits, judged)
    if (most := loop.require.max_mean_error) is not None:
        error = control.mean_error(calm, plant, _SEEDS_FOR_A_MEAN, target)
        found.append(checks.at_most("require.max_mean_error", most, error))
    return found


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
