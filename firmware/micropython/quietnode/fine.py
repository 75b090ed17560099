"""The predictor's numbers. docs/reference/arithmetic.md defines them.

A signal is 16 bits of "fine" units. A state is an int that holds a signal and 12 bits of fraction,
so its signal is `state >> 12`.
"""

ZERO = 0x8000  # of an error or a slope
READING = 0x4000  # a measurement of 0 counts
OUTPUT = 0x6000  # an output of 0 counts
OUTPUT_MASK = 0x3FFF
MOST = 0xFFFFFFF  # of a state, and of a product's size


def state_of(signal: int) -> int:
    """In the middle of the signal's unit, so that dropping the fraction rounds."""
    return signal << 12 | 0x800


def within(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def climbed(state: int, slope: int) -> int:
    """After one tick of a slope, whose unit is 1/256 of a fine unit a tick."""
    return within(state + (slope - ZERO) * 16, 0, MOST)


class Factor:
    """mantissa / 2**shift, with a sign. The shift is 0, 8, 16, 24 or 32."""

    def __init__(self, mantissa: int, shift: int, negative: bool) -> None:
        if not 0 <= mantissa <= 0xFFFF or shift not in (0, 8, 16, 24, 32) or negative not in (0, 1):
            raise ValueError("factor: need a mantissa in 0..65535, and a shift of whole bytes")
        self.mantissa, self.shift, self.negative = mantissa, shift, bool(negative)

    def _scaled(self, difference: int, shift: int) -> int:
        """difference * mantissa / 2**shift with the sign: rounded, and up to MOST in size."""
        size = abs(difference)
        # The product can pass 2**30, so its lowest byte is kept apart.
        low = size * (self.mantissa & 0xFF)
        upper = size * (self.mantissa >> 8) + (low >> 8)
        low &= 0xFF
        if shift > 8:
            size = ((upper >> (shift - 9)) + 1) >> 1
        elif upper > MOST >> (8 - shift):
            size = MOST
        elif shift > 0:
            size = (upper << (8 - shift)) + (((low >> (shift - 1)) + 1) >> 1)
        else:
            size = (upper << 8 | low) << -shift
        return -size if (difference < 0) != self.negative else size

    def term(self, difference: int) -> int:
        """factor * difference as a whole number, halves away from zero."""
        return self._scaled(difference, self.shift)

    def moved(self, state: int, difference: int) -> int:
        """state + factor * difference, which stops at the ends of a state's range."""
        return within(state + self._scaled(difference, self.shift - 12), 0, MOST)

    def word(self) -> int:
        """Its three fields side by side, for a fingerprint."""
        return self.mantissa | self.shift << 16 | self.negative << 24
