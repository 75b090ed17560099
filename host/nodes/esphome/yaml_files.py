"""The two configurations: a first draft for an ESP32, and one that runs on a desktop."""

import re
from pathlib import Path

from quietloop.nodes.esphome.fitting import outputs, sensor_timeout_ms, tick_ms
from quietloop.nodes.wiring import Wiring

SECRETS = """\
# Keep this file out of version control.
wifi_ssid: "REPLACE_WITH_YOUR_WIFI_NETWORK"
wifi_password: "REPLACE_WITH_YOUR_WIFI_PASSWORD"
"""
_LONGEST_NAME = 23  # ESPHome takes 31 characters, and the desktop's name has 8 more
_PINS = ("GPIO26", "GPIO27")
_DS18B20_MS = 1000


def _name(wiring: Wiring) -> str:
    """From the loop file's name, with only what a host name may have."""
    words = re.findall("[a-z0-9]+", Path(wiring.loop.name).stem.lower())
    return "-".join(words)[:_LONGEST_NAME].strip("-") or "loop"


def _duration(milliseconds: int) -> str:
    return f"{milliseconds}ms" if milliseconds % 1000 else f"{milliseconds // 1000}s"


def _id(key: str) -> str:
    return {"heat_output": "heater", "cool_output": "cooler"}[key]


def _entity(wiring: Wiring) -> str:
    loop = wiring.loop
    title = _name(wiring).replace("-", " ").capitalize()
    links = {key: _id(key) for key in outputs(loop)}
    links |= {"disturbance_sensor": "disturbance"} if loop.feedforward else {}
    linked = "\n".join(f"    {key}: {name}" for key, name in links.items())
    profile = """
  - platform: template
    name: "Start profile"
    on_press:
      - lambda: id(controller).start_profile();
"""
    return f"""\
external_components:
  - source: components

climate:
  - platform: quietloop
    id: controller
    name: "{title}"
    loop: .  # the folder that `quietloop build` wrote
    loop_unit: C  # or F: that of the temperatures in the loop file
    sensor: temperature
    sensor_timeout: {_duration(sensor_timeout_ms(wiring))}  # a longer silence makes the output safe
{linked}
    status:
      name: "{title} status"
    problem:
      name: "{title} problem"
    output_value:
      name: "{title} output"

button:
  - platform: template
    name: "Resume automatic control"  # which also clears a stall
    on_press:
      - lambda: id(controller).set_automatic();
{profile[1:] if loop.node.profile else ""}"""


def device_yaml(wiring: Wiring) -> str:
    disturbance = """\
  - platform: homeassistant
    id: disturbance
    entity_id: sensor.outside_temperature
    unit_of_measurement: "°C"
"""
    driven = "".join(
        f"  - platform: {'gpio' if kind == 'relay' else 'ledc'}\n"
        f"    id: {_id(key)}\n"
        f"    pin: {pin}\n"
        for (key, kind), pin in zip(outputs(wiring.loop).items(), _PINS, strict=False)
    )
    return f"""\
# This file is yours: `quietloop build` writes it only if it is missing.
esphome:
  name: "{_name(wiring)}"

esp32:
  board: esp32dev
  framework:
    type: esp-idf

logger:

# The loop needs no network, so losing one should not restart the device.
wifi:
  ssid: !secret wifi_ssid
  password: !secret wifi_password
  reboot_timeout: 0s

api:
  reboot_timeout: 0s
  encryption:  # Home Assistant sets a key when it adopts the device

# Examples. Put in your own sensor and output, and keep their ids.
one_wire:
  - platform: gpio
    pin: GPIO4

sensor:
  - platform: dallas_temp
    id: temperature
    update_interval: {_duration(max(tick_ms(wiring), _DS18B20_MS))}
{disturbance if wiring.loop.feedforward else ""}
output:
{driven}
{_entity(wiring)}"""


def _typed_in(name: str, first: float, every: str) -> tuple[str, str]:
    """A number to set by hand or from a simulation, and a sensor that keeps reading it."""
    number = f"""\
  - platform: template
    id: typed_{name}
    name: "Set {name}"
    mode: box
    optimistic: true
    min_value: -1000000
    max_value: 1000000
    step: 0.01
    initial_value: {min(max(first, -1e6), 1e6):.4f}
    on_value:
      - component.update: {name}
"""
    sensor = f"""\
  - platform: template
    id: {name}
    lambda: return id(typed_{name}).state;
    update_interval: {every}
"""
    return number, sensor


def _shown(name: str, kind: str) -> tuple[str, str]:
    """An output, and a sensor that shows its duty from 0 to 1."""
    output = f"""\
  - platform: template
    id: {name}
    type: {"binary" if kind == "relay" else "float"}
    write_action:
      - lambda: if (id({name}_duty).state != state) id({name}_duty).publish_state(state);
"""
    sensor = f"""\
  - platform: template
    id: {name}_duty
    name: "{name.capitalize()} duty"
    accuracy_decimals: 3
    update_interval: never
"""
    return output, sensor


def desktop_yaml(wiring: Wiring) -> str:
    loop, every = wiring.loop, _duration(tick_ms(wiring))
    firsts = {"temperature": loop.ports.sensors[0].value(loop.ports.setpoint[0])}
    firsts |= {"disturbance": loop.feedforward.rest} if loop.feedforward else {}
    inputs = [_typed_in(name, first, every) for name, first in firsts.items()]
    driven = [_shown(_id(key), kind) for key, kind in outputs(loop).items()]
    return f"""\
# Written by `quietloop build`: the loop with no hardware, for `esphome run desktop.yaml`.
esphome:
  name: "{_name(wiring)}-desktop"
  includes:
    - loopback.cpp  # without this, anyone on the network can reach the API

host:

logger:

api:
  reboot_timeout: 0s

number:
{"".join(number for number, _ in inputs)}
sensor:
{"".join(sensor for _, sensor in (*inputs, *driven))}
output:
{"".join(output for output, _ in driven)}
{_entity(wiring)}"""
