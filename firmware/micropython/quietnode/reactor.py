"""A model for the sliding-mode controller: a stirred tank's reaction rate. See ql_reactor.h."""

from quietnode.fixed import Gain


def _part_of(value: int, share: int) -> int:
    """value * share / 65536, rounded to nearest."""
    return (value * (share >> 8) + ((value * (share & 0xFF)) >> 8) + 0x80) >> 8


class Reactor:
    def __init__(self, alone: Gain, mixed: Gain, widening: int, table: "list[int]") -> None:
        if len(table) != 65:
            raise ValueError("reactor: need a table of 65 counts")
        self._alone, self._mixed, self._table = alone, mixed, table
        self._widening = widening & 15

    def __call__(self, x: "list[int]") -> int:
        mask = 0xFFFF >> self._widening
        temperature = (x[1] & mask) << self._widening
        below = self._table[temperature >> 10]
        above = self._table[(temperature >> 10) + 1]
        rise = _part_of(abs(above - below), (temperature & 0x3FF) << 6)
        arrhenius = below + rise if above > below else below - rise
        mixed = _part_of(arrhenius, (x[0] & mask) << self._widening)
        return self._alone.term(arrhenius) + self._mixed.term(mixed)
