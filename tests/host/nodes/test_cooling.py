"""A heater and a cooler on each board, and docs/how-to/heat-and-cool.md as it is printed."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from quietloop import InputError, build, monitor
from quietloop.autotuning.planning import plan
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.verifying import verify_folder
from quietloop.verification.built.drills import Drills
from support import EXAMPLES, ROOT, available, blocks, cli, need, shell
from support.split_loops import split_loop
from support.uno import Heater, Uno, uno_on_a_port

PAGE = "docs/how-to/heat-and-cool.md"
PWM = {"heater": None, "cooler": None}
HOT = 900  # on A0, for a set-point of 15


@pytest.mark.slow
def test_the_page_runs_and_quotes_its_example(tmp_path):
    shell(blocks(PAGE, "sh")[0], tmp_path)
    assert (tmp_path / "run.png").exists() and (tmp_path / "node/ql_split.c").exists()
    example = tomllib.loads((EXAMPLES / "chamber.toml").read_text("utf-8"))
    for name, keys in tomllib.loads(blocks(PAGE, "toml")[0]).items():
        assert keys.items() <= example[name].items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "keys"),
    [
        ("combined", {"heater": None, "cooling": {"pin": 7}}),
        ("actuator", {"cooler": None, "cooling": {"pin": 3}}),
    ],
)
def test_an_unos_image_passes_the_drill(tmp_path, monkeypatch, role, keys):
    monkeypatch.setattr(Drills, "every", lambda self: {"both": self.heat_and_cool})
    quick = {"tick_seconds": 0.02, "return_time": 5.0}
    loop = split_loop(node=quick, scenario={"duration": 60.0, "setpoint": 15.0}, **keys)
    available(build, loop, "uno", tmp_path, role)
    checks = verify_folder(tmp_path, loop).checks
    assert [(check.status, check.reason) for check in checks] == [("pass", None)] * 3


@pytest.mark.slow
def test_an_uno_drives_the_users_own_compressor_only_after_min_off(tmp_path):
    build(split_loop(), "c", tmp_path)
    (tmp_path / "hardware.c").write_text(blocks(PAGE, "c")[0])
    available(build, split_loop(), "uno", tmp_path)
    uno, seen = Uno(tmp_path), []
    uno.a0 = HOT
    for seconds in (0.05, 4.0, 1.0):
        uno.run(seconds)
        seen.append((uno.pin(9), uno.pin(7), uno.pin(10)))
    assert seen == [(0, 1, None), (0, 1, None), (0, 0, None)]


@pytest.mark.slow
def test_an_operator_cools_by_hand_and_sees_it(tmp_path):
    available(build, split_loop(**PWM, node={"tick_seconds": 0.02}), "uno", tmp_path)
    uno = Uno(tmp_path)
    with uno_on_a_port(uno, Heater(300, 0, 1, 0), speed=1) as port:
        done = cli("set", tmp_path, "--port", port.path, "--manual", "-30")
        assert done.returncode == 0, done.stderr
        seen = monitor(tmp_path, port.path, duration=0.3).last
    uno.run(0.2)
    assert (seen.mode, seen.output) == ("manual", pytest.approx(-30, abs=0.32))
    assert (uno.pin(9), uno.pin(10)) == (0, pytest.approx(30 / 60, abs=1 / 96))


@pytest.mark.slow
def test_a_microbit_builds_with_two_pwms(tmp_path):
    made = available(build, split_loop(**PWM), "microbit", tmp_path)
    assert [(each.pin, each.use) for each in made.wiring[1:]] == [
        ("pad 2", "heater's PWM"),
        ("pad 1", "cooler's PWM"),
    ]


@pytest.mark.slow
def test_the_sketchs_driver_compiles_with_a_second_pin(tmp_path):
    core = "/usr/share/arduino/hardware/arduino/avr"
    need("avr-g++", core)
    assert build(split_loop(), "arduino", tmp_path).wiring[-1].pin == "D10"
    command = ["avr-g++", "-mmcu=atmega328p", "-std=gnu++11", "-DF_CPU=16000000L", "-S", "-o-"]
    command += [f"-I{core}/cores/arduino", f"-I{core}/variants/standard", "src/board.cpp"]
    assert "\nql_board_cooler:" in subprocess.check_output(command, cwd=tmp_path, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["interrupt", "error", "heater fails"])
def test_however_micropython_stops_the_compressor_is_left_off(tmp_path, ending):
    interpreter = Path(sys.executable).with_name("micropython")
    need(str(interpreter))
    build(split_loop(node={"safe_output": -60.0}), "micropython", tmp_path)
    shutil.copy(ROOT / "tests/host/nodes/fake_machine.py", tmp_path)
    fails = "    if m.now_us > 6000000:\n        raise OSError(5)\n"
    own = {"error": f"def tick(node):\n{fails}", "heater fails": f"def write(counts):\n{fails}"}
    (tmp_path / "hardware.py").write_text(
        "import fake_machine as m\ndef write_cooler(counts):\n    m.note('cooler', counts)\n"
        + own.get(ending, "")
    )
    code = "import fake_machine as m\nm.readings['now'] = 58000\nm.events[7000] = m.interrupt\n"
    command = [interpreter, "-c", f"{code}m.run_main('esp32')"]
    done = subprocess.run(command, cwd=tmp_path, input=b"", capture_output=True, timeout=60)
    log = json.loads(done.stdout.splitlines()[-1])
    cooler = [(entry[0], entry[2]) for entry in log if entry[1] == "cooler"]
    assert cooler[0] == (0, 0) and cooler[-1][1] == 0
    assert next(each for each in cooler if each[1]) == (4000, 255)
    assert not any(entry[2] for entry in log if entry[1] == "pin")


def test_autotune_keeps_to_the_heaters_side(tmp_path):
    build(split_loop(require={"max_error": 1.0}), "c", tmp_path)

    def planned(output):
        return plan(built_node(tmp_path, None), None, output, (10.0, 30.0), None, 3600.0, None)

    assert planned((5.0, 60.0)).window == 4.0
    with pytest.raises(InputError, match="an --output that starts above 3"):
        planned((-20.0, 60.0))


def test_a_node_that_does_not_cool_carries_none_of_it(tmp_path):
    files = build(split_loop(node={"cooling": None}), "micropython", tmp_path).files
    assert not [name for name in files if "split" in name or "cooling" in name]


@pytest.mark.parametrize(
    ("board", "keys", "said"),
    [
        ("uno", {"cooling": {"pin": 9}}, "node.cooling.pin = 9 is also the actuator's pin"),
        ("uno", {"cooling": {"pin": 4}, "node": {"probe_pin": 4}}, "also the probe's supply"),
        ("uno", {"cooling": {"pin": 7}} | PWM, "node.cooling.pin: uno has .* for PWM, and not 7"),
        ("uno", {"cooling": {"pin": 5}, "node": {"actuator_pin": 3}} | PWM, "no timer left"),
        ("pico", {"cooling": {"pin": 26}}, "node.cooling.pin = 26 is also a sensor's pin"),
        (
            "uno",
            {"node": {"tick_seconds": 0.001}, "signals": {"output_bits": 16}} | PWM,
            "node.cooling.changeover comes to 4 ms",
        ),
    ],
)
def test_pins_that_cannot_work_are_refused(tmp_path, board, keys, said):
    with pytest.raises(InputError, match=said):
        build(split_loop(**keys), board, tmp_path)
