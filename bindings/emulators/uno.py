"""An Arduino Uno on simavr, stepped from Python: pins, serial port, EEPROM, reset and power."""

import ctypes
import functools
import tempfile
import time
import weakref
from collections.abc import Iterator
from ctypes import POINTER, c_bool, c_char_p, c_int, c_uint8, c_uint16, c_uint32, c_uint64
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from quietloop.bindings.emulators.images import FLASH_BYTES, flash_of
from quietloop.bindings.errors import FirmwareError, TargetError
from quietloop.bindings.remote.toolchains import run_tool

CLOCK_HZ, EEPROM_BYTES = 16_000_000, 1024
_QUEUE_BYTES = 65536
_DDRB, _PORTB, _DDRD, _PORTD, _ICR1 = 0x24, 0x25, 0x2A, 0x2B, 0x86
_PWM = {
    3: (0xB0, 4, 0xB4),
    5: (0x44, 4, 0x48),
    6: (0x44, 6, 0x47),
    9: (0x80, 6, 0x88),
    10: (0x80, 4, 0x8A),
    11: (0xB0, 6, 0xB3),
}
"""For each pin: its timer's TCCRnA, the place of its two bits there, and its compare register."""
WIDE_PWM_PINS = (9, 10)
"""Their timer counts to any top. The others' count to 255."""
_HALTED = 1
_ENDS = {
    _HALTED: "the ATmega328P halted",
    2: "the ATmega328P crashed",
    3: "the image started again by itself, as it does after a hang or a wild jump",
    4: "the image ran for 10 s without a rest, so it has hung or has refused its configuration",
    5: "the image did not tick: it neither read its converter nor drove a pin",
}
"""In the order of `uno.h`."""


class Meter(NamedTuple):
    """What a chip has done since it was last started. The first three are in cycles."""

    cycles: int
    awake: int
    powered_down: int
    sleeps: int
    left_on: int
    """How often it powered down with the converter, the receiver or the timer on."""


class _Chip(ctypes.Structure):
    """The start of `uno_t`."""

    _fields_ = (
        ("meter", c_uint64 * len(Meter._fields)),
        ("timer_cycles", c_uint64),
        ("flash", POINTER(c_uint8 * FLASH_BYTES)),
        ("data", POINTER(c_uint8 * 0x900)),
        ("eeprom", POINTER(c_uint8 * EEPROM_BYTES)),
        ("inputs", c_uint16 * 8),
        ("mark", c_uint16),
        ("stack", c_uint16),
        ("said", c_uint8 * _QUEUE_BYTES),
        ("said_size", c_uint16),
    )


class Condition(IntEnum):
    SOUND = 0
    ABSENT = 1
    SHORTED = 2
    GARBLED = 3


class Thermometer(ctypes.Structure):
    """The start of `ds18b20_t`, which says what each field is. Set `pin` to connect it."""

    _fields_ = (
        ("pin", c_uint8),
        ("condition", c_uint8),
        ("slowest", c_bool),
        ("copy", c_bool),
        ("powered", c_bool),
        ("sixteenths", ctypes.c_int16),
        ("violations", c_uint32),
        ("reads", c_uint32),
    )


@functools.cache
def library() -> ctypes.CDLL:
    """The C beside this file, compiled once for each process. TargetError without libsimavr."""
    sources = sorted(Path(__file__).parent.glob("*.c"))
    flags = ["-O2", "-shared", "-fPIC", "-fno-semantic-interposition"]
    with tempfile.TemporaryDirectory(prefix="quietloop-") as folder:
        try:
            run_tool(["cc", *flags, *sources, "-lsimavr", "-o", f"{folder}/uno.so"])
            c = ctypes.CDLL(f"{folder}/uno.so")
        except (TargetError, OSError) as error:
            raise TargetError(
                f"{error}. On Debian: sudo apt-get install libsimavr-dev libelf-dev"
            ) from None
    chip = POINTER(_Chip)
    c.uno_start.argtypes, c.uno_start.restype = (c_uint32, c_bool), chip
    c.uno_thermometer.argtypes, c.uno_thermometer.restype = (chip,), POINTER(Thermometer)
    c.uno_hear.argtypes = (chip, c_char_p, c_uint32)
    c.uno_run.argtypes = (chip, c_uint64, c_uint32)
    c.uno_tick.argtypes = (chip, c_uint64, c_uint32)
    c.uno_slow_watchdog.argtypes = (chip, c_int)
    return c


