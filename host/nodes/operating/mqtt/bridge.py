"""Between two polls of a node: publish what it said, and pass it the commands that come."""

import time
from collections.abc import Callable

from quietloop.bindings.errors import FirmwareError, InputError, TargetError
from quietloop.bindings.frames import Action, Command, Status
from quietloop.nodes.operating.mqtt.broker import Broker
from quietloop.nodes.operating.mqtt.connection import Connected, Connection, Message, Trouble
from quietloop.nodes.operating.mqtt.device import OFFLINE, ONLINE, Device, is_a_state
from quietloop.nodes.operating.mqtt.discovery import BIRTH, announcements
from quietloop.nodes.operating.session import Session
from quietloop.nodes.operating.setting import change, lost_level


def connect(broker: Broker, device: Device, patience: float) -> Connection:
    """Nothing is published yet. A retained command is heard only so as to warn of it."""
    topics = dict.fromkeys(map(device.topic, ("setpoint/set", "mode/set")), True)
    topics |= dict.fromkeys((BIRTH, device.topic("state"), device.topic("availability")), False)
    return Connection(broker, topics, (device.topic("availability"), OFFLINE), patience)


class Bridge:
    def __init__(
        self,
        connection: Connection,
        device: Device,
        session: Session,
        first: Status,
        warn: Callable[[str], None],
    ) -> None:
        self._connection, self._device = connection, device
        self._session, self._warn = session, warn
        self._announcements = announcements(device, first)
        self._read_only = device.why_read_only(first)
        self._state, self._availability = device.topic("state"), device.topic("availability")
        self._published: dict[str, str] = {}
        """What the broker is believed to hold."""
        self._troubles: set[str] = set()
        if self._read_only:
            warn(f"the bridge only shows this node, and has no thermostat: {self._read_only}")

    def serve(self, status: Status | None, seconds: float) -> None:
        """`status` is None while the node is silent. It returns early after a command, so that
        the next poll reads the change back."""
        deadline = time.monotonic() + seconds
        commands = self._commands(0)
        self._publish(status)
        while not commands and (left := deadline - time.monotonic()) > 0:
            commands = self._commands(left)
            self._publish(status)
        for topic, command in commands.items():
            if status:
                status = self._obey(topic, command, status)
            else:  # obeyed later, it would be a surprise
                self._warn(f"{topic}: ignored, because the node does not answer")

    def close(self) -> None:
        """A broker sends no last will for a client that takes its leave."""
        if self._published:
            self._connection.retain(self._availability, OFFLINE)

    def _publish(self, status: Status | None) -> None:
        wanted = self._announcements | ({self._state: self._device.state(status)} if status else {})
        wanted[self._availability] = ONLINE if status else OFFLINE
        for topic, payload in wanted.items():
            if self._published.get(topic) != payload:
                self._connection.retain(topic, payload, confirmed=topic in self._announcements)
                self._published[topic] = payload

    def _commands(self, seconds: float) -> dict[str, Command]:
        """The newest on each topic, among the events that come. It deals with the other events."""
        commands = {}
        for event in self._connection.events(seconds):
            match event:
                case Connected():
                    if self._troubles:
                        self._warn("the broker answers again")
                    self._published, self._troubles = {}, set()
                case Trouble(warning) if warning not in self._troubles:
                    self._troubles.add(warning)
                    self._warn(warning)
                case Message(topic) if topic in (BIRTH, self._state, self._availability):
                    self._overhear(event)
                case Message(topic):
                    if command := self._command(event):
                        commands[topic] = command
        return commands

    def _overhear(self, message: Message) -> None:
        if message.topic == BIRTH:
            if message.payload == ONLINE.encode():
                self._published = {}
        elif message.topic == self._state and is_a_state(message.payload):
            self._published = {}  # the topics are now the other's, so `close` leaves them alone
            raise InputError(
                f"another bridge has the name {self._device.name}, and both nodes would "
                "obey its commands. Give each its own --mqtt-name"
            )
        elif message.topic == self._availability and message.payload == OFFLINE.encode():
            # It is the last will of an earlier connection, which the broker has only now missed.
            self._published[self._availability] = OFFLINE

    def _command(self, message: Message) -> Command | None:
        try:
            if message.retained and not message.payload:  # someone has cleared a retained command
                return None
            if message.retained:
                raise InputError("it is retained, and so may be old. Publish it without retain")
            if self._read_only:
                raise InputError(f"this node takes no commands here: {self._read_only}")
            return self._device.command(message.topic, message.payload)
        except InputError as error:
            self._warn(f"{message.topic}: ignored, because {error}")
            return None

    def _obey(self, topic: str, command: Command, latest: Status) -> Status:
        try:
            latest = change(self._session, command, latest)
        except (FirmwareError, InputError, TargetError) as error:
            self._warn(f"{topic}: {error}")
        else:
            if Action.SETPOINT in command.actions:
                for warning in lost_level(self._device.node, command.setpoint[0]):
                    self._warn(f"{topic}: {warning}")
        return latest
