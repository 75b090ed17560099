"""A real mosquitto on the loopback, a client of it, and `monitor --mqtt` as a process."""

import getpass
import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion

from support import need

MOSQUITTO = "/usr/sbin/mosquitto"
USER, PASSWORD = "ada@home", "s3cr:et/@ wörd"


def eventually(look, what="", seconds=90):
    """What `look` returns, once that is true. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, what() if callable(what) else what
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


class Mosquitto:
    """It keeps nothing across a restart. `settings` are further lines of its configuration."""

    def __init__(self, folder, *settings, login=False):
        need(MOSQUITTO)
        self.port, self._file, self._process = free_port(), folder / "mosquitto.conf", None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *settings]
        if login:
            users = folder / "users"
            subprocess.run(["mosquitto_passwd", "-b", "-c", users, USER, PASSWORD], check=True)
        lines.append(f"password_file {users}" if login else "allow_anonymous true")
        self._file.write_text("\n".join([*lines, "log_dest none", ""]))

    def __enter__(self):
        def listens():
            assert self._process.poll() is None, "mosquitto has stopped"
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        self._process = subprocess.Popen([MOSQUITTO, "-c", self._file])
        eventually(listens)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()


class Listener:
    """Hears every topic. `latest` has the last payload of each, and `heard` has them all."""

    def __init__(self, broker, login=False, ca_file=None):
        self.latest, self.heard = {}, []
        self._client = client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        if login:
            client.username_pw_set(USER, PASSWORD)
        if ca_file:
            client.tls_set(str(ca_file))
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: setattr(self, "_ready", True)
        client.on_message, self._ready = self._hear, False
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        eventually(lambda: self._ready)

    def _hear(self, _client, _data, message):
        self.latest[message.topic] = message.payload.decode(errors="replace")
        self.heard.append((message.topic, self.latest[message.topic]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def sees(self, topic, payload):
        eventually(lambda: self.latest.get(topic) == payload, lambda: self.latest)

    def state(self, name, **wanted):
        """The node's state, once it has these values."""

        def look():
            state = json.loads(self.latest.get(f"quietloop/{name}/state", "{}"))
            return state if wanted.items() <= state.items() else None

        return eventually(look, lambda: self.latest.get(f"quietloop/{name}/state"))


class Bridge(subprocess.Popen):
    def __init__(self, arguments, log, **options):
        self._log = log
        command = [sys.executable, "-m", "quietloop", *map(str, arguments)]
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=file, **options)

    @property
    def said(self):
        return self._log.read_text()

    def says(self, words, times=1):
        eventually(lambda: self.said.count(words) >= times, lambda: self.said)


@contextmanager
def bridging(arguments, log, **options):
    with Bridge(arguments, log, **options) as bridge:
        try:
            yield bridge
        finally:
            bridge.kill()
    assert "Traceback" not in bridge.said, bridge.said
