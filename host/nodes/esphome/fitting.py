"""Which loops can be a climate entity, what each is connected to, and what to warn of."""

from collections.abc import Iterator
from dataclasses import fields, replace

from quietloop.bindings.errors import InputError
from quietloop.nodes.cautions import guesses, unguarded
from quietloop.nodes.connections import Connection
from quietloop.nodes.hardware import PLAIN_C
from quietloop.nodes.pins import Pinout
from quietloop.nodes.wiring import Wiring
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops.loop import Loop

HARDWARE = replace(PLAIN_C, links=("uart",), tick_step_us=1000)
_SHORTEST_TICK_US = 100_000  # ESPHome's main loop comes round about every 16 ms
_TIMEOUT_TICKS, _LEAST_TIMEOUT_MS = 10, 5000


class _Unwired(Wiring):
    """ESPHome reads the probe and drives the pins, so the keys for those play no part."""

    @property
    def _pinout(self) -> Pinout:  # for a bench
        cooler = 1 if self.loop.node.cooling else None
        return Pinout([0], 0, None, None, [1] if self.loop.feedforward else [], cooler)

    @property
    def probe(self) -> None:
        return None

    @property
    def adc_reference(self) -> None:
        return None


def fit(wiring: Wiring) -> Wiring:
    """InputError for what a climate entity cannot be."""
    if wiring.role != "combined":
        raise InputError(
            f"--role {wiring.role} is not for esphome, where one device runs the whole loop. "
            "Leave it out. A sensor elsewhere can reach that device through Home Assistant"
        )
    if wiring.key:
        raise InputError(
            "--key-file is not for esphome, which has no link of ours. Leave it out, and use the "
            "encryption of ESPHome's API"
        )
    if len(wiring.loop.ports.inputs) > 2:
        raise InputError(
            "a climate entity has one temperature and one target, and event-smc controls a whole "
            "state. Choose another controller.kind, or --board esp32 or c"
        )
    if wiring.tick_us < _SHORTEST_TICK_US:
        raise InputError(
            f"a tick of {wiring.tick_us / 1e3:g} ms is too short for ESPHome's main loop. Lengthen "
            f"it to {_SHORTEST_TICK_US / 1e3:g} ms or more, or use --board esp32 or c"
        )
    return _Unwired(**{each.name: getattr(wiring, each.name) for each in fields(wiring)})


def outputs(loop: Loop) -> dict[str, str]:
    """The entity's keys for its outputs, in the core's order. Each is a "relay" or a "level"."""
    node = loop.node
    first = "heat_output" if loop.output_raises else "cool_output"
    relays = {first: node.relay}
    if node.cooling:
        relays["cool_output" if loop.output_raises else "heat_output"] = node.cooling.relay
    return {key: "relay" if relay else "level" for key, relay in relays.items()}


def tick_ms(wiring: Wiring) -> int:
    return wiring.tick_us // 1000


def sensor_timeout_ms(wiring: Wiring) -> int:
    """`node.timeout` if it is given. Its default suits a link that is mostly silent, and would
    let a dead sensor go unnoticed for over a thousand ticks."""
    ticks = wiring.loop.node_config.timeout if wiring.loop.node.timeout else _TIMEOUT_TICKS
    return max(ticks * tick_ms(wiring), _LEAST_TIMEOUT_MS)


def connections(wiring: Wiring) -> tuple[Connection, ...]:
    loop = wiring.loop
    every, scale = f"read it every {wiring.tick_us / 1e6:g} s", loop.ports.actuator
    found = [Connection("sensor", "measurement", f"a temperature; {every}")]
    if loop.feedforward:
        found.append(Connection("disturbance_sensor", "disturbance", "as in [disturbance]"))
    ends = [(0, scale.high), (0, scale.low)] if loop.node.cooling else [(scale.low, scale.high)]
    for (key, kind), (off, on) in zip(outputs(loop).items(), ends, strict=True):
        use = "binary output" if kind == "relay" else "float output"
        found.append(Connection(key, use, f"off is {off:g}, fully on is {on:g}"))
    return tuple(found)


def cautions(wiring: Wiring) -> list[str]:
    return [*guesses(wiring), *unguarded(wiring), *_differences(wiring.loop)]


def _differences(loop: Loop) -> Iterator[str]:
    if loop.probe:
        yield (
            "your ESPHome sensor gives degrees, so the table for signals.sensor is left out. "
            "Use ESPHome's own ntc or dallas_temp platform"
        )
    if isinstance(loop, SodPiLoop) and (levels := loop.resting_levels):
        sensor = loop.ports.sensors[0]
        yield (
            f"the loop rests only on targets that are a multiple of {levels[1] * sensor.step:.4g} "
            f"from {sensor.value(loop.ports.setpoint[0]):.4g}, and cycles on others. To rest on "
            'any target, set controller.levels = "setpoint"'
        )
