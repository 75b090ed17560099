"""Each board's bundles, in the Unix port, against a `machine` that enforces that chip's rules."""

import json
import re
import shutil
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from quietloop import InputError, build, keygen
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.operating import lines
from quietloop.nodes.operating.lines import ConsoleLine, SerialLine
from support import ROOT, example_with, need
from support.predictors import SLOPED

INTERPRETER = Path(sys.executable).with_name("micropython")
CHIPS = ("pico", "esp32", "esp32-c3", "esp32-s3")
ESPNOW = {"sensor_mac": "02:00:00:00:00:01", "actuator_mac": "02:00:00:00:00:02", "key": "k" * 16}
WANDERING = (
    "p.volts = lambda: 1 + (m.now_us // {0} * 7 % 23 // 9) / 20 if m.now_us // {0} != 9 else 0"
)


def built(folder, board, role="sensor", key_file=None, controller=None, **node):
    need(str(INTERPRETER))
    changes = {"controller": controller} if controller else {}
    loop = example_with("two-nodes", node={"sensor_pins": None} | node, network=None, **changes)
    build(loop, board, folder, role, key_file)
    for name in ("fake_machine.py", "fake_ports.py"):
        shutil.copy(ROOT / "tests/host/nodes" / name, folder)
    return folder


def printed(folder, chip, seconds=1.2, setup="", wifi=False):
    code = f"import fake_machine as m, fake_ports as p\nm.events[{seconds * 1000}] = m.interrupt\n"
    command = [
        INTERPRETER,
        "-X",
        "heapsize=16M",
        "-c",
        f"{code}{setup}\np.run_main({chip!r}, {wifi})",
    ]
    done = subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, timeout=60)
    return done.stdout + done.stderr


def run(*arguments, **options):
    """The log. Raises AssertionError, with what was printed, if anything was."""
    said = printed(*arguments, **options)
    assert said.startswith("[[") and said.count("\n") == 1, said[:2000]
    return json.loads(said)


def entries(log, what):
    return [(entry[0], entry[-1]) for entry in log if entry[1] == what]


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        return {"link": "udp", "host": "127.0.0.1", "port": spare.getsockname()[1]}


@pytest.mark.slow
@pytest.mark.parametrize("role", ["sensor", "actuator", "combined"])
@pytest.mark.parametrize("chip", CHIPS)
def test_each_boards_defaults_work_with_each_of_its_links(tmp_path, chip, role, udp):
    links = {"uart": {}, "udp": udp, "espnow": {"link": "espnow"} | ESPNOW}
    for link in ["uart"] if role == "combined" else BOARDS[chip].hardware.links:
        log = run(built(tmp_path / link, chip, role, **links[link]), chip, wifi=True)
        assert len(entries(log, "read")) == (0 if role == "actuator" else 3)
        assert role == "sensor" or entries(log, "duty")[0] == (0, 0)
        assert role != "sensor" or link == "udp" or entries(log, "sent")


@pytest.mark.parametrize("chip", CHIPS)
def test_every_pin_that_build_offers_is_one_that_the_chip_allows(tmp_path, chip):
    hardware = BOARDS[chip].hardware
    inputs = [pin for pin in hardware.sensor_pins if pin not in hardware.wifi_takes]
    uarts = [
        (n, tx, rx) for n, u in hardware.uarts.items() for tx in u.tx for rx in u.rx if tx != rx
    ]
    setup = f"""
def fresh(): p.board = p.Board(p.CHIPS[{chip!r}], True)
for pin in {inputs}: fresh(); p.ADC(p.Pin(pin){"" if chip == "pico" else ", atten=3"}).read_uv()
for pin in {hardware.actuator_pins}: fresh(); p.PWM(p.Pin(pin), 1000)
for n, tx, rx in {uarts}: fresh(); p.UART(n, 9600, p.Pin(tx), p.Pin(rx))"""
    run(built(tmp_path, chip), chip, setup=setup)


