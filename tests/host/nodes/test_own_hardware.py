"""A user's own sensor and actuator, with the manual's examples as they are printed."""

import ctypes
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from quietloop import InputError, build
from quietloop.bindings.remote import toolchains
from quietloop.nodes.keys import keygen, read_key
from support import available, blocks, example_with, need
from support.uno import Uno, compile_sketch

pytestmark = pytest.mark.slow


def loop_of(**node):
    return example_with("two-nodes", node={"return_time": 1.0} | node)


def built_with(folder, code, board="uno", loop=None):
    build(loop or loop_of(), "c", folder)  # the quickest way to a folder that `build` knows
    (folder / "hardware.c").write_text(code)
    available(build, loop or loop_of(), board, folder)
    assert (folder / "hardware.c").read_text() == code


def example(word, language="c"):
    page = blocks("docs/how-to/use-your-own-hardware.md", language)
    (code,) = (code for code in page if word in code)
    return code


# A TMP102 that the test sets through A0, in sixteenths of a degree. At 0 it does not answer.
WIRE = """
#include "ql_board.h"
static struct {
    uint16_t left;
    void begin() {}
    void setWireTimeout() {}
    int requestFrom(int address, int size) {
        left = ql_board_adc(0) >> 6 << 4;
        return address == 0x48 && left ? size : 0;
    }
    int read() { const int byte = left >> 8; left <<= 8; return byte; }
} Wire;
"""


def i2c_sketch(folder, wire=None):
    library = folder / "libraries/QuietLoop"
    build(loop_of(), "arduino", library)
    (library / "src/hardware.cpp").write_text(example("tmp102", "cpp"))
    if wire:
        (library / "src/Wire.h").write_text(wire)
    compile_sketch(library, folder / "b")
    return Uno(folder / "b")


def test_the_arduino_i2c_example_is_read_and_its_failure_is_safe(tmp_path):
    uno, duties = i2c_sketch(tmp_path, WIRE), []
    for degrees in (40.5, 50, 0, 40.5):  # read as plain counts, all of these would be too hot
        uno.a0 = int(16 * degrees)
        uno.run(4)
        duties.append(uno.word(0x88) if uno.data[0x80] & 0x80 else 255 * uno.pin())  # OCR1A, if on
    assert duties[0] > 60 > duties[1] > duties[2] == 0 and duties[3] > 60


def test_the_arduino_i2c_example_is_safe_with_the_real_library_and_an_empty_bus(tmp_path):
    uno = i2c_sketch(tmp_path)
    uno.a0 = 400  # which would have it heat, if it read the pin
    uno.run(2)
    assert uno.data[0xBC] & 4 and uno.pin() == 0  # TWEN in TWCR: the bus is on


I2C = """
import sys
class machine:
    def Pin(number): pass
    class I2C:
        def __init__(self, number, sda, scl): pass
        def readfrom(self, address, size): return {0x48: answer}[address][:size]
sys.modules["machine"] = machine
import hardware
for answer in (b"\\x28\\x80", b"\\xe7\\x00"):
    print(hardware.read(0))
"""


def test_the_micropython_i2c_example_gives_counts(tmp_path):
    interpreter = Path(sys.executable).with_name("micropython")
    need(str(interpreter))
    build(loop_of(), "pico", tmp_path)
    with (tmp_path / "hardware.py").open("a") as file:
        file.write(example("I2C", "python"))
    said = subprocess.check_output([interpreter, "-c", I2C], cwd=tmp_path, text=True)
    assert said.split() == ["405", "0"]  # 40.5 degrees, and -25, which is below the scale


def test_the_inverted_relay_example_is_high_when_it_is_off(tmp_path):
    built_with(tmp_path, example("inverted"), loop=loop_of(relay={"window": 5.0}))
    uno, levels = Uno(tmp_path), []
    for a0 in (100, 1000):  # cold, and then a broken probe
        uno.a0 = a0
        uno.run(6)
        levels.append(uno.pin())
    assert levels == [0, 1]


OWN_PIN = """
#include <avr/io.h>
#include "ql_node.h"
static void write(uint16_t counts) { DDRD |= 1 << PD4; PORTD = counts ? 1 << PD4 : 0; }
const ql_hardware_t ql_hardware = {.write = write};
"""


def test_a_write_function_is_driven_and_the_boards_pin_is_left_alone(tmp_path):
    built_with(tmp_path, OWN_PIN)
    uno = Uno(tmp_path)
    uno.a0 = 420
    uno.run(2)
    assert uno.pin(4) == 1 and uno.pin(9) is None


def test_the_schedule_example_changes_the_set_point(tmp_path):
    built_with(tmp_path, example("night"))
    uno = Uno(tmp_path)
    uno.a0 = 420
    uno.run(2)
    assert uno.pin() < 60 / 255  # the loop file's 45 degrees would have it heat


SLOW = """
#include <avr/io.h>
#include <util/delay.h>
#include "ql_node.h"
static bool read(uint8_t index, uint16_t *counts) { _delay_ms(750); *counts = 420; return true; }
static void tick(void) { GPIOR1 = ql_node_state().ticks; }
const ql_hardware_t ql_hardware = {.read = read, .tick = tick};
"""