class Uno:
    """Holds these .hex or .elf files. A run raises FirmwareError if the chip halts or crashes.

    `data` is the registers and then the RAM, `eeprom` is the EEPROM, and `inputs` is what the
    converter reads on each pin, from 0 to 1023 of whichever reference the image chooses. All
    three can be written. Do not keep one past a restart, or past the Uno itself.
    """

    def __init__(self, *images: Path, first_address: int = 0) -> None:
        self._c, self._first_address = library(), first_address
        self._start(flash_of(*images), b"\xff" * EEPROM_BYTES, button=False)

    def _start(self, flash: bytes, eeprom: bytes, button: bool) -> None:
        self._pointer = self._c.uno_start(self._first_address, button)
        self._stop = weakref.finalize(self, self._c.uno_stop, self._pointer)
        self._stop.atexit = False  # a thread may still be running it
        self._chip: _Chip = self._pointer.contents
        self.data: ctypes.Array[c_uint8] = self._chip.data.contents
        self.eeprom: ctypes.Array[c_uint8] = self._chip.eeprom.contents
        self.inputs: ctypes.Array[c_uint16] = self._chip.inputs
        self.thermometer: Thermometer = self._c.uno_thermometer(self._pointer).contents
        ctypes.memmove(self._chip.flash, flash, FLASH_BYTES)
        ctypes.memmove(self.eeprom, eeprom, EEPROM_BYTES)

    def restart(self, button: bool = False) -> None:
        """A power cut, or a press of the reset button. The flash, EEPROM and inputs outlive it."""
        stop, inputs, thermometer = self._stop, bytes(self.inputs), bytes(self.thermometer)
        self._start(bytes(self._chip.flash.contents), bytes(self.eeprom), button)
        ctypes.memmove(self.inputs, inputs, len(inputs))
        ctypes.memmove(ctypes.byref(self.thermometer), thermometer, len(thermometer))
        self.thermometer.powered = False
        stop()

    def _hear(self, heard: bytes) -> None:
        if heard:
            self._c.uno_hear(self._pointer, heard, len(heard))

    def _said(self, end: int) -> bytes:
        """What it sent during a run that ended so."""
        if end:
            raise FirmwareError(_ENDS[end])
        size, self._chip.said_size = self._chip.said_size, 0
        return ctypes.string_at(self._chip.said, size) if size else b""

    def run(self, seconds: float, heard: bytes = b"", enough: int = _QUEUE_BYTES) -> bytes:
        """Returns what it sent meanwhile. It stops early once that is `enough` bytes."""
        self._hear(heard)
        return self._said(self._c.uno_run(self._pointer, round(seconds * CLOCK_HZ), enough))

    def ask(self, request: bytes, size: int, time_limit: float) -> bytes:
        """Runs until it has sent `size` bytes. TimeoutError after `time_limit` real seconds."""
        deadline, answer = time.monotonic() + time_limit, b""
        while len(answer) < size:
            if time.monotonic() > deadline:
                raise TimeoutError
            answer += self.run(0.1, request, size - len(answer))
            request = b""
        return answer

    def marks(self) -> Iterator[tuple[int, int, int]]:
        """Runs until it halts. For each write to GPIOR0: the value, and the cycles and the bytes
        of stack that it has taken since the write before."""
        before = self._chip.meter[0]
        while (end := self._c.uno_run_to_mark(self._pointer)) != _HALTED:
            self._said(end)
            now = self._chip.meter[0]
            yield self._chip.mark, now - before, self._chip.stack
            before = now

    def meter(self) -> Meter:
        return Meter(*self._chip.meter)

    def slow_watchdog(self, percent: int) -> None:
        self._c.uno_slow_watchdog(self._pointer, percent)

    def word(self, address: int) -> int:
        return int(self.data[address] | self.data[address + 1] << 8)

    def pin(self, number: int = 9) -> float | None:
        """The share of the time for which a digital pin is high. None while it floats."""
        direction, port = (_DDRD, _PORTD) if number < 8 else (_DDRB, _PORTB)
        if not self.data[direction] >> number % 8 & 1:
            return None
        control, place, compare = _PWM.get(number, (0, 0, 0))
        if not control or not self.data[control] >> place & 2:
            return int(self.data[port] >> number % 8 & 1)
        wide, settings = number in WIDE_PWM_PINS, self.word(control)
        high, top = (self.word(compare), self.word(_ICR1)) if wide else (self.data[compare], 255)
        # The mode's bits are spread over TCCRnA and TCCRnB, and the clock's are in the second.
        if settings & 0x1803 != (0x1002 if wide else 0x0001) or not settings & 0x0700 or not top:
            raise FirmwareError(f"the timer of pin {number} is not running in phase-correct PWM")
        share = min(float(high / top), 1.0)
        return 1 - share if settings >> place & 1 else share


class LockstepUno(Uno):
    """A node whose time passes only in `tick`, which must come first after a start.

    `lockstep.c` says how. Each method returns what the node sent.
    """

    def _start(self, flash: bytes, eeprom: bytes, button: bool) -> None:
        super()._start(flash, eeprom, button)
        self._c.uno_enter_lockstep(self._pointer)

    def tick(self, patience: float, outputs: int = 1) -> bytes:
        """FirmwareError if none has come after `patience` of the node's seconds."""
        return self._said(self._c.uno_tick(self._pointer, round(patience * CLOCK_HZ), outputs))

    def answer(self, heard: bytes) -> bytes:
        self._hear(heard)
        return self._said(self._c.uno_answer(self._pointer))

    def clock(self) -> int:
        """The cycles of all the timer's periods and the naps that it has been let have."""
        return int(self._chip.timer_cycles) + self.meter().powered_down
