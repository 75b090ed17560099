"""A PI between events. Its output is then a ramp, so any number of steps can be taken at once."""

from quietnode.fixed import AUTOMATIC, MANUAL, RESUMING
from quietnode.sod_pi import PI

IDLE_MAX = 0x3FFFFFFF
_BEYOND = 0xFFFF  # a move of this many counts reaches any limit


class SleepingPI(PI):
    """A `PI` that can sleep through quiet ticks. No method allocates below 2**30 ticks."""

    def _falling(self) -> bool:
        return (self._setpoint < self._measurement) != self._ki.negative

    def _limit_ahead(self) -> int:
        return self._output.low if self._falling() else self._output.high

    def _rate_part(self, part: int) -> int:
        """Of a tick's move: 0 for the counts, 1 and 2 for the two halves of its fraction."""
        ki, size = self._ki, abs(self._setpoint - self._measurement)
        upper, lower = ki.upper(size), ki.lower(size)
        if ki.shift == 16:
            return min(upper, 0xFFFE) if part == 0 else lower if part == 1 else 0
        return upper >> 16 if part == 0 else upper & 0xFFFF if part == 1 else lower

    def _move_many(self, ticks: int) -> None:
        whole = upper = lower = 0
        for shift in range(24, -8, -8):  # a byte at a time, so that each product is a small int
            digit = (ticks >> shift) & 0xFF
            lower = ((lower & 0xFFFF) << 8) + self._rate_part(2) * digit
            upper = ((upper & 0xFFFF) << 8) + self._rate_part(1) * digit + (lower >> 16)
            whole = min((whole << 8) + self._rate_part(0) * digit + (upper >> 16), _BEYOND)
        ramp, sign = self._ramp, -1 if self._falling() else 1
        lower = ramp.lower + sign * (lower & 0xFFFF)
        upper = ramp.upper + sign * (upper & 0xFFFF) + (lower >> 16)
        counts = ramp.counts + sign * whole + (upper >> 16)
        if sign * (counts - self._limit_ahead()) >= 0:
            ramp.set(self._limit_ahead())
        else:
            ramp.counts = counts
            ramp.upper = upper & 0xFFFF
            ramp.lower = lower & 0xFFFF

    def advance(self, ticks: int) -> int:
        """The same as that many steps with the last step's arguments, in constant time."""
        if not 0 <= ticks >> 16 <= 0xFFFF:
            raise ValueError("advance: need 0 <= ticks < 2**32")
        if ticks and self._mode != AUTOMATIC:
            self.step(self._setpoint, self._measurement)
            ticks -= 1
        if ticks and self._mode == AUTOMATIC:
            self._move_many(ticks)
        return self._ramp.counts

    def idle_ticks(self) -> int:
        """How many such steps leave the output as it is. The one after them changes it, unless
        the answer is IDLE_MAX."""
        ramp, resuming = self._ramp, 1 if self._mode == RESUMING else 0
        if self._mode == MANUAL or ramp.counts == self._limit_ahead():
            return IDLE_MAX
        if self._rate_part(0):
            return resuming
        flip = 0 if self._falling() else 0xFFFF  # the room before the fraction borrows or carries
        idle = _divide(ramp.upper ^ flip, ramp.lower ^ flip, self._rate_part(1), self._rate_part(2))
        return idle if idle == IDLE_MAX else idle + resuming

    def ticks_within(self, low: int, high: int) -> int:
        """How many such steps, at least, leave the output from `low` to `high`."""
        ramp = self._ramp
        if not low <= ramp.counts <= high or self._mode == RESUMING:
            return 0
        still = self._setpoint == self._measurement or not self._ki.mantissa
        if still or self._mode == MANUAL or ramp.counts == self._limit_ahead():
            return IDLE_MAX
        # In 1/8192 counts. The room is rounded down, and the speed up.
        speed = (self._rate_part(0) << 13) + (self._rate_part(1) >> 3) + 1
        if self._falling():
            return (((ramp.counts - low) << 13) + (ramp.upper >> 3)) // speed
        return (((high - ramp.counts) << 13) + ((0xFFFF - ramp.upper) >> 3)) // speed


def _divide(upper: int, lower: int, by_upper: int, by_lower: int) -> int:
    """One 32-bit number over another, each in halves, up to IDLE_MAX. That is also over 0."""
    quotient = left_upper = left_lower = 0
    for bit in range(31, -1, -1):
        if quotient > IDLE_MAX >> 1:
            return IDLE_MAX
        left_lower = left_lower << 1 | (upper if bit > 15 else lower) >> (bit & 15) & 1
        left_upper = left_upper << 1 | left_lower >> 16
        left_lower &= 0xFFFF
        quotient <<= 1
        less_lower = left_lower - by_lower
        less_upper = left_upper - by_upper + (less_lower >> 16)
        if less_upper >= 0:
            left_upper = less_upper
            left_lower = less_lower & 0xFFFF
            quotient += 1
    return quotient
