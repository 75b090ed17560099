"""From a loop in one role on one board to all that its node is told, and the hash of that."""

import math
import zlib
from dataclasses import replace

from quietloop.bindings.errors import InputError
from quietloop.bindings.spec import pairing
from quietloop.bindings.spec.board import BoardConfig, CoolerPin
from quietloop.bindings.spec.fields import Place
from quietloop.bindings.spec.node import ROLES
from quietloop.bindings.spec.plan import Plan
from quietloop.nodes import probes, sleeping
from quietloop.nodes.wiring import Wiring

_SLOW_TICK_US = 2_000_000  # `flash` would not wait so long to see the first
_RELEASED = """
    id values heartbeat repeats timeout valid safe output_limits slew relay stall stall_progress
    save_every epoch_ticks guides trusted_wire input_top output_top tick_us ticks_at_start setpoint
    measurement_bits sensor_pins disturbance_pins adc_reference full_scale_mv probe_pin probe_us
    sends_state output_bits actuator_pin safe_output baud tx_pin rx_pin radio_channel listens
    deep_sleep sensor_count disturbance_count disturbed_states their_pins power_down power_probe
""".split()  # noqa: SIM905
"""The settings that `_as_released` covers, or that follow from those. This list never grows."""
_MENDS = ("only_heats",)
"""What a loop file gets without asking. In the hash, it would cost a released node its record."""


def plan_of(wiring: Wiring) -> Plan:
    loop, role = wiring.loop, wiring.role
    both = loop.firmware.stages(linked=role != "combined")
    probes.check(wiring)
    sleeping.check(wiring, needs_exact_tick=both.sensing_keeps_time)
    place, board = loop.node_config.place(role, both, bool(wiring.key)), _board(wiring)
    stages = {} if place & Place.ACTUATOR else {"sensing": both.sensing}
    if place & Place.ACTS:
        stages["acting"] = both.acting
    node = replace(
        loop.node_config.at(place),
        heartbeat=sleeping.heartbeat(wiring),
        repeats=sleeping.repeats(wiring),
        meaning=pairing.meaning(
            loop.ports, both, loop.node.seconds(loop.tick, loop.time_unit) or 0
        ),
        scales=pairing.scales(loop.ports),
    )
    if role == "sensor" and not loop.is_labelled:
        node = replace(node, meaning=0)
    return Plan(role, place, stages, node, board, _hash(wiring, board) ^ node.scales, wiring.key)


def _board(wiring: Wiring) -> BoardConfig:
    loop = wiring.loop
    ports, node, volts = loop.ports, loop.node_config, wiring.full_scale_volts
    tx, rx = wiring.uart_pins or (None, None)
    is_slow = wiring.sleep == "deep" or wiring.tick_us >= _SLOW_TICK_US
    return BoardConfig(
        tick_us=wiring.tick_us,
        # A user's port of ql_board.h has its first tick when it says so, and so has ESPHome.
        ticks_at_start=is_slow and wiring.board not in ("c", "esphome"),
        setpoint=ports.setpoint,
        measurement_bits=ports.measurement_bits,
        sensor_pins=tuple(wiring.sensor_pins),
        disturbance_pins=wiring.disturbance_pins,
        adc_reference=f"QL_REFERENCE_{(wiring.adc_reference or 'supply').upper()}",
        full_scale_mv=round(volts * 1000) if volts else None,
        probe_pin=wiring.probe_pin,
        probe_us=0 if wiring.probe_pin is None else round(loop.node.probe_time * 1e6),
        sends_state=len(ports.inputs) > 2,
        output_bits=ports.actuator.bits,
        actuator_pin=wiring.actuator_pin,
        relay=loop.node.relay is not None,
        safe_output=0 if node.split else node.safe,
        cooler=_cooler(wiring),
        baud=loop.node.baud,
        tx_pin=tx,
        rx_pin=rx,
        radio_channel=loop.node.channel if wiring.link[0] == "radio" else None,
        wifi_channel=loop.node.wifi_channel if wiring.link[0] == "espnow" else None,
        listens=wiring.role == "actuator" or wiring.key is not None,
        trusted_wire=node.trusted_wire,
        deep_sleep=wiring.sleep == "deep",
        dozes=wiring.role == "actuator" and wiring.board == "uno",
        probe=wiring.probe,
        notes={"tick_us": f"{loop.tick:.6g} {loop.time_unit}"},
    )


def _cooler(wiring: Wiring) -> CoolerPin | None:
    pin, cooling, split = wiring.cooler_pin, wiring.loop.node.cooling, wiring.loop.node_config.split
    if not (cooling and split) or pin is None:
        return None
    period = 1 / min(filter(None, map(wiring.pwm_hz_on, wiring.pwm_pins)), default=math.inf)
    if (changeover := split.changeover * wiring.tick_us / 1e6) < period:
        raise InputError(
            f"node.cooling.changeover comes to {changeover * 1e3:.3g} ms, and a PWM may take "
            f"{period * 1e3:.3g} ms to go off, so both outputs could be on. Lengthen it"
        )
    return CoolerPin(pin, cooling.relay is not None)


def _hash(wiring: Wiring, board: BoardConfig) -> int:
    """Of all that is configured but the scales and a link's key, since anyone may ask for it.

    A node keeps what it has stored only while this stays the same. So a new setting joins it by
    its name, and only where it is in use.
    """
    later = tuple(
        (each.name, value)
        for part in (wiring.loop.node_config, board)
        for each in part.settings()
        if each.name not in (*_RELEASED, *_MENDS) and (value := getattr(part, each.name))
    )
    return zlib.crc32(repr(_as_released(wiring) + later).encode())


def _as_released(wiring: Wiring) -> tuple[object, ...]:
    loop = wiring.loop
    ports, node, relay = loop.ports, loop.node_config, loop.node_config.relay
    role, port = list(ROLES).index(wiring.role), wiring.hardware.port
    always = (
        loop.firmware.rig.name,
        loop.firmware.config,
        ports.inputs,
        (role, node.id, node.safe, node.slew, node.heartbeat, node.timeout),
        ports.measurement_bits,
        ports.actuator.bits,
        wiring.tick_us,
        loop.node.baud,
        list(zip(wiring.sensor_pins, ports.measured, strict=False)),
        wiring.actuator_pin,
        wiring.link[: 2 if wiring.link[0] == "espnow" else 3],
    )
    optional = {
        "valid": node.valid,
        "stall": node.stall,
        "relay": relay and (relay.window, relay.min_on, relay.min_off),
        "repeats": node.repeats,
        "trusted_wire": node.trusted_wire,
        "output_limits": ports.output_limits,
        "keyed": wiring.key is not None,
        "sleep": wiring.sleep != "idle" and wiring.sleep,
        "probe": wiring.probe_pin is not None and (wiring.probe_pin, loop.node.probe_time),
        "guides": tuple(
            (each.share, each.motion.words, each.reference_step, each.disturbance_step)
            for each in node.guides
        ),
        "disturbance_pins": tuple(wiring.disturbance_pins.items()),
        "adc_reference": wiring.adc_reference,
        "uart_pins": loop.node.uart_pins and wiring.uart_pins,
        "converter": port and (port, wiring.full_scale_volts),
    }
    return always + tuple(item for item in optional.items() if item[1])
