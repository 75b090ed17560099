"""The files of an ESPHome build, and those of them that a bench can run."""

from collections.abc import Mapping

from quietloop.bindings.remote import toolchains
from quietloop.bindings.sources import firmware_folder
from quietloop.nodes.bundles import Bundle, Files, as_json
from quietloop.nodes.config.c_file import c_file
from quietloop.nodes.esphome import yaml_files
from quietloop.nodes.esphome.fitting import outputs, tick_ms
from quietloop.nodes.esphome.loop_file import loop_file, span
from quietloop.nodes.wiring import Wiring

COMPONENT = "components/quietloop/"
LOOP = "ql_loop.c"
_GLUE = ("climate.py", "quietloop_climate.hpp", "quietloop_climate.cpp")
NEEDS_ESPHOME = (*(COMPONENT + name for name in _GLUE), "loop.json")
"""A bench cannot run these."""
_PACKAGE = b'"""An external component for ESPHome, written by `quietloop build`."""\n'
_NOT_FOR_A_THERMOSTAT = ("ql_event_smc_stages.h", "ql_smc_formula_stages.h")


def _ours(*names: str) -> Files:
    return {name: (firmware_folder() / "esphome" / name).read_bytes() for name in names}


def _component() -> Files:
    """The same for every loop, so that one copy serves all those of a device."""
    stages = sorted(path.name for path in (firmware_folder() / "c/node").glob("*_stages.h"))
    headers = ["ql_shifts.h", *(name for name in stages if name not in _NOT_FOR_A_THERMOSTAT)]
    program = "".join(f'#include "{name}"\n' for name in headers).encode()
    own = _ours("ql_thermostat.h", "ql_thermostat.c", *_GLUE)
    return toolchains.node_sources(program=program) | own | {"__init__.py": _PACKAGE}


def esphome_bundle(wiring: Wiring) -> Bundle:
    loop = wiring.loop
    facts = {
        "tick_ms": tick_ms(wiring),
        "outputs": outputs(loop),
        "feedforward": bool(loop.feedforward),
    }
    files = {COMPONENT + name: text for name, text in _component().items()}
    files |= _ours("loopback.cpp") | {
        LOOP: loop_file(wiring).encode(),
        "loop.json": as_json(facts),
        "desktop.yaml": yaml_files.desktop_yaml(wiring).encode(),
    }
    yours = {"device.yaml": yaml_files.device_yaml(wiring), "secrets.yaml": yaml_files.SECRETS}
    return Bundle(files, yours={name: text.encode() for name, text in yours.items()})


def on_a_bench(wiring: Wiring, files: Mapping[str, bytes]) -> Files:
    """A build's C as one flat folder, with a stand-in for ESPHome. The stand-in takes its pins and
    its scales from the loop, and nothing else."""
    ports = wiring.loop.ports
    spans = ", ".join(map(span, (ports.sensors[0], ports.actuator, ports.probe)))
    config = c_file(wiring) + (
        f'#include "ql_thermostat.h"\nconst ql_span_t ql_bench_spans[3] = {{{spans}}};\n'
    )
    board = toolchains.board_sources("ql_node.h", "ql_hardware.h", "ql_units.h")
    stand_in = (firmware_folder() / "boards/desktop/thermostat.c").read_bytes()
    built = {
        name.removeprefix(COMPONENT): text
        for name, text in files.items()
        if name == LOOP or (name.startswith(COMPONENT) and name.endswith((".c", ".h")))
    }
    return built | board | {"ql_node.c": stand_in, "ql_config.c": config.encode()}
