import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from quietloop import FirmwareError, InputError, TargetError, build, flash
from quietloop.bindings.remote import toolchains
from quietloop.nodes.folder import read_manifest
from support import ACUREX, EXAMPLES, available, cli, example_with, need, run_micropython, sod_loop
from support.ports import on_a_port
from support.uno import Uno, compile_sketch, uno_on_a_port

FAMILIES = ["two-nodes", "multirate", "cstr", "solar-collector"]


def loop_of(name, **node):
    return example_with(name, node={"tick_seconds": 0.05} | node)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("board", ["uno", "microbit"])
def test_images_fit_and_are_reproducible(tmp_path, monkeypatch, board, name):
    first = available(build, loop_of(name), board, tmp_path / "a", "actuator")
    monkeypatch.setattr(toolchains, "_objects", {})  # so that every file is compiled again
    build(loop_of(name), board, tmp_path / "b", "actuator")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert 1000 < first.flash_bytes < first.flash_room and first.ram_bytes < first.ram_room - 400


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_the_c_bundle_builds_with_cmake(tmp_path, name):
    need("cmake")
    build(loop_of(name), "c", tmp_path / "c")
    flags = "-DCMAKE_C_FLAGS=-Wall -Wextra -Wconversion -Werror"
    subprocess.run(["cmake", "-S", "c", "-B", "b", flags], cwd=tmp_path, check=True)
    subprocess.run(["cmake", "--build", "b"], cwd=tmp_path, check=True)
    assert (tmp_path / "b/libquietloop.a").exists()


SHOWS_MODE = """
static void tick(void) // shows the mode that it started in on pin 7, and goes to manual
{
    if (ql_node_state().ticks == 1) {
        pinMode(7, OUTPUT);
        digitalWrite(7, ql_node_state().manual);
        ql_node_set_manual(0);
    }
}
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_the_arduino_library_builds_and_keeps_its_mode_in_eeprom(tmp_path, name):
    library = tmp_path / "libraries/QuietLoop"
    build(loop_of(name), "arduino", library)
    hardware = library / "src/hardware.cpp"
    hardware.write_text(
        hardware.read_text()
        .replace("const ql_hardware_t", f"{SHOWS_MODE}const ql_hardware_t")
        .replace(".tick = NULL", ".tick = tick")
    )
    compile_sketch(library, tmp_path / "b")
    uno = Uno(tmp_path / "b")
    uno.run(0.4)
    assert uno.pin(7) == 0 and set(uno.eeprom[:512]) == {0xFF} != set(uno.eeprom[512:])
    uno.restart()
    uno.run(0.15)
    assert uno.pin(7) == 1 and uno.data[0x60] == 0x68  # WDTCSR: interrupt, then reset, at 4 s
    assert json.loads((library / "library.json").read_text())["frameworks"] == "arduino"


MACHINE = """
import sys, time
duties = []
class Pin:
    def __init__(self, *arguments, **options): pass
    def read_u16(self): return 20000
    def duty_u16(self, duty):
        duties.append(duty)
        if len(duties) == 3: time.sleep_ms(170)
        if len(duties) == 6: raise KeyboardInterrupt
ADC = PWM = UART = Pin
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_the_micropython_bundle_runs_and_ends_safe(tmp_path, name):
    loop = loop_of(name, sensor_pins=None)
    result = build(loop, "micropython", tmp_path / "py")
    (tmp_path / "py/fake.py").write_text(MACHINE)
    code = """
        import fake
        sys.modules["machine"] = fake
        try: import main
        except KeyboardInterrupt: print(*fake.duties)
    """
    duties = [int(word) for word in run_micropython(code, tmp_path / "py").split()]
    safe = round(loop.node_config.safe / loop.ports.actuator.top * 65535)
    assert len(duties) == 7 and duties[0] == duties[-1] == safe != duties[1]
    listed = {path for path, _ in json.loads((tmp_path / "py/package.json").read_text())["urls"]}
    assert listed == set(result.files) - {
        "main.py",
        "hardware.py",
        "package.json",
        "quietloop.json",
    }


@pytest.mark.slow
def test_the_radio_links_build(tmp_path):
    available(build, loop_of("two-nodes", link="radio"), "microbit", tmp_path / "nrf", "sensor")
    keys = {
        "sensor_mac": "02:00:00:00:00:01",
        "actuator_mac": "02:00:00:00:00:02",
        "key": "a'b\"c\\\n123456789",
    }
    build(loop_of("two-nodes", link="espnow", **keys), "micropython", tmp_path / "esp", "sensor")
    code = """
        from quietnode import transports
        transports.EspNow = lambda peer, key, channel: print(list(peer), len(key))
        import node_config
        node_config.open_link()
    """
    assert run_micropython(code, tmp_path / "esp") == "[2, 0, 0, 0, 0, 2] 16\n"


