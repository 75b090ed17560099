"""`monitor --mqtt`, between a real mosquitto and a built MicroPython node."""

import datetime
import ipaddress
import json
import os
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from quietloop import InputError, TargetError, build, monitor, set_node
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.operating.mqtt.device import Device
from support import cli, example_with
from support.mqtt import PASSWORD, USER, Listener, Mosquitto, bridging, eventually, free_port

pytestmark = pytest.mark.slow

SETPOINT, MODE = "quietloop/node/setpoint/set", "quietloop/node/mode/set"
AVAILABILITY = "quietloop/node/availability"
CLIMATE = "homeassistant/climate/quietloop_node/thermostat/config"


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def listener(broker):
    with Listener(broker) as listening:
        yield listening


class Running:
    """`monitor` in a thread. It is ended as by Ctrl-C, at the next reading."""

    def __init__(self, pool, node, url, options):
        self.warnings, self.stopping = [], False
        options = {"interval": 0.05, "duration": 300, **node.key, **options}
        hooks = {"on_reading": self._read, "on_warning": self.warnings.append}
        self.result = pool.submit(monitor, node.folder, node.address, mqtt=url, **hooks, **options)

    def _read(self, _):
        if self.stopping:
            raise KeyboardInterrupt

    def warns(self, words, times=1):
        eventually(lambda: sum(words in each for each in self.warnings) >= times, self.warnings)


@contextmanager
def bridged(node, url, **options):
    with ThreadPoolExecutor() as pool:
        running = Running(pool, node, url, options)
        try:
            yield running
        finally:
            running.stopping = True
        running.result.result()


def now(node):
    """As the node itself tells it, past the bridge."""
    return monitor(node.folder, node.address, duration=0.05, **node.key).last


def test_commands_reach_the_node_and_the_state_is_what_it_says(node, relay_to, broker, listener):
    node.address = relay_to(node, loss=0.2).address
    with bridged(node, broker.url):
        listener.sees(AVAILABILITY, "online")
        listener.state("node", measurement=42, setpoint=45, mode="heat", faults=[])
        climate = json.loads(listener.latest[CLIMATE])
        assert climate["modes"] == ["heat", "off"] and not climate.get("optimistic")
        listener.send(climate["temperature_command_topic"], "50.04\n")
        listener.state("node", setpoint=50)  # as the node has rounded it
        listener.send(climate["mode_command_topic"], "off")
        listener.state("node", mode="off", output=0)
        assert (now(node).setpoint, now(node).manual_output) == ((50,), 0)
        set_node(node.folder, manual=30, **node.key)
        listener.state("node", mode="manual", output=30)
        listener.send(MODE, "heat")
        listener.state("node", mode="heat")
        node.probe(1023)
        listener.state("node", faults=["range"], measurement=None)
    listener.sees(AVAILABILITY, "offline")


def test_a_retained_or_malformed_command_changes_nothing(node, broker, listener):
    listener.send(SETPOINT, "60", retain=True)
    listener.send(MODE, "off", retain=True)
    numbers = [
        "",
        "warm",
        "nan",
        "inf",
        "1e999",
        "96",
        "-5",
        "5_0",
        "50,5",
        "50 60",
        "0x32",
        "\uff15",
    ]
    numbers += ['{"setpoint": 50}', "[50]", b"\xff\x00", "50\x00", "5" * 100_000, "off"]
    modes = ["", "OFF", "cool", "manual", "50", b"\xff", "\x1b[2J"]
    with bridged(node, broker.url) as bridge:
        bridge.warns("it is retained", 2)
        listener.send(SETPOINT, "61", retain=True)  # MQTT 3 would pass this on as a plain one
        bridge.warns("it is retained", 3)
        for topic, payloads in (SETPOINT, numbers), (MODE, modes):
            for payload in payloads:
                listener.send(topic, payload)
        bridge.warns("ignored", 3 + len(numbers) + len(modes))
        assert (now(node).setpoint, now(node).mode) == ((45,), "automatic")
        listener.send(SETPOINT, "47")
        listener.state("node", setpoint=47)
    states = [json.loads(text) for topic, text in listener.heard if topic.endswith("/state")]
    assert {(each["setpoint"], each["mode"]) for each in states} == {(45, "heat"), (47, "heat")}
    assert all(each.isprintable() and len(each) < 200 for each in bridge.warnings)


def test_a_silent_node_is_offline_and_is_not_given_the_command_later(node, broker, listener):
    with bridged(node, broker.url, timeout=1) as bridge:
        listener.sees(AVAILABILITY, "online")
        node.stop()
        try:
            listener.sees(AVAILABILITY, "offline")
            listener.send(SETPOINT, "60")
            bridge.warns("ignored, because the node does not answer")
        finally:
            node.probe(430)
            node.start()
        listener.state("node", measurement=43)
        listener.sees(AVAILABILITY, "online")
        assert now(node).setpoint == (45,)


