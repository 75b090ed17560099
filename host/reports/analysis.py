"""What `analyze` reports."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from quietloop.display.render import Part
from quietloop.families.registry import family_of
from quietloop.reports.battery import battery_tables
from quietloop.reports.faults import relay_table
from quietloop.reports.loops import heading, rounding_table, setting
from quietloop.verification.loops.caveats import caveat
from quietloop.verification.loops.loop import Loop, analysed, predict
from quietloop.verification.simulator import battery_life

_ANALYZE_KEYS = (
    "limit_cycles",
    "inter_event_bound",
    "steady_inter_event_bound",
    "amplitude_bound",
    "margins",
)


def analysis_json(loop: Loop) -> dict[str, Any]:
    others = {"other_plants": [analysis_json(other) for other in loop.others]}
    battery = {"battery": asdict(found)} if (found := battery_life(loop)) else {}
    predicted = dict.fromkeys(_ANALYZE_KEYS) | asdict(predict(loop))
    return predicted | battery | setting(loop) | others


def analysis(loop: Loop) -> Iterator[Part]:
    yield heading(loop)
    yield from family_of(loop).describe(analysed(loop))
    for other in loop.others:
        yield heading(other)
        yield from family_of(other).describe(analysed(other))
    if loop.network and loop.network.delay and loop.jobs.with_latency(loop, 0):
        yield f"The link's latency of {loop.network.delay * loop.tick:g} is counted as dead time."
    yield from relay_table(loop)
    if caveat(loop):
        yield f"Note: {caveat(loop)}."
    yield from battery_tables(battery_life(loop))
    yield rounding_table(loop)
