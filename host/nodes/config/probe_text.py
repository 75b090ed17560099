"""`signals.sensor` in a generated configuration."""

from collections.abc import Iterator

from quietloop.bindings.probes.probe import Probe


def _rows(probe: Probe, point: str, comment: str) -> Iterator[str]:
    for code, reading in probe.curve:
        yield f"    {point.format(code, reading)}{comment.format(probe.scale.value(reading))}"


def _about(probe: Probe) -> str:
    return f"signals.sensor ({probe.kind.NAME}): the converter's counts, and the measurement's"


def points_in_c(probe: Probe) -> str:
    points = "\n".join(_rows(probe, "{{{}U, {}U}},", " /* {:.6g} */"))
    return f"""\
/* {_about(probe)} */
static const ql_curve_point_t probe_points[] QL_IN_FLASH = {{
{points}
}};
"""


def probe_in_c(probe: Probe) -> str:
    driver = '#include "ql_ds18b20.h"\n' * probe.is_digital
    return f"""\
{driver}#include "ql_probe.h"

{points_in_c(probe)}
const ql_probe_t ql_probe = {{
    .convert = {"ql_ds18b20_read" if probe.is_digital else "ql_board_adc"},
    .bits = {probe.bits},
    .curve = {{probe_points, {len(probe.curve)}}},
}};
"""


def probe_in_python(probe: Probe) -> str:
    points = "\n".join(_rows(probe, "{}, {},", "  # {:.6g}"))
    thermometer = """

def open_thermometer():
    from quietnode.ds18b20 import Ds18b20

    return Ds18b20(SENSOR_PINS[0])
"""
    return f"""
CONVERTER_BITS = {probe.bits}
# {_about(probe)}
CURVE = (
{points}
)


def linearised(sensor):
    from quietnode.curve import Linearised

    return Linearised(sensor, CURVE)
{thermometer * probe.is_digital}"""
