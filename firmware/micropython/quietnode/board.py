"""The application: read the sensor, step the controller, move frames, sleep."""

import gc
import sys
import time

from quietnode import pins, transports
from quietnode.clock import Clock
from quietnode.node.stage import Inputs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quietnode.watchdog import Watchdog

_BYTES_A_POLL = 1024  # so that a babbling line cannot starve the controller
_DISTURBANCE = 4  # the index of the first state's, for the user's `read`
_FOREVER_MS = 0x10000000
_NAP_MS = 20  # between looks at the ports


def _current(config: "Any") -> "Any":  # noqa: ANN401
    """A node_config.py from 0.1.0 needs an adapter, which a build of today does not carry."""
    if hasattr(config, "make_node"):
        return config
    __import__("quietnode.app")
    return sys.modules["quietnode.app"].RigConfig(config)


class Runner:
    """The hardware is passed in: things with `read_u16`, one with `duty_u16`, and a transport.

    `app` is the node. `hardware` is the user's module, whose `read` and `write` replace the pins.
    """

    def __init__(
        self,
        config: "Any",  # noqa: ANN401
        adcs: "list[Any]",
        pwm: "Any",  # noqa: ANN401
        transport: "Any",  # noqa: ANN401
        storage: "Any" = None,  # noqa: ANN401
        hardware: "Any" = None,  # noqa: ANN401
        node: "Any" = None,  # noqa: ANN401 - if it has been made already
    ) -> None:
        self._config = config = _current(config)
        self.write = pins.Pwm(pwm, config.OUTPUT_BITS) if pwm else None  # type: Any
        self.watchdog = None  # type: Watchdog | None
        self.inputs = Inputs(list(config.SETPOINT), config.SENDS_STATE)
        self._use(hardware, adcs)
        self.stop()
        self.app = node or config.make_node(storage)
        self._ports = []  # type: list[tuple[Any, Any]]
        self._transport = self.listen(transport) if transport else None
        self.clock = Clock(config.TICK_US)
        self.probe_pin = config.PROBE_PIN  # type: int | None
        self.sent = False  # whether the last tick made a frame

    def _use(self, hardware: "Any", adcs: "list[Any]") -> None:  # noqa: ANN401
        config = self._config
        count, bits = len(config.SENSOR_PINS), config.MEASUREMENT_BITS
        converter_bits = getattr(config, "CONVERTER_BITS", bits)
        self._sensors = pins.Converters(adcs, converter_bits)  # type: Any
        self._may_be_slow = hasattr(hardware, "read")
        if self._may_be_slow:
            self._sensors = pins.OwnSensors(hardware.read, count, converter_bits)
        if hasattr(config, "linearised"):
            self._sensors = config.linearised(self._sensors)
        if config.DISTURBANCE_PINS:
            each = [
                (state, self._disturbance(hardware, state))
                for state in sorted(config.DISTURBANCE_PINS)
            ]
            self._sensors = pins.WithDisturbances(
                self._sensors,
                each,
                self.inputs.disturbance,
                bits,
                0x8000 if config.SENDS_STATE else 0,
            )
        if config.PROBE_PIN is not None:
            self._sensors = pins.Powered(
                self._sensors, config.PROBE_PIN, config.PROBE_US, self.feed
            )
        if hasattr(hardware, "write") and config.ACTUATOR_PIN is not None:
            self.write = hardware.write
        if self.write:
            self.write = pins.with_cooler(config, self.write, hardware)
        self._after_tick = getattr(hardware, "tick", None)

    def _disturbance(self, hardware: "Any", state: int) -> object:  # noqa: ANN401
        config, bits = self._config, self._config.MEASUREMENT_BITS
        if hasattr(hardware, "read"):
            return pins.OwnSensors(hardware.read, 1, bits, first=_DISTURBANCE + state)
        return pins.Converters(pins.open_converters(config, [config.DISTURBANCE_PINS[state]]), bits)

    def listen(self, transport: "Any") -> "Any":  # noqa: ANN401
        """Hear and answer one more transport."""
        if not hasattr(transport, "answer"):
            transport = transports.Adapted(transport)
        trusted = self._config.TRUSTED_WIRE and transport.wired
        self._ports.append((transport, self.app.new_port(trusted)))
        return transport

    def stop(self) -> None:
        """Make the output safe, until the next tick."""
        if self.write:
            self.write(pins.resting_drive(self._config))

    def feed(self) -> None:
        if self.watchdog:
            self.watchdog.feed()

    def rest(self) -> None:
        """Let the link finish, and switch its radio off, before a sleep."""
        if self._transport:
            self._transport.rest()

    def wake(self) -> None:
        """After a light sleep."""
        if self._transport and hasattr(self._transport, "wake"):
            self._transport.wake()

    def _serve(self) -> None:
        self.feed()
        for transport, port in self._ports:
            for _ in range(_BYTES_A_POLL):
                byte = transport.read()
                if byte < 0:
                    break
                reply = self.app.receive(byte, port)
                if reply:
                    transport.answer(reply)

    def _step(self, read: bool) -> None:
        if not read:
            self.app.read_failed()
        frame = self.app.tick(self.inputs)
        if self.write:
            self.write(self.app.drive)
        if frame and self._transport:
            self._transport.send(frame)
            self.sent = True

    def tick(self) -> None:
        """Ticks that pass during a slow read of the user's are run on its reading, to keep time."""
        self._serve()
        before = self.clock.overdue() if self._may_be_slow else 0
        read = self._sensors.read(self.inputs.measurement)
        late = max(self.clock.overdue() - before, 0) if self._may_be_slow else 0
        self.clock.advance(late)
        self.sent = False
        for _ in range(1 + late):
            self._step(read)
        if self._after_tick:
            self._after_tick(self.app)

    def wait(self) -> None:
        """Sleep until the next tick, answering meanwhile."""
        self.schedule()
        self.idle()

    def schedule(self) -> None:
        """Set the clock for the next tick, and count any that were missed."""
        self.clock.advance(1)
        missed = self.clock.overdue()
        self.clock.advance(missed)
        self.app.overruns = (self.app.overruns + missed) & 0xFFFF

    def idle(self, most_ms: int = _FOREVER_MS) -> None:
        """Answer until the next tick, or for this long if that is sooner."""
        clock = self.clock
        spare = clock.left_ms() - most_ms
        if spare <= 0:
            while clock.left_ms() > 2 * _NAP_MS:
                self._nap(_NAP_MS)
            clock.finish()
        while 0 < spare < clock.left_ms():
            self._nap(max(min(clock.left_ms() - spare, _NAP_MS), 0))

    def _nap(self, ms: int) -> None:
        time.sleep_ms(ms)
        self._serve()


