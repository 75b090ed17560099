"""`node_config.py`, which `quietnode.board` runs, and `link_key.py`."""

import textwrap
from collections.abc import Mapping
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Gain, Scale
from quietloop.bindings.spec.controller import Call, Stage
from quietloop.bindings.spec.fields import Kind, Place, Setting, Struct, nested
from quietloop.bindings.spec.plan import Plan
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.config.probe_text import probe_in_python
from quietloop.nodes.config.writer import Text, Writer, code, heading
from quietloop.nodes.wiring import Wiring
from quietloop.verification.loops.loop import Loop

KEY_MODULE = "link_key.py"
_SHORTEST_DEEP_SLEEP = 5  # seconds
_LINGER_MS = 20  # for a packet to leave the radio
_EXCHANGE_BITS = 540  # the longest keyed frame, its label and a resync, on a UART
_ANSWER_MS = 100  # for a node to take a frame, and send another back


class _Python(Writer):
    """Writes one function, which imports what it needs. So importing the configuration touches no
    hardware."""

    BRACKETS = "[", "]"
    COMMENT = "  # {}"

    def __init__(self, loop: Loop) -> None:
        super().__init__(loop)
        self._imports: dict[str, set[str]] = {}

    def name_of(self, setting: Setting) -> str | None:
        return setting.python

    def single(self, kind: Kind, value: Any, setting: Setting) -> Text:  # noqa: ANN401
        return self.expression(value)

    def expression(self, value: object) -> Text:
        if isinstance(value, Stage):
            return self.expression(value.call or value.config)
        if isinstance(value, Struct):
            return self.call(value.PYTHON, self.fields(value), value.PARTS)
        if isinstance(value, Call):
            return self.call(
                value.name, {n: self.expression(v) for n, v in value.arguments.items()}
            )
        if isinstance(value, Gain):
            return Text.of(f"{self.imported('quietnode.fixed.Gain')}{value.words}")
        return Text.of(repr(value))

    def imported(self, path: str) -> str:
        module, _, name = path.rpartition(".")
        self._imports.setdefault(module, set()).add(name)
        return name

    def call(self, path: str, arguments: Mapping[str, Any], parts: Mapping[str, str] = {}) -> Text:
        """`parts` has the class of each argument that is itself made from dotted arguments."""
        entries = []
        for name, value in nested(arguments).items():
            if not isinstance(value, Text):
                inner = {path.removeprefix(f"{name}."): part for path, part in parts.items()}
                value = self.call(parts[name], value, inner)
            entries.append((f"{name}=", value))
        return self.block(f"{self.imported(path)}(", entries, ")")

    def function(self, head: str, result: Text) -> str:
        modules = sorted(self._imports.items())
        imports = "".join(f"from {m} import {', '.join(sorted(names))}\n" for m, names in modules)
        body = f"{imports}\nreturn {result}".lstrip()
        return f"def {head}:\n{textwrap.indent(body, '    ')}\n"


def _make_node(loop: Loop, plan: Plan) -> str:
    python, place, role = _Python(loop), plan.place, plan.role
    arguments: dict[str, Any] = {name: python.expression(it) for name, it in plan.stages.items()}
    arguments["settings.hash"] = Text.of(f"(0x{plan.hash >> 16:04X}, 0x{plan.hash & 0xFFFF:04X})")
    if place & Place.CONTROLS:
        arguments["control"] = {}
    if place & Place.STORES:
        arguments["memory.storage"] = Text.of("storage")
    if place & Place.KEYED:
        arguments["guard"] = code(key=python.imported("link_key.KEY"), waking="waking")
    arguments = nested(arguments | python.fields(plan.node, place))
    if memory := arguments.get("memory"):  # a board may turn out to have no storage
        made = python.call(plan.node.PARTS["memory"], memory)
        arguments["memory"] = Text(python.entry("storage and ", made))
    kind = f"{role}.{role.title()}"
    if role == "actuator" and not (
        plan.node.relay or plan.node.split or plan.node.guides or plan.board.disturbance_pins
    ):
        kind = "idle.IdlingActuator"
    node = python.call(f"quietnode.node.{kind}", arguments, plan.node.PARTS)
    return python.function("make_node(storage=None, waking=False)", node)


def _returning(loop: Loop, head: str, result: Call | None) -> str:
    python = _Python(loop)
    return python.function(head, python.expression(result))


