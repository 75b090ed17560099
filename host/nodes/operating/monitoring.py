"""`monitor`: poll a running node, log it, and perhaps step its output meanwhile."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from quietloop.bindings.errors import FirmwareError, InputError, TargetError
from quietloop.bindings.frames import Action, Command, Flag, Outcome, Status
from quietloop.files import Kind, check_outputs
from quietloop.nodes.folder import built_files
from quietloop.nodes.operating.built import BuiltNode, built_node
from quietloop.nodes.operating.logbook import Logbook
from quietloop.nodes.operating.mqtt.bridge import Bridge, connect
from quietloop.nodes.operating.mqtt.broker import broker_at
from quietloop.nodes.operating.mqtt.device import Device
from quietloop.nodes.operating.readings import NodeClock, Reading, missed_step, reading_of
from quietloop.nodes.operating.session import (
    PATIENCE,
    Session,
    positive_seconds,
    refusal,
    session_with,
)
from quietloop.nodes.operating.setting import change, command_for
from quietloop.verification.analysis.result import Result

_SILENCE = 3.0  # seconds with no answer, after which that is reported
_USUAL_INTERVALS = (0.1, 1.0)
# A bridge polls for months, on a wire where a poll can collide with a frame from the sensor.
_BRIDGED_INTERVALS = (1.0, 10.0)
_MOST_WARNINGS = 1000


@dataclass(frozen=True)
class Monitored(Result):
    hash: str
    rows: int
    seconds: float
    """From the first reading to the last."""
    restarts: int
    last: Reading | None
    csv: str | None
    kept: str | None
    """Where the file that `csv` replaced is now."""
    warnings: tuple[str, ...]


def monitor(
    folder: str | Path,
    port: str | None = None,
    *,
    csv: str | Path | None = None,
    duration: float | None = None,
    interval: float | None = None,
    steps: Sequence[tuple[float, float]] = (),
    key_file: str | Path | None = None,
    timeout: float = PATIENCE,
    on_reading: Callable[[Reading], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
    mqtt: str | None = None,
    mqtt_name: str | None = None,
    mqtt_password_file: str | Path | None = None,
    mqtt_ca_file: str | Path | None = None,
    mqtt_unit: Literal["C", "F"] | None = None,
) -> Monitored:
    """Poll a running node until `duration` or Ctrl-C, and log it or bridge it to MQTT.

    Parameters
    ----------
    folder
        What `build` wrote, and the node was flashed from.
    port
        A serial port, or "udp:HOST[:PORT]". By default, the build's UDP address.
    csv
        A file to log to, which `identify` can read.
    duration
        Seconds, by the node's clock.
    interval
        Seconds between polls. By default half a tick, but from 0.1 to 1, or with `mqtt` 1 to 10.
    steps
        Pairs of a time in seconds and an output to hold from then on. At the end, the node is put
        back in the mode that it had.
    key_file
        The link key that the node was built with.
    timeout
        Seconds to keep trying for an answer, from the node or the broker.
    on_reading, on_warning
        Called with each new reading, and with each warning.
    mqtt
        A broker: "mqtt://[USER@]HOST[:PORT]", or "mqtts://" for TLS. The node is published there
        with Home Assistant's discovery, and takes its set-point and mode from there.
    mqtt_name
        The node's name in Home Assistant and in the topics. By default, that of `folder`.
    mqtt_password_file
        Holds the user's password. By default it is taken from $QUIETLOOP_MQTT_PASSWORD.
    mqtt_ca_file
        The certificate authority to trust for TLS, as PEM. By default, the system's.
    mqtt_unit
        The unit of the loop file's temperatures. By default "C".

    Returns
    -------
    Monitored
        The number of readings, the last of them, and the latest 1,000 warnings.

    Raises
    ------
    InputError
        If an argument is wrong, the node refuses a step, the broker refuses the login, or another
        bridge has the same name.
    FirmwareError
        If the node holds another configuration.
    TargetError
        If the node or the broker does not answer at the start, the serial port goes away, or
        `mqtt` is given and paho-mqtt is not installed.
    """
    positive_seconds("--duration", duration)
    positive_seconds("--interval", interval)
    positive_seconds("--timeout", timeout)
    if mqtt is None and (mqtt_name or mqtt_password_file or mqtt_ca_file or mqtt_unit):
        raise InputError("the --mqtt-... options need a broker. Give --mqtt URL")
    if mqtt is not None and steps:
        raise InputError("--step cannot go with --mqtt, whose commands would spoil the steps")
    broker = None if mqtt is None else broker_at(mqtt, mqtt_password_file, mqtt_ca_file)
    node = built_node(Path(folder), key_file)
    plan = _plan(node, steps, duration or math.inf)
    ours = built_files(node.folder)
    check_outputs([*ours, key_file, mqtt_password_file, mqtt_ca_file], {Kind.LOG: csv})
    shortest, longest = _BRIDGED_INTERVALS if broker else _USUAL_INTERVALS
    interval = interval or min(max(node.tick_seconds / 2, shortest), longest)
    with ExitStack() as stack:
        if broker:  # before the port is opened, which may restart the node
            name = node.folder.resolve().name if mqtt_name is None else mqtt_name
            device = Device(node, name, mqtt_unit or "C")
            connection = stack.enter_context(closing(connect(broker, device, timeout)))
        session = stack.enter_context(session_with(node, port, timeout))
        opened, first = time.monotonic(), session.first_status()
        if plan and Flag.CONTROLS not in first.flags:
            raise refusal(node, Outcome.ELSEWHERE)
        log = stack.enter_context(closing(Logbook(Path(csv), len(node.sensors)))) if csv else None
        watch = Watch(session, first, log, on_reading, on_warning)
        if log and log.kept:
            watch.warn(f"{csv} was there already. The old file is kept as {log.kept}")
        for caution in _cautions(node, first, time.monotonic() - opened, bool(log)):
            watch.warn(caution)
        bridge = None
        if broker:
            bridge = Bridge(connection, device, session, first, watch.warn)
            stack.callback(bridge.close)
        try:
            watch.run(plan, duration or math.inf, interval, bridge)
        except KeyboardInterrupt:
            pass
        finally:
            watch.put_back(first)
    return Monitored(
        hash=first.hash,
        rows=watch.rows,
        seconds=round(watch.clock.seconds, 6),
        restarts=watch.clock.restarts,
        last=watch.last,
        csv=str(csv) if csv else None,
        kept=str(log.kept) if log and log.kept else None,
        warnings=tuple(watch.warnings),
    )


def _plan(
    node: BuiltNode, steps: Sequence[tuple[float, float]], duration: float
) -> list[tuple[float, Command]]:
    for at, _ in steps:
        if not 0 <= at < duration:
            raise InputError(f"--step: {at:g} s is not between the start of the log and its end")
    return [(at, command_for(node, manual=output)) for at, output in sorted(map(tuple, steps))]


def _cautions(node: BuiltNode, first: Status, waited: float, logging: bool) -> list[str]:
    found = []
    if first.ticks * node.tick_seconds < waited - node.tick_seconds:
        found.append("the node has just restarted, as an Uno does when its port is first opened")
    if logging and node.role == "actuator" and Flag.CONTROLS in first.flags:
        found.append(
            "an actuator knows only the value that was last sent, so its log is coarse. "
            "For `identify`, a combined node's is better"
        )
    if logging and Flag.CONTROLS not in first.flags:
        found.append("`identify` cannot use this log: the controller is on the other node")
    return found


class Watch:
    """Following a node. A reading is made of each tick that a status is the first to show."""

    def __init__(
        self,
        session: Session,
        first: Status,
        log: Logbook | None,
        on_reading: Callable[[Reading], None] | None,
        on_warning: Callable[[str], None] | None,
    ) -> None:
        self._session, self._node, self._log = session, session.node, log
        self._on_reading, self._on_warning = on_reading, on_warning
        self.clock = NodeClock(self._node.tick_seconds, first, time.monotonic())
        self.rows = 0
        self.last: Reading | None = None
        self.warnings: deque[str] = deque(maxlen=_MOST_WARNINGS)
        self._latest, self._silent, self._stepped = first, False, False

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        if self._on_warning:
            self._on_warning(message)

    def run(
        self,
        plan: list[tuple[float, Command]],
        duration: float,
        interval: float,
        bridge: Bridge | None,
    ) -> None:
        self.take(self._latest)
        asked = time.monotonic()
        while (now := self.clock.estimate(time.monotonic())) < duration:
            if plan and plan[0][0] <= now and not self._silent:
                self._step(plan.pop(0)[1])
                continue
            until = min(plan[0][0], duration) if plan and not self._silent else duration
            pause = max(min(asked + interval - time.monotonic(), until - now), 0)
            if bridge:
                bridge.serve(None if self._silent else self._latest, pause)
            else:
                time.sleep(pause)
            asked = time.monotonic()
            self._poll()
        for at, _ in plan:
            self.warn(f"the step at {at:g} s was not made")

    def _poll(self) -> None:
        status = self._session.status(min(_SILENCE, self._session.patience))
        if status:
            self.take(status)
        if self._silent != (status is None):
            self._silent = status is None
            news = "stopped answering" if self._silent else "answers again"
            self.warn(f"at {self.clock.seconds:g} s: the node {news}")

    def _step(self, command: Command) -> None:
        stepped, self._stepped = self._stepped, True  # it may obey even if no answer comes
        try:
            status = change(self._session, command, self._latest)
        except InputError:
            self._stepped = stepped
            raise
        self.take(status)

    def take(self, status: Status) -> None:
        before, restarts = self._latest, self.clock.restarts
        self.clock.advance(status, time.monotonic())
        self._latest = status
        if self.clock.restarts > restarts:
            self.warn(f"at {self.clock.seconds:g} s: the node has restarted")
        elif step := missed_step(before, status):
            earlier = (status.ticks - step.ticks) * self._node.tick_seconds
            self._record(reading_of(self._node, step, self.clock.seconds - earlier))
        reading = reading_of(self._node, status, self.clock.seconds)
        if status.ticks and (self.last is None or reading.time > self.last.time):
            self._record(reading)

    def _record(self, reading: Reading) -> None:
        # An actuator that has yet to hear its sensor has nothing that `identify` could read.
        if self._log and "waiting" not in reading.faults:
            self._log.add(reading)
        self.last, self.rows = reading, self.rows + 1
        if self._on_reading:
            self._on_reading(reading)

    def put_back(self, first: Status) -> None:
        """So that a test does not leave a heater on."""
        if not self._stepped:
            return
        mode = Action.MANUAL if Flag.MANUAL in first.flags else Action.AUTOMATIC
        ticks = 0
        if first.manual_left is not None or first.has_expired:  # it must still end in time
            ticks = max((first.manual_left or 0) - self.clock.ticks, 1)
        try:
            change(self._session, Command(mode, first.manual, first.setpoint, ticks), self._latest)
        except (FirmwareError, InputError, TargetError) as error:
            raise type(error)(
                f"the node may still hold a step's output: check it with `quietloop set`. {error}"
            ) from None
