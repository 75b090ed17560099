"""The `quietloop` climate platform. This runs inside ESPHome, which needs nothing else of ours."""

import json
import logging
import re
from pathlib import Path
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome.components import binary_sensor, climate, output, sensor, text_sensor
from esphome.core import CORE, ID, TimePeriod
from esphome.helpers import write_file_if_changed

Config = dict[str, Any]

AUTO_LOAD = ["binary_sensor", "output", "sensor", "text_sensor"]

_LOGGER = logging.getLogger(__name__)
_HERE = Path(__file__).parent
_UNITS = {"°C": (1.0, 0.0), "°F": (1.8, 32.0), "K": (1.0, 273.15)}
"""The factor and the offset from Celsius."""
_OUTPUTS = ("heat_output", "cool_output")
_SOURCE_SUFFIXES = (".c", ".h", ".cpp", ".hpp", ".py")
_PREFIX = "quietloop_loop_"

_namespace = cg.esphome_ns.namespace("quietloop")
_Climate = _namespace.class_("QuietloopClimate", climate.Climate, cg.Component)


def _facts(folder: Path) -> Config:
    """What `quietloop build` says of the loop that it wrote there."""
    return json.loads((folder / "loop.json").read_text("utf-8"))


def _sources(component: Path) -> dict[str, str]:
    paths = (path for path in component.iterdir() if path.suffix in _SOURCE_SUFFIXES)
    return {path.name: path.read_text("utf-8") for path in paths}


def _built_folder(value: object) -> Path:
    """A device has one copy of the component, and each loop must have been built for it."""
    folder = cv.directory(value)
    try:
        _facts(folder)["outputs"]
        (folder / "ql_loop.c").stat()
        same = _sources(folder / "components/quietloop") == _sources(_HERE)
    except (OSError, ValueError, KeyError, TypeError):
        raise cv.Invalid(f"`quietloop build --board esphome` did not write {folder}") from None
    if not same:
        raise cv.Invalid(
            f"The component in {folder} differs from the one in use, {_HERE}. "
            "Build all the loops of a device with one version of quietloop"
        )
    return folder


def _schema(config: object) -> Config:
    """Which outputs and sensors are needed, and of which type, depends on the loop."""
    loop = {cv.Required("loop"): _built_folder}
    facts = _facts(cv.Schema(loop, extra=cv.ALLOW_EXTRA)(config)["loop"])
    keys = loop | {
        cv.Required("loop_unit"): cv.one_of("C", "F", upper=True),
        cv.Required("sensor"): cv.use_id(sensor.Sensor),
        cv.Required("sensor_timeout"): cv.All(
            cv.positive_time_period_milliseconds,
            cv.Range(min=TimePeriod(milliseconds=2 * facts["tick_ms"]), max=TimePeriod(days=24)),
        ),
        cv.Optional("status"): text_sensor.text_sensor_schema(),
        cv.Optional("problem"): binary_sensor.binary_sensor_schema(device_class="problem"),
        cv.Optional("output_value"): sensor.sensor_schema(
            accuracy_decimals=1, state_class="measurement"
        ),
    }
    for key in _OUTPUTS:
        if kind := facts["outputs"].get(key):
            needed = output.BinaryOutput if kind == "relay" else output.FloatOutput
            keys[cv.Required(key)] = cv.use_id(needed)
        else:
            (only,) = facts["outputs"]
            keys[cv.Optional(key)] = cv.invalid(f"This loop has only a {only}")
    if facts["feedforward"]:
        keys[cv.Required("disturbance_sensor")] = cv.use_id(sensor.Sensor)
    else:
        keys[cv.Optional("disturbance_sensor")] = cv.invalid(
            "This loop has no controller.feedforward"
        )
    return climate.climate_schema(_Climate).extend(keys).extend(cv.COMPONENT_SCHEMA)(config)


def _declared(whole: Any, name: ID) -> tuple[str | None, int | None]:  # noqa: ANN401
    """A sensor's unit, and the milliseconds between its readings, if the YAML gives them."""
    path = whole.get_path_for_id(name)[:-1]
    own, platform = (whole.get_config_for_path(each) for each in (path, path[:2]))
    interval = platform.get("update_interval") if isinstance(platform, dict) else None
    milliseconds = getattr(interval, "total_milliseconds", None)
    is_never = milliseconds == 2**32 - 1
    return own.get("unit_of_measurement") or None, None if is_never else milliseconds


