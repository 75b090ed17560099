"""What `analyze` reports."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from quietloop.display.render import Part
from quietloop.families.registry import family_of
from quietloop.reports.battery import battery_tables
from quietloop.reports.faults import relay_table
from quietloop.reports.loops import heading, rounding_table, setting
from quietloop.reports.plants import survey_table
from quietloop.reports.probes import sensor_table
from quietloop.reports.ramps import ramp_table
from quietloop.verification.following import outlooks
from quietloop.verification.loops.caveats import caveat
from quietloop.verification.loops.loop import Loop, analysed, predict
from quietloop.verification.loops.probes import sensor_figures
from quietloop.verification.loops.survey import Survey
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
    plants = {"over_plants": asdict(worst)} if (worst := over_plants(loop)) else {}
    sensor = {"sensor": asdict(figures)} if (figures := sensor_figures(loop)) else {}
    ramps = {"ramps": list(map(asdict, outlooks(loop)))} if loop.moves else {}
    return predicted | sensor | plants | ramps | battery | setting(loop) | others


def over_plants(loop: Loop) -> Survey | None:
    return family_of(loop).over_plants(loop) if loop.uncertainty else None


def analysis(loop: Loop) -> Iterator[Part]:
    yield heading(loop)
    yield from family_of(loop).describe(analysed(loop))
    yield from survey_table(over_plants(loop))
    for other in loop.others:
        yield heading(other)
        yield from family_of(other).describe(analysed(other))
        yield from survey_table(over_plants(other))
    if loop.network and loop.network.delay and loop.jobs.with_latency(loop, 0):
        yield f"The link's latency of {loop.network.delay * loop.tick:g} is counted as dead time."
    yield from sensor_table(loop)
    yield from ramp_table(loop)
    yield from relay_table(loop)
    if loop.loads.most:
        yield f"The bounds cover any load within +-{loop.loads.most:.4g} that the scenario allows."
    if caveat(loop):
        yield f"Note: {caveat(loop)}."
    yield from battery_tables(battery_life(loop))
    yield rounding_table(loop)
