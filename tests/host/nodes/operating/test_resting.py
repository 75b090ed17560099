"""A running node whose set-point is moved between two levels."""

import pytest

from quietloop import InputError, build, monitor, set_node
from support import example_with, need
from support.uno import Heater, Uno, uno_on_a_port

pytestmark = pytest.mark.slow


def test_set_warns_when_fixed_levels_miss_the_new_setpoint(make_node):
    node = make_node(controller={"offset": 0.5}).start()  # which puts a level on its 45
    assert set_node(node.folder, setpoint=50.2, **node.key).warnings == ()
    (warning,) = set_node(node.folder, setpoint=50.3, **node.key).warnings
    assert 'Set 50.2 or 50.6, or build it with controller.levels = "setpoint"' in warning


def test_levels_that_follow_are_set_on_the_sensor(make_node):
    sensor, actuator = (
        make_node(role, role=role, controller={"levels": "setpoint"}).start()
        for role in ("sensor", "actuator")
    )
    with pytest.raises(InputError, match="the controller is on the sensor"):
        set_node(actuator.folder, setpoint=50.3, **actuator.key)
    done = set_node(sensor.folder, sensor.address, setpoint=50.3, **sensor.key)
    assert (done.after.setpoint, done.after.measurement, done.warnings) == ((50.3,), (42.0,), ())
    assert done.after.output > 60


@pytest.mark.parametrize(("levels", "rests"), [("fixed", False), ("setpoint", True)])
def test_an_uno_rests_at_a_new_setpoint_only_if_its_levels_follow(tmp_path, levels, rests):
    need("avr-gcc")
    loop = example_with(
        "two-nodes",
        plant={"den": [1.5, 1.0], "delay": 0.1},
        controller={"kp": 5.0, "ki": 3.5, "tick": 0.02, "levels": levels},
        scenario={"duration": 20.0, "setpoint": 44.0, "load": None, "wave": None},
        node={"trusted_wire": True},
        network=None,
    )
    build(loop, "uno", tmp_path, "combined")
    heater = Heater(ambient=204, gain=0.36 * 2550, lag=1.5, delay=0.1)
    with uno_on_a_port(Uno(tmp_path), heater, speed=5) as port:
        warnings = set_node(tmp_path, port.path, setpoint=45.0).warnings
        readings = []
        monitor(tmp_path, port.path, duration=18, interval=0.03, on_reading=readings.append)
    settled = [each for each in readings if each.time > 12]
    assert (len({each.output for each in settled}) == 1) == rests
    assert any("will cycle" in each for each in warnings) != rests
    assert all(abs(each.measurement[0] - 45.0) < 0.4 for each in settled)
