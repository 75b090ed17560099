"""What each kind of probe is, in closed form: from its converter's input to the true value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from quietloop.bindings.arrays import Floats

Unit = Literal["C", "F", "K"]
Side = Literal["low", "high"]

_KELVIN = 273.15
_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12  # IEC 60751
_PLATINUM_RANGE = -200.0, 850.0


def in_unit(celsius: Floats, unit: Unit) -> Floats:
    return {"C": celsius, "F": celsius * 1.8 + 32, "K": celsius + _KELVIN}[unit]


@dataclass(frozen=True)
class Divider:
    """A probe and a fixed resistor in series. The pin is on their junction."""

    series: float
    side: Side = "low"
    """Low: the probe goes to ground, and the resistor to the supply."""
    supply: float = 1.0
    """As a share of the converter's full scale."""

    def ohms(self, shares: Floats) -> Floats:
        """The probe's, when the pin is at these shares of full scale."""
        across = np.clip(shares / self.supply, 1e-12, 1 - 1e-12)
        ratio = across / (1 - across)
        return np.asarray(self.series * (ratio if self.side == "low" else 1 / ratio))


@dataclass(frozen=True, kw_only=True)
class Kind(ABC):
    NAME: ClassVar[str]
    divider: Divider | None = None

    @abstractmethod
    def values(self, shares: Floats) -> Floats:
        """At these shares of the converter's full scale. Monotonic, and infinite where no sound
        probe could be."""


@dataclass(frozen=True, kw_only=True)
class Ntc(Kind):
    """The beta equation."""

    NAME = "NTC thermistor"
    divider: Divider
    r25: float
    beta: float
    unit: Unit = "C"

    def values(self, shares: Floats) -> Floats:
        coldness = 1 / (25 + _KELVIN) + np.log(self.divider.ohms(shares) / self.r25) / self.beta
        kelvin = np.where(coldness > 0, 1 / np.maximum(coldness, 1e-12), np.inf)
        return in_unit(kelvin - _KELVIN, self.unit)


@dataclass(frozen=True, kw_only=True)
class Rtd(Kind):
    """Platinum, by the Callendar-Van Dusen equation."""

    NAME = "platinum RTD"
    divider: Divider
    r0: float
    unit: Unit = "C"

    def values(self, shares: Floats) -> Floats:
        t = np.linspace(*_PLATINUM_RANGE, 21_001)  # near enough for 1e-6 of a degree between them
        ohms = self.r0 * (1 + _A * t + _B * t**2 + _C * (t - 100) * t**3 * (t < 0))
        celsius = np.interp(self.divider.ohms(shares), ohms, t, left=-np.inf, right=np.inf)
        return in_unit(np.asarray(celsius), self.unit)


@dataclass(frozen=True, kw_only=True)
class Points(Kind):
    """Straight lines between the points, and on beyond the ends. A resistance that falls as the
    value rises is a thermistor's, so there the lines are straight in its logarithm."""

    NAME = "table"
    points: tuple[tuple[float, float], ...]
    """Ohms if there is a divider and otherwise shares of full scale, rising. Then the value."""

    def values(self, shares: Floats) -> Floats:
        given, values = np.array(self.points).T
        at = self.divider.ohms(shares) if self.divider else shares
        if self.divider and values[0] > values[-1]:
            given, at = np.log(given), np.log(at)
        line = np.clip(np.searchsorted(given, at) - 1, 0, len(given) - 2)
        slopes = np.diff(values) / np.diff(given)
        return np.asarray(values[line] + slopes[line] * (at - given[line]))


@dataclass(frozen=True, kw_only=True)
class Ds18b20(Kind):
    """Its drivers make it look like a converter, whose counts are sixteenths of a degree."""

    NAME = "DS18B20"
    BITS: ClassVar = 12
    ZERO: ClassVar = 1024
    """The count at 0 degrees Celsius. It is QL_DS18B20_ZERO."""
    SHORTEST_TICK: ClassVar = 0.8
    """In seconds: 750 ms to convert, and the time on the wire."""
    unit: Unit = "C"

    def values(self, shares: Floats) -> Floats:
        sixteenths = np.round(shares * (2**self.BITS - 1) - self.ZERO, 6)
        beyond = [sixteenths < -55 * 16 - 0.5, sixteenths > 125 * 16 + 0.5]
        return in_unit(np.select(beyond, [-np.inf, np.inf], sixteenths / 16), self.unit)
