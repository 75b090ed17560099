"""What a multirate PID loop will do: its margins and its stability, by two separate methods.

`analyze --json` prints the fields of `MultiratePrediction`. A cut is a point where a characteristic
locus crosses the negative real axis, z = +-1 included, or the unit circle.
"""

import math
from dataclasses import dataclass

from quietloop.verification.analysis.multirate.lifted import Loci
from quietloop.verification.analysis.multirate.model import MultiratePid, spectral_radius
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.result import PlottedResult


@dataclass(frozen=True)
class Margins:
    """A margin is None where the loci have no such cut, and negative for an unstable loop."""

    gain_db: float | None
    phase_deg: float | None
    spectral_radius: float
    stable: bool
    gain_reduction_db: float | None
    """How far the gain may fall, for a loop that needs gain to be stable."""


@dataclass(frozen=True)
class OutOfReach:
    """A part of the scenario that needs, at rest, a control beyond the actuator's range."""

    start: float
    setpoint: float
    control: float


@dataclass(frozen=True)
class Moved:
    """The furthest that loads and noise can take each signal from a run that has neither."""

    output: float
    control: float


@dataclass(frozen=True)
class MultiratePrediction(PlottedResult):
    margins: Margins
    notes: tuple[str, ...]
    packets_per_hour: float | None = None
    """Heartbeats included. None if the tick is not known in seconds."""
    out_of_reach: tuple[OutOfReach, ...] = ()
    with_loads: Moved | None = None


def margins(plant: LinearPlant, pid: MultiratePid) -> Margins:
    return margins_of(Loci.of(plant, pid), spectral_radius(plant, pid))


def margins_of(loci: Loci, radius: float) -> Margins:
    stable, cuts, phase = radius < 1 - 1e-12, loci.axis_cuts, loci.phase_margin()
    beyond = cuts[cuts < -1] if stable else cuts[:0]
    within = cuts[len(beyond) :]
    return Margins(
        gain_db=-20 * math.log10(-within[0]) if len(within) else None,
        phase_deg=None if math.isinf(phase) else phase if stable else -phase,
        spectral_radius=radius,
        stable=stable,
        gain_reduction_db=20 * math.log10(-beyond[-1]) if len(beyond) else None,
    )


def predict(found: Margins) -> MultiratePrediction:
    notes = [
        "The margins come from the characteristic loci, and stability from the monodromy matrix. "
        "Both hold while nothing saturates."
    ]
    if not found.stable:
        notes.insert(0, "The loop is not stable, so its margins are no measure of safety.")
    if found.gain_reduction_db is not None:
        notes.append(f"The loop also fails if its gain falls by {found.gain_reduction_db:.3g} dB.")
    return MultiratePrediction(found, tuple(notes))
