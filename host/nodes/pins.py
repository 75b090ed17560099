"""Which pins a node uses. A choice that cannot work on its board is refused, by key."""

from dataclasses import dataclass, replace

from quietloop.bindings.errors import InputError
from quietloop.bindings.spec.node import NodeSettings
from quietloop.bindings.spec.output import Cooling
from quietloop.nodes.hardware import Hardware, Pins

_WORST_BAUD_ERROR = 0.025  # half of the 5 % at which the last of ten bits is missed
_ONE_WIRE_PIN = 2  # where analogue pins have numbers of their own
_USUAL_BAUDS = (9600, 19200, 38400, 57600, 115200, 250000, 500000, 1000000)


@dataclass(frozen=True)
class Pinout:
    sensors: list[int]
    actuator: int | None
    probe: int | None
    """It powers the probe."""
    uart: tuple[int, int] | None
    """TX and RX. None if the link is no UART, or the port's own choice stands."""
    disturbances: list[int]
    cooler: int | None = None


@dataclass(frozen=True)
class PinChooser:
    node: NodeSettings
    board: str
    hardware: Hardware
    one_wire: bool = False
    """Whether the sensor is a DS18B20, and so is on a digital pin."""

    def choose(self, role: str, measurements: int, link: str, feeder: str | None = None) -> Pinout:
        """`feeder` is the one of two nodes that holds a PI or a PID with a feedforward."""
        senses, acts = role != "actuator", role != "sensor"
        sensors = self._sensors(measurements, link) if senses else []
        given = self.node.disturbance_pins or []
        if feeder:
            given = (given or self._next_free(sensors)) if role in ("combined", feeder) else []
        pinout = Pinout(
            sensors=sensors,
            actuator=self._actuator() if acts else None,
            probe=self._probe() if senses else None,
            uart=self._uart() if link == "uart" else None,
            disturbances=self._analogue("disturbance_pins", given, link) if acts or feeder else [],
        )
        if acts and self.node.cooling:
            pinout = replace(pinout, cooler=self._cooler(self.node.cooling, pinout))
        self._refuse_sharing(pinout)
        self._refuse_bad_baud()
        return pinout

    def _check(self, key: str, pin: int, offered: Pins, use: str) -> int:
        hardware, is_sensor = self.hardware, key in ("sensor_pins", "disturbance_pins")
        if hardware.only_these_pins and pin not in offered:
            reason = hardware.reserved.get(pin) if hardware.shared_pins or not is_sensor else None
            raise InputError(
                f"node.{key}: {self.board} has {_listed(offered)} for {use}, and not {pin}"
                + (f": {reason}" if reason else "")
            )
        return pin

    def _sensors(self, count: int, link: str) -> list[int]:
        if self.one_wire:
            return [self._one_wire()]
        offered = self.hardware.sensor_pins
        pins = self.node.sensor_pins or list(offered[:count])
        if len(pins) != count:
            only = f", and {self.board} has {len(offered)}" if len(offered) < count else ""
            raise InputError(f"node.sensor_pins must list {count}, one for each measurement{only}")
        return self._analogue("sensor_pins", pins, link)

    def _next_free(self, taken: list[int]) -> list[int]:
        free = [pin for pin in self.hardware.sensor_pins if pin not in taken]
        if not free:
            raise InputError(
                f"node.disturbance_pins is missing, and {self.board} has no analogue input left "
                "for controller.feedforward. Choose another board, or build two nodes"
            )
        return free[:1]

    def _analogue(self, key: str, pins: list[int], link: str) -> list[int]:
        offered, taken = self.hardware.sensor_pins, self.hardware.wifi_takes
        for pin in pins:
            self._check(key, pin, offered, "an analogue input")
            if link in ("udp", "espnow") and pin in taken:
                free = tuple(each for each in offered if each not in taken)
                raise InputError(
                    f"node.{key}: {pin} is on the converter that Wi-Fi takes. With "
                    f"node.link = {link!r}, {self.board} has {_listed(free)}"
                )
        return pins

    @property
    def _digital(self) -> Pins:
        return self.hardware.digital_pins or self.hardware.actuator_pins

    def _one_wire(self) -> int:
        hardware = self.hardware
        usual = [pin for pin in hardware.sensor_pins if pin in self._digital]
        default = (usual or hardware.sensor_pins)[0] if hardware.shared_pins else _ONE_WIRE_PIN
        pin, *others = self.node.sensor_pins or [default]
        if others or (hardware.only_these_pins and pin not in self._digital):
            listed = f": {self.board} has {_listed(self._digital)}" * hardware.only_these_pins
            raise InputError(f"node.sensor_pins must list one digital pin for a DS18B20{listed}")
        return pin

    def _actuator(self) -> int:
        with_pwm, given = self.hardware.actuator_pins, self.node.actuator_pin
        offered, use = (self._digital, "a relay") if self.node.relay else (with_pwm, "PWM")
        return self._check("actuator_pin", with_pwm[0] if given is None else given, offered, use)

    def _cooler(self, cooling: Cooling, others: Pinout) -> int:
        """By default the first free pin, or on an unknown board the one after the heater's."""
        hardware, heater = self.hardware, others.actuator or 0
        offered, use = (
            (self._digital, "a relay") if cooling.relay else (hardware.actuator_pins, "PWM")
        )
        taken = {heater, others.probe, *(others.uart or ())}
        if hardware.shared_pins:
            taken |= {*others.sensors, *others.disturbances}
        known = hardware.actuator_pins if hardware.only_these_pins else ()
        free = next((each for each in known if each not in taken), heater + 1)
        pin = self._check("cooling.pin", free if cooling.pin is None else cooling.pin, offered, use)
        timers, by_pwm = hardware.tick_timers, not (cooling.relay or self.node.relay)
        if timers and by_pwm and all({heater, pin} & set(each) for each in timers):
            raise InputError(
                f"node.cooling.pin = {pin}: with PWM on {heater} too, {self.board} has no timer "
                f"left for its tick. Move one of them to {_listed(known[:2])}"
            )
        return pin

    def _probe(self) -> int | None:
        pin = self.node.probe_pin
        return None if pin is None else self._check("probe_pin", pin, self._digital, "an output")

    def _uart(self) -> tuple[int, int] | None:
        uarts, given = self.hardware.uarts, self.node.uart_pins
        if not uarts:
            if given and not self.hardware.micropython:
                raise InputError(f"node.uart_pins: {self.board} has no choice of them")
            return (given[0], given[1]) if given else None
        number = self.node.uart if self.hardware.micropython else next(iter(uarts))
        if number not in uarts:
            raise InputError(f"node.uart = {number}: {self.board} has {_listed(tuple(uarts))} free")
        uart = uarts[number]
        tx, rx = given or (uart.tx[0], uart.rx[0])
        return (
            self._check("uart_pins", tx, uart.tx, f"TX of UART {number}"),
            self._check("uart_pins", rx, uart.rx, f"RX of UART {number}"),
        )

    def _refuse_sharing(self, pinout: Pinout) -> None:
        tx, rx = pinout.uart or (None, None)
        inputs = [] if self.one_wire and not self.hardware.shared_pins else list(pinout.sensors)
        for each in pinout.disturbances:
            if each in inputs:
                raise InputError(f"node.disturbance_pins: {each} is already another input")
            inputs.append(each)
        users = dict.fromkeys(inputs if self.hardware.shared_pins else (), "a sensor's pin")
        users |= dict.fromkeys(pinout.sensors if self.one_wire else (), "the DS18B20's pin")
        for key, pin, name in (
            ("uart_pins", tx, "the link's TX"),
            ("uart_pins", rx, "the link's RX"),
            ("actuator_pin", pinout.actuator, "the actuator's pin"),
            ("probe_pin", pinout.probe, "the probe's supply"),
            ("cooling.pin", pinout.cooler, "the cooler's pin"),
        ):
            if pin in users:
                raise InputError(f"node.{key} = {pin} is also {users[pin]}")
            if pin is not None:
                users[pin] = name

    def _refuse_bad_baud(self) -> None:
        def error(baud: int) -> float:
            clock = self.hardware.baud_clock
            return clock / max(round(clock / baud), 1) / baud - 1 if clock else 0.0

        if abs(error(self.node.baud)) > _WORST_BAUD_ERROR:
            good = tuple(baud for baud in _USUAL_BAUDS if abs(error(baud)) <= _WORST_BAUD_ERROR)
            raise InputError(
                f"node.baud = {self.node.baud}: {self.board}'s clock misses it by "
                f"{error(self.node.baud):+.1%}, too much for a UART. It has {_listed(good)}"
            )


def _listed(pins: Pins) -> str:
    return ", ".join(map(str, sorted(set(pins))))
