"""The component in the real ESPHome: `make test-esphome`.

One device is compiled for the `host` platform. It is a build's own desktop.yaml, whose loop keeps
real time, with more loops beside it. The tests step those a tick at a time, through the API.
"""

import json
import math
import signal
import socket
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from scipy import signal as systems

from quietloop import build, make_loop, simulate
from support import ROOT, blocks, example_with
from support.esphome import Device, compiled, esphome

OFF, HEAT_COOL, COOL, HEAT = range(4)
COOLING, HEATING, IDLE = 2, 3, 4
TICKS = 600
TIMEOUT_TICKS = 5
PAGE = "docs/how-to/use-esphome.md"


def calm(name, setpoint, **changes):
    """With a step of the set-point half way, and nothing random."""
    tick = example_with(name).tick
    steps = [[0.0, setpoint[0]], [TICKS // 2 * tick, setpoint[1]]]
    scenario = {"duration": TICKS * tick, "setpoint": steps}
    scenario |= dict.fromkeys(("noise", "faults", "disturbance"))
    tables = example_with(name, scenario=scenario, node={"repeats": None}, **changes).tables
    return make_loop({key: tables[key] for key in tables.keys() - {"network", "power", "require"}})


IN_FAHRENHEIT = {
    "plant": {"num": [4.5], "operating_point": {"input": 0.0, "output": 68.0}},
    "controller": {"kp": 1.9, "ki": 0.014, "kd": 30.0},
    "signals": {"measurement": [32.0, 572.0]},
}
LOOPS = {
    "radiator": calm("radiator", (21.0, 18.0)),
    "oven": calm("oven", (150.0, 300.0), **IN_FAHRENHEIT),
    "greenhouse": calm("greenhouse", (24.0, 21.0)),
    "chamber": calm("chamber", (12.0, 22.0)),
    "weather": calm("weather", (20.0, 21.0), disturbance={"noise": None, "load": None}),
    "acurex": calm("acurex", (253.0, 249.0), signals={"measurement_bits": 10}),
    "fermenter": example_with("fermenter", node={"stall_time": 60.0, "manual_time": 20.0}),
    "reflow": example_with("reflow"),
}
COMPARED = ["radiator", "oven", "greenhouse", "chamber", "weather", "acurex"]
STEPPED = {name: name for name in LOOPS} | {"twin": "radiator"}
"""Each entity, and the folder of its loop."""
LIVE = replace(example_with("radiator", node={"tick_seconds": 0.1, "timeout": 1200.0}), name="live")


def to_celsius(name, value):
    return (value - 32) / 1.8 if name == "oven" else value


def add_entity(config, name, folder):
    facts = json.loads((folder / "loop.json").read_text())
    entity = {
        "platform": "quietloop",
        "id": f"{name}_loop",
        "name": name,
        "loop": str(folder),
        "loop_unit": "F" if name == "oven" else "C",
        "sensor_timeout": f"{TIMEOUT_TICKS * facts['tick_ms']}ms",
        **{key: {"name": f"{name} {key}"} for key in ("status", "problem", "output_value")},
    }
    for key in ["sensor", "disturbance_sensor"][: 1 + facts["feedforward"]]:
        entity[key] = f"{name}_{key}"
        fed = {"platform": "template", "id": entity[key], "update_interval": "never"}
        config["sensor"].append(fed | ({"unit_of_measurement": "°F"} if name == "twin" else {}))
    for key, kind in facts["outputs"].items():
        entity[key], duty = f"{name}_{key}", f"{name}_{key}_duty"
        shown = {"platform": "template", "id": duty, "update_interval": "never"}
        config["sensor"].append(shown | {"name": f"{name} {key}"})
        driven = {"platform": "template", "id": entity[key]}
        driven["type"] = "binary" if kind == "relay" else "float"
        driven["write_action"] = [{"lambda": f"id({duty}).publish_state(state);"}]
        config["output"].append(driven)
    config["climate"].append(entity)


def action(name, code, **variables):
    return {"action": name, "variables": variables, "then": [{"lambda": code}]}


def device_config(folder, port):
    """JSON is YAML too."""
    config = {"sensor": [], "output": [], "climate": []}
    actions = [action("echo", "id(echo).publish_state(serial);", serial="int")]
    for name, loop in STEPPED.items():
        add_entity(config, name, folder / loop)
        entity, value = f"id({name}_loop)", {"value": "float"}
        actions += [
            action(f"{name}_read", f"id({name}_sensor).publish_state(value);", **value),
            action(f"{name}_tick", f"{entity}.tick();"),
            action(f"{name}_manual", f"{entity}.set_manual(value);", **value),
            action(f"{name}_profile", f"{entity}.start_profile();"),
        ]
    outside = "id(weather_disturbance_sensor).publish_state(value);"
    actions += [action("outside", outside, value="float")]
    actions += [action("silence", "id(temperature).stop_poller();")]
    config["sensor"].append({"platform": "template", "id": "echo", "name": "Echo"})
    config["sensor"][-1]["update_interval"] = "never"
    by_hand = "".join(f"id({name}_loop).disable_loop();" for name in STEPPED)
    config["esphome"] = {"on_boot": {"priority": 300, "then": [{"lambda": by_hand}]}}
    config["api"] = {"port": port, "batch_delay": "0ms", "actions": actions}
    config["logger"] = {"initial_level": "WARN"}
    lines = (f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in config.items())
    return "\n".join(["packages: [!include desktop.yaml]", *lines])


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("device")
    build(LIVE, "esphome", folder)
    for name, loop in LOOPS.items():
        build(loop, "esphome", folder / name)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "test.yaml").write_text(device_config(folder, port), "utf-8")
    return compiled(folder / "test.yaml"), port


@pytest.fixture
def device(program, tmp_path):
    running = Device(*program, tmp_path)
    yield running
    running.stop()


def command(name, **arguments):
    return "climate", name, arguments


def act(name, **arguments):
    return "action", name, arguments


def step(name, reading, ticks=1):
    return [act(f"{name}_read", value=reading), act(f"{name}_tick")] * ticks


class Plant:
    """The loop's model, from rest. Its input is held for each tick, so every step is exact."""

    def __init__(self, num, den, delay, tick):
        a, b, self._c, _ = systems.tf2ss(num, den)
        whole, part = divmod(delay, tick)
        both = np.block([[a, b], [np.zeros((1, len(a) + 1))]])
        self._spans = [linalg.expm(both * span)[:-1] for span in (part, tick - part)]
        self._x, self._inputs = np.zeros(len(a)), [0.0] * (int(whole) + 1)

    @property
    def output(self):
        return (self._c @ self._x).item()

    def advance(self, value):
        self._inputs.append(value)
        for span, held in zip(self._spans, self._inputs, strict=False):
            self._x = span @ [*self._x, held]
        del self._inputs[0]


def plant_of(table, tick):
    return Plant(table["num"], table["den"], table["delay"], tick)


def resting_input(loop):
    """`simulate` puts the operating point on a count of the actuator."""
    scale = loop.ports.actuator
    return scale.value(scale.counts(loop.tables["plant"]["operating_point"]["input"]))


def applied(name, states):
    """What the user's outputs were given, in the loop file's unit."""
    scale = LOOPS[name].ports.actuator
    heat, cool = (states.get(f"{name} {key}") for key in ("heat_output", "cool_output"))
    if LOOPS[name].node.cooling:
        return heat * scale.high + cool * scale.low
    return scale.low + (cool if heat is None else heat) * (scale.high - scale.low)


def test_loops_side_by_side_make_the_runs_of_simulate(device):
    """Each closes its own loop, and `simulate` gives it nothing but set-points and the weather."""
    expected = {name: simulate(LOOPS[name], trace=True).trace for name in COMPARED}
    plants = {name: plant_of(LOOPS[name].tables["plant"], LOOPS[name].tick) for name in COMPARED}
    walls = LOOPS["weather"].tables["disturbance"]
    weather, found = plant_of(walls, LOOPS["weather"].tick), {name: [] for name in COMPARED}
    for tick in range(TICKS):
        outside = expected["weather"]["measured_disturbance"][tick]
        calls, outputs = [act("outside", value=outside), *step("twin", 50 + tick % 40)], {}
        for name, plant in plants.items():
            rest = LOOPS[name].tables["plant"]["operating_point"]["output"]
            outputs[name] = rest + plant.output + (weather.output if name == "weather" else 0)
            if tick % (TICKS // 2) == 0:
                target = to_celsius(name, expected[name]["setpoint"][tick])
                calls.append(command(name, target_temperature=target))
            calls += step(name, to_celsius(name, outputs[name]))
        states = device.ask(*calls)
        weather.advance(outside - walls["operating_point"])
        for name, plant in plants.items():
            plant.advance(applied(name, states) - resting_input(LOOPS[name]))
            found[name].append((states[f"{name} output_value"], outputs[name]))
    for name in COMPARED:
        (control, output), ports = np.transpose(found[name]), LOOPS[name].ports
        counts = [list(map(ports.actuator.counts, u)) for u in (control, expected[name]["control"])]
        assert len(set(counts[0])) > 10 and counts[0] == counts[1], name
        # A duty has single precision, so the plant's input is within 2^-24 of its full scale.
        reach = (
            abs(LOOPS[name].tables["plant"]["num"][0]) * ports.actuator.step * ports.actuator.top
        )
        assert np.abs(output - expected[name]["output"]).max() <= reach * 2**-24, name


def test_it_listens_on_the_loopback_alone(device):
    assert device.listens_on() == [f"0100007F:{device.port:04X}"]


def test_the_entity_offers_what_the_loop_can_do(device):
    modes = {name: set(device.entities[name]["supported_modes"]) - {OFF} for name in COMPARED}
    assert modes == {name: {HEAT} for name in COMPARED} | {"chamber": {HEAT_COOL}, "acurex": {COOL}}
    for name, ends in ("radiator", (2, 45)), ("oven", (0, 300)):
        shown = [device.entities[name][f"visual_{end}_temperature"] for end in ("min", "max")]
        assert shown == pytest.approx(ends, abs=1e-4)
    states = device.ask(*step("twin", 59), *step("chamber", 35, 45), *step("acurex", 260))
    assert states["twin"]["current_temperature"] == pytest.approx(15)
    actions = [states[name]["action"] for name in ("twin", "chamber", "acurex", "fermenter")]
    assert actions == [HEATING, COOLING, COOLING, IDLE]


def test_faults_make_the_output_safe_and_say_why(device):
    def seen(*calls):
        states = device.ask(*calls)
        is_safe = states["radiator heat_output"] == pytest.approx(38 / 255)
        return states["radiator status"], states["radiator problem"], is_safe

    tick = act("radiator_tick")
    assert seen() == ("waiting", False, True)
    assert seen(*step("radiator", 15)) == ("automatic", False, False)
    assert seen(*step("radiator", math.nan)) == ("read", True, True)
    assert seen(*step("radiator", 85)) == ("range", True, True)
    assert seen(*step("radiator", 15), *[tick] * (TIMEOUT_TICKS - 1)) == ("automatic", False, False)
    assert seen(tick) == ("stale", True, True)
    assert math.isnan(device.ask()["radiator"]["current_temperature"])
    assert seen(*step("radiator", 15)) == ("automatic", False, False)


def test_a_target_that_is_no_valid_reading_is_refused(device):
    device.ask(command("radiator", target_temperature=20.5))
    for bad in (46.0, -5.0, 1e30, math.inf, math.nan):
        states = device.ask(command("radiator", target_temperature=bad))
        assert states["radiator"]["target_temperature"] == 20.5


def test_a_stall_outlasts_a_power_cut_and_a_new_target_until_the_mode_is_set(device):
    assert device.ask(*step("fermenter", 10, 40))["fermenter status"] == "stall"
    device.restart(signal.SIGKILL)
    states = device.ask(command("fermenter", target_temperature=23), *step("fermenter", 10))
    assert (states["fermenter status"], states["fermenter heat_output"]) == ("stall", 0)
    states = device.ask(command("fermenter", mode=HEAT), *step("fermenter", 10, 3))
    assert states["fermenter status"] == "automatic" and states["fermenter output_value"] > 0


def test_manual_mode_runs_out_and_a_profile_moves_the_target(device):
    states = device.ask(act("fermenter_manual", value=40), *step("fermenter", 22, 10))
    assert (states["fermenter status"], states["fermenter output_value"]) == ("manual", 40)
    assert device.ask(*step("fermenter", 22))["fermenter status"] == "expired"
    device.ask(act("reflow_profile"))
    for tick in range(89):  # 44 s along a ramp of 125 K in 110 s
        states = device.ask(*step("reflow", 25 + tick * 0.5 * 125 / 110))
    one_tick = 0.5 * 125 / 110 + LOOPS["reflow"].ports.sensors[0].step
    assert states["reflow"]["target_temperature"] == pytest.approx(75, abs=one_tick)


def test_a_power_cut_keeps_each_loops_target_mode_and_integrator(device):
    device.ask(command("radiator", target_temperature=21), command("twin", target_temperature=24))
    saves = LOOPS["radiator"].node_config.save_every
    device.ask(*step("radiator", 20.1, 3 * saves), *step("radiator", 21, saves))
    before = device.ask(*step("twin", 60), command("twin", mode=OFF))
    assert (before["twin heat_output"], before["twin status"]) == (0, "off")
    device.restart(signal.SIGKILL)
    assert device.ask()["twin heat_output"] == 0
    after = device.ask(*step("radiator", 21), *step("twin", 60))
    kept = [
        (after[name]["mode"], after[name]["target_temperature"]) for name in ("radiator", "twin")
    ]
    assert kept == [(HEAT, pytest.approx(21)), (OFF, pytest.approx(24))]
    assert after["radiator output_value"] == before["radiator output_value"] > 35
    assert after["twin heat_output"] == 0


def test_a_planned_restart_keeps_a_change_that_was_waiting_for_a_write(device):
    device.ask(*(command("radiator", target_temperature=10 + each) for each in range(20)))
    device.restart(signal.SIGTERM)
    assert device.ask()["radiator"]["target_temperature"] == pytest.approx(29)


def until(device, name, wanted):
    for _ in range(2400):
        if wanted((states := device.ask())[name]):
            return states
        time.sleep(0.05)
    pytest.fail(f"{name} is still {states[name]}")


def test_the_desktop_file_runs_by_its_own_clock(device):
    device.ask(("number", "Set temperature", {"state": 10.0}))
    until(device, "Heater duty", lambda duty: duty == 1)
    device.ask(("number", "Set temperature", {"state": 60.0}))
    until(device, "Live status", lambda status: status == "range")
    assert device.ask(command("Live", mode=OFF))["Heater duty"] == 0


def test_a_sensor_that_falls_silent_is_noticed_by_that_clock(device):
    until(device, "Live status", lambda status: status == "automatic")
    device.ask(act("silence"))
    assert until(device, "Live status", lambda status: status == "stale")["Live problem"]


@pytest.mark.parametrize("name", ["weather", "chamber", "acurex", "reflow"])
def test_the_esp32_file_is_valid(tmp_path, name):
    """It is not compiled, since that needs Espressif's toolchain."""
    build(ROOT / f"examples/{name}.toml", "esphome", tmp_path)
    done = esphome("config", "device.yaml", cwd=tmp_path)
    assert done.returncode == 0 and "Configuration is valid" in done.stdout, done.stdout


def test_the_manuals_two_loops_are_valid_together(tmp_path):
    for name in ("radiator", "oven"):
        build(ROOT / f"examples/{name}.toml", "esphome", tmp_path / name)
    device = (tmp_path / "radiator/device.yaml").read_text("utf-8").partition("external_comp")[0]
    device = device.replace("!secret ", "").replace("id: temperature", "id: room")
    more = "sensor:\n  - {platform: template, id: probe, update_interval: 1s}\n"
    device = device.replace("sensor:\n", more).replace("id: heater", "id: valve")
    device = device.replace("output:\n", "output:\n  - {platform: ledc, id: element, pin: 25}\n")
    (tmp_path / "both.yaml").write_text(device + blocks(PAGE, "yaml")[0], "utf-8")
    done = esphome("config", "both.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("update_interval: 60s", "unit_of_measurement: '%'", "this sensor is in %"),
        ("update_interval: 60s", "update_interval: 3h", "would go stale"),
        ("heat_output: heater", "cool_output: heater", "has only a heat_output"),
        ("platform: ledc", "platform: gpio", "FloatOutput"),
        ("loop: .", "loop: components", "did not write"),
        ("loop: .", "loop: edited", "differs from the one in use"),
        ("climate:\n", "climate:\n  - {SECOND}\n", "heater is driven twice"),
    ],
)
def test_esphome_refuses_what_would_not_be_the_verified_loop(tmp_path, old, new, message):
    for folder in tmp_path, tmp_path / "edited":
        build(LOOPS["radiator"], "esphome", folder)
    (tmp_path / "edited/components/quietloop/ql_core.c").write_text("")
    second = (
        "platform: quietloop, name: b, loop: ., loop_unit: C, sensor: temperature, "
        "sensor_timeout: 1h, heat_output: heater"
    )
    text = (tmp_path / "device.yaml").read_text("utf-8")
    (tmp_path / "device.yaml").write_text(text.replace(old, new.replace("SECOND", second)), "utf-8")
    done = esphome("config", "device.yaml", cwd=tmp_path)
    assert done.returncode and message in done.stdout and "Traceback" not in done.stdout, (
        done.stdout
    )


def test_an_esp8266_must_keep_its_state_in_flash(tmp_path):
    build(LOOPS["radiator"], "esphome", tmp_path)
    text = (tmp_path / "desktop.yaml").read_text("utf-8").replace("api:\n  reboot_timeout: 0s", "")
    for kept in ("true", "false"):
        chip = f"esp8266: {{board: d1_mini, restore_from_flash: {kept}}}"
        (tmp_path / "chip.yaml").write_text(text.replace("host:", chip), "utf-8")
        done = esphome("config", "chip.yaml", cwd=tmp_path)
        refused = done.returncode != 0, "Give esp8266 the option" in done.stdout
        assert refused == (kept == "false",) * 2, done.stdout
