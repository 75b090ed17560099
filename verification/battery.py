"""How long a sensor node's battery lasts: an estimate from datasheet currents."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

from quietloop.bindings.simulation.network import frame_seconds
from quietloop.verification.loops import checks
from quietloop.verification.loops.checks import Check
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.power import Power
from quietloop.verification.loops.traffic import Traffic

BASIS = "an estimate from datasheet currents"
_SHELF_DAYS = 3650
EARLY_HEARTBEATS = (
    "The packets include heartbeats sent early, to allow for the sleep clock's error."
)
_REMEDIES = {
    "sleep": "Lower power.sleep_ma, or fit a larger battery",
    "sensing": "Lengthen the tick, or power the probe from node.probe_pin",
    "computing": "Lengthen the tick",
    "radio": "Send less often: widen the threshold, or lengthen node.heartbeat",
}


@dataclass(frozen=True)
class Draw:
    """Mean currents, in mA."""

    sleep: float
    sensing: float
    computing: float
    radio: float


@dataclass(frozen=True)
class Life:
    days: float
    mean_ma: float
    split_ma: Draw
    packets_per_hour: float
    awake_percent: float


@dataclass(frozen=True)
class Battery(Life):
    every_tick: Life
    """The same node, if it sent on every tick."""
    board: str
    battery_mah: float
    figures: dict[str, float]
    """The currents and times that were used, by their keys in `[power]`."""
    sources: dict[str, str]
    notes: tuple[str, ...]
    basis: str = BASIS


def battery(loop: Loop, traffic: Traffic) -> Battery | None:
    """For a sensor that goes on sending as it did in that run. None without a `[power]`."""
    if not (power := loop.power):
        return None
    beat = loop.node_config.heartbeat
    early = beat / max(math.floor(beat / (1 + power.clock_error)), 1)
    packets = traffic.packets + traffic.heartbeats * (early - 1)
    life = _life(loop, power, min(packets / loop.timeline.ticks, 1.0))
    return Battery(
        **vars(life),
        every_tick=_life(loop, power, 1.0),
        board=power.board,
        battery_mah=power.battery_mah,
        figures={key: getattr(power, key) for key in power.sources},
        sources=dict(power.sources),
        notes=tuple(_notes(loop, power, life)),
    )


def _life(loop: Loop, power: Power, share: float) -> Life:
    """`share` of the ticks send a frame. Times here are seconds in one tick."""
    node, values = loop.node, len(loop.ports.sensors)
    tick = node.seconds(loop.tick, loop.time_unit)
    assert tick  # [power] is refused without it
    switched = node.probe_pin is not None
    naps, waiting = divmod(switched * node.probe_time, power.shortest_sleep)
    sensing = values * power.read_seconds + waiting
    powered = values * power.read_seconds + node.probe_time
    wakes = max(math.ceil(tick / power.longest_sleep - 1e-9), 1) + int(naps).bit_count()
    computing = wakes * power.wake_seconds + power.step_seconds + share * power.encode_seconds
    frame = frame_seconds(replace(node, keyed=power.keyed), loop.frame_values, tick)
    sending = share * (frame + power.radio_seconds)
    awake = sensing + computing + sending
    period = max(tick, awake)  # a node that cannot keep up never sleeps
    draw = Draw(
        sleep=power.sleep_ma * (period - awake) / period,
        sensing=(power.active_ma * sensing + power.probe_ma * (powered if switched else period))
        / period,
        computing=power.active_ma * computing / period,
        radio=power.radio_ma * sending / period,
    )
    mean = sum(astuple(draw))
    return Life(
        days=power.battery_mah / mean / 24,
        mean_ma=mean,
        split_ma=draw,
        packets_per_hour=3600 * share / tick,
        awake_percent=100 * awake / period,
    )


def _notes(loop: Loop, power: Power, life: Life) -> Iterator[str]:
    given = {key for key, source in power.sources.items() if source == "loop file"}
    if "sleep_ma" not in given:
        yield (
            "The sleep current leaves out a board's regulator, USB bridge and LEDs, which can "
            "draw far more. Measure yours, and set power.sleep_ma."
        )
    if loop.node.link == "uart" and "radio_ma" not in given:
        yield "No modem is counted. Set power.radio_ma and radio_seconds, and add it to sleep_ma."
    if power.clock_error:
        yield EARLY_HEARTBEATS
    if life.awake_percent >= 100:
        yield "The node's work takes longer than a tick, so it never sleeps."
    if life.days > _SHELF_DAYS:
        yield "Over so many years, the battery's own self-discharge will end it sooner."


def battery_checks(loop: Loop, traffic: Traffic) -> Iterator[Check]:
    least = loop.require.min_battery_days
    if least is None or not (found := battery(loop, traffic)):
        return
    part, drawn = max(vars(found.split_ma).items(), key=lambda item: item[1])
    awake = part == "sleep" and loop.node.sleep != "deep"
    remedy = 'Set node.sleep = "deep"' if awake else _REMEDIES[part]
    reason = f"{drawn / found.mean_ma:.0%} of the charge goes on {part}. {remedy}"
    yield checks.at_least("require.min_battery_days", least, found.days, reason)
