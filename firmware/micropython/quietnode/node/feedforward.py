"""Feeds a measured disturbance forward, into a controller's integrator. See `ql_feedforward.h`."""

from quietnode.fixed import AUTOMATIC, Gain
from quietnode.smoother import Smoother

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BLIND_TICKS = 8  # after so many bad readings in a row, the next good one is no news
_OWED_MAX = 0x1FFFE
_OUTPUT_TASK = 4


def _within(value: int, most: int) -> int:
    return max(-most, min(value, most))


class Feedforward:
    """Readings have 16 bits. Read `lagged`, and `blind`: the bad readings in a row."""

    def __init__(
        self,
        gain: Gain,
        rest: int,
        lowest: int,
        highest: int,
        share: int,
        max_step: int = 0,
        ahead: bool = False,
    ) -> None:
        if lowest < 1:
            raise ValueError("feedforward: 0 stands for a failed read, so need lowest >= 1")
        self._gain, self._rest, self._lag = gain, rest, Smoother(share)
        self._lowest, self._highest, self._max_step = lowest, highest, max_step
        self.lagged, self.ahead = rest, ahead
        self.blind = self._reading = self._owed = 0
        self._has_read = False

    def preset(self, lagged: int) -> None:
        """Take up the `lagged` that was stored with the controller's integral."""
        self.lagged = self._lag.step(lagged)

    def step(self, block: "Any", reading: int, output: int) -> int:  # noqa: ANN401 - a PI or a PID
        """Call once a tick. Returns the block's output, or `output` if there was nothing to do."""
        if self._is_good(reading):
            if self.blind >= BLIND_TICKS:  # feedback has been making up for what was missed
                self._lag.restart()
                self.lagged = reading
            self._reading, self._has_read, self.blind = reading, True, 0
        elif self.blind < BLIND_TICKS:
            self.blind += 1
        if self._has_read:
            lagged = self._lag.step(self._reading)
            if lagged != self.lagged:
                change = self._term(lagged) - self._term(self.lagged)
                self._owed, self.lagged = _within(self._owed + change, _OWED_MAX), lagged
        return self._shift(block) if self._owed else output

    def _term(self, reading: int) -> int:
        return _within(self._gain.term(reading - self._rest), 0xFFFF)

    def _is_good(self, reading: int) -> bool:
        if not self._lowest <= reading <= self._highest:
            return False
        may_jump = not (self._max_step and self._has_read) or self.blind >= BLIND_TICKS
        return may_jump or abs(reading - self._reading) <= self._max_step

    def _shift_ramp(self, block: "Any", proportional: int) -> bool:  # noqa: ANN401
        """A limit cuts P first, and then what is owed. Outside automatic mode nothing is owed."""
        if block._mode != AUTOMATIC:
            self._owed = 0
            return False
        ramp, applied = block._ramp, block._applied - self._owed
        wanted = ramp.counts - applied
        block._applied = ramp.follow(applied, proportional, block._kp, block._ki, block._output)
        self._owed = wanted - (ramp.counts - block._applied)
        return True

    def _shift(self, block: "Any") -> int:  # noqa: ANN401
        """As in ql_shifts.c."""
        raise NotImplementedError


class IntoPI(Feedforward):
    def _shift(self, block: "Any") -> int:  # noqa: ANN401
        self._shift_ramp(block, block._kp.term(block._setpoint - block._measurement))
        return block._ramp.counts  # type: ignore[no-any-return]


class IntoMultiratePID(Feedforward):
    def _shift(self, block: "Any") -> int:  # noqa: ANN401
        has_just_run = block._wait[_OUTPUT_TASK] == block.periods[_OUTPUT_TASK] - 1
        if self._shift_ramp(block, block._proportional) and has_just_run:
            rest = block._proportional - block._applied + block._derivative + self._owed
            block._held = block._output.limit(block._ramp.counts + rest)
        return block._held  # type: ignore[no-any-return]


class IntoPlainPID(IntoMultiratePID):
    def _shift(self, block: "Any") -> int:  # noqa: ANN401
        return IntoMultiratePID._shift(self, block.pid)
