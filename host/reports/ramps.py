"""What `analyze` says of a set-point that moves."""

from collections.abc import Iterator

from quietloop.display import render
from quietloop.display.render import Part, number
from quietloop.verification.analysis.ramps import RampOutlook
from quietloop.verification.following import outlooks
from quietloop.verification.loops.loop import Loop

_MOST_SHOWN = 33


def ramp_table(loop: Loop) -> Iterator[Part]:
    if not (found := outlooks(loop)[:_MOST_SHOWN]):
        return
    unit = loop.time_unit
    yield render.table(
        "Ramps of the set-point",
        [f"time, {unit}", "set-point", f"rate, per {unit}", "lag tends to", "control needed"],
        (
            [
                f"{each.start:.6g} to {each.stop:.6g}",
                f"{each.origin:.5g} to {each.goal:.5g}",
                number(each.rate, 4),
                "grows" if each.lag is None else number(each.lag, 3),
                number(each.needs, 4) + " (too fast)" * (each.fastest is not None),
            ]
            for each in found
        ),
    )
    corners = "Each corner adds a passing error, often larger than the lag. `simulate` gives it."
    yield render.notes([*(text for each in found for text in _too_fast(loop, each)), corners])


def _too_fast(loop: Loop, ramp: RampOutlook) -> Iterator[str]:
    fastest = ramp.fastest_at_worst if ramp.fastest is None else ramp.fastest
    if fastest is None:
        return
    plant = "the worst plant of [uncertainty]" if ramp.fastest is None else "the plant"
    verb, key = (
        "climb" if ramp.rate > 0 else "fall",
        "profile" if loop.node.profile else "setpoint_rate",
    )
    manages = f"manages only {abs(fastest):.3g}" if fastest else "does not get there at all"
    yield (
        f"From {ramp.origin:.5g} to {ramp.goal:.5g}, {plant} cannot {verb} at {abs(ramp.rate):.4g} "
        f"per {loop.time_unit}: with the control at its limit, it {manages}. No tuning mends "
        f"that. Make node.{key} gentler."
    )
