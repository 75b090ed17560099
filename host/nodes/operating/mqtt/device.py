"""A node as MQTT shows it: its topics, its state, and the commands that it takes."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from quietloop.bindings.errors import InputError
from quietloop.bindings.frames import Command, Flag, Status
from quietloop.nodes.operating.built import BuiltNode
from quietloop.nodes.operating.readings import reading_of
from quietloop.nodes.operating.setting import command_for

ONLINE, OFFLINE = "online", "offline"
_LONGEST_NAME = 64
_NUMBER = re.compile(rb"[-+]?\d{1,20}(\.\d{0,20})?([eE][-+]?\d{1,3})?")
_NO_MEASUREMENT = {"range", "read", "link", "mismatch"}
"""During these faults, the node's measurement is old or meaningless."""


@dataclass(frozen=True)
class Device:
    node: BuiltNode
    name: str
    unit: str
    """Of the loop file's temperatures: "C" or "F"."""

    def __post_init__(self) -> None:
        if not (self.name.strip() and self.name.isprintable() and len(self.name) <= _LONGEST_NAME):
            raise InputError(f"--mqtt-name must be 1 to {_LONGEST_NAME} printable characters")
        if self.unit not in ("C", "F"):
            raise InputError("--mqtt-unit must be C or F")

    @cached_property
    def id(self) -> str:
        """The name in the characters that discovery allows, so never a wildcard or a level."""
        plain = self.name.replace(" ", "_")
        return re.sub("[^A-Za-z0-9_-]", lambda other: f"-{other[0].encode().hex()}", plain)

    def topic(self, leaf: str) -> str:
        return f"quietloop/{self.id}/{leaf}"

    def why_read_only(self, status: Status) -> str | None:
        if Flag.CONTROLS not in status.flags:
            return "the controller is on the other node"
        if len(self.node.sensors) > 1:
            return "its set-point is a whole state, and not one number"
        if not (self.node.key or self.node.manifest.node.get("trusted_wire")):
            return "it was built with neither --key-file nor node.trusted_wire"
        return None

    @cached_property
    def modes(self) -> dict[str, Command]:
        """By Home Assistant's names. There is no "off" if the output may not be zero."""
        modes = {self.node.action or "auto": command_for(self.node, automatic=True)}
        with suppress(InputError):
            modes["off"] = command_for(self.node, manual=0.0)
        return modes

    def command(self, topic: str, payload: bytes) -> Command:
        """An error does not quote the payload, which could be anything."""
        if topic == self.topic("setpoint/set"):
            if not _NUMBER.fullmatch(payload.strip()):
                raise InputError("a set-point must be a plain number, such as 21.5")
            return command_for(self.node, setpoint=self._where_it_rests(float(payload)))
        if command := self.modes.get(payload.strip().decode(errors="replace")):
            return command
        raise InputError(f"the mode must be {' or '.join(self.modes)}")

    @property
    def has_odd_counts(self) -> bool:
        """With `signals.sensor`, counts do not fall on the tenths that Home Assistant shows."""
        return "sensor" in (self.node.manifest.loop or {}).get("signals", {})

    def _where_it_rests(self, setpoint: float) -> float:
        """The nearest level, if the loop rests only on levels that a thermostat cannot name."""
        scale, (low, high) = self.node.sensors[0], self.node.valid[0]
        counts = (setpoint - scale.low) / scale.step
        if not (self.has_odd_counts and low - 1 < counts < high + 1):
            return setpoint
        levels = [each for each in self.node.resting_levels or () if low <= each <= high]
        return scale.value(min(levels, key=lambda x: abs(x - counts))) if levels else setpoint

    def state(self, status: Status) -> str:
        """JSON that holds only what the node has said."""
        reading = reading_of(self.node, status, 0)
        measured = not _NO_MEASUREMENT.intersection(reading.faults)
        return json.dumps(
            {
                "measurement": _bare(reading.measurement) if measured else None,
                "setpoint": _bare(reading.setpoint) if reading.goal is None else reading.goal,
                "output": reading.output,
                "mode": self._mode(status),
                "faults": reading.faults,
                "counters": reading.counters,
            }
        )

    def _mode(self, status: Status) -> str | None:
        if Flag.CONTROLS not in status.flags:
            return None
        if Flag.MANUAL not in status.flags:
            return next(iter(self.modes))
        off = self.modes.get("off")
        return "off" if off and off.manual == status.manual and not status.has_expired else "manual"


def is_a_state(payload: bytes) -> bool:
    return payload.startswith(b'{"measurement": ')


def _bare(values: tuple[float, ...] | None) -> float | tuple[float, ...] | None:
    return values[0] if values and len(values) == 1 else values
