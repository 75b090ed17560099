"""The firmware's C sources, compiled for this computer and called through cffi."""

from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from quietloop.bindings.errors import FirmwareError
from quietloop.bindings.rig import Firmware, Rig, Words
from quietloop.bindings.target import Node, Target


class CTarget(Target):
    name = "c"
    where = "compiled C, on this computer"

    def __init__(self, native: ModuleType | None = None) -> None:
        """`native` is a build of other sources; by default, the one installed with the package."""
        self.native = native = native or import_module("quietloop.bindings._native")
        self.ffi: Any = native.ffi
        self.lib: Any = native.lib
        self.handle = self.ffi.new("ql_rig_t *")

    def twin(self) -> "CTarget":
        """Another node from the same build."""
        return CTarget(self.native)

    def load(self, rig: Rig) -> None:
        family = self.ffi.new("ql_family_t *", getattr(self.lib, f"ql_{rig.name}_family"))
        self._family = family  # the rig only borrows it, like the memory
        self._shape = 1 + family.arguments, 1 + family.outputs + family.words
        self._memory = self.ffi.new("uint64_t[]", family.size // 8 + 1)
        self.lib.ql_rig_open(self.handle, family, self._memory)

    def controller(self, firmware: Firmware) -> Any:  # noqa: ANN401 - a ql_controller_t
        """Start afresh, and return what the closed loop in C steps."""
        Node(self, firmware)
        return self.lib.ql_rig_controller(self.handle)

    def stages(self, firmware: Firmware, linked: bool) -> Any:  # noqa: ANN401 - a ql_stages_t
        """For whole nodes to run, in the memory of the family that is loaded."""
        stages = self.ffi.new("ql_stages_t *")
        if not self._family.configure(self._memory, firmware.config, linked, stages):
            raise FirmwareError("the configuration is out of range")
        return stages

    def apply(self, rows: Words) -> Words:
        rows = np.ascontiguousarray(rows, np.int32).reshape(len(rows), self._shape[0])
        records = np.empty((len(rows), self._shape[1]), np.int32)
        view = self.ffi.from_buffer
        self.lib.ql_rig_apply(
            self.handle, view("int32_t[]", rows), view("int32_t[]", records), len(rows)
        )
        return records
