"""The folder of a controller alone, which is a library to each of four build systems."""

import zlib
from importlib.metadata import version

from quietloop.bindings.errors import InputError
from quietloop.nodes.bundles import Bundle, as_json
from quietloop.nodes.cautions import guesses
from quietloop.nodes.controller.omissions import omissions
from quietloop.nodes.controller.sources import example, sources
from quietloop.nodes.wiring import Wiring

EXAMPLE = "example.c"
_ABOUT = "An integer-only controller, configured by quietloop"
_CMAKE = """\
# In a CMake project: add_subdirectory this folder, and link `quietloop` into your program.
# The folder is also an ESP-IDF component and a Zephyr module.
cmake_minimum_required(VERSION 3.13)
set(quietloop_sources
    {units})

if(ESP_PLATFORM)
    idf_component_register(SRCS ${{quietloop_sources}} INCLUDE_DIRS src)
elseif(ZEPHYR_CURRENT_MODULE_DIR)
    zephyr_library_named(quietloop)
    zephyr_library_sources(${{quietloop_sources}})
    zephyr_include_directories(src)
else()
    project(quietloop C)
    add_library(quietloop STATIC ${{quietloop_sources}})
    target_include_directories(quietloop PUBLIC src)
    target_compile_features(quietloop PUBLIC c_std_99)
endif()
"""


def controller_bundle(wiring: Wiring) -> Bundle:
    if wiring.board != "c":
        raise InputError(f"--role controller is for --board c, and not {wiring.board}")
    if wiring.key:
        raise InputError("--role controller has no link, so leave out --key-file")
    loop, tick_us, release = wiring.loop, wiring.tick_us, version("quietloop")
    files = {f"src/{name}": text for name, text in sources(loop, tick_us).items()}
    units = "\n    ".join(name for name in files if name.endswith(".c"))
    library = {"name": "QuietLoop", "version": release, "description": _ABOUT, "license": "MIT"}
    library |= {"frameworks": "*", "platforms": "*"}
    component = f'version: "{release}"\ndescription: "{_ABOUT}"\nlicense: "MIT"\n'
    files |= {
        EXAMPLE: example(loop, tick_us),
        "CMakeLists.txt": _CMAKE.format(units=units).encode(),
        "library.json": as_json(library),
        "idf_component.yml": component.encode(),
        "zephyr/module.yml": b"name: quietloop\nbuild:\n  cmake: .\n",
    }
    return Bundle(files)


def controller_cautions(wiring: Wiring) -> list[str]:
    loop = wiring.loop
    found = [*guesses(wiring), *omissions(loop)]
    if loop.probe and loop.node.safe_output is None:
        found.append(
            f"node.safe_output is not set, so for a broken probe {EXAMPLE} writes the operating "
            f"point, {loop.ports.rest:g}. Set it to what is safe"
        )
    return found


def configuration_hash(bundle: Bundle) -> str:
    return f"{zlib.crc32(bundle.files['src/ql_config.c']):08x}"
