"""The firmware's own node, or two joined by a link, behind the interface of one controller."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.rig import Firmware, Words
from quietloop.bindings.scaling import Scale, first_tick
from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.node import SimulatedNode
from quietloop.bindings.spec.controller import Stages
from quietloop.bindings.spec.fields import Place
from quietloop.bindings.spec.node import NodeConfig
from quietloop.bindings.targets.c import CTarget

_KINDS = {
    "open": "QL_BAD_PROBE",
    "short": "QL_BAD_PROBE",
    "stuck": "QL_BAD_PROBE",
    "loose": "QL_LOOSE_PROBE",
    "link-down": "QL_LINK_DOWN",
    "wrong-sensor": "QL_WRONG_SENSOR",
    "sensor-reboot": "QL_SENSOR_OFF",
    "actuator-reboot": "QL_ACTUATOR_OFF",
}
FOR_EVER = 2**62
OFF = 256
"""Beside the `Fault` bits, for a node that has no power. It is QL_NODES_OFF."""
_NO_ROW = np.zeros(1, np.int32)


class NodeRows(NamedTuple):
    """What watched nodes tell of each tick, after the rig's outputs."""

    drive: Words
    """What the plant gets. Under a relay it is not the controller's output. With a cooler it
    is the heater's drive less the cooler's."""
    causes: Words
    """Why the output is the safe one, as `Fault` bits."""
    reading: Words
    """The first measurement, as the node read it."""
    cooler: Words = _NO_ROW
    setpoint: Words = _NO_ROW
    """As the controller had it, if it moves."""

    @property
    def heater(self) -> Words:
        return self.drive + self.cooler


@dataclass(frozen=True)
class InjectedFault:
    """One of `scenario.faults` as it is written, and the same in ticks and counts."""

    at: float
    kind: str
    duration: float | None
    """None: to the end of the run, or for a reboot, no time at all."""
    value: float | None
    """What the probe reads. None: the converter's lowest, or its last reading if stuck.
    For a load, what is added to the plant's input."""
    sensor: int
    converter: Scale
    """That sensor's."""
    tick: float
    unreadable: bool = False
    """Whether the node's read fails, as that of a `signals.sensor` does at a rail."""

    @property
    def start(self) -> int:
        return first_tick(self.at, self.tick)

    @property
    def stop(self) -> int:
        """The first tick without it."""
        if self.duration:
            return min(self.start + first_tick(self.duration, self.tick), FOR_EVER)
        return self.start if self.reboots else FOR_EVER

    @property
    def reading(self) -> int | None:
        """Of a broken probe, in counts. None if it keeps what it read at `start`."""
        if self.value is None:
            return None if self.kind == "stuck" else 0
        return self.converter.counts(self.value)

    @property
    def of_probe(self) -> bool:
        return self.kind in ("open", "short", "stuck", "loose")

    @property
    def reboots(self) -> bool:
        return self.kind.endswith("reboot")


class NodesTarget(CTarget):
    """In closed loop it is two nodes if there is a `network`, and otherwise one.

    `seed` is the link's, and `cooling` is how strong the cooler really is, as a multiple of what is
    stated. Both may be changed between runs.
    """

    def __init__(
        self,
        build: CTarget,
        node: NodeConfig,
        network: Network | None,
        faults: Sequence[InjectedFault] = (),
        seed: int = 0,
        watched: bool = False,
    ) -> None:
        super().__init__(build.native)
        if any(each.kind == "wrong-sensor" for each in faults):  # otherwise labels change nothing
            node = replace(node, meaning=1)
        self._node, self._network, self.seed = node, network, seed
        self._faults = [each for each in faults if each.kind in _KINDS]  # a load is the plant's
        self._watched, self.cooling = watched, 1.0
        self._firmware: Firmware | None = None

    def _place(self, role: str, stages: Stages) -> Place:
        """A run is faster without what nothing in it needs."""
        place = self._node.place(role, stages)
        if not (self._watched or self._node.min_move):
            place &= ~Place.CONTROLS
        return place if any(each.reboots for each in self._faults) else place & ~Place.STORES

    def _new_nodes(self, firmware: Firmware) -> list[SimulatedNode]:
        """Configuring them takes longer than a short run, so it is done once for each firmware,
        and their memory is then put back as it was."""
        if firmware is not self._firmware:
            super().controller(firmware)
            linked = self._network is not None
            stages, described = self.stages(firmware, linked), firmware.stages(linked)
            self._simulated = [
                SimulatedNode(self, stages, self._node, self._place(role, described))
                for role in (("sensor", "actuator") if linked else ("combined",))
            ]
            memories = self.handle, self._memory, *(each.handle for each in self._simulated)
            self._as_new = [(each, self.ffi.buffer(each)[:]) for each in memories]
            self._firmware = firmware
        for memory, content in self._as_new:
            self.ffi.memmove(memory, content, len(content))
        return self._simulated

    def controller(self, firmware: Firmware) -> Any:  # noqa: ANN401 - a ql_controller_t
        nodes, linked = self._new_nodes(firmware), self._network is not None
        faults = self.ffi.new("ql_injected_fault_t[]", [self._in_c(each) for each in self._faults])
        config = {
            "sensor": nodes[0].handle if linked else self.ffi.NULL,
            "actuator": nodes[-1].handle,
            "watched": self._watched,
            "line": (self._network or Network()).line(self.seed),
            "faults": faults,
            "fault_count": len(faults),
        }
        if split := self._node.split:
            below = split.exact_zero / split.top
            config |= {"neither": split.exact_zero, "heating": 1 - below}
            config |= {"cooling": below * self.cooling}
        self._nodes = self.ffi.new("uint64_t[]", self.lib.ql_nodes_size() // 8 + 1)
        self._borrowed = faults
        controller = self.lib.ql_nodes_open(
            self._nodes, self.handle, self.ffi.new("ql_nodes_config_t *", config)
        )
        if not controller.step:
            raise FirmwareError("the node refused its configuration")
        return controller

    def _in_c(self, fault: InjectedFault) -> dict[str, int]:
        return {
            "kind": getattr(self.lib, _KINDS[fault.kind]),
            "start": fault.start,
            "stop": fault.stop,
            "sensor": fault.sensor,
            "reading": -1 if fault.reading is None else fault.reading,
            "unreadable": fault.unreadable,
        }

    def traffic(self) -> dict[str, int]:
        counted = self.lib.ql_nodes_traffic(self._nodes)
        return {name: getattr(counted, name) for name in dir(counted)}