@pytest.mark.parametrize(
    ("chip", "node", "complaint"),
    [
        ("pico", {"sensor_pins": [0]}, "no ADC on this pin"),
        ("esp32", {}, "pin 10 is the flash's"),
        ("esp32", {"uart": 2}, "ADC2 reads 0"),
        ("esp32-c3", {}, "invalid pin"),
    ],
)
def test_the_rules_catch_a_build_that_checks_no_pins(tmp_path, chip, node, complaint):
    folder = built(tmp_path, "micropython", **node)
    with pytest.raises(AssertionError, match=complaint):
        run(folder, chip, setup="p.ADC.read_u16 = p.ADC.read_uv", wifi=True)


@pytest.mark.parametrize(
    ("chip", "full_scale"), [("pico", 3.3), ("esp32", 2.45), ("esp32-s3", 3.1)]
)
def test_a_voltage_means_what_the_wiring_table_says(tmp_path, chip, full_scale):
    folder = built(tmp_path, chip, controller={"sends": "reading"})
    frame = entries(run(folder, chip, setup=f"p.volts = lambda: 0.6 * {full_scale}"), "sent")[0][1]
    assert int.from_bytes(bytes.fromhex(frame)[9:11], "little") == round(0.6 * 1023)


def test_an_esp8266_can_send_on_its_second_uart_but_not_act_on_it(tmp_path):
    assert entries(run(built(tmp_path / "s", "micropython", sensor_pins=[0]), "esp8266"), "sent")
    with pytest.raises(AssertionError, match="an ESP8266 cannot read from it"):
        run(built(tmp_path / "a", "micropython", "actuator"), "esp8266")


@pytest.mark.parametrize(("safe", "level"), [(0.0, 0), (100.0, 0), (255.0, 1)])
def test_ctrl_c_leaves_a_plain_pin_that_a_soft_reset_cannot_freeze_high(tmp_path, safe, level):
    assert run(built(tmp_path, "pico", "combined", safe_output=safe), "pico")[-1][1:] == [
        "pin",
        [15, level],
    ]


def test_the_probe_is_powered_only_around_a_reading(tmp_path):
    log = run(built(tmp_path, "pico", probe_pin=14, probe_time=0.02), "pico", seconds=0.9)
    on, off = [14, 1], [14, 0]
    assert entries(log, "pin") == [(0, off), (0, on), (20, off), (500, on), (520, off)]
    assert [at for at, _ in entries(log, "read")] == [20, 520]


@pytest.mark.parametrize("chip", CHIPS)
def test_a_light_sleep_keeps_the_baud_rate_and_the_probe_off(tmp_path, chip):
    probe = BOARDS[chip].hardware.actuator_pins[0]
    folder = built(tmp_path, chip, sleep="light", probe_pin=probe, probe_time=0.02)
    log = run(folder, chip, 12.2, "p.volts = lambda: 1 + m.now_us / 2e7")
    first_sleep = entries(log, "light")[0][0]
    assert entries(log, "sent")[-1][0] > first_sleep
    assert entries(log, "pin").count((12_000, [probe, 1])) == 1


@pytest.mark.parametrize(
    ("chip", "module", "line", "complaint"),
    [
        ("pico", "transports", "self._uart.init(baudrate=self._baud)", "baud rate is wrong"),
        ("esp32-c3", "sleep", "_hold_low(runner.probe_pin, True)", "floats in a light sleep"),
        ("esp32-s3", "sleep", "_hold_low(runner.probe_pin, False)", "is held"),
    ],
)
def test_the_rules_catch_what_a_light_sleep_upsets(tmp_path, chip, module, line, complaint):
    source = built(tmp_path, chip, sleep="light", probe_pin=10) / f"quietnode/{module}.py"
    source.write_text(source.read_text().replace(line, "pass"))
    with pytest.raises(AssertionError, match=complaint):
        run(tmp_path, chip, 12.2, "p.volts = lambda: 1 + m.now_us / 2e7")


