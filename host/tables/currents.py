"""Each board's defaults for `[power]`.

The sources are:

- `uno`: the ATmega328P datasheet's typical figures. Active and idle are twice those at 8 MHz and
  5 V. Power-down, with the watchdog on, is at 3 V, and is higher at 5 V.
- `microbit`, asleep: the nRF51822's System ON current, as quoted on Nordic's DevZone.
- `pico`, asleep: measured at a Pico's USB port, in the MicroPython commit that added `lightsleep`
  to rp2.
- `esp32`, light sleep and sending: the ESP-WROOM-32 manual. Sending is the top of its range.
- The ESP32s' other sleep currents: their datasheets, as quoted by lucidar.me, ElectroDragon and
  the DroneBot forum.
- `esp32-c3` and `esp32-s3`, active: measured on boards by Rob Dobson and by lucidar.me.

The times of MicroPython's boards are assumed, since the one emulator of them runs too fast.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Figure(NamedTuple):
    value: float
    source: str


def _sheet(value: float) -> Figure:
    return Figure(value, "datasheet")


def assumed(value: float) -> Figure:
    return Figure(value, "assumed")


class Sleep(NamedTuple):
    current: Figure
    wake: Figure = Figure(0.0, "assumed")
    """Seconds at the active current, each time that it wakes."""
    longest: float = math.inf
    clock_error: float = 0.0
    shortest: float = math.inf
    """Of the sleeps that it takes while a probe warms up."""
    read: Figure | None = None
    """If a reading takes longer after it."""


@dataclass(frozen=True, kw_only=True)
class Currents:
    """In mA and seconds."""

    sleeps: Mapping[str, Sleep]
    """By `node.sleep`."""
    active: Figure
    read: Figure
    steps: Mapping[str, Figure]
    """By what the sensor runs: a "sampler" of one value, or "more"."""
    encode: Figure
    encode_keyed: Figure
    transmit: Mapping[str, Figure] = field(default_factory=dict)
    """For each radio link that it has."""
    listen: Figure | None = None
    """With its radio on, which it is unless the node sleeps."""
    radio_start: Mapping[str, Figure] = field(default_factory=dict)
    """For each radio link, the time to bring it up after a sleep."""


UNO_HZ = 16e6
UNO_CYCLES = {
    "idle wake": 150,
    "deep wake": 175,
    "read": 1664,  # 13 clocks of the converter
    "first read": 3200,  # 25, once it has been switched on again
    "sampler": 920,
    "more": 2100,
    "predictor": 3200,
    "encode": 1170,
    "keyed": 25500,
    "keyed, two blocks": 38000,
}
"""Counted on simavr. The tests count those of deep sleep again, on images from `build`."""
CRYSTAL_CYCLES = 16384  # to start after power-down, which simavr leaves out


def _counted(name: str, source: str = "simavr") -> Figure:
    return Figure(UNO_CYCLES[name] / UNO_HZ, source)


_UNO = Currents(
    sleeps={
        "idle": Sleep(Figure(2.4, "datasheet, scaled"), _counted("idle wake"), longest=0.001),
        "deep": Sleep(
            _sheet(0.0042),
            Figure((UNO_CYCLES["deep wake"] + CRYSTAL_CYCLES) / UNO_HZ, "simavr and datasheet"),
            longest=8.192,
            clock_error=0.26,
            shortest=0.016,
            read=_counted("first read"),
        ),
    },
    active=Figure(10.4, "datasheet, scaled"),
    read=_counted("read"),
    steps={name: _counted(name) for name in ("sampler", "more", "predictor")},
    encode=_counted("encode"),
    encode_keyed=_counted("keyed"),
)

_AS_UNO = "as the Uno's"  # the same clock, and a Cortex-M0 needs fewer instructions
_MICROBIT = Currents(
    sleeps={
        "idle": Sleep(assumed(1.0)),
        "deep": Sleep(_sheet(0.0026), assumed(0.0001), clock_error=0.033),
    },
    active=assumed(4.4),
    read=_counted("read", _AS_UNO),
    steps={name: _counted(name, _AS_UNO) for name in ("sampler", "more", "predictor")},
    encode=_counted("encode", _AS_UNO),
    encode_keyed=_counted("keyed", _AS_UNO),
    transmit={"radio": assumed(15.0)},
    listen=assumed(14.0),
    radio_start={"radio": assumed(0.001)},
)

_RESTART = assumed(0.5)  # after deep sleep, MicroPython boots and imports the node again
_WAKE = assumed(0.001)


def _micropython(
    active: Figure, light: Figure, deep: Figure, transmit: Figure, clock_error: float = 0.05
) -> Currents:
    return Currents(
        sleeps={
            "idle": Sleep(active),
            "light": Sleep(light, _WAKE, clock_error=clock_error),
            "deep": Sleep(deep, _RESTART, clock_error=clock_error),
        },
        active=active,
        read=assumed(0.0002),
        steps={"sampler": assumed(0.002), "more": assumed(0.004), "predictor": assumed(0.01)},
        encode=assumed(0.002),
        encode_keyed=assumed(0.05),
        transmit={"udp": transmit, "espnow": transmit},
        listen=assumed(100.0),
        radio_start={"udp": assumed(1.0), "espnow": assumed(0.05)},
    )


_PICO_ASLEEP = Figure(1.5, "published measurement")
CURRENTS = {
    "uno": _UNO,
    "microbit": _MICROBIT,
    "pico": replace(
        _micropython(assumed(20.0), _PICO_ASLEEP, _PICO_ASLEEP, assumed(250.0), clock_error=0.0),
        transmit={"udp": assumed(250.0)},
        listen=assumed(60.0),
    ),
    "esp32": _micropython(assumed(44.0), _sheet(0.8), _sheet(0.010), _sheet(260.0)),
    "esp32-c3": _micropython(
        Figure(27.0, "published measurement"), _sheet(0.13), _sheet(0.005), assumed(340.0)
    ),
    "esp32-s3": _micropython(
        Figure(32.0, "published measurement"), _sheet(0.24), _sheet(0.007), assumed(340.0)
    ),
}
