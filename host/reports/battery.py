"""What reports say of a sensor's battery."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from quietloop.display import render
from quietloop.display.render import Part, count, number
from quietloop.verification.battery import Battery, Life


def without_empty_battery(data: dict[str, Any]) -> dict[str, Any]:
    """The JSON has `battery` only where there is a `[power]` table."""
    return {key: value for key, value in data.items() if key != "battery" or value}


def battery_tables(found: Battery | None) -> Iterator[Part]:
    if not found:
        return
    ours, theirs = _column(found), _column(found.every_tick)
    yield render.table(
        f"The sensor's battery: {found.basis}",
        [f"{found.battery_mah:g} mAh, {found.board}", "this node", "sending every tick"],
        ([label, ours[label], theirs[label]] for label in ours),
    )
    by_source: dict[str, list[str]] = {}
    for key, value in found.figures.items():
        by_source.setdefault(found.sources[key], []).append(f"{key} = {number(value, 3)}")
    rows = ([source, ", ".join(keys)] for source, keys in by_source.items())
    yield render.table("Where its [power] figures come from", None, rows)
    if found.notes:
        yield render.notes(found.notes)


def lifetime(days: float) -> str:
    years = f" ({days / 365.25:.1f} years)" if days >= 365.25 else ""
    return f"{count(float(f'{days:.3g}'))} days{years}"


def _column(life: Life) -> dict[str, str]:
    parts = {
        f"  {part}": f"{_current(drawn)} ({drawn / life.mean_ma:.0%})"
        for part, drawn in asdict(life.split_ma).items()
    }
    return {
        "lasts": lifetime(life.days),
        "mean current": _current(life.mean_ma),
        **parts,
        "packets per hour": count(life.packets_per_hour),
        "awake": f"{number(life.awake_percent, 2 if life.awake_percent < 10 else 3)} %",
    }


def _current(ma: float) -> str:
    return f"{number(ma, 3)} mA" if ma >= 0.9995 else f"{number(1000 * ma, 3)} uA"
