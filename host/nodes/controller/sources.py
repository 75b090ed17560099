"""The C of a controller alone: its configuration, the blocks that it runs, and an example."""

import textwrap

from quietloop.bindings.remote import toolchains
from quietloop.nodes.config.c_file import CWriter, scale_text
from quietloop.nodes.config.probe_text import points_in_c
from quietloop.nodes.config.writer import Text, code
from quietloop.nodes.controller.omissions import not_carried
from quietloop.verification.loops.loop import Loop

_HEADING = "Written by `quietloop build`: the controller alone. Change the loop file, not this."
_ONLY_INLINE = "ql_integrals.h"
"""It names the PI and the PID, and a stage calls only its own."""


def has_states(loop: Loop) -> bool:
    return len(loop.ports.inputs) > 2


def _comment(*paragraphs: str) -> str:
    wrapped = ("\n * ".join(textwrap.wrap(each, 94)) for each in paragraphs if each)
    return "/* " + "\n *\n * ".join(wrapped) + " */"


def _header(loop: Loop) -> str:
    left = not_carried(loop)
    disturbances = " ".join(
        f"disturbance[{state}] is 32768 for none, and 65535 for {size:.6g}."
        for state, size in loop.ports.disturbances
    )
    includes = ["ql_controller_states.h" if has_states(loop) else "ql_controller.h"]
    declared = ["extern const ql_controller_config_t ql_config;"]
    if loop.probe:
        includes.append("ql_curve.h")
        declared.append("extern const ql_curve_t ql_sensor_curve; /* for ql_curve_read */")
    lines = [
        _comment(_HEADING, f"It does not carry {', '.join(left)}." if left else "", disturbances),
        "#ifndef QL_CONFIG_H\n#define QL_CONFIG_H\n",
        *(f'#include "{name}"' for name in includes),
        '\n#ifdef __cplusplus\nextern "C" {\n#endif\n',
        *declared,
        "\n#ifdef __cplusplus\n}\n#endif\n\n#endif\n",
    ]
    return "\n".join(lines)


def _configuration(loop: Loop, tick_us: int) -> str:
    c, ports, node = CWriter(loop), loop.ports, loop.node_config
    stages, (low, high) = loop.firmware.stages(linked=False), node.output_limits
    setpoint = zip(ports.sensors, ports.setpoint, strict=True)
    scales = [("", scale_text(c, sensor)) for sensor in ports.sensors]
    fields = {
        "tick_us": Text.of(f"{tick_us}UL", f"{loop.tick:.6g} {loop.time_unit}"),
        "setpoint": Text.of(
            "{" + ", ".join(f"{counts}U" for counts in ports.setpoint) + "}",
            ", ".join(f"{sensor.value(counts):.6g}" for sensor, counts in setpoint),
        ),
        "safe_output": Text.of(f"{node.safe}U", f"{ports.actuator.value(node.safe):.6g}"),
        "measurement_scales": c.block("{", scales, "}"),
        "output_scale": scale_text(c, ports.actuator),
        "limits": c.struct(code(min=f"{low}U", max=f"{high}U")),
        "stages.sensing": c.stage("sensing", stages.sensing),
        "stages.acting": c.stage("acting", stages.acting),
        "stages.values": Text.of(len(ports.sensors)),
        "state": Text.of(c.variable("ql_controller_state_t", "state")),
    }
    if node.guides:
        configs = c.block("{", [("", c.struct(c.fields(each))) for each in node.guides], "}")
        guides = c.variable("ql_guide_t", "guides", len(node.guides))
        c.declarations += [
            f"static const ql_guide_config_t guide_configs[] = {configs};\n",
            f"static const struct ql_guidance guidance = {{guide_configs, {guides}}};\n",
        ]
        fields |= code(guidance="&guidance")
    if loop.probe:
        curve = f"const ql_curve_t ql_sensor_curve = {{probe_points, {len(loop.probe.curve)}}};\n"
        c.declarations += [points_in_c(loop.probe), curve]
    units = (
        "Signals are in counts, times in ticks, and gains in output counts for each count of "
        "their input. Each comment gives the value in the loop file's units."
    )
    lines = [
        _comment(_HEADING, units),
        f'#include "ql_config.h"\n\n#include "ql_{loop.firmware.rig.name}_stages.h"\n',
        *c.declarations,
        f"const ql_controller_config_t ql_config = {c.struct(fields)};\n",
    ]
    return "\n".join(lines)


def sources(loop: Loop, tick_us: int) -> dict[str, bytes]:
    """One flat folder, with no file that the controller can do without."""
    config = {"ql_config.h": _header(loop), "ql_config.c": _configuration(loop, tick_us)}
    names = ("controller/ql_controller", "controller/ql_controller_states", "ql_units")
    files = toolchains.board_sources(*(f"{name}.{kind}" for name in names for kind in "ch"))
    files |= toolchains.firmware_sources() | {name: text.encode() for name, text in config.items()}
    called = {name: text for name, text in files.items() if name != _ONLY_INLINE}
    compiled = toolchains.needed({"ql_config.c"}, called)
    read = set().union(*(toolchains.included(name, files) for name in compiled))
    return {name: files[name] for name in sorted(read)}


def example(loop: Loop, tick_us: int) -> bytes:
    sensor, actuator, probe = loop.ports.sensors[0], loop.ports.actuator, loop.probe
    reads = f"0 to {sensor.top}, for {sensor.low:g} to {sensor.high:g}"
    tick = [
        "actuator_write(ql_controller_step(&ql_config, ql_config.setpoint[0], sensor_read(0)));"
    ]
    if has_states(loop):
        reads = f"0 to {sensor.top}, across that state's controller.box"
        states = ", ".join(f"sensor_read({i})" for i in range(len(loop.ports.sensors)))
        tick = [
            f"const uint16_t x[] = {{{states}}};",
            "actuator_write(ql_controller_step_states(&ql_config, ql_config.setpoint, x, NULL));",
        ]
    elif probe:
        reads = f"the converter's counts, 0 to {probe.top}"
        if probe.is_digital:
            reads = "sixteenths of a degree C plus 1024, or 0 if the read fails"
        tick = [
            "uint16_t measurement, output = ql_config.safe_output; /* if the probe is broken */",
            "if (ql_curve_read(&ql_sensor_curve, sensor_read(0), &measurement))",
            "    output = ql_controller_step(&ql_config, ql_config.setpoint[0], measurement);",
            "actuator_write(output);",
        ]
    writes = f"0 to {actuator.top}, for {actuator.low:g} to {actuator.high:g}"
    period = f"{tick_us // 1000} ms" if tick_us % 1000 == 0 else f"{tick_us} us"
    body = "\n    ".join(tick)
    return f"""\
/* Copy this into your project, and write the first two functions there. */
#include "ql_config.h"

uint16_t sensor_read(uint8_t index);  /* {reads} */
void actuator_write(uint16_t output); /* {writes} */

bool control_start(void) {{ return ql_controller_init(&ql_config) == QL_OK; }}

void control_tick(void) /* call it every {period} */
{{
    {body}
}}
""".encode()