def test_a_read_that_is_slower_than_a_tick_loses_no_time(tmp_path):
    built_with(tmp_path, SLOW)
    uno = Uno(tmp_path)
    uno.run(6.4)
    assert uno.data[0x4A] == 12  # GPIOR1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("int broken = ;", r"hardware\.c:2:\d+: error: expected expression"),
        ("static void tick(void) {}", r"hardware\.c:2:\d+: error: .tick. defined but not used"),
        ('#include "absent.h"', r"hardware\.c:2:\d+: fatal error: absent\.h"),
        ("", "does not link with it: undefined reference to .ql_hardware"),
        (
            "static volatile char big[1200]; static void tick(void) { big[9] = big[3]; }"
            "const ql_hardware_t ql_hardware = {.tick = tick};",
            "bytes of RAM",
        ),
    ],
)
def test_a_mistake_in_it_is_named_and_the_last_build_stays(tmp_path, line, message):
    need("avr-gcc")
    build(loop_of(), "c", tmp_path)
    before = (tmp_path / "quietloop.json").read_bytes()
    (tmp_path / "hardware.c").write_text(f'#include "ql_node.h"\n{line}\n')
    with pytest.raises(InputError, match=message):
        build(loop_of(), "uno", tmp_path)
    assert (tmp_path / "quietloop.json").read_bytes() == before


@pytest.mark.parametrize("board", ["uno", "microbit", "arduino", "c"])
def test_the_files_that_hold_the_key_are_private(tmp_path, board):
    key_file = keygen(tmp_path / "key").path
    available(build, loop_of(), board, tmp_path / "out", "sensor", key_file)
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    private = {path.name for path in files if not path.stat().st_mode & 0o077}
    holders = {"node.elf", "node.hex"} if board in toolchains.BOARDS else {"ql_key.c"}
    assert private == holders | {"quietloop.json"}  # which has their digests
    listed = ", ".join(f"0x{byte:02X}" for byte in read_key(key_file)).encode()
    assert {path.name for path in files if listed in path.read_bytes()} == private & {"ql_key.c"}


@pytest.mark.parametrize("scale", [(0.0, 102.3), (-55.0, 125.0), (8e4, 1.2e5), (-0.002, 0.002)])
def test_units_convert_to_the_nearest(tmp_path, scale):
    low, high = scale
    middle, span = (low + high) / 2, high - low
    loop = example_with(
        "two-nodes",
        plant={"operating_point": {"input": 60.0, "output": middle}, "num": [span / 255]},
        controller={"kp": 100 / span, "ki": 1 / span, "delta": 4 * span / 1023},
        signals={"measurement": [low, high], "valid": None},
        scenario={"setpoint": middle},
        require=None,
    )
    build(loop, "c", tmp_path)
    config = (tmp_path / "ql_config.c").read_text()
    scales = '#include "ql_units.c"\n' + config[config.index("const ql_scale_t") :]
    (tmp_path / "scales.c").write_text(scales)
    subprocess.run(["cc", "-shared", "-fPIC", "scales.c", "-o", "s.so"], cwd=tmp_path, check=True)
    c = ctypes.CDLL(str(tmp_path / "s.so"))
    c.ql_to_counts.restype = ctypes.c_uint16
    first, parts = c.ql_measurement_scales, 10_000
    half = 0.505  # and half of one of the scale's own parts, which are at least 100 times finer
    low, high = Fraction(str(low)), Fraction(str(high))
    for counts in range(1024):
        value = c.ql_from_counts(first, counts, parts)
        assert abs(value - (low + (high - low) * counts / 1023) * parts) <= half
        exact = (Fraction(value, parts) - low) / (high - low) * 1023
        assert abs(c.ql_to_counts(first, value, parts) - exact) <= half
    assert [c.ql_to_counts(first, end, 1) for end in (-(2**31), 2**31 - 1)] == [0, 1023]


# Reports what it is told to write. It changes the mode, then faults, unless it has come back in it.
FAULTS = """
#include "ql_node.h"
static bool read(uint8_t index, uint16_t *counts) { *counts = 420; return true; }
static void write(uint16_t counts) { ql_serial_write(&(uint8_t){counts}, 1); }
static void tick(void)
{
    static bool changed;
    if (!ql_node_state().manual) {
        changed = ql_node_set_manual(77);
    } else if (changed) {
        __builtin_trap();
    }
}
const ql_hardware_t ql_hardware = {.read = read, .write = write, .tick = tick};
"""


def test_a_microbit_comes_back_from_a_fault_safe_and_then_in_the_mode_from_its_flash(tmp_path):
    emulator = toolchains.BOARDS["microbit"].emulator
    need(emulator[0])
    built_with(tmp_path, FAULTS, "microbit", loop_of(tick_seconds=0.05, safe_output=10.0))
    command = ["timeout", "20", *emulator, tmp_path / "node.elf"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
        written = list(qemu.stdout.read(7))
        qemu.terminate()
    assert written[:1] + written[2:] == [40, 77, 40, 77, 77, 77]
