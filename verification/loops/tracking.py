"""How far a run was from a set-point that moves, gathered block by block."""

import numpy as np
from numpy.typing import NDArray

from quietloop.verification.analysis.arrays import Floats


class Tracking:
    def __init__(self, until: int) -> None:
        """It counts up to that tick."""
        self._until = until
        self.largest, self.at, self.setpoint = 0.0, 0, 0.0
        """The error, its tick, and the set-point then."""
        self.was_limited = False
        """Whether the output was at a limit on that tick."""
        self.at_full_drive = 0.0
        """The largest error while the actuator gave all that it has."""

    def add(
        self,
        start: int,
        y: Floats,
        setpoint: Floats,
        limited: NDArray[np.bool_],
        full: NDArray[np.bool_],
    ) -> None:
        ticks = max(self._until - start, 0)
        error = np.abs(y - setpoint)[:ticks]
        if error.max(initial=0.0) > self.largest:
            worst = int(error.argmax())
            self.largest, self.at = float(error[worst]), start + worst
            self.setpoint, self.was_limited = float(setpoint[worst]), bool(limited[worst])
        self.at_full_drive = float(error.max(initial=self.at_full_drive, where=full[:ticks]))
