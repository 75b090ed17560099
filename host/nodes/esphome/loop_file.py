"""`ql_loop.c`, whose type is in `ql_thermostat.h`."""

from quietloop.bindings.scaling import Scale
from quietloop.nodes.config.c_file import CWriter, core_fields, family_includes
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.config.writer import Text, code, heading
from quietloop.nodes.esphome.fitting import tick_ms
from quietloop.nodes.wiring import Wiring


def span(scale: Scale | None) -> str:
    """A `ql_span_t`."""
    return f"{{{float(scale.low)!r}, {float(scale.high)!r}, {scale.top}U}}" if scale else "{0}"


def loop_file(wiring: Wiring) -> str:
    loop, plan, c = wiring.loop, plan_of(wiring), CWriter(wiring.loop)
    ports, core = loop.ports, core_fields(c, plan, has_driver=False)
    sensor, split = ports.sensors[0], plan.node.split
    del core["storage"]  # each entity has its own
    fields = {
        "core": c.struct(core),
        "tick_ms": Text.of(f"{tick_ms(wiring)}UL"),
        "setpoint": Text.of(ports.setpoint[0], f"{sensor.value(ports.setpoint[0]):.6g}"),
    } | code(
        off_output=split.zero if split else ports.actuator.counts(0),
        cools=str(not loop.output_raises).lower(),
        strict_range=str(bool(loop.probe)).lower(),
        measurement=span(sensor),
        output=span(ports.actuator),
    )
    if feeding := loop.feedforward:
        fields |= code(disturbance=span(feeding.probe), disturbance_shift=feeding.unused_bits)
    lines = [
        f"/* {heading(wiring.role)}",
        " * Signals are in counts and times in ticks. Each comment gives the loop file's value. */",
        '#include "ql_thermostat.h"',
        *family_includes(wiring, plan),
        *c.declarations,
        f"const ql_thermostat_config_t ql_loop = {c.struct(fields)};\n",
    ]
    return "\n".join(lines)