def _open_storage(config: "Any") -> "Any":  # noqa: ANN401
    """A node with no key can do without. One with a key will refuse to start."""
    try:
        return config.open_storage()
    except OSError as error:
        print("quietnode: cannot open the file for the node's state:", error, file=sys.stderr)
        return None


def _start(config: "Any", hardware: "Any", sleep: "Any") -> Runner:  # noqa: ANN401
    from quietnode.console import Console

    adcs = [] if hasattr(hardware, "read") else pins.open_sensors(config)
    storage = _open_storage(config)
    woken = sleep.resume(config, storage) if sleep else None
    link = transports.OnDemand(config.open_link) if woken else config.open_link()
    runner = Runner(config, adcs, None, link, storage, hardware, woken)
    try:
        runner.listen(Console())
    except (AttributeError, OSError, TypeError):  # this port cannot poll its console
        pass
    # A large function's frame is borrowed from the heap for each call. The search for room is
    # slow until the garbage of the imports has gone.
    gc.collect()
    runner.clock = Clock(config.TICK_US)
    return runner


def run(config: "Any", hardware: "Any" = None, watchdog: "Watchdog | None" = None) -> None:  # noqa: ANN401
    """Run the node of a node_config module. However that ends, the output is left safe."""
    config = _current(config)
    resting = pins.resting_drive(config)
    write = None  # type: Any
    if config.ACTUATOR_PIN is not None:
        write = pins.open_outputs(config, hardware)
    try:
        if hasattr(hardware, "start"):
            hardware.start()
        if write:
            write(resting)
        if watchdog:
            watchdog.start()
        sleep = config.make_sleep()
        runner = _start(config, hardware, sleep)
        runner.write, runner.watchdog = write, watchdog
        while True:
            runner.tick()
            if sleep:
                sleep.wait(runner)
            else:
                runner.wait()
    except KeyboardInterrupt:
        if hasattr(write, "park") and sys.platform in ("rp2", "esp32"):
            write.park(config)
            write = None
        raise
    finally:  # on an error, or when a tool interrupts it
        try:
            if write:
                write(resting)
        except Exception as error:  # it must not hide the error that stopped the node
            print("quietnode: cannot make the output safe:", repr(error), file=sys.stderr)
