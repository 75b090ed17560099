"""`ql_config.c`, whose types are in `ql_node.h` and the family's `ql_*_stages.h`."""

import math
from collections.abc import Mapping
from typing import Any

from quietloop.bindings.families.sod_pi import Pi
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.controller import Stage
from quietloop.bindings.spec.fields import (
    GAIN,
    NAME,
    RANGE,
    Array,
    Kind,
    Place,
    Plain,
    Setting,
    Struct,
    nested,
)
from quietloop.bindings.spec.plan import Plan
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.config.probe_text import probe_in_c
from quietloop.nodes.config.writer import Text, Writer, code, heading
from quietloop.nodes.wiring import Wiring
from quietloop.verification.loops.loop import Loop

_KEY_DECLARATION = "extern const uint8_t ql_link_key[16]"
_LARGEST_INT = 0x7FFF  # where `int` has 16 bits
_WIDEST = 2**46  # a span of twice this, times 65,535 counts, fits 64 bits


class CWriter(Writer):
    """What C holds by its address is declared ahead of whatever points to it."""

    BRACKETS = "{", "}"
    COMMENT = " /* {} */"

    def __init__(self, loop: Loop) -> None:
        super().__init__(loop)
        self.declarations: list[str] = []
        self.pi_address: str | None = None
        """Of the configuration of a PI that is a stage's controller."""
        self._constants: dict[tuple[str, str], str] = {}

    def name_of(self, setting: Setting) -> str | None:
        return setting.c

    def field(self, setting: Setting, value: Any) -> Text | None:  # noqa: ANN401
        if value == ():  # C has no empty list
            return None
        text, kind = self.value(setting.kind, value, setting), setting.kind
        if not setting.pointer:
            return text
        if not isinstance(kind, Array):
            return Text.of("&" + self._constant(value.C, setting.name, text))
        item = kind.of.value if isinstance(kind.of, Plain) else value[0].C
        return Text.of(self._constant(item, str(setting.c), text, "[]"))

    def single(self, kind: Kind, value: Any, setting: Setting) -> Text:  # noqa: ANN401
        if isinstance(value, Stage):
            return self.stage(setting.name, value)
        if isinstance(value, Struct):
            return self.struct(self.fields(value))
        if kind is GAIN:
            return Text.of(f"QL_GAIN({value.mantissa}, {value.shift})")
        if kind is RANGE:
            return Text.of(f"{{{value[0]}, {value[1]}}}")
        if kind is NAME or value is None:
            return Text.of(value or "QL_NO_PIN")
        return Text.of(str(value).lower() + "L" * (abs(value) > _LARGEST_INT))

    def struct(self, fields: Mapping[str, Any]) -> Text:
        entries = [
            (f".{name} = ", value if isinstance(value, Text) else self.struct(value))
            for name, value in nested(fields).items()
        ]
        return self.block("{", entries, "}")

    def stage(self, name: str, stage: Stage) -> Text:
        fields = code(kind=f"&{stage.kind}")
        if config := stage.config:
            constant = self._constant(config.C, name, self.struct(self.fields(config)))
            fields |= code(config=f"&{constant}", state=self.variable(stage.state, f"{name}_state"))
            parts = {f".{each.name}": value for each, value in config.told()} | {"": config}
            for member, part in parts.items():
                if isinstance(part, Pi):
                    self.pi_address = f"&{constant}{member}"
        return self.struct(fields)

    def variable(self, type_name: str | None, name: str, length: int = 0) -> str:
        """Declares it, and returns its address."""
        self.declarations.append(f"static {type_name} {name}{f'[{length}]' * bool(length)};\n")
        return name if length else f"&{name}"

    def _constant(self, type_name: str, name: str, value: Text, brackets: str = "") -> str:
        """Declares it unless an equal one stands already, and returns its name."""
        same = type_name, str(value)
        if same not in self._constants:
            namesakes = sum(each.startswith(name) for each in self._constants.values())
            self._constants[same] = unique = f"{name}{namesakes + 1 if namesakes else ''}"
            self.declarations.append(f"static const {type_name} {unique}{brackets} = {value};\n")
        return self._constants[same]


