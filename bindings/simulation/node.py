"""One node of the compiled C, with its configuration filled in from the description."""

from typing import Any

from quietloop.bindings.scaling import Gain
from quietloop.bindings.spec.fields import NAME, Place, Struct, nested
from quietloop.bindings.spec.node import ROLES, NodeConfig
from quietloop.bindings.targets.c import CTarget


class SimulatedNode:
    """`handle` is its `ql_simulated_t`, which has not yet been reset."""

    def __init__(
        self,
        build: CTarget,
        stages: Any,  # noqa: ANN401 - a ql_stages_t
        config: NodeConfig,
        place: Place,
        key: bytes | None = None,
    ) -> None:
        ffi, self._ffi, self._lib = build.ffi, build.ffi, build.lib
        self.handle = node = ffi.new("ql_simulated_t *")
        self._borrowed = [build]
        build.lib.ql_simulated_open(node)
        role = next(number for number, flag in enumerate(ROLES.values()) if flag in place)
        fields = self._fields(config.at(place), place)
        fields["role"] = build.lib.ql_simulated_roles[role]
        if not place & Place.ACTUATOR:
            fields["stages"]["sensing"] = stages.sensing
        if place & Place.ACTS:
            fields["stages"]["acting"] = stages.acting
        if place & Place.GUIDED:
            fields["guides"] = node.guides
        if place & Place.ACTS and config.split:
            fields["sides"] = ffi.addressof(node, "sides")
        if place & Place.CONTROLS:
            fields["control"] = ffi.addressof(node, "control")
        if "motion" in fields:
            fields["moving"] = ffi.addressof(node, "moving")
        if "feedforward" in fields:
            fields["feeding"] = ffi.addressof(node, "feeding")
        if place & Place.STORES:
            fields |= {name: ffi.addressof(node, name) for name in ("memory", "storage")}
        if key:
            fields["key"] = self._array("uint8_t", list(key))
        node.config = fields
        node.serial.trusted = config.trusted_wire

    def _fields(self, struct: Struct, place: Place = Place.ANY) -> dict[str, Any]:
        found = {}
        for setting, value in struct.told(place):
            if setting.c and setting.kind is NAME:
                found[setting.c] = self._ffi.addressof(self._lib, value)
            elif setting.c and setting.pointer and isinstance(value, Struct):
                found[setting.c] = self._array(value.C, [self._value(value)])
            elif setting.c and setting.pointer and isinstance(value[0], int):
                found[setting.c] = self._array(setting.kind.of.value, value)  # type: ignore[union-attr]
            elif setting.c and setting.pointer:
                found[setting.c] = self._array(value[0].C, self._value(value))
            elif setting.c:
                found[setting.c] = self._value(value)
        return nested(found)

    def _value(self, value: object) -> object:
        if isinstance(value, Struct):
            return self._fields(value)
        if isinstance(value, Gain):  # as QL_GAIN
            return (*divmod(abs(value.mantissa), 0x10000), value.shift, value.mantissa < 0)
        return [self._value(item) for item in value] if isinstance(value, tuple) else value

    def _array(self, type_name: str, items: object) -> object:
        self._borrowed.append(self._ffi.new(f"{type_name}[]", items))
        return self._borrowed[-1]
