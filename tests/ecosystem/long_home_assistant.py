"""The manual's room in the real Home Assistant, which `make test-home-assistant` installs."""

import json
import subprocess
from pathlib import Path

import pytest

from quietloop.bindings.frames import COUNTERS
from support import ROOT, need
from support.mqtt import PASSWORD, USER, Listener, Mosquitto, eventually
from support.room import room_on

pytestmark = pytest.mark.slow

PYTHON = ROOT / "build/home-assistant/bin/python"
THERMOSTAT, SENSOR = "climate.living_room", "sensor.living_room_"
PROBLEM = "binary_sensor.living_room_problem"


class HomeAssistant:
    def __init__(self, folder, broker):
        need(str(PYTHON))
        folder.mkdir(exist_ok=True)
        (folder / "configuration.yaml").touch()
        script = Path(__file__).with_name("home_assistant.py")
        command = [PYTHON, "-P", script, folder, str(broker.port), USER, PASSWORD]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, text=True, **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self._process.communicate(timeout=120)
        finally:
            self._process.kill()

    def ask(self, call=None):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def set(self, service, **data):
        self.ask(["climate", service, {"entity_id": THERMOSTAT, **data}])

    def shows(self, entity, **wanted):
        eventually(lambda: wanted.items() <= self.ask()["states"].get(entity, {}).items(), self.ask)


def test_the_room_is_discovered_and_obeys_through_every_restart(tmp_path):
    with Mosquitto(tmp_path, login=True) as broker, room_on(broker, tmp_path, speed=20) as room:
        with HomeAssistant(tmp_path / "config", broker) as home:
            home.shows(THERMOSTAT, state="heat", temperature=18, hvac_modes=["heat", "off"])
            home.shows(THERMOSTAT, min_temp=2.1, max_temp=45, target_temp_step=0.3)
            home.shows(PROBLEM, state="off")
            home.shows(f"{SENSOR}faults", state="none")
            home.shows(THERMOSTAT, current_temperature=18)
            states = home.ask()["states"]
            for name in ("temperature", "output", *COUNTERS):
                assert float(states[SENSOR + name]["state"]) >= 0

            home.set("set_temperature", temperature=24.28)
            home.shows(THERMOSTAT, temperature=24.3)
            home.shows(f"{SENSOR}output", state="100.0", unit_of_measurement="%")
            assert room.nodes.pin() == 1
            home.set("set_hvac_mode", hvac_mode="off")
            home.shows(THERMOSTAT, state="off")
            eventually(lambda: room.nodes.pin() == 0)
            assert not home.ask()["logged"]

            broker.restart()
            home.shows(THERMOSTAT, state="unavailable")
            home.shows(THERMOSTAT, state="off", temperature=24.3)

        with HomeAssistant(tmp_path / "config", broker) as home:
            home.shows(THERMOSTAT, state="off", temperature=24.3)
            home.set("set_hvac_mode", hvac_mode="heat")
            home.shows(f"{SENSOR}mode", state="heat")

            room.nodes.temperature = 51  # outside signals.valid, as when the probe breaks
            home.shows(PROBLEM, state="on")
            home.shows(f"{SENSOR}faults", state="range")
            home.shows(f"{SENSOR}temperature", state="unknown")
            home.shows(THERMOSTAT, current_temperature=None)

            room.bridge.kill()
            home.shows(THERMOSTAT, state="unavailable")
            with Listener(broker, login=True) as listener:  # a state that this room never has
                state = listener.state("Living_room", mode="heat") | {"mode": "manual"}
                listener.send("quietloop/Living_room/state", json.dumps(state))
                listener.send("quietloop/Living_room/availability", "online")
                home.shows(f"{SENSOR}mode", state="manual")
                home.shows(THERMOSTAT, state="unknown")
            assert home.ask()["states"].keys() == states.keys() and not home.ask()["logged"]
