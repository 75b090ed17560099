"""What a loop's `signals.sensor` rules out, and what `analyze` says of it."""

from dataclasses import dataclass

from quietloop.bindings.errors import InputError
from quietloop.bindings.probes.kinds import Ds18b20
from quietloop.verification.loops.loop import Loop


@dataclass(frozen=True)
class SensorFigures:
    """In the measurement's unit."""

    kind: str
    bits: int
    setpoint: float
    """The last."""
    resolution: float
    """One count of the converter, there."""
    coarsest: float
    """The same, wherever in the range it is largest."""
    misreading: float
    """The most by which the converter and the table misread, which the bounds allow for."""
    table_points: int
    table_error: float
    reads_from: float
    """Beyond this and the next, it is taken for an open or a shorted probe."""
    reads_to: float


def sensor_figures(loop: Loop) -> SensorFigures | None:
    if not (probe := loop.probe):
        return None
    setpoint, scale, (low, high) = loop.scenario.setpoint.final, probe.scale, probe.reach
    inside = (value for value in probe.values[:: 1 + probe.top // 1024] if scale.holds(value))
    return SensorFigures(
        kind=probe.kind.NAME,
        bits=probe.bits,
        setpoint=setpoint,
        resolution=probe.step(setpoint),
        coarsest=max(map(probe.step, (setpoint, *inside))),
        misreading=loop.converter_error,
        table_points=len(probe.curve),
        table_error=probe.table_error,
        reads_from=low,
        reads_to=high,
    )


def validate_probe(loop: Loop) -> None:
    if not (probe := loop.probe):
        return
    low, high = probe.reach
    for index, value in enumerate(loop.visited):
        if not low <= value <= high:
            goal = "node.profile" if loop.node.profile else "scenario.setpoint"
            key = goal if index else "plant.operating_point.output"
            remedy = "" if probe.is_digital else ", or change the sensor's circuit"
            raise InputError(
                f"{key} = {value:g} would be taken for an open or a shorted probe, since "
                f"signals.sensor reads only from {low:.4g} to {high:.4g}. Move it{remedy}"
            )
    seconds = loop.node.seconds(loop.tick, loop.time_unit)
    if probe.is_digital and seconds and seconds < Ds18b20.SHORTEST_TICK - 1e-9:
        raise InputError(
            f"signals.sensor: a DS18B20 takes 750 ms to convert, and the tick is {seconds:g} s. "
            f"Lengthen the tick to {Ds18b20.SHORTEST_TICK:g} s or more"
        )


def refuse_fine_delta(loop: Loop, delta: float) -> None:
    """For a delta that is in the measurement's unit."""
    if loop.probe and delta < loop.resolution * (1 - 1e-6):
        at = max(loop.visited[1:], key=loop.probe.step)
        remedy = "" if loop.probe.is_digital else ", or use a finer converter or another circuit"
        raise InputError(
            f"controller.delta = {delta:g} is below one count of signals.sensor, which is "
            f"{loop.resolution:.4g} at the set-point {at:g}. Raise it{remedy}"
        )