def test_it_announces_itself_again_when_the_broker_or_home_assistant_restarts(node, broker):
    with bridged(node, broker.url) as bridge:
        with Listener(broker) as before:
            before.sees(AVAILABILITY, "online")
        broker.restart()
        with Listener(broker) as after:
            after.sees(AVAILABILITY, "online")
            after.sees(CLIMATE, before.latest[CLIMATE])
            after.send(SETPOINT, "47")
            after.state("node", setpoint=47)
            after.send(CLIMATE, "", retain=True)
            after.sees(CLIMATE, "")
            after.send("homeassistant/status", "online")
            after.sees(CLIMATE, before.latest[CLIMATE])
            after.send(AVAILABILITY, "offline", retain=True)  # as the old connection's will may
            eventually(lambda: (AVAILABILITY, "offline") in after.heard)
            after.sees(AVAILABILITY, "online")
        bridge.warns("lost the broker")
        bridge.warns("the broker answers again")


def test_two_bridges_of_one_name_do_not_both_go_on(node, make_node, broker, listener):
    """Whichever first hears the other stops."""
    other = make_node("other").start()
    with (
        pytest.raises(InputError, match="another bridge has the name node"),
        bridged(node, broker.url) as first,
    ):
        listener.sees(AVAILABILITY, "online")
        with bridged(other, broker.url, mqtt_name="node") as second:
            eventually(lambda: first.result.done() or second.result.done())


def test_a_name_stays_one_level_of_a_topic(node, broker, listener):
    name, level = 'Küche/+ #"{{', "K-c3bcche-2f-2b_-23-22-7b-7b"
    with bridged(node, broker.url, mqtt_name=name, mqtt_unit="F"):
        listener.sees(f"quietloop/{level}/availability", "online")
    climate = json.loads(listener.latest[CLIMATE.replace("node", level)])
    assert (climate["device"]["name"], climate["temperature_unit"]) == (name, "F")
    assert all(level in topic for topic in listener.latest)


@pytest.mark.parametrize(
    ("options", "why", "lacks"),
    [
        ({"role": "sensor"}, "the controller is on the other node", "output"),
        ({"role": "actuator", "keyed": False}, "built with neither --key-file", "thermostat"),
    ],
)
def test_a_node_that_cannot_obey_has_no_thermostat(
    make_node, broker, listener, options, why, lacks
):
    node = make_node(**options).start()
    listener.send(CLIMATE, "{}", retain=True)  # from an earlier build
    with bridged(node, broker.url) as bridge:
        listener.sees(AVAILABILITY, "online")
        listener.send(SETPOINT, "47")
        bridge.warns(why, 2)
    announced = {t.split("/")[3] for t, text in listener.latest.items() if "unique_id" in text}
    assert listener.latest[CLIMATE] == "" and lacks not in announced and "temperature" in announced


@pytest.mark.parametrize(
    ("example", "changes", "modes"),
    [
        ("chamber", {}, ["heat_cool", "off"]),
        (
            "radiator",
            {"plant": {"num": [-0.12]}, "controller": {"kp": -16.0, "ki": -0.007}},
            ["cool", "off"],
        ),
        ("radiator", {"signals": {"output_limits": [10, 100]}}, ["heat"]),
    ],
)
def test_the_modes_are_what_the_output_can_do(tmp_path, example, changes, modes):
    build(example_with(example, **changes), "micropython", tmp_path, "actuator")
    assert list(Device(built_node(tmp_path, None), "node", "C").modes) == modes


def self_signed(folder):
    """For 127.0.0.1. Returns the files of the certificate and of its key."""
    key, today = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=broker"), datetime.timedelta(1)
    address = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, today - day, today + day)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "ca.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    return folder / "ca.pem", folder / "key.pem"


@pytest.fixture
def secured(tmp_path):
    """A broker with TLS and a login."""
    certificate, key = self_signed(tmp_path)
    with Mosquitto(tmp_path, f"certfile {certificate}", f"keyfile {key}", login=True) as broker:
        broker.url, broker.ca_file = f"mqtts://{USER}@127.0.0.1:{broker.port}", certificate
        yield broker


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_with_tls_and_a_password_it_is_online_until_it_is_stopped(node, secured, tmp_path, stop):
    words = ["monitor", node.folder, "--key-file", node.key["key_file"], "--mqtt", secured.url]
    words += ["--mqtt-ca-file", secured.ca_file]
    environment = os.environ | {"QUIETLOOP_MQTT_PASSWORD": PASSWORD}
    if stop == signal.SIGTERM:  # the file comes before the variable
        (tmp_path / "password").write_text(f"{PASSWORD}\r\n", "utf-8")
        (tmp_path / "password").chmod(0o644)
        words += ["--mqtt-password-file", tmp_path / "password"]
        environment["QUIETLOOP_MQTT_PASSWORD"] = "wrong"
    with (
        Listener(secured, login=True, ca_file=secured.ca_file) as listener,
        bridging(words, tmp_path / "log", env=environment) as bridge,
    ):
        listener.sees(AVAILABILITY, "online")
        bridge.send_signal(stop)
        listener.sees(AVAILABILITY, "offline")
        assert bridge.wait(60) in (-signal.SIGKILL, 143)
    assert ("chmod 600" in bridge.said) == (stop == signal.SIGTERM)
    assert "s3cr" not in bridge.said + str(listener.heard)


