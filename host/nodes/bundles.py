"""The files of each kind of build: an image, a MicroPython node, or sources to compile."""

import ast
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

from quietloop.bindings.remote import toolchains
from quietloop.bindings.sources import firmware_folder
from quietloop.bindings.targets.emulators import replay_image
from quietloop.nodes.config.c_file import c_file, key_file, only_pi, pins_header
from quietloop.nodes.config.python_file import KEY_MODULE, key_module, python_file
from quietloop.nodes.folder import MANIFEST
from quietloop.nodes.wiring import Wiring

Files = dict[str, bytes]

_HARDWARE = "hardware.c"
_KEY = "ql_key.c"
_APPLICATION = ("ql_node.h", "ql_node.c", "ql_hardware.h", "ql_units.h", "ql_units.c")
_APP = b'#include "ql_app.h"'
"""Nothing in a `c` bundle includes it, but programs written for the first release may."""
_NODE_DRIVERS = {"uno": ("uno/clock.c", "uno/pins.c", "avr/ql_watchdog.h")}
"""Those that a test image cannot have, since they read the node's configuration."""
_STORAGE = {"uno": "avr/ql_eeprom", "arduino": "avr/ql_eeprom", "microbit": "microbit/ql_flash"}
"""Each board's driver. The other boards have the user's storage, or none."""


@dataclass(frozen=True)
class Bundle:
    files: Files
    flash_bytes: int | None = None
    ram_bytes: int | None = None
    yours: Files = field(default_factory=dict)
    """For the user to edit: written only if absent."""
    private: tuple[str, ...] = ()
    """The files that hold the key, if there is one."""


def as_json(data: object) -> bytes:
    return (json.dumps(data, indent=2) + "\n").encode()


def _template(name: str) -> bytes:
    return (firmware_folder() / "boards" / name).read_bytes()


def _probe_sources(wiring: Wiring) -> list[str]:
    names = ["ql_probe.h", "ql_probe.c"] if wiring.probe else []
    if wiring.probe and wiring.probe.is_digital:
        names += ["ql_ds18b20.h", "ql_ds18b20.c", "ql_wire.h"]
        names += ["avr/ql_wire.c"] * (wiring.board != "c")
    return names


def _node_sources(wiring: Wiring, *entry: str) -> Files:
    """Every block, for the user's own code, and the stages that the configuration includes."""
    driver = _STORAGE.get(wiring.board)
    storage = [f"{driver}.h", f"{driver}.c"] if driver else []
    config = c_file(wiring, Path(storage[0]).name if storage else None).encode()
    files = toolchains.node_sources(program=config) | {"ql_config.c": config}
    files |= toolchains.board_sources(*_APPLICATION, *storage, *_probe_sources(wiring), *entry)
    return files | ({_KEY: key_file(wiring.key).encode()} if wiring.key else {})


def _node_image(wiring: Wiring, board: toolchains.Board, scratch: Path) -> Path:
    sources = _node_sources(wiring, "ql_main.c", *_NODE_DRIVERS.get(wiring.board, ()))
    flags = []
    if wiring.folder and (wiring.folder / _HARDWARE).exists():
        users = wiring.folder / _HARDWARE
    else:  # compiled as it will be next time, so that a rebuild gives the same bytes
        users = firmware_folder() / "boards" / _HARDWARE
    # The gains go into the code, unless the user has written some that might run a second PI.
    if (pi := only_pi(wiring)) and users.read_bytes() == _template(_HARDWARE):
        sources["ql_config.c"] += pi.encode()
        flags.append("-DQL_ONLY_PI")
    return toolchains.compile_image(
        board, sources, scratch, *flags, whole_program=True, users=users
    )


def image(wiring: Wiring) -> Bundle:
    board = toolchains.BOARDS[wiring.board]
    prefix = board.compiler[0].removesuffix("gcc")
    is_node = wiring.role != "test"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if is_node:
            elf = _node_image(wiring, board, folder)
        else:
            elf = replay_image(board, wiring.loop.firmware.rig, folder)
        toolchains.run_tool([f"{prefix}objcopy", "-O", "ihex", elf.name, "node.hex"], folder)
        sizes = toolchains.run_tool([f"{prefix}size", elf]).splitlines()[1]
        text, data, bss = map(int, sizes.split()[:3])
        files = {name: (folder / name).read_bytes() for name in ("node.elf", "node.hex")}
    return Bundle(
        files,
        flash_bytes=text + data,
        ram_bytes=data + bss,
        yours={_HARDWARE: _template(_HARDWARE)} if is_node else {},
        private=tuple(files) if is_node and wiring.key else (),
    )


def _units(files: Files) -> str:
    return "\n    ".join(name for name in sorted(files) if name.endswith(".c"))


