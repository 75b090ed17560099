"""Each board's defaults work together, and what cannot work on it is refused by key."""

import pytest

from quietloop import InputError, build
from quietloop.bindings.spec.node import ROLES
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.connections import Connection, connections
from quietloop.nodes.wiring import Wiring
from support import example_with

PEERS = {"sensor_mac": "02:00:00:00:00:01", "actuator_mac": "02:00:00:00:00:02", "key": "k" * 16}


def wired(board, role="sensor", example="two-nodes", **node):
    loop = example_with(example, node={"host": "192.0.2.1", "tick_seconds": 0.5} | PEERS | node)
    return Wiring(loop, role, board, BOARDS[board].hardware)


@pytest.mark.parametrize("board", BOARDS)
def test_the_defaults_work_in_every_role_and_on_every_link(board):
    for link in BOARDS[board].hardware.links:
        for role in ROLES:
            pins = [each.pin for each in connections(wired(board, role, "cstr", link=link))]
            assert pins or role == "actuator"
            assert len(set(pins)) == len(pins)


@pytest.mark.parametrize(
    ("board", "role", "node", "message"),
    [
        ("pico", "sensor", {"sensor_pins": [0]}, "node.sensor_pins: pico has 26, 27, 28"),
        ("pico", "sensor", {"link": "espnow"}, "node.link"),
        ("pico", "sensor", {"uart_pins": [0, 1]}, "node.uart_pins.*TX of UART 1"),
        ("pico", "actuator", {"actuator_pin": 4}, "node.actuator_pin = 4 is also the link's TX"),
        ("esp32", "sensor", {"sensor_pins": [26], "link": "udp"}, "sensor_pins: 26.*Wi-Fi"),
        ("esp32", "sensor", {"uart_pins": [10, 9]}, "node.uart_pins.*flash"),
        ("esp32", "sensor", {"uart": 0}, "node.uart = 0"),
        ("esp32", "actuator", {"actuator_pin": 34}, "node.actuator_pin.*only an input"),
        ("esp32", "actuator", {"actuator_pin": 15}, "node.actuator_pin.*boots"),
        ("esp32-c3", "sensor", {"sensor_pins": [26]}, "node.sensor_pins"),
        ("esp32-s3", "sensor", {"sensor_pins": [11], "link": "espnow"}, "Wi-Fi"),
        ("esp32-s3", "sensor", {"probe_pin": 1}, "node.probe_pin = 1 is also a sensor's pin"),
        ("uno", "sensor", {"baud": 230400}, r"node.baud = 230400.*-3\.5%"),
        ("uno", "sensor", {"baud": 460800}, r"node.baud = 460800.*\+8\.5%"),
        ("uno", "sensor", {"probe_pin": 13}, "node.probe_pin.*bootloader"),
        ("uno", "sensor", {"sleep": "light"}, "node.sleep"),
        ("pico", "sensor", {"adc_reference": "internal"}, "node.adc_reference"),
    ],
)
def test_what_cannot_work_is_refused_by_key(board, role, node, message):
    with pytest.raises(InputError, match=message):
        plan_of(wired(board, role, **node))


def test_the_second_converter_serves_while_wifi_is_off():
    assert wired("esp32", sensor_pins=[26]).sensor_pins == [26]


def test_the_wiring_table_follows_the_reference():
    assert connections(wired("uno", "combined", adc_reference="internal")) == (
        Connection("A0", "measurement", "0 V is 0, 1.1 V is 102.3"),
        Connection("D9", "PWM", "0% duty (0 V) is 0, 100% (5 V) is 255; safe is 0% duty"),
    )


@pytest.mark.parametrize(
    ("board", "warning"), [("micropython", "checks no pins"), ("esp32", "below 0.15 V")]
)
def test_build_says_what_it_cannot_promise(tmp_path, board, warning):
    assert any(warning in w for w in build(example_with("two-nodes"), board, tmp_path).warnings)