def core_fields(c: CWriter, plan: Plan, has_driver: bool) -> dict[str, Text]:
    place = plan.place
    fields = code(role=f"&ql_{plan.role}_role", hash=f"0x{plan.hash:08X}UL")
    fields |= {f"stages.{name}": c.stage(name, stage) for name, stage in plan.stages.items()}
    fields |= c.fields(plan.node, place)
    if place & Place.GUIDED:
        fields |= code(guides=c.variable("ql_guide_t", "guides", len(plan.node.guides)))
    if place & Place.ACTS and plan.node.split:
        fields |= code(sides=c.variable("ql_split_t", "sides"))
    if place & Place.CONTROLS:
        fields |= code(control=c.variable("ql_control_t", "control"))
    if "feedforward" in fields:
        fields |= code(feeding=c.variable("ql_feedforward_t", "feeding"))
    if place & Place.CONTROLS and plan.node.motion:
        fields |= code(moving=c.variable("ql_moving_t", "moving"))
    if place & Place.STORES:
        fields |= code(memory=c.variable("ql_memory_t", "memory"), storage="&ql_hardware.storage")
    if has_driver:
        fields |= code(storage="QL_STORAGE", flush="QL_STORAGE_FLUSH")
    if place & Place.KEYED:
        c.declarations.append(f"{_KEY_DECLARATION};\n")
        fields["key"] = Text.of("ql_link_key", "in ql_key.c")
    return fields


def scale_text(c: CWriter, scale: Scale) -> Text:
    """In as many parts of a unit as leave about twelve digits, which 64 bits can multiply."""
    largest = max(abs(scale.low), abs(scale.high))
    parts = 10 ** min(max(12 - math.ceil(math.log10(largest)), 0), 9)
    ends = {
        name: Text.of(f"{min(max(round(end * parts), -_WIDEST), _WIDEST)}LL", f"{end:.6g}")
        for name, end in (("low", scale.low), ("high", scale.high))
    }
    return c.struct(ends | code(parts=f"{parts}L", top=f"{scale.top}U"))


def family_includes(wiring: Wiring, plan: Plan) -> list[str]:
    """The lines that declare what `core_fields` names."""
    feeds = bool(plan.node.feedforward) and Place.CONTROLS in plan.place
    stages = f'#include "ql_{wiring.loop.firmware.rig.name}_stages.h"\n'
    return ['#include "ql_shifts.h"', stages] if feeds else [stages]


def c_file(wiring: Wiring, storage_header: str | None = None) -> str:
    """`storage_header` is that of the board's driver, if it has one."""
    loop, plan, c = wiring.loop, plan_of(wiring), CWriter(wiring.loop)
    has_driver = storage_header is not None and Place.STORES in plan.place
    node = {"core": c.struct(core_fields(c, plan, has_driver))} | c.fields(plan.board)
    if has_driver:
        node |= code(poll_storage="QL_STORAGE_POLL")
    scales = c.block("{", [("", scale_text(c, sensor)) for sensor in loop.ports.sensors], "}")
    lines = [
        f"/* {heading(wiring.role)}",
        " * Signals are in counts, times in ticks, and gains in output counts for each count",
        " * of their input. Each comment gives the value in the loop file's units. */",
        f'#include "{storage_header}"' if has_driver else "",
        '#include "ql_node.h"',
        *family_includes(wiring, plan),
        probe_in_c(wiring.probe) if wiring.probe else "",
        *c.declarations,
        f"const ql_node_config_t ql_node_config = {c.struct(node)};\n",
        f"const ql_scale_t ql_measurement_scales[] = {scales};\n",
        f"const ql_scale_t ql_output_scale = {scale_text(c, loop.ports.actuator)};\n",
    ]
    return "\n".join(filter(None, lines))


def pins_header(wiring: Wiring) -> str:
    """`ql_pins.h`, for the preprocessor to hold to the Arduino that it is compiled for."""
    inputs = [*wiring.sensor_pins, *wiring.disturbance_pins.values()]
    return (
        f"/* {heading(wiring.role)} */\n"
        f"#define QL_LOWEST_SENSOR_PIN {min(inputs, default=0xFF)}\n"
        f"#define QL_ACTUATOR_PIN {0xFF if wiring.actuator_pin is None else wiring.actuator_pin}\n"
        f"#define QL_LINK_IS_SERIAL {int(wiring.link[0] == 'uart')}\n"
    ) + ("" if wiring.cooler_pin is None else f"#define QL_COOLER_PIN {wiring.cooler_pin}\n")


def only_pi(wiring: Wiring) -> str | None:
    """What `ql_config.c` needs at its end under `QL_ONLY_PI`, if the node runs a plain PI."""
    c = CWriter(wiring.loop)
    core_fields(c, plan_of(wiring), has_driver=False)
    return c.pi_address and f"const ql_sod_pi_config_t *const ql_only_pi = {c.pi_address};\n"


def key_file(key: bytes) -> str:
    """`ql_key.c`."""
    listed = ", ".join(f"0x{byte:02X}" for byte in key)
    return (
        "/* The link's key, written by `quietloop build`. Keep it out of version control. */\n"
        f"#include <stdint.h>\n\n{_KEY_DECLARATION};\n"
        f"const uint8_t ql_link_key[16] = {{\n    {listed}}};\n"
    )