def plain_c(wiring: Wiring) -> Bundle:
    node = _node_sources(wiring, "ql_main.c") | toolchains.node_sources(program=_APP)
    rig = toolchains.rig_sources(wiring.loop.firmware.rig.name)
    yours = {_HARDWARE: _template(_HARDWARE)}
    library = {name: text for name, text in (node | rig | yours).items() if name != "ql_main.c"}
    cmake = f"""\
# Link `quietloop` into your program. Call the blocks yourself, or implement ql_board.h and add
# ql_main.c for the whole node. It is a static library, so you get only the files that you use.
cmake_minimum_required(VERSION 3.13)
project(quietloop C)
add_library(quietloop STATIC
    {_units(library)})
target_include_directories(quietloop PUBLIC ${{CMAKE_CURRENT_SOURCE_DIR}})
target_compile_features(quietloop PUBLIC c_std_99)

# For `quietloop verify --target library:PATH`, once you have changed or ported the controller.
get_property(quietloop_can_share GLOBAL PROPERTY TARGET_SUPPORTS_SHARED_LIBS)
if(quietloop_can_share) # a bare-metal toolchain cannot
    add_library(quietloop_verify SHARED EXCLUDE_FROM_ALL
    {_units(rig)})
    if(MSVC) # it exports only what it is told to
        target_sources(quietloop_verify PRIVATE quietloop_verify.def)
    endif()
endif()
"""
    exports = (
        f"EXPORTS\nql_rig_open\nql_rig_apply\nql_{wiring.loop.firmware.rig.name}_family DATA\n"
    )
    project = {"CMakeLists.txt": cmake.encode(), "quietloop_verify.def": exports.encode()}
    return Bundle(node | rig | project, yours=yours, private=(_KEY,))


def arduino(wiring: Wiring) -> Bundle:
    about = {
        "name": "QuietLoop",
        "version": version("quietloop"),
        "description": f"A {wiring.role} node, configured by quietloop",
        "license": "MIT",
        "frameworks": "arduino",
        "platforms": "atmelavr",
        # A package may be published, so it holds neither the key nor the digest of that.
        "export": {"exclude": [f"src/{_KEY}*", MANIFEST]},
    }
    properties = {
        "name": about["name"],
        "version": about["version"],
        "author": "The quietloop authors",
        "maintainer": "The quietloop authors",
        "sentence": about["description"],
        "paragraph": "Open its example, Node. Your own sensor and actuator go in src/hardware.cpp.",
        "category": "Device Control",
        "architectures": "avr",
        "includes": "ql_node.h",
    }
    sources = _node_sources(wiring, "arduino/board.cpp", "avr/ql_watchdog.h")
    sources["ql_pins.h"] = pins_header(wiring).encode()
    files = {f"src/{name}": text for name, text in sources.items()}
    files["examples/Node/Node.ino"] = _template("arduino/Node.ino")
    files["library.properties"] = "".join(f"{k}={v}\n" for k, v in properties.items()).encode()
    # In C++, since the libraries for sensors are.
    hardware = _template(_HARDWARE).replace(b"\n#include", b"\n#include <Arduino.h>\n\n#include")
    return Bundle(
        files | {"library.json": as_json(about)},
        yours={"src/hardware.cpp": hardware},
        private=(f"src/{_KEY}",),
    )


def _imports(node: ast.AST) -> Iterator[str]:
    """Every module that may be imported when it runs, with the packages above it."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom):
        for alias in node.names:
            parts = f"{node.module}.{alias.name}".split(".")
            yield from ("/".join(parts[:count]) for count in range(1, len(parts) + 1))
    for child in ast.iter_child_nodes(node):
        yield from _imports(child)


@lru_cache(maxsize=256)
def _imported_by(source: bytes) -> tuple[str, ...]:
    return tuple(_imports(ast.parse(source)))


def _modules_needed(*programs: bytes) -> Files:
    root, waiting = firmware_folder() / "micropython", list(programs)
    shipped = {path.relative_to(root).as_posix() for path in root.rglob("*.py")}
    found: Files = {}
    while waiting:
        for module in _imported_by(waiting.pop()):
            for name in shipped & {f"{module}.py", f"{module}/__init__.py"} - set(found):
                found[name] = (root / name).read_bytes()
                waiting.append(found[name])
    return dict(sorted(found.items()))


def micropython(wiring: Wiring) -> Bundle:
    """All of it goes onto the node, so it holds only the modules that the node imports."""
    config = python_file(wiring).encode()
    main, hardware = (
        (firmware_folder() / "boards/micropython" / name).read_bytes()
        for name in ("main.py", "hardware.py")
    )
    files = _modules_needed(config, main, hardware) | {"node_config.py": config}
    # mip installs into lib/, where main.py would not start by itself. It may fetch from a server,
    # so the key is not listed either.
    package = {"version": version("quietloop"), "urls": [[path, path] for path in files]}
    files["main.py"] = main
    private = ["node_config.py"] if wiring.link[0] == "espnow" else []
    if wiring.key:
        files[KEY_MODULE] = key_module(wiring.key).encode()
        private.append(KEY_MODULE)
    return Bundle(
        files | {"package.json": as_json(package)},
        flash_bytes=sum(map(len, files.values())) + len(hardware),
        yours={"hardware.py": hardware},
        private=tuple(private),
    )
