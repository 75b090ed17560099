"""What several reports say about a loop: its timing, its rounding and its link."""

from dataclasses import asdict
from typing import Any

from rich.text import Text

from quietloop.display import render
from quietloop.display.render import Part, count, counted, number
from quietloop.verification.faults.relay import relay_effect
from quietloop.verification.faults.split import split_effect
from quietloop.verification.loops.loop import Loop
from quietloop.verification.simulator import Traffic


def setting(loop: Loop) -> dict[str, Any]:
    return {
        "loop": loop.name,
        "tick": loop.tick,
        "duration": loop.duration,
        "chosen": loop.choices,
        "parameters": [asdict(item) for item in loop.firmware.rounded],
        "warnings": loop.firmware.warnings,
        **({"relay": asdict(effect)} if (effect := relay_effect(loop)) else {}),
        **({"cooling": asdict(split)} if (split := split_effect(loop)) else {}),
    }


def heading(loop: Loop) -> Text:
    unit = loop.time_unit
    text = Text(loop.name, "bold")
    heading = Text.assemble(text, f": {loop.duration:g} {unit} at a tick of {loop.tick:g} {unit}")
    if loop.choices:
        heading.append(f"\nChosen for [scenario]: {', '.join(loop.choices)}")
    return heading


def rounding_table(loop: Loop) -> Part:
    headers = ["parameter", "written", "held as", "error"]
    return render.table("In the firmware", headers, _rounded_rows(loop))


def _rounded_rows(loop: Loop) -> list[list[str]]:
    return [
        [item.key, number(item.written), item.integers, f"{round(item.error, 6) + 0:+.4%}"]
        for item in loop.firmware.rounded
    ]


def traffic_table(loop: Loop, traffic: Traffic, seed: int) -> Part:
    hourly = traffic.packets_per_hour
    again = "repeats" if not loop.valid and not loop.node.stall_time else "repeats or fault frames"
    repeats = f", {traffic.repeats} {again}" if traffic.repeats else ""
    events, heartbeats = counted(traffic.events, "event"), counted(traffic.heartbeats, "heartbeat")
    rows = [
        ["sent", f"{events}{repeats} and {heartbeats}"],
        ["packets per hour", "set node.tick_seconds" if hourly is None else count(hourly)],
    ]
    linked = loop.network or (loop.line and loop.faults)
    if linked:
        stale = f"{traffic.longest_stale_ticks * loop.tick:g} {loop.time_unit}"
        rows += [
            ["lost, stale, timeouts", f"{traffic.lost}, {traffic.stale}, {traffic.timeouts}"],
            ["most lost in a row", str(traffic.longest_loss_run)],
            ["longest that a value was out of date", stale],
        ]
    if traffic.overflowed:
        rows.append(["no room on the line for", str(traffic.overflowed)])
    title = "Over the link" if linked else "What a sensor node would send"
    return render.table(title + (f", with seed {seed}" if loop.varies else ""), None, rows)
