"""A Pico sensor and its actuator, each running what would be flashed, with their UARTs joined."""

import pytest

from quietloop import build, keygen
from quietloop.bindings import frames
from quietloop.nodes.operating.built import built_node
from support import available
from support.pico import START_SECONDS, Node, two_nodes
from support.uno import Heater, Uno

pytestmark = pytest.mark.slow

BAUD = 115200


def understood(done):
    """A receiver loses a byte whose rate is 5 % off."""
    return bytes(each.byte for each in done.sent if abs(each.baud / BAUD - 1) < 0.05)


@pytest.mark.parametrize("keyed", [False, True])
def test_a_sleeping_pico_and_an_uno_hold_a_heater_at_its_setpoint(tmp_path, keyed):
    """The example's plant and gains, ten times as fast, so its tick is 50 ms."""
    key = keygen(tmp_path / "key").path if keyed else None
    loop = two_nodes(sleep="light", tick_seconds=0.05, timeout=60.0)
    available(build, loop, "uno", tmp_path / "uno", "actuator", key)
    uno, actuator = Uno(tmp_path / "uno"), built_node(tmp_path / "uno", key)
    heater = Heater(
        ambient=420 - 0.36 * 60 * 10, gain=0.36 * 255 * 10, lag=14, delay=1.4, step=0.05
    )
    with Node(tmp_path / "pico", loop, "sensor", key, counts=round(heater.counts)) as pico:
        back, readings = uno.run(START_SECONDS, understood(pico.start)), []
        for _ in range(round(70 / heater.step)):
            back = uno.run(heater.step, understood(pico.run(heater.step, heard=back)))
            readings.append(heater.advance(uno.pin()))
            pico.reads(readings[-1])
    # The example requires 0.8 K, which is 8 counts.
    assert max(abs(counts - 450) for counts in readings[-200:]) <= 8
    answer = uno.run(0.1, frames.request(actuator.address, 1, actuator.key))
    [status] = frames.statuses(answer, actuator.key)
    assert not status.faults and not status.counters["timeouts"] and not status.counters["refused"]


def test_a_sleeping_sensor_hears_the_resync_of_a_pico_that_was_reset(tmp_path):
    key = keygen(tmp_path / "key").path
    loop = two_nodes(sleep="light", tick_seconds=1.0, heartbeat=1.0, timeout=10.0)
    with (
        Node(tmp_path / "sensor", loop, "sensor", key) as sensor,
        Node(tmp_path / "actuator", loop, "actuator", key) as actuator,
    ):

        def run(seconds, step=0.01):
            back = b""
            for _ in range(round(seconds / step)):
                back = understood(
                    actuator.run(step, heard=understood(sensor.run(step, heard=back)))
                )

        sensor.run(10)
        run(2)
        assert not actuator.status().faults
        actuator.cut_power()
        actuator.run(START_SECONDS)
        run(3.5)  # a heartbeat is refused within 2 s, and the next tick makes up for it
        status = actuator.status()
        assert status.counters["dropped"] == 1 and not status.faults
