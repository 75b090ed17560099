"""A node's core, started from one of the rig's families and ticked with the rig's inputs.

It is for programs on a desktop. A deployed node uses `quietnode.node`.
"""

from quietnode import transports
from quietnode.node.actuator import Actuator
from quietnode.node.combined import Combined
from quietnode.node.hearing import Hearing
from quietnode.node.sensor import Sensor
from quietnode.node.state import Settings
from quietnode.rig import Family

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SENSOR, ACTUATOR, COMBINED = range(3)
_VERSION_1_MAX = 15


def _core(node: Family, settings: "list[int]") -> Hearing:
    role, sensor_id, safe, slew, heartbeat, timeout, lower, upper = settings
    shared = Settings(sensor_id, (upper, lower), node.values, safe)
    if role == SENSOR:
        return Sensor(node.linked_sensing(), shared, heartbeat)
    if role == ACTUATOR:
        return Actuator(node.linked_acting(), shared, slew, timeout)
    return Combined(node.sensing, node.acting, shared, slew)


class App:
    """`settings` is role, id, safe, slew, heartbeat, timeout and the hash's two halves, as in
    ql_app.h. The output and the counters are those of its `core`."""

    def __init__(self, node: Family, settings: "list[int]") -> None:
        self._node = node
        self.core = _core(node, settings)
        self.overruns = 0

    def __getattr__(self, name: str) -> object:
        return getattr(self.core, name)

    def receive(self, byte: int) -> "bytearray | None":
        """It speaks version 1 alone, so it gives no status."""
        self.core.overruns = self.overruns
        reply = self.core.receive(byte)
        return reply if reply and len(reply) <= _VERSION_1_MAX else None

    def tick(self, inputs: "list[int]") -> "bytearray | None":
        return self.core.tick(self._node.read_inputs(inputs, 0))


class RigConfig:
    """A node_config module from 0.1.0, which holds the rig's words, as `board` now reads one."""

    RELAY = TRUSTED_WIRE = False
    PROBE_PIN = FULL_SCALE_MV = DISTURBANCE_PINS = None

    def __init__(self, config: "Any") -> None:  # noqa: ANN401
        self._config = config
        self.SAFE_OUTPUT = config.SETTINGS[2]
        self.SENSOR_PINS = [pin for pin, _ in config.CHANNELS]
        self.SENDS_STATE = len(config.INPUTS) > 2
        self.SETPOINT = config.INPUTS[4:8] if self.SENDS_STATE else config.INPUTS[:1]

    def __getattr__(self, name: str) -> "Any":  # noqa: ANN401
        return getattr(self._config, name)

    def make_node(self, storage: object = None) -> Hearing:
        return _core(self.Node(self.WORDS), self.SETTINGS)

    def make_sleep(self) -> None:
        return None

    def open_storage(self) -> None:
        return None

    def open_link(self) -> object:
        kind, how = self.LINK[0], self.LINK[1:]
        if kind == "uart":
            return transports.open_uart(how[0], how[1], None, self.SETTINGS[0] == ACTUATOR)
        if kind == "udp":
            return transports.Udp(how[0], how[1], self.SETTINGS[0] == ACTUATOR)
        return transports.EspNow(how[0], how[1]) if kind == "espnow" else None
