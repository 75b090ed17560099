"""What `analyze` says of `signals.sensor`."""

from collections.abc import Iterator

from quietloop.display import render
from quietloop.display.render import Part
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.probes import sensor_figures

_COARSE = 0.01  # of the range, for one count


def sensor_table(loop: Loop) -> Iterator[Part]:
    if not (loop.probe and (found := sensor_figures(loop))):
        return
    scale, step = loop.probe.scale, found.resolution
    rows = [
        [f"resolution at the set-point, {found.setpoint:g}", f"{step:.3g} a count"],
        [f"coarsest, from {scale.low:g} to {scale.high:g}", f"{found.coarsest:.3g} a count"],
        ["the node's table", f"{found.table_points} points, within {found.table_error:.3g}"],
        ["misreading that the bounds allow for", f"{found.misreading:.3g}"],
        ["open or shorted", f"below {found.reads_from:.4g}, above {found.reads_to:.4g}"],
    ]
    converter = "" if loop.probe.is_digital else f", on a converter of {found.bits} bits"
    yield render.table(f"Sensor: {found.kind}{converter}", None, rows)
    if loop.probe.is_digital:
        yield f"A DS18B20's reading is a tick old, so {loop.tick:g} is added to the dead time."
    elif step > _COARSE * (scale.high - scale.low):
        yield (
            f"Note: the sensor is coarse. The node cannot tell apart values within {step:.3g} of "
            "each other at the set-point. Use a finer converter, an amplifier or another resistor."
        )
    if found.reads_from > scale.low + step or found.reads_to < scale.high - step:
        yield (
            "Note: a part of signals.measurement is beyond what the sensor reads, and makes the "
            "output safe as a broken probe does."
        )