def _with_cooler(loop: Loop, plan: Plan) -> str:
    """Only a node that cools has this function, and so the module that it imports."""
    if not (cooler := plan.board.cooler):
        return ""
    python = _Python(loop)
    pin = code(pin=cooler.pin, relay=cooler.relay, bits="OUTPUT_BITS")
    arguments = code(heat="heat", hardware="hardware")
    arguments["cooler"] = python.call("quietnode.cooling.CoolerPin", pin)
    both = python.call("quietnode.cooling.HeaterAndCooler", arguments)
    return "\n\n" + python.function("with_cooler(heat, hardware)", both)


def _transport(wiring: Wiring) -> Call | None:
    kind, *how = wiring.link
    if kind == "none":
        return None
    if kind == "uart":
        uart = {"number": how[0], "baud": how[1], "pins": wiring.uart_pins}
        return Call(
            "quietnode.transports.open_uart", uart | {"must_hear": wiring.role == "actuator"}
        )
    if kind == "espnow":
        espnow = {"peer": how[0], "key": how[1], "channel": wiring.loop.node.wifi_channel}
        return Call("quietnode.transports.EspNow", espnow)
    udp = {"host": how[0], "port": how[1], "listen": wiring.role != "sensor"}
    if wiring.role == "sensor":  # for requests
        udp["own_port"] = wiring.loop.node.port % 0xFFFF + 1
    if wiring.sleep == "deep":  # it has one chance at each wake
        udp["waits"] = True
    return Call("quietnode.joining.open_udp", udp)


def _sleep(wiring: Wiring) -> Call | None:
    if wiring.sleep == "idle":
        return None
    link = wiring.link[0]
    # An RP2's deep sleep is its light one and then a reset, and no memory outlasts that.
    deep = wiring.sleep == "deep" and wiring.hardware.port != "rp2"
    if link == "udp" and not deep:
        raise InputError(
            f"node.sleep = {wiring.sleep!r}: {wiring.board} would lose the Wi-Fi network in it, "
            "and not join again. Use another node.link, or deep sleep on an ESP32"
        )
    if deep and wiring.tick_us < _SHORTEST_DEEP_SLEEP * 10**6:
        raise InputError(
            "node.sleep = 'deep' starts MicroPython again for each tick, so it needs a tick of "
            f"{_SHORTEST_DEEP_SLEEP} s or more. Use 'light'"
        )
    linger = 0 if link == "uart" else _LINGER_MS
    if wiring.key or link == "udp":
        linger = _ANSWER_MS + (
            _EXCHANGE_BITS * 1000 // wiring.loop.node.baud if link == "uart" else 0
        )
    name = "deep_sleep.DeepSleep" if deep else "sleep.LightSleep"
    return Call(f"quietnode.{name}", {"linger_ms": linger})


def _scale(scale: Scale) -> str:
    return repr((float(scale.low), float(scale.high), scale.top))


def python_file(wiring: Wiring) -> str:
    loop, plan, python = wiring.loop, plan_of(wiring), _Python(wiring.loop)
    constants = python.fields(plan.board).items()
    lines = "\n".join(line for name, text in constants for line in python.entry(f"{name} = ", text))
    storage = Call("quietnode.state_file.StateFile") if plan.place & Place.STORES else None
    return f'''\
"""{heading(wiring.role)}

Signals are in counts, times in ticks, and gains in output counts for each count of their
input. Each comment gives the value in the loop file's units.
"""

HASH = "{plan.hash:08x}"
{lines}

# For quietnode.units: the value at 0 counts, the value at the top, and the top.
MEASUREMENT_SCALES = [{", ".join(map(_scale, loop.ports.sensors))}]
OUTPUT_SCALE = {_scale(loop.ports.actuator)}
{probe_in_python(wiring.probe) if wiring.probe else ""}

{_make_node(loop, plan)}{_with_cooler(loop, plan)}

{_returning(loop, "make_sleep()", _sleep(wiring))}

{_returning(loop, "open_storage()", storage)}

{_returning(loop, "open_link()", _transport(wiring))}'''


def key_module(key: bytes) -> str:
    escaped = "".join(f"\\x{byte:02x}" for byte in key)
    return (
        '"""The link\'s key, written by `quietloop build`. Keep it out of version control."""\n\n'
        f'KEY = b"{escaped}"\n'
    )