def test_the_hash_follows_the_configuration(tmp_path):
    loops = [
        loop_of("two-nodes"),
        loop_of("two-nodes", id=8),
        example_with("two-nodes", controller={"kp": 8.1}),
    ]
    assert len({build(loop, "c", tmp_path).hash for loop in loops}) == 3


@pytest.mark.parametrize("role", ["sensor", "actuator", "combined"])
def test_the_hash_covers_scales_that_change_no_count(tmp_path, role):
    """Every temperature is 10 degrees higher, so the node is told the same counts."""

    def manifest(shift):
        plant = ACUREX | {"operating_point": {"input": 0.0, "output": shift}}
        signals = {"measurement": [shift - 8, shift + 8]}
        loop = sod_loop(plant, -0.2, -0.002, 0.5, tick=1.0, signals=signals)
        build(loop, "c", tmp_path, role)
        return read_manifest(tmp_path)

    first, second = manifest(0.0), manifest(10.0)
    assert first.hash_without_scales == second.hash_without_scales
    assert not first.describes(second.hash)


@pytest.mark.parametrize(
    ("board", "node", "message"),
    [
        ("uno", {"actuator_pin": 4}, "node.actuator_pin: uno has 3, 5, 6, 9, 10, 11"),
        ("uno", {"tick_seconds": 0.0025}, "whole multiples of 1000 us"),
        ("microbit", {"actuator_pin": 0}, "also a sensor's pin"),
        ("c", {"sensor_pins": [0, 1]}, "must list 1"),
        ("nano", {}, "--board = 'nano' is not known"),
    ],
)
def test_what_a_board_cannot_do_is_refused(tmp_path, board, node, message):
    with pytest.raises(InputError, match=message):
        build(loop_of("two-nodes", **node), board, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "main.py").write_text("mine")
    with pytest.raises(InputError, match="not a folder that"):
        build(loop_of("two-nodes"), "micropython", tmp_path)
    assert contents(tmp_path) == {Path("main.py"): b"mine"}


@pytest.mark.slow
def test_avrdude_flashes_through_the_bootloader_and_the_hash_reads_back(tmp_path):
    need("avrdude")
    built = build(loop_of("two-nodes"), "uno", tmp_path / "a: b", "sensor")
    with uno_on_a_port(Uno(bootloader=True), speed=1) as port:
        port.press_reset()
        assert flash(tmp_path / "a: b", port.path).hash == built.hash


@pytest.mark.slow
def test_a_microbit_is_flashed_by_its_drive_and_the_wrong_image_is_noticed(tmp_path):
    emulator = toolchains.BOARDS["microbit"].emulator
    need(emulator[0])
    built = available(build, loop_of("two-nodes"), "microbit", tmp_path / "sensor", "sensor")
    build(loop_of("two-nodes"), "microbit", tmp_path / "actuator", "actuator")
    (tmp_path / "drive").mkdir()
    with on_a_port(*emulator[:-1], "-device", f"loader,file={tmp_path}/sensor/node.hex") as port:
        time.sleep(0.5)
        assert flash(tmp_path / "sensor", port, tmp_path / "drive").hash == built.hash
        assert (tmp_path / "drive/node.hex").read_bytes() == (
            tmp_path / "sensor/node.hex"
        ).read_bytes()
        with pytest.raises(FirmwareError, match=f"holds configuration {built.hash}"):
            flash(tmp_path / "actuator", port, tmp_path / "drive")


@pytest.mark.slow
def test_a_dry_run_needs_no_port_and_a_real_one_says_what_is_missing(tmp_path, monkeypatch):
    need("avr-gcc")
    done = cli("build", EXAMPLES / "two-nodes.toml", "--board", "uno", "--out", tmp_path / "u")
    assert done.returncode == 0 and "RAM" in done.stdout
    port = tmp_path / "ttyACM0"
    assert cli("flash", tmp_path / "u", "--port", port, "--dry-run").stdout.startswith("avrdude -P")
    done = cli("flash", tmp_path / "u", "--port", port)
    assert done.returncode == 3 and "Plug the board in" in done.stderr
    with on_a_port(sys.executable, "-c", "input()") as port:
        monkeypatch.setenv("PATH", str(tmp_path))
        with pytest.raises(TargetError, match="apt-get install avrdude"):
            flash(tmp_path / "u", port)
