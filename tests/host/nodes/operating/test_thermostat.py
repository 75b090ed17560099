"""The thermostat of a node whose levels do not fall on tenths of a degree."""

import json
from types import SimpleNamespace

import pytest

from quietloop import InputError, build
from quietloop.bindings.frames import Flag
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.operating.mqtt.device import Device
from quietloop.nodes.operating.mqtt.discovery import announcements
from support import example_with

THERMISTOR = {"kind": "ntc", "r25": 10000.0, "beta": 3435.0, "series": 10000.0}


@pytest.mark.parametrize(("delta", "step"), [(0.2944991, 0.3), (0.25, 0.3), (0.23, 0.2)])
def test_its_round_steps_go_from_level_to_level(tmp_path, delta, step):
    loop = example_with(
        "radiator",
        controller={"delta": delta, "offset": 18.0 / delta % 1},
        signals={"sensor": THERMISTOR, "measurement": [0.0, 50.0]},
        scenario={"setpoint": 18.0},
        node={"trusted_wire": True},
    )
    build(loop, "c", tmp_path, "actuator")
    device = Device(node := built_node(tmp_path, None), "room", "C")
    said = announcements(device, SimpleNamespace(flags=Flag.CONTROLS))
    climate = json.loads(said["homeassistant/climate/quietloop_room/thermostat/config"])
    low, high = climate["min_temp"], climate["max_temp"]
    assert (climate["temp_step"], low, high) == (step, round(low, 1), round(high, 1))

    def counts(asked):
        return device.command(device.topic("setpoint/set"), b"%.1f" % asked).setpoint[0]

    (lowest, highest), scale = node.valid[0], node.sensors[0]
    levels = [each for each in node.resting_levels if lowest <= each <= highest]
    assert (counts(low), counts(high)) == (levels[0], levels[-1])
    assert [counts(round(scale.value(each), 1) + step) for each in levels[:-2]] == levels[1:-1]
    with pytest.raises(InputError, match="out of range"):
        counts(60)