def test_a_wrong_login_or_certificate_is_named(make_node, secured, monkeypatch):
    node, trust = make_node(), {"mqtt_ca_file": secured.ca_file}
    for url, password, options, kind, complaint in (
        (secured.url, "s3cr", trust, InputError, "Check the user and the password"),
        (secured.url, "", trust, InputError, "Put the password in QUIETLOOP_MQTT_PASSWORD"),
        (secured.url.replace(f"{USER}@", ""), PASSWORD, trust, InputError, "USER@HOST"),
        (secured.url, PASSWORD, {}, TargetError, "not trusted: self.signed"),
        (secured.url.replace("127.0.0.1", "localhost"), PASSWORD, trust, TargetError, "mismatch"),
        (secured.url.replace("mqtts", "mqtt"), PASSWORD, {}, TargetError, "write mqtts://"),
        (f"mqtt://127.0.0.1:{free_port()}", PASSWORD, {}, TargetError, "cannot reach"),
    ):
        monkeypatch.setenv("QUIETLOOP_MQTT_PASSWORD", password)
        with pytest.raises(kind, match=complaint) as raised:
            monitor(node.folder, mqtt=url, **options, **node.key)
        assert "s3cr" not in str(raised.value)


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 400 Bad Request\r\n" * 9, b"\x20\x02\x00\x01"])
def test_a_port_that_does_not_speak_mqtt_5_is_named(make_node, answer):
    """The last answer is that of a broker that knows only MQTT 3."""

    def serve():
        with server.accept()[0] as client:
            client.recv(4096)
            client.sendall(answer)

    node = make_node()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        with pytest.raises(TargetError, match="MQTT 5"):
            monitor(node.folder, mqtt=f"mqtt://127.0.0.1:{server.getsockname()[1]}", **node.key)


def test_what_an_access_list_forbids_is_named_once(node, tmp_path):
    rules = tmp_path / "rules.json"
    rules.write_text('{"defaultACLAccess": {"publishClientSend": false, "subscribe": false}}')
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), None)
    with (
        Mosquitto(tmp_path, f"plugin {plugin}", f"plugin_opt_config_file {rules}") as broker,
        bridged(node, broker.url) as bridge,
    ):
        bridge.warns("refused a message: Not authorized")
        bridge.warns("refused a subscription: Not authorized")
    assert sum("Check its access list" in each for each in bridge.warnings) == 2


def test_bad_input_is_refused_without_quoting_a_password(make_node, tmp_path, monkeypatch):
    node, here = make_node(), f"127.0.0.1:{free_port()}"
    (tmp_path / "lines").write_text("ada\ns3cr\n")
    command = ["monitor", node.folder, "--key-file", node.key["key_file"]]
    for words, complaint in (
        (f"--mqtt mqtt://ada:s3cr@{here}", "could read a password in the URL"),
        (f"--mqtt mqtt://ada:12/s3cr#@{here}", "could read a password in the URL"),
        (f"--mqtt ada:s3cr@{here}", "could read a password in the URL"),
        (f"--mqtt mqtt://{here}?password=s3cr", "write mqtt://[USER@]HOST[:PORT]"),
        (f"--port udp mqtts://ada:s3cr@{here} mqtt://ada:s3cr@{here}", "extra argument"),
        (f"--mqtt mqtt://ada@{here} --mqtt-password=s3cr", "No such option"),
        (f"--mqtt mqtt://ada@{here} --mqtt-password-file s3cr", "No such file"),
        (f"--mqtt mqtt://ada@{here} --mqtt-password-file lines", "on one line"),
        (f"--mqtt mqtt://ada@{here} --mqtt-password-file link.key", "goes only after --key-file"),
        (f"--mqtt mqtt://{here} --mqtt-password-file lines", "needs a user"),
        (f"--mqtt mqtts://{here} --mqtt-ca-file lines", "holds no certificate"),
        (f"--mqtt mqtts://{here} --mqtt-ca-file absent", "cannot read it"),
        (f"--mqtt mqtt://{here} --mqtt-ca-file lines", "is for TLS"),
        (f"--mqtt http://{here}", "write mqtt://"),
        ("--mqtt mqtt://127.0.0.1:65536", "write mqtt://"),
        ("--mqtt=", "write mqtt://"),
        (f"--mqtt mqtt://{here} --mqtt-name=", "printable"),
        (f"--mqtt mqtt://{here} --mqtt-name a\x1bb", "printable"),
        (f"--mqtt mqtt://{here} --mqtt-unit K", "C or F"),
        (f"--mqtt mqtt://{here} --step 1=5", "cannot go with --mqtt"),
        ("--mqtt-name hall", "need a broker"),
    ):
        done = cli(*command, *words.split(), cwd=tmp_path)
        assert done.returncode == 2 and complaint in done.stderr, (words, done.stderr)
        assert "s3cr" not in done.stdout + done.stderr
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    done = cli(*command, "--mqtt", f"mqtt://{here}")
    assert done.returncode == 3 and "pip install 'paho-mqtt" in done.stderr
