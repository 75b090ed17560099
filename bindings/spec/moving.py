"""A set-point that moves: the integers of `node.setpoint_rate` and `node.profile`."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from quietloop.bindings.errors import InputError
from quietloop.bindings.scaling import Scale
from quietloop.bindings.spec.fields import FLAG, U8, U16, U32, Array, Struct, Unit, setting

MAX_POINTS = 32
MAX_RESUMES = 3
BAND = 0.01
"""Of the measurement's scale: a plant that is this near has stayed with its set-point."""
_MOST_TICKS = 2**29 - 1
_MOST_COUNTS = 0xFFFF

Points = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Moving(Struct):
    C = "ql_moving_config_t"
    PYTHON = "quietnode.node.moving.Moving"

    rise: int = setting(
        U16, "The most counts that it moves in `run`", key="node.setpoint_rate", optional=True
    )
    run: int = setting(U32, "The ticks of that", unit=Unit.TICKS, optional=True)
    band: int = setting(U16, "Counts within which the plant has stayed with the set-point")
    times: tuple[int, ...] = setting(
        Array(U32, MAX_POINTS + 1),
        "The tick of each point",
        key="node.profile",
        pointer=True,
        optional=True,
    )
    values: tuple[int, ...] = setting(
        Array(U16, MAX_POINTS + 1),
        "The counts of each point",
        key="node.profile",
        pointer=True,
        optional=True,
    )
    segments: int = setting(U8, "One less than the points", python=None, optional=True)
    resumes: int = setting(
        U8, "The resets in a row that it outlasts", key="node.profile_resumes", optional=True
    )
    returns: bool = setting(
        FLAG, "Whether the ordinary set-point follows it", key="node.profile_end", optional=True
    )
    save_every: int = setting(U32, "As the node's own", unit=Unit.TICKS, c=None)


def from_time_0(profile: Points) -> list[tuple[float, float]]:
    """A profile whose first point comes later holds that value until then."""
    points = [(time, value) for time, value in profile]
    return [(0.0, points[0][1]), *points] if points[0][0] else points


def moving(
    rate: float | None,
    profile: Points | None,
    *,
    resumes: int,
    returns: bool,
    sensor: Scale,
    readings: tuple[int, int],
    tick: float,
    save_every: int,
) -> Moving:
    """`readings` are the lowest and the highest valid count. InputError for what cannot work."""
    pace = _pace(rate * tick / sensor.step) if rate else None
    points = _checked(profile, rate, sensor, readings) if profile else []
    times = tuple(round(time / tick) for time, _ in points)
    values = tuple(min(max(sensor.counts(v), readings[0]), readings[1]) for _, v in points)
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise InputError(f"node.profile: each time must be at least a tick of {tick:g} later")
    if times and times[-1] > _MOST_TICKS:
        raise InputError("node.profile must end within 2^29 ticks. Lengthen the tick")
    if len(set(values)) == 1:
        raise InputError("node.profile never moves by a count. Use scenario.setpoint in its place")
    return Moving(
        rise=pace.numerator if pace else 0,
        run=pace.denominator if pace else 0,
        band=max(round(BAND * sensor.top), 1),
        times=times,
        values=values,
        segments=max(len(times) - 1, 0),
        resumes=resumes if profile else 0,
        returns=returns,
        save_every=save_every,
        notes={"rise": f"node.setpoint_rate = {rate:g}"} if rate else {},
    )


def _pace(counts_a_tick: float) -> Fraction:
    """The nearest that fits, which is within a count over the whole scale."""
    if counts_a_tick * _MOST_TICKS < 1:
        raise InputError(
            "node.setpoint_rate is less than a count in 2^29 ticks. It is in the set-point's unit "
            "for each time_unit. Raise it, or lengthen the tick"
        )
    exact = Fraction(min(counts_a_tick, _MOST_COUNTS))
    return exact.limit_denominator(min(int(_MOST_COUNTS / exact), _MOST_TICKS))


def _checked(
    profile: Points, rate: float | None, sensor: Scale, readings: tuple[int, int]
) -> list[tuple[float, float]]:
    if profile[0][0] < 0 or any(b[0] <= a[0] for a, b in pairwise(profile)):
        raise InputError("node.profile must have times that start at 0 or later, and increase")
    low, high = map(sensor.value, readings)
    for _, value in profile:
        if not (sensor.holds(value) and low - sensor.step < value < high + sensor.step):
            key = "measurement" if readings == (0, sensor.top) else "valid"
            raise InputError(
                f"node.profile has the value {value:g}, which is outside signals.{key} = "
                f"[{low:.4g}, {high:.4g}]. Move it, or widen that range"
            )
    for (start, before), (stop, after) in pairwise(profile):
        if rate and (slope := abs(after - before) / (stop - start)) > rate * (1 + 1e-9):
            raise InputError(
                f"node.profile moves at {slope:.4g} from {start:g} to {stop:g}, which is faster "
                f"than node.setpoint_rate = {rate:g}. Raise that, or leave it out"
            )
    return from_time_0(profile)
