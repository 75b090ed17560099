"""What a build's folder says of its node: how to reach it, and what its counts mean."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from quietloop.bindings.errors import InputError
from quietloop.bindings.frames import Address
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.node import ROLES
from quietloop.nodes.controller import ROLE as CONTROLLER
from quietloop.nodes.folder import MANIFEST, Manifest, whole_manifest
from quietloop.nodes.keys import read_key
from quietloop.nodes.operating.lines import ConsoleLine, Line, SerialLine, UdpLine, udp_address


@dataclass(frozen=True)
class BuiltNode:
    folder: Path
    manifest: Manifest
    address: Address
    tick_seconds: float
    sensors: tuple[Scale, ...]
    actuator: Scale
    valid: tuple[tuple[int, int], ...]
    """The lowest and the highest counts of each measurement, and so of each set-point."""
    output_limits: tuple[int, int]
    resting_levels: range | None
    """The only set-points at which its loop can rest, in counts, if it was built to rest on one."""
    sleeps: bool
    micropython: bool
    udp_host: str | None
    udp_port: int
    key: bytes | None = field(repr=False)
    profile: tuple[int, ...] | None = None
    """The ticks of its profile's points: () if it has only a rate, and None with neither."""
    action: str | None = None
    """What its output does: "heat", "cool" or "heat_cool". An earlier release did not say."""

    @property
    def role(self) -> str:
        return self.manifest.role

    def open_line(self, port: str | None) -> Line:
        if port is None and self.udp_host is None:
            raise InputError("--port is missing: the node's serial port, or udp:HOST")
        # The loop file names only the address of the node that acts.
        own_host = None if self.role == "sensor" else self.udp_host
        if address := udp_address(port or "udp", own_host, self.udp_port):
            return UdpLine(*address)
        if self.micropython:
            return ConsoleLine(str(port))
        resets = self.manifest.board in ("uno", "arduino")
        return SerialLine(str(port), self.manifest.baud, resets)

    def has_another_key(self) -> bool:
        """Whether the key that was given is in none of the build's files, as bytes or as hex."""
        paths = (self.folder / name for name in self.manifest.files)
        contents = [path.read_bytes() for path in paths if path.is_file()]
        return self.key is not None and not any(
            self.key in content or self.key.hex().encode() in _bare_hex(content)
            for content in contents
        )


def _bare_hex(source: bytes) -> bytes:
    """Without what C and Python put between the bytes of a constant."""
    return re.sub(rb"0x|\\x|[u,\s]", b"", source.lower())


def built_node(folder: Path, key_file: str | Path | None) -> BuiltNode:
    manifest = whole_manifest(folder)
    if manifest.role == "test":
        raise InputError(f"{folder}: a test image runs no loop. Build it with another --role")
    if manifest.role == CONTROLLER:
        raise InputError(f"{folder}: a controller alone has no link. Build it with another --role")
    if manifest.board == "esphome":
        raise InputError(f"{folder}: an ESPHome build has no link of ours. Use its climate entity")
    if not manifest.node:
        raise InputError(f"{folder}: an older quietloop built this. Build it again, and flash it")
    key = None if key_file is None else read_key(key_file)
    try:
        keyed, node = manifest.node["keyed"], _described(folder, manifest, key)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{folder / MANIFEST}: it is damaged. Build it again") from None
    if keyed and not key:
        raise InputError(f"{folder}: this node answers only to its key. Give --key-file")
    if key and not keyed:
        raise InputError(
            f"{folder}: it was built with no key. Leave out --key-file, or build it with one"
        )
    return node


def _described(folder: Path, manifest: Manifest, key: bytes | None) -> BuiltNode:
    said = manifest.node
    sensors = tuple(Scale(**sensor) for sensor in said["sensors"])
    lowest, highest = said["output_limits"]
    valid = said["valid"] or [(0, sensor.top) for sensor in sensors]
    level, spacing = said.get("resting_levels", (0, 0))
    return BuiltNode(
        folder=folder,
        manifest=manifest,
        address=Address(int(said["id"]), list(ROLES).index(manifest.role)),
        tick_seconds=said["tick_us"] / 1e6,
        sensors=sensors,
        actuator=Scale(**said["actuator"]),
        valid=tuple((low, high) for low, high in valid),
        output_limits=(lowest, highest),
        resting_levels=range(level % spacing, sensors[0].top + 1, spacing) if spacing else None,
        sleeps=manifest.role == "sensor" and said.get("sleep", "idle") != "idle",
        micropython=said["micropython"],
        udp_host=said["host"] if said["link"] == "udp" else None,
        udp_port=said["port"] % 0xFFFF + 1 if manifest.role == "sensor" else said["port"],
        key=key,
        profile=tuple(map(int, said["profile"])) if "profile" in said else None,
        action=said.get("action"),
    )
