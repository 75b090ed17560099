"""A built Uno image as a bench: the `node.hex` that would be flashed, on simavr, in lockstep.

It sees a tick by the converter or the output's pin, so it cannot run a node that reaches all its
hardware in some other way. The node's time stands still while it works, so it has no overruns.
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quietloop.bindings.bench.script import (
    NO_PIN,
    ON_A_WIRE,
    RECORD,
    Bench,
    Op,
    Records,
    Rows,
    Wires,
)
from quietloop.bindings.emulators.images import constant
from quietloop.bindings.emulators.uno import (
    CLOCK_HZ,
    EEPROM_BYTES,
    WIDE_PWM_PINS,
    Condition,
    LockstepUno,
    Uno,
)
from quietloop.bindings.probes.kinds import Ds18b20

_CONVERTER_BITS = 10
_LISTEN_SECONDS = 10  # after a reset, before the first deep sleep
_SHORTEST_NAP_US = 16_000
_LONGEST_NAP_SECONDS = 8.192
_RUN_SECONDS = 5
_COST_OF_A_WAKE, _COST_OF_A_TICK, _COST_OF_A_SENSORS_TICK = 3.5e-6, 3e-4, 2e-3
"""Roughly, in a desktop's seconds. A sensor spends most on its probe and its serial port."""
_COST_OF_A_THERMOMETER = 5e-3
_NEVER = {Op.FAILED_READ, Op.HEAR_BY_RADIO, Op.SETPOINT, Op.MANUAL, Op.AUTOMATIC, Op.CUT, Op.DAMAGE}
_NEVER |= {Op.START, Op.STOP}


def key_in_image(folder: Path) -> bytes | None:
    """The link key of a keyed build. It is a secret, so keep it out of messages."""
    return constant(folder / "node.elf", "ql_link_key")


def as_read(counts: ArrayLike, bits: int) -> NDArray[np.int64]:
    """What an Uno reads when it is given these counts, and then reads unchanged.

    Up to 10 bits that is the counts. Of more, the converter gets the top ten, and the node fills
    the bits below by repeating them.
    """
    converted = _converted(counts, bits)
    return np.array((converted << 6 | converted >> 4) >> (16 - bits), np.int64)


def _converted(counts: ArrayLike, bits: int) -> NDArray[np.int64]:
    return np.asarray(np.minimum(np.asarray(counts, np.int64) << _CONVERTER_BITS >> bits, 1023))


def _powers_down(image: Path) -> bool:
    """Whether it does soon after it has stopped listening. A slow start or read may delay that."""
    uno = Uno(image)
    uno.run(1.5 * _LISTEN_SECONDS)
    return uno.meter().powered_down > 0


class UnoBench(Bench):
    """`tick_us` is the tick that is expected. An image that takes over twice that and a second
    is held not to tick. `tick_seconds` is the mean of the ticks so far, and in deep sleep each of
    those may be short or long by the slack in `clock.c`."""

    where = "as its image, on an ATmega328P simulated by simavr"
    shows = ("drive", "cooling", "done", "size", "sent")
    patient = False
    drive_slack: int
    """A pin with an 8-bit timer shows the nearest 255th of full scale, which is at most top / 510
    counts away, and rounding back to counts adds at most a half. Up to 8 bits no two counts share
    a 255th, so those are exact, as are a relay and the pins of the 16-bit timer.
    """

    def __init__(self, folder: Path, wires: Wires, tick_us: int, relay: bool) -> None:
        image, seconds = folder / "node.hex", tick_us / 1e6
        self._uno, self._wires, self._patience = LockstepUno(image), wires, 2 * seconds + 1
        self._has_thermometer = wires.inputs[0] != NO_PIN and bool(wires.inputs[0] & ON_A_WIRE)
        if self._has_thermometer:
            self._uno.thermometer.pin = wires.inputs[0] - ON_A_WIRE
        self._top = top = (1 << wires.output_bits) - 1
        is_sensor = wires.actuator == NO_PIN
        outputs = {"drive": wires.actuator, "cooling": wires.cooler}
        self._outputs = {name: pin for name, pin in outputs.items() if pin != NO_PIN}
        exact = relay or set(self._outputs.values()) <= set(WIDE_PWM_PINS) or top <= 255
        self.drive_slack = 0 if exact else (top + 255) // 510
        deep = is_sensor and tick_us >= _SHORTEST_NAP_US and _powers_down(image)
        self.lacks = frozenset(_NEVER | {Op.HEAR} if deep else _NEVER)
        wakes = seconds / _LONGEST_NAP_SECONDS if deep else 1000 * seconds
        cost = wakes * _COST_OF_A_WAKE + (_COST_OF_A_SENSORS_TICK if is_sensor else _COST_OF_A_TICK)
        cost += _COST_OF_A_THERMOMETER * self._has_thermometer
        self.most_ticks = max(round(_RUN_SECONDS / cost), 2)
        self._last_tick: int | None = None
        self._timed_ticks = self._timed_cycles = 0

    def reads(self, counts: ArrayLike) -> NDArray[np.int64]:
        return as_read(counts, self._wires.input_bits)

    def apply(self, rows: Rows) -> Records:
        records = np.zeros(len(rows), RECORD)
        records["done"] = 1
        words = rows["data"].copy().view("<u2")
        signals = _converted(words, self._wires.input_bits).tolist()
        for at, op in enumerate(map(Op, rows["op"].tolist())):
            said = b""
            if op in self.lacks:
                raise ValueError(f"this Uno cannot be given {op.name}")
            if op == Op.ERASE:
                self._uno.eeprom[:] = [0xFF] * EEPROM_BYTES
            elif op == Op.RESET:
                self._uno.restart()
                self._last_tick = None
            elif op == Op.TICK:
                self._set_thermometer(int(words[at, 0]) >> 16 - Ds18b20.BITS)
                said = self._tick(signals[at])
            elif self._last_tick is None:
                raise ValueError("a tick must follow a reset")
            else:
                said = self._uno.answer(rows["data"][at, : rows["size"][at]].tobytes())
            for name, pin in self._outputs.items():
                records[name][at] = round((self._uno.pin(pin) or 0) * self._top)
            if said:
                kept = list(said[: RECORD["sent"].itemsize])
                records["size"][at], records["sent"][at, : len(kept)] = len(said), kept
        return records

    def _set_thermometer(self, counts: int) -> None:
        """At 0 counts, what it sends is garbled."""
        self._uno.thermometer.sixteenths = counts - Ds18b20.ZERO if counts else 0
        self._uno.thermometer.condition = Condition.SOUND if counts else Condition.GARBLED

    def _tick(self, signals: list[int]) -> bytes:
        for pin, counts in zip(self._wires.inputs, signals, strict=False):
            if pin < ON_A_WIRE:
                self._uno.inputs[pin] = counts
        said = self._uno.tick(self._patience, max(len(self._outputs), 1))
        now = self._uno.clock()
        if self._last_tick is not None:
            self._timed_ticks += 1
            self._timed_cycles += now - self._last_tick
            self.tick_seconds = self._timed_cycles / self._timed_ticks / CLOCK_HZ
        self._last_tick = now
        return said