def _check_sensor(config: Config) -> None:
    unit, interval = _declared(fv.full_config.get(), config["sensor"])
    tick = _facts(config["loop"])["tick_ms"]
    if unit not in (None, *_UNITS):
        raise cv.Invalid(
            f"A climate entity controls a temperature, and this sensor is in {unit}. "
            f"Its unit must be one of {', '.join(_UNITS)}",
            ["sensor"],
        )
    if interval and interval + tick > config["sensor_timeout"].total_milliseconds:
        raise cv.Invalid(
            f"The sensor is read every {interval / 1000:g} s, so its readings would go stale. "
            f"Give it an update_interval of {tick / 1000:g} s, the loop's tick",
            ["sensor_timeout"],
        )
    if interval and interval > tick:
        _LOGGER.warning(
            "%s is read every %g s, but its loop was verified with a reading every %g s",
            config["sensor"],
            interval / 1000,
            tick / 1000,
        )


def _loops(whole: Config) -> list[Config]:
    return [each for each in whole["climate"] if each["platform"] == "quietloop"]


def _check_outputs(config: Config) -> None:
    driven = [each.get(key) for each in _loops(fv.full_config.get()) for key in _OUTPUTS]
    for key in _OUTPUTS:
        if key in config and driven.count(config[key]) > 1:
            raise cv.Invalid(f"{config[key]} is driven twice. Each needs its own output", [key])


def _check_storage() -> None:
    if CORE.is_esp8266 and not fv.full_config.get()["esp8266"]["restore_from_flash"]:
        raise cv.Invalid(
            "A power cut would switch this loop on again, and clear a stall. "
            "Give esp8266 the option restore_from_flash: true"
        )


def _check(config: Config) -> None:
    _check_storage()
    _check_sensor(config)
    _check_outputs(config)


CONFIG_SCHEMA = _schema
FINAL_VALIDATE_SCHEMA = _check


def _own_copy(config: Config) -> cg.RawExpression:
    """A loop's state is static in its ql_loop.c. So each entity gets a copy of that file under its
    own name, even if two run the same loop."""
    name = f"{_PREFIX}{config['id']}"
    source = (config["loop"] / "ql_loop.c").read_text("utf-8")
    source = re.sub(r'(?m)^#include "', '#include "esphome/components/quietloop/', source)
    write_file_if_changed(CORE.relative_src_path(f"{name}.c"), f"#define ql_loop {name}\n{source}")
    in_use = {f"{_PREFIX}{each['id']}" for each in _loops(CORE.config)}
    for path in CORE.relative_src_path().glob(f"{_PREFIX}*.c"):
        if path.stem not in in_use:
            path.unlink()
    cg.add_global(cg.RawStatement(f'extern "C" const ql_thermostat_config_t {name};'))
    return cg.RawExpression(f"&{name}")


def _conversion(unit: str | None, to: str) -> cg.RawExpression:
    """What is not a temperature is left as it is."""
    (factor, offset), (to_factor, to_offset) = _UNITS.get(unit or "", _UNITS[to]), _UNITS[to]
    ratio = to_factor / factor
    return cg.RawExpression(f"{{{ratio!r}, {to_offset - offset * ratio!r}}}")


async def to_code(config: Config) -> None:
    entity, unit = await climate.new_climate(config), "°" + config["loop_unit"]
    await cg.register_component(entity, config)
    parts = {  # in the order of the structure's fields
        "config": _own_copy(config),
        "sensor_timeout_ms": config["sensor_timeout"],
        "from_celsius": _conversion("°C", unit),
        "sensor": await cg.get_variable(config["sensor"]),
        "from_sensor": _conversion(_declared(CORE.config, config["sensor"])[0] or "°C", unit),
    }
    if name := config.get("disturbance_sensor"):
        parts["disturbance"] = await cg.get_variable(name)
        parts["from_disturbance"] = _conversion(_declared(CORE.config, name)[0], unit)
    outputs = _facts(config["loop"])["outputs"].items()
    for place, (key, kind) in zip(("first", "second"), outputs, strict=False):
        driven = await cg.get_variable(config[key])
        parts[place] = cg.StructInitializer(_namespace.struct("Actuator"), (kind, driven))
    for key, new in (
        ("status", text_sensor.new_text_sensor),
        ("problem", binary_sensor.new_binary_sensor),
        ("output_value", sensor.new_sensor),
    ):
        if key in config:
            parts[key] = await new(config[key])
    cg.add(entity.set_parts(cg.StructInitializer(_namespace.struct("Parts"), *parts.items())))
