"""The fixed-point arithmetic that the controllers share.

docs/reference/arithmetic.md defines it.
"""

AUTOMATIC = 0
MANUAL = 1
RESUMING = 2
TERM_MAX = 0xFFFFFFF


def are_counts(*values: int) -> bool:
    return min(values) >= 0 and max(values) <= 0xFFFF


class Gain:
    """mantissa / 2**shift, in output counts per input count. The shift is 16 or 32."""

    def __init__(self, mantissa: int, shift: int) -> None:
        if abs(mantissa) > 0xFFFFFFF or shift not in (16, 32):
            raise ValueError("gain: need |mantissa| < 2**28, shift 16 or 32")
        self.mantissa = mantissa
        self.shift = shift
        self.negative = mantissa < 0
        # In pieces, so that each product with a 16-bit size is a small int.
        self._high = abs(mantissa) >> 16
        self._middle = (abs(mantissa) >> 8) & 0xFF
        self._low = abs(mantissa) & 0xFF

    def upper(self, size: int) -> int:
        """|mantissa| * size, less its low 16 bits."""
        return size * self._high + ((size * self._middle + ((size * self._low) >> 8)) >> 8)

    def lower(self, size: int) -> int:
        """The low 16 bits of |mantissa| * size."""
        return ((((size * self._middle) & 0xFF) << 8) + size * self._low) & 0xFFFF

    def term(self, error: int) -> int:
        """gain * error in whole counts, halves rounded away from zero."""
        size = abs(error)
        if self.shift == 16:
            term = self.upper(size) + (self.lower(size) >> 15)
        else:
            term = (self.upper(size) + 0x8000) >> 16
        return -term if (error < 0) != self.negative else term


def gain_words(gains: "list[Gain]") -> "list[int]":
    return [word for gain in gains for word in (gain.mantissa, gain.shift)]


class Output:
    """The actuator's limits, and the output before the first step."""

    def __init__(self, low: int, high: int, start: int) -> None:
        if not 0 <= low <= start <= high <= 0xFFFF:
            raise ValueError("output: need 0 <= low <= start <= high <= 65535")
        self.low = low
        self.high = high
        self.start = start

    def limit(self, value: int) -> int:
        return self.low if value < self.low else self.high if value > self.high else value


class Ramp:
    """A value in counts that moves by an exact amount each time, and keeps its fraction.

    Both 32-bit fractions are held as two 16-bit halves.
    """

    def __init__(self, counts: int) -> None:
        self.set(counts)
        self.falling = False
        self._rate = self._rate_upper = self._rate_lower = 0

    def set(self, counts: int) -> None:
        self.counts = counts
        self.upper = 0x8000
        self.lower = 0

    def aim(self, gain: Gain, error: int) -> None:
        """Set the rate to gain * error: exact, up to 65534 counts at a time."""
        upper = gain.upper(abs(error))
        lower = gain.lower(abs(error))
        if gain.shift == 16:
            self._rate = min(upper, 0xFFFE)
            self._rate_upper = lower
            self._rate_lower = 0
        else:
            self._rate = upper >> 16
            self._rate_upper = upper & 0xFFFF
            self._rate_lower = lower
        self.falling = (error < 0) != gain.negative

    def move(self, output: Output) -> None:
        """One move, which stops at the limit ahead."""
        if self.falling:
            lower = self.lower - self._rate_lower
            upper = self.upper - self._rate_upper + (lower >> 16)
            counts = self.counts - self._rate + (upper >> 16)
            if counts <= output.low:
                self.set(output.low)
                return
        else:
            lower = self.lower + self._rate_lower
            upper = self.upper + self._rate_upper + (lower >> 16)
            counts = self.counts + self._rate + (upper >> 16)
            if counts >= output.high:
                self.set(output.high)
                return
        self.counts = counts
        self.upper = upper & 0xFFFF
        self.lower = lower & 0xFFFF

    def follow(self, applied: int, term: int, kp: Gain, ki: Gain, output: Output) -> int:
        """Move a ramp that holds P + I from P = `applied` to P = `term`. Returns the part of it
        that is now applied: a limit cuts P first, and only then the integral."""
        integral = self.counts - applied
        self.counts = output.limit(integral + term)
        if ki.mantissa and kp.negative != ki.negative:
            return term
        room = self.counts - integral
        return max(term, min(room, 0)) if term < 0 else min(term, max(room, 0))

    def words(self, into: "list[int]", at: int) -> None:
        into[at] = self.counts
        into[at + 1] = self.upper
        into[at + 2] = self.lower
