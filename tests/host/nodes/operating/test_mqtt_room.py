"""The manual's room with a battery sensor: two Unos on simavr, the actuator on a serial port."""

import json

import pytest

from support.mqtt import Listener, Mosquitto
from support.room import room_on

pytestmark = pytest.mark.slow

NAME = "Living_room"


def test_the_room_is_shown_and_its_valve_obeys(tmp_path):
    with (
        Mosquitto(tmp_path, login=True) as broker,
        Listener(broker, login=True) as listener,
        room_on(broker, tmp_path, speed=60) as room,
    ):
        listener.state(NAME, measurement=18, setpoint=18, mode="heat", faults=[])
        climate = json.loads(
            listener.latest[f"homeassistant/climate/quietloop_{NAME}/thermostat/config"]
        )
        # The levels of 18 + 0.3 n that lie within signals.valid
        assert [climate[key] for key in ("min_temp", "temp_step", "max_temp")] == [2.1, 0.3, 45]
        assert room.nodes.pin() < 1
        listener.send(f"quietloop/{NAME}/setpoint/set", "24.1")
        room.bridge.says("will cycle and not rest. Set 24 or 24.3")
        listener.state(NAME, setpoint=24.1, output=100)
        assert room.nodes.pin() == 1
        listener.send(f"quietloop/{NAME}/mode/set", "off")
        room.nodes.temperature = 19.2
        listener.state(NAME, measurement=19.2, mode="off", output=0)
        assert room.nodes.pin() == 0
