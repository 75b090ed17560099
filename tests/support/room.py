"""The room of docs/how-to/connect-to-home-assistant.md, made by that page's own commands."""

from contextlib import contextmanager
from typing import NamedTuple

from support import blocks, cli, need
from support.manual import commands_in
from support.mqtt import PASSWORD, USER, Bridge, bridging
from support.uno import Heater, Uno, uno_on_a_port

PAGE = "docs/how-to/connect-to-home-assistant.md"
KELVIN_A_COUNT = 0.05


class Pair:
    """Two Unos that a `Port` takes for one. The actuator hears both the port and the sensor."""

    def __init__(self, folder):
        self.sensor, self.actuator = Uno(folder / "sensor"), Uno(folder / "actuator")
        self.pin, self.a0 = self.actuator.pin, 0
        self.temperature = 18.0
        """Only a test moves it, so nothing depends on how long the bridge takes to start."""

    def run(self, seconds, heard):
        self.sensor.a0 = round(self.temperature / KELVIN_A_COUNT)
        return self.actuator.run(seconds, self.sensor.run(seconds) + heard)


class Room(NamedTuple):
    bridge: Bridge
    nodes: Pair


@contextmanager
def room_on(broker, folder, speed):
    """The broker must have a login. The nodes run at most `speed` times as fast as the clock."""
    need("avr-gcc")
    building, (monitoring,) = map(commands_in, blocks(PAGE, "sh"))
    for command in building:
        done = cli(*command, cwd=folder)
        assert done.returncode == 0, done.stderr
    (folder / "password.txt").write_text(f"{PASSWORD}\n", "utf-8")
    nodes = Pair(folder)
    with uno_on_a_port(nodes, Heater(0, 0, 1, 0, step=0.5), speed) as port:
        here = {
            "/dev/ttyACM0": port.path,
            "mqtt://quietloop@homeassistant.local": f"mqtt://{USER}@127.0.0.1:{broker.port}",
        }
        assert here.keys() <= set(monitoring)
        words = [*(here.get(word, word) for word in monitoring), "--interval", "0.2"]
        with bridging(words, folder / "bridge.log", cwd=folder) as bridge:
            yield Room(bridge, nodes)
