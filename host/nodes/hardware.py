"""What each board offers, as data.

It follows the ATmega328P, nRF51822 and RP2040 data sheets, and the GPIO and ADC chapters of the
ESP-IDF guide. The timer of an ESP32-C3 or S3 has 14 bits, but recent MicroPython uses 13, with
which it can reach full duty.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

Pins = tuple[int, ...]
"""With the defaults first."""


@dataclass(frozen=True)
class Uart:
    tx: Pins
    rx: Pins


@dataclass(frozen=True, kw_only=True)
class Hardware:
    sensor_pins: Pins
    actuator_pins: Pins
    """Those with PWM."""
    digital_pins: Pins = ()
    """Those that can switch a relay or power a probe, if there are more than have PWM."""
    reserved: Mapping[int, str] = field(default_factory=dict)
    """Why a pin is in none of the lists."""
    floats_asleep: bool = False
    """Whether the link's TX is let go in a light sleep."""
    wifi_takes: Pins = ()
    """Sensor pins that cannot be read while Wi-Fi is on."""
    only_these_pins: bool = True
    """False if the lists are just defaults, since the board is not known."""
    shared_pins: bool = True
    """Whether sensor pins are numbered like the others."""
    pin_names: tuple[str, str] = ("GPIO {}", "GPIO {}")
    """Of a sensor pin, and of any other."""

    links: tuple[str, ...] = ("uart",)
    uarts: Mapping[int, Uart] = field(default_factory=dict)
    """By `node.uart`. A C board has one, whatever that says."""
    baud_clock: float | None = None
    """What a whole number divides to give the baud rate, if that is coarse."""
    usb_shares_uart: bool = False

    adc_bits: int = 16
    pwm_bits: int = 16
    eight_bit_pins: Pins = ()
    """Those whose PWM has no more."""
    tick_timers: tuple[Pins, ...] = ()
    """The PWM pins of each timer that can keep the tick, if it must be one of those."""
    pwm_hz: float | None = None
    """If it is known, on the pins where it is fixed."""
    pwm_clock: float | None = None
    """Where it is not fixed: what a timer counts at, from 0 up to the output's top and back."""
    full_scale_volts: float | None = None
    """At the largest count."""
    lowest_volts: float = 0.0
    """Below which the converter does not tell voltages apart."""
    references: Mapping[str, float | None] = field(default_factory=dict)
    """The full scale with each `node.adc_reference`, if there is a choice."""
    attenuation: str | None = None
    """The name of a constant of `machine.ADC`."""
    logic_volts: float | None = None

    tick_step_us: int = 1
    longest_tick_us: int = 3600 * 10**6
    sleeps: tuple[str, ...] = ("idle",)
    clock_error: float = 0.0
    """Of the clock that times deep sleep, as a share."""

    micropython: bool = False
    port: str | None = None
    """Of MicroPython."""


def _because(*groups: tuple[Iterable[int], str]) -> dict[int, str]:
    return {pin: reason for pins, reason in groups for pin in pins}


_STRAPPING = "it chooses how the chip boots, and may be high meanwhile"
_CONSOLE = "it is the console's"
_NARROW_PWM_BITS = 13  # of a timer's 14, with which it could not reach full duty

UNO = Hardware(
    sensor_pins=(0, 1, 2, 3, 4, 5),
    actuator_pins=(9, 10, 3, 5, 6, 11),
    eight_bit_pins=(3, 5, 6, 11),
    tick_timers=((3, 11), (5, 6)),
    pwm_hz=16e6 / 64 / 510,
    pwm_clock=16e6,
    digital_pins=tuple(range(2, 13)),
    reserved=_because(((0, 1), "it is the serial port's"), ((13,), "the bootloader blinks it")),
    shared_pins=False,
    pin_names=("A{}", "D{}"),
    uarts={0: Uart(tx=(1,), rx=(0,))},
    baud_clock=16e6 / 8,
    usb_shares_uart=True,
    adc_bits=10,
    full_scale_volts=5.0,
    references={"vcc": 5.0, "internal": 1.1, "external": None},
    logic_volts=5.0,
    tick_step_us=1000,
    sleeps=("idle", "deep"),
    clock_error=0.2,
)

_FREE_PADS = (2, 1, 0, 8, 12, 13, 14, 15, 16)

