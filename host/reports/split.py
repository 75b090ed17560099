"""What reports say of a heater and a cooler."""

from collections.abc import Iterator

from quietloop.display import render
from quietloop.display.render import Part, count, number
from quietloop.verification.faults.split import SideEffect, split_effect
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.split_log import Use


def use_row(use: Use) -> list[str]:
    starts = render.counted(use.starts, "start")
    if use.starts_per_day is not None:
        starts = f"{number(use.starts_per_day, 3)} starts a day ({use.starts:,} in this run)"
    return [use.name, f"on {use.share:.1%} of the time, {starts}"]


def split_table(loop: Loop) -> Iterator[Part]:
    if not (effect := split_effect(loop)):
        return
    unit = loop.time_unit
    rows = [row for side in effect.sides for row in _side_rows(side, unit)]
    rows += [
        ["cooler's strength", f"{number(effect.strength, 3)} times the heater's"],
        ["changeover", f"both are off for at least {effect.changeover:g} {unit}"],
    ]
    if effect.delay:
        rows.append(["delay", f"up to {effect.delay:g} {unit}, counted as dead time"])
    yield render.table("Heating and cooling", None, rows)


def _side_rows(side: SideEffect, unit: str) -> Iterator[list[str]]:
    how = "PWM" if side.window is None else f"a relay with a window of {side.window:g} {unit}"
    yield [side.name, f"from {number(side.starts_at, 3)} to {side.full_at:g}, by {how}"]
    if side.ripple is not None:
        yield ["  ripple", f"{number(side.ripple, 3)} peak to peak at half duty"]
    if side.most_starts_per_day is not None:
        yield ["  starts a day", f"at most {count(side.most_starts_per_day)}"]
