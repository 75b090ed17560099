"""What `build` writes, in other people's build systems. tests/ecosystem has their own tools."""

import json
import subprocess
from fnmatch import fnmatch

import pytest

from quietloop import build, keygen
from support import EXAMPLES, need

BARE_METAL = """
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m4 -mthumb -Wall -Wextra -Wconversion -Werror")
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostartfiles --entry=main")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
"""
MAIN = """
#include "controller/example.c"
uint16_t sensor_read(uint8_t index) { return index; }
void actuator_write(uint16_t output) { (void)output; }
int main(void) { while (control_start()) control_tick(); return 1; }
"""
# What each system has defined when it reads the folder. Those for ESP-IDF and Zephyr are stand-ins,
# written from their manuals.
SYSTEMS = {
    "cmake": "",
    "esp-idf": """
        set(ESP_PLATFORM 1)
        function(idf_component_register)
            cmake_parse_arguments(IDF "" "" "SRCS;INCLUDE_DIRS" ${ARGN})
            add_library(quietloop STATIC ${IDF_SRCS})
            target_include_directories(quietloop PUBLIC ${IDF_INCLUDE_DIRS})
            file(TOUCH ${CMAKE_BINARY_DIR}/esp-idf)
        endfunction()""",
    "zephyr": """
        set(ZEPHYR_CURRENT_MODULE_DIR ${CMAKE_SOURCE_DIR}/controller)
        macro(zephyr_library_named name)
            add_library(${name} STATIC "")
            file(TOUCH ${CMAKE_BINARY_DIR}/zephyr)
        endmacro()
        function(zephyr_library_sources)
            target_sources(quietloop PRIVATE ${ARGN})
        endfunction()
        function(zephyr_include_directories)
            target_include_directories(quietloop PUBLIC ${ARGN})
        endfunction()""",
}


def configure_for_a_cortex_m4(folder):
    """CMake's warnings go to the standard error."""
    need("cmake", "arm-none-eabi-gcc")
    (folder / "arm.cmake").write_text(BARE_METAL)
    command = ["cmake", "-Wdev", "-Wdeprecated", "-B", "b", "-DCMAKE_TOOLCHAIN_FILE=arm.cmake"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
def test_a_whole_node_configures_for_bare_metal_without_a_warning(tmp_path):
    build(EXAMPLES / "oven.toml", "c", tmp_path)
    configure_for_a_cortex_m4(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_controller_links_into_a_bare_metal_program(tmp_path, system):
    build(EXAMPLES / "sous-vide.toml", "c", tmp_path / "controller", "controller")
    (tmp_path / "main.c").write_text(MAIN)
    (tmp_path / "CMakeLists.txt").write_text(
        f"""cmake_minimum_required(VERSION 3.13)
        project(firmware C)
        {SYSTEMS[system]}
        add_subdirectory(controller)
        add_executable(firmware main.c)
        target_link_libraries(firmware PRIVATE quietloop)"""
    )
    configure_for_a_cortex_m4(tmp_path)
    assert (tmp_path / "b" / system).exists() == (system != "cmake")
    subprocess.run(["cmake", "--build", "b"], cwd=tmp_path, check=True)


def test_the_zephyr_module_names_the_folder_of_its_cmake_file(tmp_path):
    build(EXAMPLES / "oven.toml", "c", tmp_path, "controller")
    lines = (tmp_path / "zephyr/module.yml").read_text().splitlines()
    folder = lines[lines.index("build:") + 1].removeprefix("  cmake: ")
    assert "zephyr_library" in (tmp_path / folder / "CMakeLists.txt").read_text()


def test_the_platformio_manifest_keeps_the_key_out_of_a_package(tmp_path):
    key, folder = keygen(tmp_path / "link.key").path, tmp_path / "library"
    files = build(EXAMPLES / "oven.toml", "arduino", folder, key_file=key).files
    patterns = json.loads((folder / "library.json").read_text())["export"]["exclude"]
    excluded = {name for name in files if any(fnmatch(name, each) for each in patterns)}
    assert excluded == {"src/ql_key.c", "quietloop.json"}
