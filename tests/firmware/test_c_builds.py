import subprocess

import numpy as np
import pytest

from quietloop import open_target
from quietloop.verification.conformance.agreement import generate_scripts
from support import FIRMWARE, ROOT, SANITIZED, example_with, linked, need, sources_in

pytestmark = pytest.mark.slow

C = FIRMWARE / "c"
INCLUDES = [f"-I{C}", f"-I{C / 'node'}", f"-I{C / 'rig'}"]
ONE_OF_EACH_FAMILY = ["acurex", "multirate", "cstr", "pendulum", "solar-collector", "options"]


@pytest.mark.parametrize("example", ONE_OF_EACH_FAMILY)
def test_sanitizers_find_nothing_and_the_bits_are_the_same(tmp_path, example):
    if example == "options":
        loop = example_with("acurex", controller={"sends": "reading", "smoothing": 5.0})
    else:
        loop = example_with(example)
    rig, sources = loop.firmware.rig, sources_in(C, ROOT / "tests/firmware/replay.c")
    sources["replay.c"] = f"#define FAMILY ql_{rig.name}_family\n".encode() + sources["replay.c"]
    program = linked(sources, tmp_path / "replay", *SANITIZED)
    random = np.random.default_rng(0)
    nonsense = random.integers(-(2**31), 2**31, (5000, 1 + len(rig.inputs)), np.int32)
    nonsense[:, 0] = random.integers(-1, 12, 5000)
    rows = np.vstack([*generate_scripts(loop, seed=1, examples=200), nonsense])
    done = subprocess.run([program], input=rows.tobytes(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    reference = open_target("c")
    reference.load(rig)
    assert done.stdout == reference.apply(rows).tobytes()


def test_the_firmware_needs_no_library_and_has_no_writable_globals(tmp_path):
    flags = ["-std=c99", "-Os", "-ffreestanding", "-fno-stack-protector", "-nostdlib", "-r"]
    subprocess.run(["cc", *flags, *C.glob("*.c"), "-o", tmp_path / "all.o"], check=True)
    symbols = subprocess.check_output(["nm", "-P", tmp_path / "all.o"], text=True).splitlines()
    kinds = {line.split()[1].upper() for line in symbols}
    assert "T" in kinds and kinds <= {"T", "R"}


def test_the_blocks_work_apart_and_from_cxx(tmp_path):
    need("g++")
    (tmp_path / "main.cpp").write_text(
        """
        #include "quietloop.h"
        int main() {
            static const ql_sod_config_t levels = {100, 1000};
            static const ql_sod_pi_config_t gains = {
                QL_GAIN(-131072, 16), QL_GAIN(0, 32), {0, 4095, 2000}};
            ql_sod_t sensor;
            ql_sod_pi_t actuator;
            if (ql_sod_init(&sensor, &levels) || ql_sod_pi_init(&actuator, &gains)) return 1;
            if (!ql_sod_sample(&sensor, 1250)) return 2;
            return ql_sod_pi_step(&actuator, 1000, sensor.level) == 2400 ? 0 : 3;
        }"""
    )
    subprocess.run(["cc", "-c", *C.glob("*.c")], cwd=tmp_path, check=True)
    flags = ["-Wall", "-Wextra", "-Werror", *INCLUDES]
    subprocess.run(["g++", *flags, "main.cpp", *tmp_path.glob("*.o")], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"]).returncode == 0


@pytest.mark.parametrize("compiler", ["g++", "avr-g++ -mmcu=atmega328p"])
def test_each_header_is_valid_cxx_by_itself(tmp_path, compiler):
    """The headers of the AVR's drivers are for its compiler alone."""
    need(compiler.split()[0])
    for header in FIRMWARE.rglob("*.h"):
        if compiler != "g++" or header.parent.name not in ("avr", "uno"):
            (tmp_path / f"{header.stem}.cpp").write_text(f'#include "{header}"\n')
    flags = ["-std=c++11", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    includes = [*INCLUDES, f"-I{FIRMWARE / 'boards'}"]
    subprocess.run([*compiler.split(), *flags, *includes, *tmp_path.iterdir()], check=True)
