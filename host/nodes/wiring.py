"""A loop in one role on one board: everything that its generated configuration holds."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.bindings.probes.probe import Probe
from quietloop.nodes.hardware import Hardware
from quietloop.nodes.pins import PinChooser, Pinout
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.loops.loop import Loop


@dataclass(frozen=True)
class Wiring:
    loop: Loop
    role: str
    board: str
    hardware: Hardware
    key: bytes | None = field(default=None, repr=False)
    """The link's, of 16 bytes."""
    folder: Path | None = None
    """Where the build goes, and so where the user's own files are."""

    @cached_property
    def tick_us(self) -> int:
        loop, step = self.loop, self.hardware.tick_step_us
        seconds = loop.node.seconds(loop.tick, loop.time_unit)
        if seconds is None:
            raise InputError(
                f"a tick in {loop.time_unit!r} means nothing to a timer. Set node.tick_seconds"
            )
        whole = round(seconds * 1e6 / step) * step
        if (
            not max(step, 100) <= whole <= self.hardware.longest_tick_us
            or abs(whole / seconds / 1e6 - 1) > 1e-3
        ):
            raise InputError(
                f"a tick of {seconds:g} s does not fit {self.board}, whose ticks are "
                f"whole multiples of {step} us, from {max(step, 100)} us to "
                f"{self.hardware.longest_tick_us // 10**6} s"
            )
        return whole

    @cached_property
    def _pinout(self) -> Pinout:
        chooser = PinChooser(
            self.loop.node,
            self.board,
            self.hardware,
            one_wire=bool(self.probe and self.probe.is_digital),
        )
        loop, feeder = self.loop, None
        if loop.feedforward:
            feeder = "sensor" if loop.firmware.stages(True).controller_senses else "actuator"
        return chooser.choose(self.role, len(loop.ports.measured), str(self.link[0]), feeder)

    @property
    def probe(self) -> Probe | None:
        """`signals.sensor`, if this node reads it."""
        return None if self.role == "actuator" else self.loop.probe

    @property
    def sensor_pins(self) -> list[int]:
        return self._pinout.sensors

    @property
    def actuator_pin(self) -> int | None:
        return self._pinout.actuator

    @property
    def cooler_pin(self) -> int | None:
        return self._pinout.cooler

    @property
    def pwm_pins(self) -> list[int]:
        node = self.loop.node
        relays = node.relay, node.cooling and node.cooling.relay
        outputs = zip((self.actuator_pin, self.cooler_pin), relays, strict=True)
        return [pin for pin, relay in outputs if pin is not None and not relay]

    def pwm_hz_on(self, pin: int) -> float | None:
        """None without PWM, or if the board does not say."""
        hardware = self.hardware
        if pin not in self.pwm_pins:
            return None
        if hardware.pwm_clock and pin not in hardware.eight_bit_pins:
            return hardware.pwm_clock / (2 * self.loop.ports.actuator.top)
        return hardware.pwm_hz

    @property
    def pwm_hz(self) -> float | None:
        """The fastest of its outputs."""
        return max(filter(None, map(self.pwm_hz_on, self.pwm_pins)), default=None)

    @property
    def disturbance_pins(self) -> dict[int, int]:
        """By state. They are on the node that holds the controller."""
        return dict(zip(self.loop.ports.disturbed, self._pinout.disturbances, strict=False))

    @property
    def probe_pin(self) -> int | None:
        return self._pinout.probe

    @property
    def uart_pins(self) -> tuple[int, int] | None:
        return self._pinout.uart

    @property
    def adc_reference(self) -> str | None:
        """None for the board's usual one."""
        given = self.loop.node.adc_reference
        if not (self.sensor_pins or self.disturbance_pins) or given in (None, "vcc"):
            return None
        if given not in self.hardware.references:
            raise InputError(f"node.adc_reference: {self.board} has no choice of one")
        return given

    @property
    def full_scale_volts(self) -> float | None:
        chosen = self.adc_reference
        return self.hardware.references[chosen] if chosen else self.hardware.full_scale_volts

    @property
    def sleep(self) -> str:
        """Only a sensor sleeps: the others have an output to keep up."""
        sleep = self.loop.node.sleep if self.role == "sensor" else "idle"
        if sleep not in self.hardware.sleeps:
            offered = ", ".join(self.hardware.sleeps)
            raise InputError(f"node.sleep = {sleep!r}: {self.board} has {offered}")
        return sleep

    @cached_property
    def link(self) -> tuple[str | int | bytes, ...]:
        """The transport's name, then its arguments."""
        node = self.loop.node
        if self.role == "combined" and not (node.link == "udp" and node.host and self.listens):
            return ("none",)
        if node.link not in self.hardware.links:
            raise InputError(
                f"node.link = {node.link!r}: {self.board} has {', '.join(self.hardware.links)}"
            )
        if node.link == "udp":
            if not node.host:
                raise InputError("node.host is missing: the address of the actuator node")
            return "udp", node.host, node.port
        if node.link == "espnow":
            if not (
                node.sensor_mac and node.actuator_mac and node.key and len(node.key.encode()) == 16
            ):
                raise InputError(
                    "espnow needs node.sensor_mac, node.actuator_mac and a node.key of 16 bytes"
                )
            peer = node.actuator_mac if self.role == "sensor" else node.sensor_mac
            return "espnow", bytes.fromhex(peer.replace(":", "")), node.key.encode()
        return ("radio", node.channel) if node.link == "radio" else ("uart", node.uart, node.baud)

    @property
    def listens(self) -> bool:
        """Whether a combined node is to be reached over UDP, which only a key makes safe."""
        return self.key is not None and "udp" in self.hardware.links

    @property
    def description(self) -> dict[str, Any]:
        """What it takes to talk to the node in engineering units. Limits are in counts."""
        loop, config = self.loop, self.loop.node_config
        levels = loop.resting_levels if isinstance(loop, SodPiLoop) else None
        return {
            "id": config.id,
            "tick": loop.tick,
            "tick_us": self.tick_us,
            "time_unit": loop.time_unit,
            "sensors": [asdict(sensor) for sensor in loop.ports.sensors],
            "actuator": asdict(loop.ports.actuator),
            "output_limits": config.output_limits,
            "valid": config.valid,
            "link": self.link[0],
            "host": loop.node.host,
            "port": loop.node.port,
            "keyed": self.key is not None,
            "trusted_wire": config.trusted_wire,
            "sleep": self.sleep,
            "action": "heat_cool" if config.split else "heat" if loop.output_raises else "cool",
            **({"profile": config.motion.times} if config.motion else {}),
            "family": loop.firmware.rig.name,
            "micropython": self.hardware.micropython,
        } | ({"resting_levels": levels} if levels else {})
