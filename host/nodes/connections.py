"""The wiring table of a build: which pin does what, and what voltage means what value."""

from collections.abc import Iterator
from dataclasses import dataclass

from quietloop.nodes.probes import how_to_wire
from quietloop.nodes.wiring import Wiring


@dataclass(frozen=True)
class Connection:
    pin: str
    use: str
    meaning: str


def connections(wiring: Wiring) -> tuple[Connection, ...]:
    return (*_inputs(wiring), *_outputs(wiring), *_link(wiring))


def _inputs(wiring: Wiring) -> Iterator[Connection]:
    analogue, digital = wiring.hardware.pin_names
    volts, several = wiring.full_scale_volts, len(wiring.sensor_pins) > 1
    top = f"{volts:g} V" if volts else "the converter's full scale"
    for number, (pin, scale) in enumerate(
        zip(wiring.sensor_pins, wiring.loop.ports.sensors, strict=False), 1
    ):
        use = f"measurement x{number}" if several else "measurement"
        name, meaning = analogue, f"0 V is {scale.low:g}, {top} is {scale.high:g}"
        if kind := wiring.probe:
            name, meaning = digital if kind.is_digital else analogue, how_to_wire(wiring, kind)
        yield Connection(name.format(pin), use, meaning)
    for state, pin in wiring.disturbance_pins.items():
        if outside := wiring.loop.ports.probe:
            meaning = f"0 V is {outside.low:g}, {top} is {outside.high:g}"
            yield Connection(analogue.format(pin), "disturbance", meaning)
            continue
        size = dict(wiring.loop.ports.disturbances)[state]
        meaning = f"0 V is {-size:g}, {top} is {size:g}"
        yield Connection(analogue.format(pin), f"disturbance of x{state + 1}", meaning)
    if wiring.adc_reference == "external":
        yield Connection("AREF", "reference", "the converter's full scale")
    if wiring.probe_pin is not None:
        warm = f"{wiring.loop.node.probe_time * 1e3:g} ms"
        meaning = f"high from {warm} before each reading until it is taken"
        yield Connection(digital.format(wiring.probe_pin), "probe's supply", meaning)


def _outputs(wiring: Wiring) -> Iterator[Connection]:
    if wiring.actuator_pin is None:
        return
    loop, hardware = wiring.loop, wiring.hardware
    scale, safe = loop.ports.actuator, loop.node_config.safe
    high = f"{hardware.logic_volts:g} V" if hardware.logic_volts else "high"
    if wiring.cooler_pin is not None:
        for name, pin, full in (
            ("heater", wiring.actuator_pin, scale.high),
            ("cooler", wiring.cooler_pin, scale.low),
        ):
            hertz = wiring.pwm_hz_on(pin)
            yield Connection(
                hardware.pin_names[1].format(pin),
                f"{name}'s {'PWM' if pin in wiring.pwm_pins else 'relay'}",
                f"0 V is off, 100% duty ({high}) is {full:g}; pull it down, as it floats in a reset"
                + (f"; {hertz:,.0f} Hz" if hertz else ""),
            )
        return
    frequency = f"; {wiring.pwm_hz:,.0f} Hz" if wiring.pwm_hz else ""
    yield Connection(
        hardware.pin_names[1].format(wiring.actuator_pin),
        "relay" if loop.node.relay else "PWM",
        f"0% duty (0 V) is {scale.low:g}, 100% ({high}) is {scale.high:g}; "
        f"safe is {safe / scale.top:.0%} duty{frequency}",
    )


def _link(wiring: Wiring) -> Iterator[Connection]:
    if wiring.link[0] != "uart":
        return
    name, pins = wiring.hardware.pin_names[1], wiring.uart_pins
    tx, rx = (name.format(pin) for pin in pins) if pins else ("TX", "RX")
    hardware, baud = wiring.hardware, f"{wiring.loop.node.baud} baud"
    # A wire would overpower the USB bridge, which reaches RX through 1 kilohm.
    diode = ", through a Schottky diode with its anode here" if hardware.usb_shares_uart else ""
    if wiring.role == "sensor":
        floats = wiring.sleep != "idle" and (
            hardware.floats_asleep or (hardware.port == "esp32" and wiring.sleep == "deep")
        )
        pull = "; pull it up, as it floats in a sleep" if floats else ""
        yield Connection(tx, "link out", f"to the actuator's RX, {baud}{pull}")
        if wiring.sleep == "idle" or (wiring.key and hardware.micropython):
            yield Connection(rx, "link in", f"from the actuator's TX{diode}; optional")
    else:
        yield Connection(rx, "link in", f"from the sensor's TX{diode}, {baud}")
        yield Connection(tx, "link out", "to the sensor's RX; optional")
    yield Connection("GND", "link ground", "to that of the other node, or of the modem")
