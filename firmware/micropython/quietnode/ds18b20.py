"""One DS18B20, alone on its wire. ql_ds18b20.c does the same, and gives the reasons.

It needs only `onewire`: `ds18x20` would allocate, and would take 85 degrees on trust.
"""

import time

from machine import Pin
from onewire import OneWire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any  # noqa: F401 - a type comment uses it

_SKIP_ROM, _CONVERT, _WRITE_SCRATCHPAD, _READ_SCRATCHPAD = 0xCC, 0x44, 0x4E, 0xBE
_MARK_HIGH, _MARK_LOW, _TWELVE_BITS = 0x12, 0x6D, 0x7F
_POWER_ON_VALUE, _POWER_ON_REMAINDER = 0x0550, 0x0C
_ZERO = 1024
_CONVERSION_MS = 750


class Ds18b20:
    """It waits for its first conversion, since a node's first tick comes at once."""

    def __init__(self, pin: int) -> None:
        self._pin = Pin(pin)
        self._wire = OneWire(self._pin)  # type: Any
        self._pad = bytearray(9)
        self._was_good = False
        self._converting = self._convert()
        time.sleep_ms(_CONVERSION_MS)

    def _command(self, code: int) -> bool:
        """A line that is held low would pass for an answer."""
        if not (self._wire.reset() and self._pin.value()):
            return False
        self._wire.writebyte(_SKIP_ROM)
        self._wire.writebyte(code)
        return True

    def _convert(self) -> bool:
        if not self._command(_WRITE_SCRATCHPAD):
            return False
        self._wire.writebyte(_MARK_HIGH)
        self._wire.writebyte(_MARK_LOW)
        self._wire.writebyte(_TWELVE_BITS)
        return self._command(_CONVERT)

    def _fetch(self) -> int:
        pad = self._pad
        if not (self._converting and self._command(_READ_SCRATCHPAD)):
            return 0
        self._wire.readinto(pad)
        if self._wire.crc8(pad) or pad[4] != _TWELVE_BITS:
            return 0
        sixteenths = pad[1] << 8 | pad[0]
        marked = pad[2] == _MARK_HIGH and pad[3] == _MARK_LOW
        has_converted = marked and (self._was_good or pad[6] != _POWER_ON_REMAINDER)
        if sixteenths == _POWER_ON_VALUE and not has_converted:
            return 0
        return (sixteenths + _ZERO) & 0xFFFF

    def read_u16(self) -> int:
        """Collects a conversion and starts the next. The top 12 bits are 1024 plus sixteenths of a
        degree Celsius. It is 0 if the read failed."""
        counts = self._fetch()
        self._was_good = 0 < counts <= 0x0FFF
        self._converting = self._convert()
        return counts << 4 if self._was_good else 0
