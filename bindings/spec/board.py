"""What a node is told of its board: the timer, the pins and the link."""

from dataclasses import dataclass

from quietloop.bindings.probes.probe import Probe
from quietloop.bindings.spec.fields import (
    FLAG,
    NAME,
    PIN,
    U8,
    U16,
    U32,
    Array,
    Struct,
    Unit,
    derived,
    setting,
)
from quietloop.bindings.spec.node import MAX_VALUES


@dataclass(frozen=True)
class CoolerPin(Struct):
    C = "ql_cooler_config_t"

    pin: int = setting(U8, key="node.cooling.pin")
    relay: bool = setting(FLAG)

    @derived(NAME)
    def write(self) -> str:
        return "ql_board_cooler"


@dataclass(frozen=True, kw_only=True)
class BoardConfig(Struct):
    """In MicroPython these are constants of `node_config`."""

    C = "ql_node_config_t"

    tick_us: int = setting(U32, c="board.tick_us", python="TICK_US")
    ticks_at_start: bool = setting(FLAG, python=None)
    setpoint: tuple[int, ...] = setting(
        Array(U16, MAX_VALUES), key="scenario.setpoint", unit=Unit.READING, python="SETPOINT"
    )

    measurement_bits: int = setting(U8, python="MEASUREMENT_BITS")
    sensor_pins: tuple[int, ...] = setting(Array(U8, MAX_VALUES), python="SENSOR_PINS")
    disturbance_pins: dict[int, int] = setting(U8, c=None, python="DISTURBANCE_PINS")
    """By state, from 0."""
    adc_reference: str = setting(NAME, c="board.adc_reference", python=None)
    full_scale_mv: int | None = setting(U16, c=None, python="FULL_SCALE_MV")
    probe_pin: int | None = setting(PIN, c="board.probe_pin", python="PROBE_PIN")
    probe_us: int = setting(U32, c="board.probe_us", python="PROBE_US")
    sends_state: bool = setting(FLAG, c=None, python="SENDS_STATE")

    output_bits: int = setting(U8, c="board.output_bits", python="OUTPUT_BITS")
    actuator_pin: int | None = setting(PIN, c="board.actuator_pin", python="ACTUATOR_PIN")
    relay: bool = setting(FLAG, c="board.relay", python="RELAY")
    safe_output: int = setting(U16, unit=Unit.OUTPUT, c=None, python="SAFE_OUTPUT")
    """With a cooler it is 0, since the heater rests off."""
    cooler: CoolerPin | None = setting(CoolerPin, default=None, python=None, optional=True)

    baud: int = setting(U32, python=None)
    tx_pin: int | None = setting(PIN, c="board.tx_pin", python=None)
    rx_pin: int | None = setting(PIN, c="board.rx_pin", python=None)
    radio_channel: int | None = setting(PIN, c="board.radio_channel", python=None)
    wifi_channel: int | None = setting(U8, c=None, python=None)
    listens: bool = setting(FLAG, c="board.listens", python=None)
    trusted_wire: bool = setting(FLAG, python="TRUSTED_WIRE")
    deep_sleep: bool = setting(FLAG, c="board.deep_sleep", python=None)
    dozes: bool = False
    """Whether it is an actuator whose board can sleep on through its timer's interrupts."""
    probe: Probe | None = None
    """`signals.sensor`, on a node that senses."""

    @derived(U16, c=None, python=None, optional=True)
    def sensor_curve(self) -> tuple[object, ...] | None:
        """For the hash."""
        return (self.probe.is_digital, self.probe.bits, self.probe.curve) if self.probe else None

    @derived(NAME, python=None, optional=True)
    def read_probe(self) -> str | None:
        return "ql_probe_read" if self.probe else None

    @derived(NAME, python=None, optional=True)
    def start_probe(self) -> str | None:
        return "ql_ds18b20_start" if self.probe and self.probe.is_digital else None

    @derived(U8, python=None)
    def sensor_count(self) -> int:
        return len(self.sensor_pins)

    @derived(U8, python=None, optional=True)
    def disturbance_count(self) -> int:
        return len(self.disturbance_pins)

    @derived(Array(U8, MAX_VALUES), python=None, optional=True)
    def disturbed_states(self) -> tuple[int, ...]:
        return tuple(self.disturbance_pins)

    @derived(Array(U8, MAX_VALUES), c="disturbance_pins", python=None, optional=True)
    def their_pins(self) -> tuple[int, ...]:
        return tuple(self.disturbance_pins.values())

    @derived(NAME, python=None, optional=True)
    def power_down(self) -> str | None:
        return "ql_board_power_down" if self.deep_sleep or self.dozes else None

    @derived(NAME, python=None, optional=True)
    def power_probe(self) -> str | None:
        return None if self.probe_pin is None else "ql_board_power_probe"
