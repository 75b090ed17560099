"""The ordinary PID, which is a multirate one at a single rate, and its peak sensitivity."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from quietloop.verification.analysis.multirate.lifted import Lifted, Loci
from quietloop.verification.analysis.multirate.model import MultiratePid, Rates
from quietloop.verification.analysis.multirate.prediction import Margins, margins_of
from quietloop.verification.analysis.plants.linear import LinearPlant


@dataclass(frozen=True)
class PlainPid(MultiratePid):
    """u = kp (b r - y) + ki integral(r - y) - kd y'. Its metaperiod is its tick."""

    setpoint_weight: float = 1.0

    @classmethod
    def of(
        cls,
        tick: float,
        kp: float = 0.0,
        ki: float = 0.0,
        kd: float = 0.0,
        derivative_filter: float = 0.0,
        setpoint_weight: float = 1.0,
    ) -> Self:
        return cls(kp, ki, kd, tick, Rates(1, 1, 1, 1, 1), derivative_filter, setpoint_weight)

    @property
    def setpoint_shares(self) -> tuple[float, float]:
        return self.setpoint_weight, 0.0

    @property
    def keys(self) -> dict[str, float]:
        """Of `[controller]`, but for its kind and its tick."""
        names = ("kp", "ki", "kd", "derivative_filter", "setpoint_weight")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class PlainMargins(Margins):
    peak_sensitivity: float | None
    """1 over the Nyquist curve's least distance from -1. None if the loop is not stable."""


def peak_sensitivity(found: Margins) -> float | None:
    """None also for the other PIDs, which have none worked out."""
    return found.peak_sensitivity if isinstance(found, PlainMargins) else None


def plain_margins(plant: LinearPlant, pid: PlainPid, radius: float) -> PlainMargins:
    """`radius` is the loop's spectral radius."""
    loci = Loci.of(plant, pid)
    found = margins_of(loci, radius)
    return PlainMargins(
        **vars(found), peak_sensitivity=_peak(plant, pid, loci) if found.stable else None
    )


def _peak(plant: LinearPlant, pid: PlainPid, loci: Loci) -> float:
    """The largest on the loci's grid, and then between that point's neighbours."""
    at = int(np.abs(1 + loci.values[:, 0]).argmin())
    around = loci.omega[max(at - 1, 0) : at + 2]
    omega = np.append(np.linspace(around[0], around[-1], 200), loci.omega[at])
    values = np.tensordot([pid.kp, pid.ki, pid.kd], Lifted(plant, pid).parts(omega), 1)
    return float(1 / np.abs(1 + values).min())
