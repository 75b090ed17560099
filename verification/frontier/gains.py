"""Where a search for a PI's gains starts."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.frontier.scheme import Knob, Point

GAINS = Knob("kp"), Knob("ki")
"""Their sizes. The plant's `direction` is their sign."""

_CROSSOVERS = (0.15, 0.3, 0.55, 0.9)  # of the frequency at which the plant lags by 135 degrees
_CORNERS = (0.2, 0.8, 6.0)  # ki / kp, of the crossover


def first_gains(plant: LinearPlant, lateness: float) -> Iterator[Point]:
    """From timid to bold, for a PI whose readings are on average that much out of date."""
    omega = np.geomspace(1e-6, 1, 200) * math.pi / lateness
    response = plant.response(omega) * np.exp(-1j * omega * lateness)
    turned = np.unwrap(np.angle(plant.direction * response * 1j**plant.integrators))
    too_late = 90 * plant.integrators - np.degrees(turned) > 135
    fastest = omega[too_late.argmax() if too_late.any() else -1]
    for share, corner in product(_CROSSOVERS, _CORNERS):
        crossover = share * fastest
        kp = 1 / (np.interp(crossover, omega, np.abs(response)) * math.hypot(1, corner))
        yield {"kp": float(kp), "ki": float(kp * corner * crossover)}
