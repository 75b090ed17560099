"""`signals.sensor` on a board: what is refused, what is warned of, and how it is wired."""

from collections.abc import Iterator

from quietloop.bindings.errors import InputError
from quietloop.bindings.probes.kinds import Ds18b20
from quietloop.bindings.probes.probe import Probe
from quietloop.nodes.sleeping import tick_error
from quietloop.nodes.wiring import Wiring

_KEY = "signals.sensor"
_CALIBRATED, _NOMINAL = 0.001, 0.1  # how far a converter's full scale may be from the board's


def check(wiring: Wiring) -> None:
    if wiring.probe:
        _check_thermometer(wiring) if wiring.probe.is_digital else _check_converter(wiring)


def _check_thermometer(wiring: Wiring) -> None:
    said = f"{_KEY}: a DS18B20"
    if wiring.board == "microbit":
        raise InputError(f"{said} has no driver on microbit. Use uno, arduino or MicroPython")
    if wiring.probe_pin is not None:
        raise InputError(
            f"{said} converts between ticks, when node.probe_pin is off. Leave that key out"
        )
    if wiring.adc_reference and not wiring.disturbance_pins:
        raise InputError(f"{said} does not use the converter. Leave node.adc_reference out")
    if wiring.sleep == "deep" and wiring.hardware.micropython:
        raise InputError(
            f"{said} would have to wait for a conversion at each wake from node.sleep = 'deep'. "
            "Use 'light'"
        )
    if wiring.tick_us / 1e6 < (least := Ds18b20.SHORTEST_TICK / (1 - tick_error(wiring))) - 1e-9:
        raise InputError(
            f"{said} takes 750 ms to convert, so with node.sleep = {wiring.sleep!r} on "
            f"{wiring.board} it needs a tick of {least + 0.005:.2f} s or more"
        )


def _check_converter(wiring: Wiring) -> None:
    """The loop file must describe this board's converter, or another was verified."""
    probe, hardware, volts = wiring.probe, wiring.hardware, wiring.full_scale_volts
    if not (probe and volts):
        return
    divider, calibrated = probe.kind.divider, bool(hardware.attenuation)
    if probe.reference:
        off = abs(probe.reference / volts - 1) > (_CALIBRATED if calibrated else _NOMINAL)
    else:
        off = bool(divider) and (calibrated or wiring.adc_reference == "internal")
    too_low = (divider or probe.reference) and probe.floor * volts < hardware.lowest_volts - 1e-3
    if off or too_low:
        keys = [f"supply = {hardware.logic_volts:g}"] * bool(divider) + [f"reference = {volts:g}"]
        keys += [f"floor = {hardware.lowest_volts:g}"] * bool(hardware.lowest_volts)
        raise InputError(
            f"{_KEY}: the converter of {wiring.board} reads from {hardware.lowest_volts:g} V to "
            f"{volts:g} V. Give the sensor {', '.join(keys)}, and verify again"
        )


def cautions(wiring: Wiring) -> Iterator[str]:
    probe, hardware = wiring.probe, wiring.hardware
    if not probe:
        return
    if probe.is_digital and wiring.board == "c":
        yield f"{_KEY}: your port must give the DS18B20 the two functions of ql_wire.h"
    if probe.is_digital and wiring.loop.power:
        yield "the battery's life leaves out the DS18B20, unless [power] includes its current"
    if probe.kind.divider and not probe.reference and not hardware.only_these_pins:
        yield (
            f"{_KEY} takes the converter's full scale to be the divider's supply. On an ESP32 or "
            "an ESP8266 it is not: give the sensor supply and reference"
        )
    if hardware.lowest_volts and not (probe.is_digital or probe.reference):
        yield (
            f"{wiring.board} cannot read below {hardware.lowest_volts:g} V, so a probe at 0 V may "
            f"pass for sound. Give {_KEY} its points in volts, with reference and floor"
        )


def how_to_wire(wiring: Wiring, probe: Probe) -> str:
    logic = wiring.hardware.logic_volts
    supply = f"{logic:g} V" if logic else "the supply"
    if probe.is_digital:
        return f"the DS18B20's DQ, with 4.7 kilohms to {supply}; its VDD to {supply} too"
    if not (divider := probe.kind.divider):
        return f"by the table of {_KEY}"
    if probe.reference:
        supply = f"{divider.supply * probe.reference:g} V"
    elif wiring.adc_reference == "external":
        supply = "AREF"
    supply = supply if wiring.probe_pin is None else "the probe's supply"
    ends = ("GND", supply) if divider.side == "low" else (supply, "GND")
    return f"the probe from here to {ends[0]}, and {divider.series:g} ohms from here to {ends[1]}"
