"""Modified Ziegler-Nichols for the multirate PID: put a locus on the gain margin's point.

At a frequency w, det(M(w) - B I) = 0 with B = -10^(-margin/20) fixes two gains. A PID has
one more, and w is free. Those two choices are scanned, and each candidate is then judged by
all its loci, since placing one says nothing of the others.

The scan covers the frequencies at which the plant, sampled once a metaperiod, lags by 90 to 180
degrees, and with minimums goes on to 270. For a PD it covers 180 to 270, and seeks the most
proportional action. All gains keep the sign of the plant.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.lifted import Lifted, Loci, eigenvalues
from quietloop.verification.analysis.multirate.model import MultiratePid, spectral_radius
from quietloop.verification.analysis.multirate.prediction import margins
from quietloop.verification.analysis.plants.linear import Complexes, LinearPlant

Structure = Literal["pi", "pd", "pid"]

SPARE = 0.01  # dB and degrees aimed beyond a margin, so that rounding the gains cannot lose it
_GRID_ERROR = 2e-3  # of a cut that is interpolated on the scan's grid
_NEXT_SHARE = 0.93  # one that fails on overshoot or settling has neighbours that will too
_LEADS = (0.0, 5.0)  # ki is the PI's own times e^lead, and kd makes up the phase


@dataclass(frozen=True)
class Candidate:
    omega: float
    lead: float
    gains: tuple[float, float, float]
    phase_deg: float


class Tuner:
    def __init__(
        self,
        plant: LinearPlant,
        pid: MultiratePid,
        gain_db: float,
        structure: Structure = "pid",
        omega: tuple[float, float] | None = None,
        wide: bool = False,
    ) -> None:
        """Without `omega`, it scans the plant's third quadrant, and its second too if `wide`."""
        self._sign = plant.direction
        self._plant = replace(plant, c=plant.c * self._sign)
        self._pid, self._structure, self._gain_db = pid, structure, gain_db
        self._point = -(10 ** (-(gain_db + SPARE) / 20))
        self._lifted = Lifted(self._plant, pid)
        self._grid = self._lifted.grid(500)
        self._parts = self._lifted.parts(self._grid)
        lags = (180, 270) if structure == "pd" else (90, 270 if wide else 180)
        self.omega = omega or self._frequencies(*lags)
        self._leads = _LEADS if structure == "pid" else (0.0, 0.0)
        self._tried: dict[tuple[float, float], tuple[Floats, Loci] | None] = {}

    def _frequencies(self, least: float, most: float) -> tuple[float, float]:
        """Where the plant, held and sampled once a metaperiod, lags by so many degrees."""
        once = Lifted(self._plant, replace(self._pid, rates=type(self._pid.rates)(1, 1, 1, 1, 1)))
        omega = once.grid(4000)
        response = once.plant_matrix(omega)[:, 0, 0]
        turned = np.unwrap(np.angle(response * 1j**self._plant.integrators))
        lag = np.maximum.accumulate(90 * self._plant.integrators - np.degrees(turned))
        low, high = np.interp([least, most], lag, omega)
        return float(min(max(low, high / 30), 0.98 * high)), float(high)

    def _place(self, omega: float, lead: float) -> Floats | None:
        """The gains that put a locus on the point at `omega`."""
        parts = self._lifted.parts(np.array([omega]))[:, 0]
        wanted = self._point / self._plant.response(np.array([omega]))[0]
        wanted *= np.exp(0.5j * omega * self._pid.metaperiod / min(self._pid.rates))
        if self._structure == "pd":
            gains, free = np.array([wanted.real, 0, wanted.imag / omega]), [0, 2]
        else:
            gains, free = np.array([wanted.real, -wanted.imag * omega, 0]), [0, 1]
        solved = _solve(parts, self._point, gains, free)
        if solved is not None and lead:
            ki = max(solved[1], 0) + abs(wanted) * omega * math.expm1(lead) / 10
            guess = np.array([solved[0], ki, (ki - solved[1]) / omega**2])
            solved = _solve(parts, self._point, guess, [0, 2])
            if solved is not None and solved[0] < 0:  # the best often lies on this edge
                solved = _solve(parts, self._point, solved * [0, 1, 1], [1, 2])
        return solved if solved is not None and solved.min() >= 0 else None

    def _loci(self, omega: float, lead: float) -> tuple[Floats, Loci] | None:
        """The gains and their loci, if the point really is the gain margin of a stable loop."""
        if (omega, lead) not in self._tried:
            self._tried[omega, lead] = None
            if (gains := self._place(omega, lead)) is not None:
                loci = Loci(self._grid, eigenvalues(np.tensordot(gains, self._parts, 1)))
                further = loci.axis_cuts[loci.axis_cuts < self._point * (1 + _GRID_ERROR)]
                if self._plant.decay > 0 and not self._plant.integrators:
                    fits = not len(further)
                else:
                    fits = bool(np.all(further < -1)) and self._stable(gains)
                self._tried[omega, lead] = (gains, loci) if fits else None
        return self._tried[omega, lead]

    def _with_gains(self, gains: Floats) -> MultiratePid:
        kp, ki, kd = gains.tolist()
        return replace(self._pid, kp=kp, ki=ki, kd=kd)

    def _stable(self, gains: Floats) -> bool:
        return spectral_radius(self._plant, self._with_gains(gains)) < 1

    def _candidate(self, omega: float, lead: float, gains: Floats, phase: float) -> Candidate:
        kp, ki, kd = (gains * self._sign + 0.0).tolist()
        return Candidate(omega, lead, (kp, ki, kd), phase)

    def _on_point(self, omega: float, lead: float) -> Candidate | None:
        found = self._loci(omega, lead)
        return found and self._candidate(omega, lead, found[0], found[1].phase_margin())

    def _scan(
        self,
        make: Callable[[float, float], Candidate | None],
        score: Callable[[Candidate], float],
        zooms: int = 5,
    ) -> list[Candidate]:
        """Best first: a grid over both choices, then finer ones about the best so far."""
        box = whole = np.array([self.omega, self._leads])
        found: list[Candidate] = []
        for points in (25, *[7] * zooms):
            axes = [np.unique(np.linspace(low, high, points)).tolist() for low, high in box]
            found += filter(None, (make(omega, lead) for omega in axes[0] for lead in axes[1]))
            if not found:
                break
            best = max(found, key=score)
            reach = np.diff(box) * 1.4 / (points - 1) * [-1, 1]
            box = np.clip(np.array([[best.omega], [best.lead]]) + reach, whole[:, :1], whole[:, 1:])
        return sorted(found, key=score, reverse=True)

    def reachable(self, zooms: int = 5) -> tuple[float, float] | None:
        """The least and the most phase margin that go with exactly this gain margin."""

        def finite(omega: float, lead: float) -> Candidate | None:
            candidate = self._on_point(omega, lead)
            return candidate if candidate and math.isfinite(candidate.phase_deg) else None

        least = self._scan(finite, lambda candidate: -candidate.phase_deg, zooms)
        most = self._scan(finite, lambda candidate: candidate.phase_deg, zooms)
        return (least[0].phase_deg, most[0].phase_deg) if least else None

    def _gain_to_maximise(self, candidate: Candidate) -> float:
        return abs(candidate.gains[0 if self._structure == "pd" else 1])

    def at_least(self, phase_deg: float) -> Iterator[Candidate]:
        """Controllers with both margins or more, the most integral action first."""

        def backed_off(omega: float, lead: float) -> Candidate | None:
            if not (found := self._loci(omega, lead)):
                return None
            return self._back_off(omega, lead, *found, phase_deg + SPARE)

        ceiling = math.inf
        for candidate in self._scan(backed_off, self._gain_to_maximise):
            if self._gain_to_maximise(candidate) > ceiling:
                continue
            ceiling = _NEXT_SHARE * self._gain_to_maximise(candidate)
            # Again on the exact loci, so that the grid's error costs nothing.
            gains = np.array(candidate.gains) * self._sign
            loci = Loci.of(self._plant, self._with_gains(gains))
            cuts = loci.axis_cuts[loci.axis_cuts > -1]
            scale = min(1.0, self._point / cuts[0]) if len(cuts) else 1.0
            place = candidate.omega, candidate.lead
            if exact := self._back_off(*place, gains, loci, phase_deg + SPARE, scale):
                yield exact

    def _back_off(
        self, omega: float, lead: float, gains: Floats, loci: Loci, phase: float, most: float = 1.0
    ) -> Candidate | None:
        """The same controller turned down, if need be, until it has the phase margin."""
        scales = most * np.geomspace(1, 0.02, 18)
        index = next((i for i, s in enumerate(scales) if loci.phase_margin(s) >= phase), None)
        if index is None:
            return None
        low, high = scales[index], scales[max(index - 1, 0)]
        for _ in range(11 if index else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if loci.phase_margin(middle) >= phase else (low, middle)
        return self._candidate(omega, lead, gains * low, loci.phase_margin(low))

    def exactly(self, phase_deg: float) -> Iterator[Candidate]:
        """Controllers with just these margins, the most integral action first."""
        goal = phase_deg + SPARE
        known = self._scan(self._on_point, lambda candidate: -abs(candidate.phase_deg - goal), 3)
        size = np.maximum([np.ptp(self.omega), np.ptp(self._leads)], 1e-300)
        above = [candidate for candidate in known if candidate.phase_deg >= goal]
        below = [candidate for candidate in known if candidate.phase_deg < goal]
        pairs = []
        for low in below if above else []:
            apart = np.array([[c.omega - low.omega, c.lead - low.lead] for c in above]) / size
            if (distance := np.abs(apart).max(axis=1)).min() < 0.05:
                pairs.append((low, above[distance.argmin()]))
        rough = [self._between(*pair, goal, self._on_point, 6) for pair in pairs]
        ranked = sorted(
            zip(rough, pairs, strict=True),
            key=lambda x: -self._gain_to_maximise(x[0]) if x[0] else 0,
        )
        ceiling = math.inf
        for guess, pair in ranked:
            if guess is None or self._gain_to_maximise(guess) > ceiling:
                continue
            found = self._between(*pair, goal, self._exact, 14)
            if found and abs(found.phase_deg - goal) < SPARE:
                ceiling = _NEXT_SHARE * self._gain_to_maximise(found)
                yield found

    def _exact(self, omega: float, lead: float) -> Candidate | None:
        if (gains := self._place(omega, lead)) is None:
            return None
        found = margins(self._plant, self._with_gains(gains))
        if not found.stable or abs((found.gain_db or 0) - self._gain_db - SPARE) > SPARE / 2:
            return None
        return self._candidate(omega, lead, gains, found.phase_deg or math.inf)

    def _between(
        self,
        low: Candidate,
        high: Candidate,
        goal: float,
        make: Callable[[float, float], Candidate | None],
        rounds: int,
    ) -> Candidate | None:
        for _ in range(rounds):
            middle = make((low.omega + high.omega) / 2, (low.lead + high.lead) / 2)
            if middle is None or abs(middle.phase_deg - goal) < SPARE / 4:
                return middle
            low, high = (low, middle) if middle.phase_deg >= goal else (middle, high)
        return middle


def _solve(parts: Complexes, point: float, gains: Floats, free: list[int]) -> Floats | None:
    """Newton's method on det(M - point I) = 0, in two of the three gains."""
    gains, shift = gains.astype(float), point * np.eye(parts.shape[-1])
    for _ in range(25):
        try:
            inverse = np.linalg.inv((parts.T @ gains).T - shift)
            slopes = np.einsum("ij,kji->k", inverse, parts[free])  # of log det
            move = np.linalg.solve([slopes.real, slopes.imag], [-1.0, 0.0])
        except np.linalg.LinAlgError:
            return gains if np.abs(np.linalg.det((parts.T @ gains).T - shift)) == 0 else None
        gains[free] += move
        if np.all(np.abs(move) <= 1e-7 * np.abs(gains[free])):
            return gains
    return None
