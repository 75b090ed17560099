"""The C boards' drivers, held to their platforms."""

import subprocess

import pytest

from quietloop import build
from support import available, example_with, need
from support.uno import Uno

pytestmark = pytest.mark.slow

ADMUX, UCSR0A, UBRR0 = 0x7C, 0xC0, 0xC4


@pytest.mark.parametrize(
    ("pin", "reference", "refs", "baud", "divisor"),
    [  # REFS and the divisors are the data sheet's, at 16 MHz; a negative one is at single speed
        (3, "internal", 3, 57600, -16),
        (5, "external", 0, 1200, 1666),
        (6, "vcc", 1, 9600, 207),
        (11, "vcc", 1, 115200, 16),
    ],
)
def test_an_unos_pwm_pins_references_and_bauds(tmp_path, pin, reference, refs, baud, divisor):
    node = {"actuator_pin": pin, "adc_reference": reference, "baud": baud, "safe_output": 51.0}
    built = available(build, example_with("two-nodes", node=node), "uno", tmp_path)
    assert any("output_bits is 10, but uno has 8" in warning for warning in built.warnings)
    uno = Uno(tmp_path)
    uno.a0 = 420
    uno.run(0.49)
    assert uno.pin(pin) == 51 / 255 and uno.pin(9) is None
    uno.run(0.02)  # the first tick, from whichever timer is left
    assert uno.pin(pin) > 51 / 255 and uno.data[ADMUX] >> 6 == refs
    assert uno.word(UBRR0) * (1 if uno.data[UCSR0A] & 2 else -1) == divisor


@pytest.mark.parametrize(
    ("macros", "node", "outcome"),
    [
        (["ARDUINO_ARCH_RP2040"], {}, "only GPIO 26 to 29"),
        (["CONFIG_IDF_TARGET_ESP32"], {}, "only on GPIO 32 to 39"),
        (["CONFIG_IDF_TARGET_ESP32"], {"sensor_pins": [34]}, "this chip's flash"),
        (["ESP8266"], {}, "this chip's flash"),
        (["ARDUINO_ARCH_RP2040"], {"sensor_pins": [26]}, "Serial.begin"),
    ],
)
def test_arduino_pins_that_another_core_gets_wrong_stop_the_build(tmp_path, macros, node, outcome):
    """By the preprocessor alone, since those cores are not here."""
    build(example_with("two-nodes", node=node), "arduino", tmp_path / "library")
    (tmp_path / "Arduino.h").touch()
    command = ["cc", "-E", "-xc", "-I.", *(f"-D{name}" for name in macros), "library/src/board.cpp"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome in (done.stderr if done.returncode else done.stdout)
    assert (done.returncode == 0) == outcome.startswith("Serial")


@pytest.mark.parametrize(
    ("chip", "variant", "port"),
    [("atmega8", "standard", "Serial"), ("atmega32u4", "leonardo", "Serial1")],
)
def test_the_arduino_driver_compiles_for_other_avrs(tmp_path, chip, variant, port):
    core = "/usr/share/arduino/hardware/arduino/avr"
    need("avr-g++", core)
    build(example_with("two-nodes"), "arduino", tmp_path, "sensor")
    command = ["avr-g++", f"-mmcu={chip}", "-std=gnu++11", "-Os", "-DF_CPU=16000000L", "-S", "-o-"]
    command += [f"-I{core}/cores/arduino", f"-I{core}/variants/{variant}", "src/board.cpp"]
    assert f"lo8({port})" in subprocess.check_output(command, cwd=tmp_path, text=True)


def test_the_verify_library_names_its_exports_for_msvc(tmp_path):
    """Linked as a Windows DLL by LLVM, which reads the file as Microsoft's linker does."""
    need("clang", "ld.lld")
    build(example_with("multirate"), "c", tmp_path)
    units = (tmp_path / "CMakeLists.txt").read_text().split("EXCLUDE_FROM_ALL")[1].split(")")[0]
    (tmp_path / "libc.c").write_text("void memset(void) {} void memcpy(void) {}")
    flags = ["--target=x86_64-pc-windows-msvc", "-ffreestanding", "-w", "-c"]
    subprocess.run(["clang", *flags, *units.split(), "libc.c"], cwd=tmp_path, check=True)
    link = ["ld.lld", "-flavor", "link", "/dll", "/noentry", "/nodefaultlib", "/out:verify.dll"]
    objects = [path.name for path in tmp_path.glob("*.o")]
    subprocess.run([*link, "/def:quietloop_verify.def", *objects], cwd=tmp_path, check=True)
    library = (tmp_path / "verify.dll").read_bytes()
    assert b"\0ql_multirate_pid_family\0ql_rig_apply\0ql_rig_open\0" in library
