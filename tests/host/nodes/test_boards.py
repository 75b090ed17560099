"""Each board's defaults work together, and what cannot work on it is refused by key."""

import pytest

from quietloop import InputError, build
from quietloop.bindings.spec.node import ROLES
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.cautions import cautions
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
        Connection("D9", "PWM", "0% duty (0 V) is 0, 100% (5 V) is 255; safe is 0% duty; 7,820 Hz"),
    )


@pytest.mark.parametrize(
    ("board", "warning"), [("micropython", "checks no pins"), ("esp32", "below 0.15 V")]
)
def test_build_says_what_it_cannot_promise(tmp_path, board, warning):
    assert any(warning in w for w in build(example_with("two-nodes"), board, tmp_path).warnings)


def with_output_bits(board, bits, **node):
    loop = example_with("two-nodes", signals={"output_bits": bits}, node=node)
    return Wiring(loop, "combined", board, BOARDS[board].hardware)


@pytest.mark.parametrize(
    ("bits", "pin", "hertz"), [(8, 9, 31_373), (10, 10, 7_820), (16, 9, 122), (8, 3, 490)]
)
def test_an_unos_pwm_frequency_is_shown_and_a_high_one_is_warned_of(bits, pin, hertz):
    wiring = with_output_bits("uno", bits, actuator_pin=pin)
    assert connections(wiring)[-1].meaning.endswith(f"; {hertz:,} Hz")
    assert any(f"{hertz:,} Hz" in each for each in cautions(wiring)) == (hertz > 10_000)


@pytest.mark.parametrize("board", ["esp32-c3", "esp32-s3"])
def test_a_fourteenth_bit_of_pwm_is_warned_of(board):
    for bits in (13, 14):
        warned = any("has 13" in each for each in cautions(with_output_bits(board, bits)))
        assert warned == (bits == 14)


def test_a_wired_link_has_a_ground_and_leaves_an_unos_usb_usable():
    for board in ("uno", "pico"):
        table = {each.use: each for each in connections(wired(board, "actuator"))}
        assert table["link ground"].pin == "GND"
        assert ("diode" in table["link in"].meaning) == (board == "uno")
