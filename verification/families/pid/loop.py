"""A loop whose controller is linear but for rounding and limits."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.multirate.model import Lifting
from quietloop.verification.analysis.multirate.prediction import Margins
from quietloop.verification.loops.linear import LinearLoop

HALVINGS = 12
"""Of a step, in search of one that reaches no limit."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PidLoop(LinearLoop):
    @property
    @abstractmethod
    def model(self) -> Lifting:
        """In floating point, with the parameters as rounded."""

    @abstractmethod
    def worst_error(self, reading: float, roundings: int) -> Floats:
        """How far y and u can move if each reading is off by at most `reading`, and the controller
        makes `roundings` times its own rounding errors."""

    @abstractmethod
    def rounded_margins(self) -> Margins:
        """With the parameters as rounded."""

    @abstractmethod
    def margins_as_written(self) -> Margins: ...

    @property
    def ticks_between_readings(self) -> int:
        return 1

    @property
    def load_gains(self) -> Floats:
        """How far y and u can move under a load within +-1."""
        return self.model.load_gains

    @cached_property
    def rounding(self) -> Floats:
        """How far rounding can move y and u from the model."""
        return self.worst_error(self.signals.measurement.step / 2, roundings=1)

    @property
    def stable(self) -> bool:
        return self.model.spectral_radius < 1 - 1e-12