MICROBIT = Hardware(
    sensor_pins=(0, 1, 2),
    actuator_pins=_FREE_PADS,
    reserved=_because(
        ((3, 4, 6, 7, 9, 10), "it is the display's"),
        ((5, 11), "it is a button's"),
        ((19, 20), "it is the I2C bus's"),
    ),
    uarts={0: Uart(tx=(8, *_FREE_PADS, 24), rx=(16, *_FREE_PADS, 25))},  # 24 and 25 are USB
    pin_names=("pad {}", "pad {}"),
    links=("uart", "radio"),
    adc_bits=10,
    pwm_bits=10,
    pwm_hz=1e6 / 1024,
    full_scale_volts=3.3,
    logic_volts=3.3,
    sleeps=("idle", "deep"),
    clock_error=0.03,
)

ANY_MICROPYTHON = Hardware(
    sensor_pins=(26, 27, 28, 29),
    actuator_pins=(15,),
    only_these_pins=False,
    links=("uart", "udp", "espnow"),
    pwm_hz=1000.0,
    sleeps=("idle", "light", "deep"),
    clock_error=0.05,
    micropython=True,
)

PICO = replace(
    ANY_MICROPYTHON,
    sensor_pins=(26, 27, 28),
    actuator_pins=(15, *range(15), *range(16, 23), 26, 27, 28),
    reserved=_because(((23, 24, 25, 29), "the board uses it for its supply, LED or radio")),
    only_these_pins=True,
    pin_names=("GP{}", "GP{}"),
    links=("uart", "udp"),
    uarts={0: Uart(tx=(0, 12, 16, 28), rx=(1, 13, 17)), 1: Uart(tx=(4, 8, 20), rx=(5, 9, 21))},
    adc_bits=12,
    full_scale_volts=3.3,
    logic_volts=3.3,
    clock_error=0.0,
    port="rp2",
)


def _espressif(outputs: Pins, uarts: Pins, tx: int, rx: int) -> Hardware:
    """Any output can be routed to PWM or to a UART."""
    uart = Uart(tx=(tx, *outputs), rx=(rx, *outputs))
    return replace(
        ANY_MICROPYTHON,
        actuator_pins=outputs,
        only_these_pins=True,
        uarts=dict.fromkeys(uarts, uart),
        adc_bits=12,
        attenuation="ATTN_11DB",
        logic_volts=3.3,
        port="esp32",
    )


ESP32 = replace(
    _espressif((18, 4, 13, 16, 17, 19, 21, 22, 23, 25, 26, 27, 32, 33), (1, 2), tx=22, rx=23),
    sensor_pins=(34, 35, 32, 33, 36, 39, 4, 13, 14, 25, 26, 27),
    wifi_takes=(4, 13, 14, 25, 26, 27),
    reserved=_because(
        ((0, 2, 5, 12, 15), _STRAPPING),
        ((1, 3), _CONSOLE),
        (range(6, 12), "it is the flash's"),
        ((14,), "it is pulled up while the chip boots"),
        (range(34, 40), "it is only an input"),
    ),
    full_scale_volts=2.45,
    lowest_volts=0.15,
)

ESP32_C3 = replace(
    _espressif((10, 0, 1, 3, 4, 5, 6, 7), (1,), tx=7, rx=6),
    sensor_pins=(3, 4, 0, 1),
    reserved=_because(
        ((2, 8, 9), _STRAPPING), (range(11, 18), "it is the flash's"), (range(18, 22), _CONSOLE)
    ),
    pwm_bits=_NARROW_PWM_BITS,
    floats_asleep=True,
    full_scale_volts=2.5,
)

ESP32_S3 = replace(
    _espressif((21, 1, 2, *range(4, 19), *range(38, 43), 47, 48), (1, 2), tx=17, rx=18),
    sensor_pins=(1, 2, *range(4, 19)),
    wifi_takes=tuple(range(11, 19)),
    reserved=_because(
        ((0, 3, 45, 46), _STRAPPING),
        ((19, 20, 43, 44), _CONSOLE),
        (range(26, 38), "it is the flash's or the PSRAM's"),
    ),
    pwm_bits=_NARROW_PWM_BITS,
    floats_asleep=True,
    full_scale_volts=3.1,
)

ARDUINO = Hardware(
    sensor_pins=(0, 1, 2, 3),
    actuator_pins=(9,),
    only_these_pins=False,
    shared_pins=False,
    pin_names=("A{}", "D{}"),
    adc_bits=10,
    pwm_bits=8,
)

PLAIN_C = Hardware(
    sensor_pins=(0, 1, 2, 3),
    actuator_pins=(0,),
    only_these_pins=False,
    shared_pins=False,
    pin_names=("input {}", "output {}"),
    links=("uart", "radio"),
)
