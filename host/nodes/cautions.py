"""What `build` warns of: where the node differs from the loop, and where it is left unguarded."""

from collections.abc import Iterator

from quietloop.bindings.simulation.network import MAX_DRIFT
from quietloop.nodes import probes
from quietloop.nodes.pace import missed_ticks
from quietloop.nodes.sleeping import tick_error
from quietloop.nodes.wiring import Wiring
from quietloop.verification.simulator import crowding

_FAST_PWM_HZ = 10_000


def cautions(wiring: Wiring) -> list[str]:
    return [
        *guesses(wiring),
        *_board(wiring),
        *_converters(wiring),
        *probes.cautions(wiring),
        *_pwm(wiring),
        *missed_ticks(wiring),
        *_setpoint(wiring),
        *_sleeping_controller(wiring),
        *unguarded(wiring),
        *_operating(wiring),
        *_link(wiring),
        *_label(wiring),
    ]


def _label(wiring: Wiring) -> Iterator[str]:
    if wiring.role == "sensor" and not wiring.loop.is_labelled:
        yield (
            "a frame is sent in time only without its label, so the actuator cannot check that "
            "this sensor has its scales. Raise node.baud, or lengthen the tick"
        )


def guesses(wiring: Wiring) -> Iterator[str]:
    harms = {
        "measurement": "reads the wrong value. Put in what the sensor's lowest and highest counts",
        "output": "drives the wrong output. Put in what the actuator's off and full on",
        "range": "feeds forward wrongly. Put in what the probe's lowest and highest counts",
    }
    for key in wiring.loop.guessed:
        table = "disturbance" if key == "range" else "signals"
        yield (
            f"{table}.{key} is still the range that `identify` guessed from a log, and a node "
            f"built on a wrong one {harms[key]} stand for. If the guess is right, delete the "
            "comment that says it came from the log"
        )


def _board(wiring: Wiring) -> Iterator[str]:
    loop, hardware = wiring.loop, wiring.hardware
    if hardware.micropython and not hardware.only_these_pins:
        yield (
            f"--board {wiring.board} checks no pins. Hold the wiring table to your board's manual, "
            "or choose pico, esp32, esp32-c3 or esp32-s3"
        )
    if wiring.board == "microbit" and wiring.uart_pins not in (None, (24, 25)):
        yield (
            "a micro:bit has one UART. It is on USB for 10 s after a reset, for `flash`, and only "
            "then on the link's pins"
        )
    if wiring.role == "combined" and loop.node.sleep != "idle":
        yield "node.sleep is for a sensor node. A combined one stays awake to keep up its output"
    if (
        wiring.sensor_pins
        and not wiring.probe
        and hardware.lowest_volts
        and wiring.full_scale_volts
    ):
        for sensor, (low, _) in zip(loop.ports.sensors, loop.valid, strict=False):
            floor = sensor.value(sensor.top * hardware.lowest_volts / wiring.full_scale_volts)
            if low <= floor:
                yield (
                    f"{wiring.board} cannot read below {hardware.lowest_volts:g} V, so a probe at "
                    f"0 V may read as {floor:.4g} and pass signals.valid. Raise its low end"
                )


def _converters(wiring: Wiring) -> Iterator[str]:
    ports, hardware = wiring.loop.ports, wiring.hardware
    pwm_bits = 8 if set(wiring.pwm_pins) & set(hardware.eight_bit_pins) else hardware.pwm_bits
    probe = wiring.probe
    adc_bits = probe.bits if probe else ports.measurement_bits
    uses_adc = wiring.sensor_pins and not (probe and probe.is_digital)
    for key, bits, has, used in (
        ("measurement_bits", adc_bits, hardware.adc_bits, uses_adc),
        ("output_bits", ports.actuator.bits, pwm_bits, wiring.pwm_pins),
    ):
        if used and bits > has:
            yield f"signals.{key} is {bits}, but {wiring.board} has {has}. Verify with {has}"


def _pwm(wiring: Wiring) -> Iterator[str]:
    if wiring.pwm_hz and wiring.pwm_hz > _FAST_PWM_HZ:
        slow = ", ".join(map(str, wiring.hardware.eight_bit_pins))
        yield (
            f"with signals.output_bits = {wiring.loop.ports.actuator.bits}, the PWM runs at "
            f"{wiring.pwm_hz:,.0f} Hz, which a driver with an optocoupler may not follow. Each "
            f"further bit halves that, and node.actuator_pin = one of {slow} gives "
            f"{wiring.hardware.pwm_hz:.0f} Hz"
        )


def _setpoint(wiring: Wiring) -> Iterator[str]:
    loop = wiring.loop
    if len(loop.ports.inputs) > 2:
        yield from loop.differences
    elif loop.node.profile:
        if not (wiring.key or loop.node.trusted_wire):
            yield (
                "with no key and no node.trusted_wire, `quietloop set` cannot start node.profile. "
                "Only your own code can"
            )
    elif any(time > 0 for time, _ in loop.scenario.setpoint.changes):
        yield (
            "a node has no schedule: it starts at the last of scenario.setpoint, "
            f"{loop.scenario.setpoint.final:g}. Change it with `quietloop set`, or from your code"
        )


def _sleeping_controller(wiring: Wiring) -> Iterator[str]:
    loop = wiring.loop
    if wiring.sleep == "idle" or not loop.firmware.stages(linked=True).controller_senses:
        return
    yield (
        "the set-point and the mode are on this sensor, which listens only for 10 s after a reset. "
        "To change them, reset it and run `quietloop set`, or set them from your own code"
    )
    error = min(round(tick_error(wiring), 3), MAX_DRIFT)
    if error > (loop.network.drift if loop.network else 0.0):
        yield (
            f"asleep, this sensor's tick may be {tick_error(wiring):.0%} off, and its model runs "
            f"by that tick. Verify with network.drift = {error:g}"
        )


def unguarded(wiring: Wiring) -> Iterator[str]:
    loop = wiring.loop
    if not (loop.valid or loop.node.stall_time or loop.probe):
        yield (
            "neither signals.valid nor node.stall_time is set, so a broken probe can hold the "
            "output at a limit for ever"
        )
    if wiring.role != "sensor" and loop.node.safe_output is None:
        yield (
            f"node.safe_output is not set, so on a fault the output goes to the operating point, "
            f"{loop.ports.rest:g}. Set it to what is safe"
        )


def _operating(wiring: Wiring) -> Iterator[str]:
    loop = wiring.loop
    if loop.node.stall_time and wiring.key is None and not loop.node.trusted_wire:
        yield (
            "with neither a key nor node.trusted_wire, `quietloop set` cannot clear a stall. "
            "Only your own code on the node can"
        )
    if wiring.key and wiring.board in ("c", "arduino"):
        yield (
            "a node with a key does not start without storage. Give it ql_hardware.storage"
            + (", unless the board is an AVR with an EEPROM" if wiring.board == "arduino" else "")
        )


def _link(wiring: Wiring) -> Iterator[str]:
    loop = wiring.loop
    if wiring.role == "combined":
        return
    if wiring.key is None:
        yield (
            "there is no key, so frames are not authenticated and anyone on the channel can drive "
            "the output. Use `quietloop keygen`, and --key-file"
        )
    if wiring.link[0] == "espnow" and loop.node.wifi_channel is None:
        yield (
            "ESP-NOW is silent unless both nodes are on one Wi-Fi channel. A board that joins a "
            "network moves to that network's. Set node.wifi_channel to it, or to 1 if neither joins"
        )
    if crowded := crowding(loop):
        yield crowded
