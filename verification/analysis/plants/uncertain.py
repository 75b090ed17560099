"""A set of plants around a model: how far its gain, its lags and its delay may be off."""

import random
from dataclasses import astuple, dataclass, replace
from itertools import product
from typing import TypeVar

from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.special import Echo

ROUND = 20
"""Any so many seeds in a row give the model itself and every corner."""

_Plant = TypeVar("_Plant", bound=LinearPlant)


@dataclass(frozen=True)
class Deviation:
    """One plant of the set, as multiples of the model's figures."""

    gain: float = 1.0
    lag: float = 1.0
    """Of every time constant."""
    delay: float = 1.0
    cooling: float = 1.0
    """Of a cooler's strength, beside `gain`. It is no part of a linear plant."""

    def __str__(self) -> str:
        percents = {name: round(100 * (times - 1), 1) for name, times in vars(self).items()}
        off = [f"{name} {percent:+g} %" for name, percent in percents.items() if percent]
        return ", ".join(off) or "the model itself"

    def of(self, plant: _Plant) -> _Plant:
        """A lag leaves the gain at low frequency as it is, that of an integrator too."""
        if self == NOMINAL:
            return plant
        return replace(
            plant,
            a=plant.a / self.lag,
            b=plant.b / self.lag,
            c=plant.c * self.gain * self.lag**plant.integrators,
            delay=plant.delay * self.delay,
        )

    def of_echo(self, echo: Echo | None) -> Echo | None:
        return echo and Echo(echo.theta * self.delay, echo.beta * self.lag, echo.tau * self.lag)


NOMINAL = Deviation()


@dataclass(frozen=True)
class Uncertainty:
    """Shares: a gain of 0.15 is from 0.85 to 1.15 times the model's. False if all are 0."""

    gain: float = 0.0
    lag: float = 0.0
    delay: float = 0.0
    cooling: float = 0.0

    def __bool__(self) -> bool:
        return any(astuple(self))

    def __str__(self) -> str:
        shares = vars(self).items()
        return ", ".join(f"{name} ±{100 * share:.3g} %" for name, share in shares if share)

    @property
    def linear(self) -> "Uncertainty":
        """What predictions can cover: they take a cooler to be as strong as is stated."""
        return replace(self, cooling=0.0)

    @property
    def corners(self) -> list[Deviation]:
        """The first has the most gain and delay and the least lag, which is most often the worst.
        There are none if nothing is uncertain."""
        ends = [
            dict.fromkeys((1 + sign * share, 1 - sign * share))
            for share, sign in zip(astuple(self), (1, -1, 1, 1), strict=True)
        ]
        return [Deviation(*corner) for corner in product(*ends)] if self else []

    def drawn(self, seed: int) -> Deviation:
        """Evenly from the whole set."""
        draw = random.Random(f"plant {seed}")
        return Deviation(*(1 + share * draw.uniform(-1, 1) for share in astuple(self)))

    def of_seed(self, seed: int) -> Deviation:
        """Seed 0 has the model, the next have the corners, and the rest of a round are drawn."""
        fixed, place = [NOMINAL, *self.corners], seed % ROUND
        return fixed[place] if place < len(fixed) else self.drawn(seed)


MOST = Uncertainty(gain=0.9, lag=0.9, delay=1.0, cooling=0.9)