SLEEPERS = {
    "light, Pico": ("pico", "light", 2, False, {}, {}),
    "deep on a Pico is light": ("pico", "deep", 3600, True, {}, {}),
    "light, ESP-NOW": ("esp32", "light", 2, False, {}, {"link": "espnow"} | ESPNOW),
    "deep, smoothed": ("esp32-c3", "deep", 20, False, {"smoothing": 1.0, "sends": "reading"}, {}),
    "deep, keyed, hourly": ("esp32", "deep", 3600, True, {}, {"link": "espnow"} | ESPNOW),
    "deep, a keyed predictor": ("esp32", "deep", 20, True, SLOPED | {"observer_time": 4.0}, {}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SLEEPERS)
def test_a_sleeping_sensor_sends_what_a_waking_one_would(tmp_path, name):
    chip, sleep, tick, keyed, controller, node = SLEEPERS[name]
    key_file = keygen(tmp_path / "key").path if keyed else None
    node = node | {"tick_seconds": float(tick), "repeats": None, "heartbeat": 20.0}
    setup, ticks = WANDERING.format(tick * 10**6), 14
    folder = built(tmp_path / "asleep", chip, "sensor", key_file, controller, sleep=sleep, **node)
    log = run(folder, chip, tick * (ticks - 0.5), setup)

    # The same node, kept awake, and ticked in less time.
    awake = built(tmp_path / "awake", chip, "sensor", key_file, controller, **node)
    config = awake / "node_config.py"
    config.write_text(config.read_text().replace(f"TICK_US = {tick * 10**6}", "TICK_US = 10000"))
    expected = run(awake, chip, 0.01 * (ticks - 0.5), WANDERING.format(10_000))
    frames = [frame for _, frame in entries(log, "sent")]
    assert frames == [frame for _, frame in entries(expected, "sent")] and 4 < len(frames) < ticks
    if keyed:
        assert (folder / "quietnode.state").read_bytes()[20:32] == (
            awake / "quietnode.state"
        ).read_bytes()[20:32]

    reads = [at for at, _ in entries(log, "read")]
    assert len(reads) == ticks and {b - a for a, b in pairwise(reads[1:])} == {tick * 1000}
    kind = "deep" if sleep == "deep" and chip != "pico" else "light"
    assert entries(log, kind)[0][0] in range(10_000, 10_200), "it listens for 10 s, and no longer"
    asleep = sum(ms for _, ms in entries(log, kind))
    assert asleep > 0.97 * (tick * (ticks - 1) * 1000 - 10_000)
    if "link" in node:
        assert sum(on for _, on in entries(log, "wifi")) <= len(frames), (
            "a quiet tick needs no radio"
        )


def test_a_predictor_that_does_not_fit_an_esp8266s_rtc_sleeps_lightly(tmp_path):
    node = {"sleep": "deep", "tick_seconds": 20.0, "sensor_pins": [0], "uart": 1}
    folder = built(tmp_path, "micropython", controller=SLOPED, **node)
    log = run(folder, "esp8266", 70)
    assert len(entries(log, "read")) == 4 and entries(log, "light") and not entries(log, "deep")


def test_a_sensor_that_wakes_from_deep_sleep_reaches_its_actuator_over_udp(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as actuator:
        actuator.bind(("127.0.0.1", 0))
        actuator.settimeout(5)
        link = {"link": "udp", "host": "127.0.0.1", "port": actuator.getsockname()[1]}
        folder = built(tmp_path, "esp32", sleep="deep", tick_seconds=60.0, repeats=None, **link)
        run(folder, "esp32", 150, "p.volts = lambda: 1 + m.now_us / 600e6", wifi=True)
        assert [actuator.recv(64)[7] for _ in range(3)] == [0, 1, 2]  # the sequence numbers


def test_espnow_keeps_its_channel_through_a_sleep(tmp_path):
    folder = built(tmp_path, "esp32", link="espnow", wifi_channel=11, sleep="light", **ESPNOW)
    channels = entries(
        run(folder, "esp32", 12.2, "p.volts = lambda: 1 + m.now_us / 2e7"), "channel"
    )
    assert channels[-1][0] > 11_000 and {channel for _, channel in channels} == {11}


def test_espnow_on_a_network_stays_awake_and_says_if_its_channel_is_another(tmp_path):
    folder = built(tmp_path, "esp32", "actuator", link="espnow", wifi_channel=6, **ESPNOW)
    assert entries(run(folder, "esp32", wifi=True), "power saving") == [(0, 0)]
    folder = built(tmp_path, "esp32", "actuator", link="espnow", wifi_channel=1, **ESPNOW)
    assert "that of the network, which is 6" in printed(folder, "esp32", wifi=True)


WIFI = 'SSID, PASSWORD = "shed", "secret"'
OUTAGES = "p.access_point_is_up = lambda: 30e6 < m.now_us < 60e6 or m.now_us > 90e6"
LOG_SENDING = """
import socket
class Socket:
    def setblocking(self, _): pass
    def bind(self, _): pass
    def close(self): pass
    def sendto(self, frame, _): m.note("sent", p.WLAN(0).isconnected())
class Select:
    POLLIN = 1
    def poll(self): return self
    def register(self, *_): pass
    def ipoll(self, _): return ()
p.Sockets.socket = lambda *_: Socket()
p.sys.modules["select"] = Select()
"""


def test_a_node_ticks_without_its_network_and_joins_it_whenever_it_is_there(tmp_path, udp):
    (built(tmp_path, "pico", heartbeat=1.0, **udp) / "wifi.py").write_text(WIFI)
    log = run(tmp_path, "pico", 119.9, LOG_SENDING + OUTAGES)
    assert [at for at, _ in entries(log, "read")] == list(range(0, 120_000, 500))
    assert entries(log, "connect")[0] == (0, ["shed", "secret"])
    sent = entries(log, "sent")
    assert all(joined for _, joined in sent)
    # It tries every 20 s, and joining takes 2.
    assert {at // 10_000 for at, _ in sent} - {6} == {4, 5, 10, 11}


@pytest.mark.parametrize("up", [True, False])
def test_a_wake_from_deep_sleep_waits_for_the_network_but_not_for_ever(tmp_path, udp, up):
    folder = built(tmp_path, "esp32", sleep="deep", tick_seconds=60.0, repeats=None, **udp)
    (folder / "wifi.py").write_text(WIFI)
    setup = f"p.volts = lambda: 1 + m.now_us / 600e6\np.access_point_is_up = lambda: {up}"
    log = run(folder, "esp32", 150, LOG_SENDING + setup)
    assert len(entries(log, "read")) == 3 and not entries(log, "reset")
    assert [joined for _, joined in entries(log, "sent")] == [True] * 3 * up


def test_flash_passes_on_that_the_boards_micropython_is_too_old(tmp_path, monkeypatch):
    older = """
class Old:
    version = (1, 20, 0)
m.System.implementation = Old
def no_keywords(pin): pass
p.PWM = no_keywords"""
    said = printed(built(tmp_path, "pico", "combined"), "pico", setup=older)
    monkeypatch.setattr(SerialLine, "receive", lambda _: said.encode() + b"\n")
    monkeypatch.setattr(lines, "_open_gently", lambda *_: None)
    console = ConsoleLine("port")
    console.receive()
    assert re.search(r"TypeError.*older than 1\.21", console.crash)


@pytest.mark.parametrize(
    ("chip", "node", "message"),
    [
        ("esp32", {"sleep": "deep", "tick_seconds": 2.0}, "needs a tick of 5 s"),
        ("esp32", {"sleep": "light", "link": "udp", "host": "127.0.0.1"}, "lose the Wi-Fi"),
        ("pico", {"sleep": "deep", "link": "udp", "host": "127.0.0.1"}, "lose the Wi-Fi"),
    ],
)
def test_a_sleep_that_cannot_work_is_refused(tmp_path, chip, node, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, chip, **node)


@pytest.mark.parametrize("own", [False, True])
def test_a_disturbance_is_read_from_its_pin_or_by_the_users_code_and_may_fail(tmp_path, own):
    node = {"tick_seconds": 0.5, "disturbance_pins": [28]}
    loop = example_with("servo", node=node, scenario={"disturbance_measured": True})
    build(loop, "pico", tmp_path)
    for name in ("fake_machine.py", "fake_ports.py"):
        shutil.copy(ROOT / "tests/host/nodes" / name, tmp_path)
    hardware = "import fake_machine as m\ndef tick(node):\n"
    hardware += "    m.note('saw', node.control._inputs.disturbance[:2])\n"
    if own:
        hardware += "def read(index): return {5: None if m.now_us else 49151}.get(index, 100)\n"
    (tmp_path / "hardware.py").write_text(hardware)
    setup = "def volts():\n    if m.now_us: raise OSError\n    return 0.75 * 3.3\np.volts = volts"
    seen = [both for _, both in entries(run(tmp_path, "pico", 0.7, setup), "saw")]
    assert seen == [[32768, 49151], [32768, 32768]]
