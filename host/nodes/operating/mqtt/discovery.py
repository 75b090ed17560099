"""The messages from which Home Assistant makes a node's entities.

Their keys are those of https://www.home-assistant.io/integrations/mqtt/#mqtt-discovery.
"""

import json
import math
from importlib.metadata import version

from quietloop.bindings.frames import COUNTERS, Flag, Status
from quietloop.nodes.operating.mqtt.device import Device
from quietloop.nodes.operating.readings import in_units

_PREFIX = "homeassistant"
BIRTH = f"{_PREFIX}/status"
"""Where Home Assistant says that it has started."""

Entity = dict[str, object]


def announcements(device: Device, status: Status) -> dict[str, str]:
    """By topic. An empty one removes an entity that an earlier build of the node may have had."""
    node, own = device.node, f"quietloop_{device.id}"
    shared = {
        "availability_topic": device.topic("availability"),
        "origin": {"name": "quietloop", "sw_version": version("quietloop")},
        "device": {
            "identifiers": [own],
            "name": device.name,
            "model": f"{node.manifest.board}, {node.role}",
            "sw_version": node.manifest.hash,
        },
    }
    return {
        f"{_PREFIX}/{platform}/{own}/{key}/config": (
            json.dumps(entity | shared | {"unique_id": f"{own}/{key}"}) if entity else ""
        )
        for (platform, key), entity in _entities(device, status).items()
    }


def _entities(device: Device, status: Status) -> dict[tuple[str, str], Entity | None]:
    def shown(name: str, value: str, **more: object) -> Entity:
        template = f"{{{{ {value} }}}}"
        return {
            "name": name,
            "state_topic": device.topic("state"),
            "value_template": template,
        } | more

    node, controls = device.node, Flag.CONTROLS in status.flags
    temperature = shown(
        "Temperature",
        "value_json.measurement",
        device_class="temperature",
        unit_of_measurement=f"°{device.unit}",
        state_class="measurement",
    )
    output = shown("Output", "value_json.output", state_class="measurement")
    if node.actuator.high == 100:
        output["unit_of_measurement"] = "%"
    measures = len(node.sensors) == 1 and (controls or node.role == "sensor")
    return {
        ("climate", "thermostat"): None if device.why_read_only(status) else _climate(device),
        ("sensor", "temperature"): temperature if measures else None,
        ("sensor", "output"): output if controls or node.role == "actuator" else None,
        ("sensor", "mode"): shown("Mode", "value_json.mode") if controls else None,
        ("sensor", "faults"): shown("Faults", "value_json.faults | join('+') or 'none'"),
        ("binary_sensor", "problem"): shown(
            "Problem", "'ON' if value_json.faults else 'OFF'", device_class="problem"
        ),
        **{
            ("sensor", name): shown(
                name.capitalize(),
                f"value_json.counters.{name}",
                state_class="total_increasing",
                entity_category="diagnostic",
            )
            for name in COUNTERS
        },
    }


def _climate(device: Device) -> Entity:
    """With no `optimistic`, it shows a change only once the node's state does."""
    node, state = device.node, device.topic("state")
    scale, (low, high) = node.sensors[0], node.valid[0]
    step, levels = max(scale.step, 0.1), node.resting_levels
    if levels and (within := [each for each in levels if low <= each <= high]):
        low, high, step = within[0], within[-1], levels.step * scale.step  # where it can rest
    lowest, highest = in_units(scale, low), in_units(scale, high)
    if device.has_odd_counts:
        slack = 0.9 * scale.step  # the node takes a set-point less than a count out of range
        lowest = math.ceil(10 * (lowest - slack)) / 10
        highest = math.floor(10 * (highest + slack)) / 10
        # From a level that is shown to a tenth, a step must get over half-way to the next.
        step = max(round(step, 1), 0.1 if step <= 0.1 else 0.2)
    return {
        "name": None,  # it takes the device's
        "temperature_unit": device.unit,
        "precision": 0.1,
        "min_temp": lowest,
        "max_temp": highest,
        "temp_step": round(step, 6),
        "modes": list(device.modes),
        "current_temperature_topic": state,
        "current_temperature_template": "{{ value_json.measurement }}",
        "temperature_state_topic": state,
        "temperature_state_template": "{{ value_json.setpoint }}",
        "temperature_command_topic": device.topic("setpoint/set"),
        "mode_state_topic": state,
        "mode_state_template": "{{ None if value_json.mode == 'manual' else value_json.mode }}",
        "mode_command_topic": device.topic("mode/set"),
    }
