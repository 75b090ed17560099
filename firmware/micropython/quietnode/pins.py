"""A node's sensors and its actuator: the board's pins, or the user's own functions."""

import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def duty(counts: int, bits: int) -> int:
    """Out of 65535. The bits are repeated, so that full is full."""
    result = counts << (16 - bits)
    while bits < 16:
        result |= result >> bits
        bits *= 2
    return result


def resting_drive(config: "Any") -> int:  # noqa: ANN401 - the node_config module
    """What is safe with no node running. A relay is open, unless what is safe is always on."""
    safe = config.SAFE_OUTPUT  # type: int
    return 0 if config.RELAY and safe < (1 << config.OUTPUT_BITS) - 1 else safe


class Pwm:
    """Around a thing with `duty_u16`."""

    def __init__(self, pwm: "Any", bits: int) -> None:  # noqa: ANN401
        self._pwm, self._bits = pwm, bits

    def __call__(self, counts: int) -> None:
        self._pwm.duty_u16(duty(counts, self._bits))

    def park(self, config: "Any") -> None:  # noqa: ANN401
        """Make it a plain output: low, unless what is safe is always high. A tool's soft reset
        stops the PWM, and on an RP2 that freezes the pin at whichever level it has."""
        from machine import Pin

        always_high = duty(config.SAFE_OUTPUT, self._bits) == 0xFFFF
        self(config.SAFE_OUTPUT if always_high else 0)
        self._pwm.deinit()
        Pin(config.ACTUATOR_PIN, Pin.OUT, value=1 if always_high else 0)


def open_actuator(config: "Any") -> "Any":  # noqa: ANN401
    """A function that takes counts. The pin is safe from the moment that it is an output."""
    from machine import PWM, Pin

    resting, bits = resting_drive(config), config.OUTPUT_BITS
    if config.RELAY:
        return Pin(config.ACTUATOR_PIN, Pin.OUT, value=1 if resting else 0).value
    return Pwm(PWM(Pin(config.ACTUATOR_PIN), freq=1000, duty_u16=duty(resting, bits)), bits)


def with_cooler(config: "Any", write: "Any", hardware: "Any") -> "Any":  # noqa: ANN401
    """On a node that also cools, `write` is the heater's. What is returned drives both."""
    return config.with_cooler(write, hardware) if hasattr(config, "with_cooler") else write


def open_outputs(config: "Any", hardware: "Any" = None) -> "Any":  # noqa: ANN401
    """A function that takes a node's `drive` to its pins, or to the user's functions."""
    return with_cooler(config, getattr(hardware, "write", None) or open_actuator(config), hardware)


class Calibrated:
    """An ESP32's converter by its factory calibration. Its raw counts vary from chip to chip."""

    def __init__(self, adc: "Any", full_scale_mv: int) -> None:  # noqa: ANN401
        self._adc, self._full_scale_mv = adc, full_scale_mv

    def read_u16(self) -> int:
        millivolts = self._adc.read_uv() // 1000  # type: int
        return min(millivolts * 0xFFFF // self._full_scale_mv, 0xFFFF)


def open_converters(config: "Any", numbers: "list[int]") -> "list[Any]":  # noqa: ANN401
    from machine import ADC, Pin

    if sys.platform == "esp8266":  # its one converter has a number, and no GPIO
        return [ADC(pin) for pin in numbers]
    if sys.platform != "esp32":
        return [ADC(Pin(pin)) for pin in numbers]
    # The default attenuation changed in MicroPython 1.26, and the gain with it.
    adcs = [ADC(Pin(pin), atten=ADC.ATTN_11DB) for pin in numbers]
    return [Calibrated(adc, config.FULL_SCALE_MV) if config.FULL_SCALE_MV else adc for adc in adcs]


def open_sensors(config: "Any") -> "list[Any]":  # noqa: ANN401
    if hasattr(config, "open_thermometer"):
        return [config.open_thermometer()]
    return open_converters(config, config.SENSOR_PINS)


class Powered:
    """Around sensors whose probe is powered from a pin, and only while it is read."""

    def __init__(self, sensors: "Any", pin: int, warm_up_us: int, feed: "Any") -> None:  # noqa: ANN401
        from machine import Pin

        self._sensors, self._feed = sensors, feed
        self._seconds, self._rest_us = divmod(warm_up_us, 1000000)
        self._supply = Pin(pin, Pin.OUT, value=0)

    def read(self, into: "list[int]") -> bool:
        self._supply.value(1)
        try:
            for _ in range(self._seconds):
                time.sleep_ms(1000)
                self._feed()
            time.sleep_us(self._rest_us)
            return bool(self._sensors.read(into))
        finally:
            self._supply.value(0)


class Converters:
    """Around things with `read_u16`."""

    def __init__(self, adcs: "list[Any]", bits: int) -> None:
        self._adcs, self._unused_bits = adcs, 16 - bits

    def read(self, into: "list[int]") -> bool:
        """Returns False if a read failed."""
        try:
            for i in range(len(self._adcs)):
                into[i] = self._adcs[i].read_u16() >> self._unused_bits
        except OSError:
            return False
        return True


class OwnSensors:
    """Around the user's `read`. Drivers raise plain Exceptions, so any is a failed read."""

    def __init__(self, read: "Any", count: int, bits: int, first: int = 0) -> None:  # noqa: ANN401
        self._read, self._count, self._top = read, count, (1 << bits) - 1
        self._first = first
        self._raising = False

    def read(self, into: "list[int]") -> bool:
        try:
            for i in range(self._count):
                counts = self._read(self._first + i)
                if counts is None or not 0 <= counts <= self._top:
                    return False
                into[i] = round(counts)
        except Exception as error:
            if not self._raising:
                print("quietnode: read failed:", repr(error), file=sys.stderr)
            self._raising = True
            return False
        self._raising = False
        return True


class WithDisturbances:
    """Around sensors: also reads disturbances. `each` is a state and a sensor for its one.
    `failed` stands for a failed read. To sliding mode, half of full scale is no disturbance."""

    def __init__(
        self,
        sensors: "Any",  # noqa: ANN401
        each: "list[tuple[int, Any]]",
        into: "list[int]",
        bits: int,
        failed: int = 0x8000,
    ) -> None:
        self._sensors, self._each, self._into, self._unused_bits = sensors, each, into, 16 - bits
        self._counts, self._failed = [0], failed

    def read(self, into: "list[int]") -> bool:
        good = bool(self._sensors.read(into))
        for state, sensor in self._each:
            read = sensor.read(self._counts)
            self._into[state] = self._counts[0] << self._unused_bits if read else self._failed
        return good
