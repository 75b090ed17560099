"""Whether a board can keep a node's tick, from the costs in docs/reference/performance.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from quietloop.bindings.errors import InputError
from quietloop.nodes.wiring import Wiring

_LEANEST = 0.75
"""A node with a relay, or with no option in use, is quicker than the example that was measured."""
_STATUS_BITS = 600  # about
_PERIODIC = ("plain_pid", "multirate_pid", "filtered_pid")
"""The families whose sensors send whatever happens."""


class ByRole(NamedTuple):
    sensor: int
    actuator: int
    combined: int


class Extra(NamedTuple):
    """What something adds to a tick, leaving out its time on the wire."""

    frame: ByRole
    """To make or take a frame. On a combined node, an event."""
    status: int


@dataclass(frozen=True, kw_only=True)
class Costs:
    """In microseconds."""

    quiet: ByRole
    """A tick on which nothing happens, in the quickest family."""
    slower: Mapping[str, ByRole] = field(default_factory=dict)
    """The same, for the families that always take longer."""
    plain: Extra
    keyed: Extra
    waits_for_the_wire: bool


_ANY_TICK = ByRole(0, 0, 0)

COSTS = {
    "pico": Costs(
        quiet=ByRole(1150, 1490, 1880),
        slower={
            "event_smc": ByRole(1550, 1490, 2070),
            "filtered_pid": ByRole(1530, 4850, 5090),
            "plain_pid": ByRole(1740, 3260, 2810),
            "predictor": ByRole(3250, 2320, 4000),
        },
        plain=Extra(ByRole(700, 8000, 1600), status=17_500),
        keyed=Extra(ByRole(6400, 14_000, 1600), status=38_000),
        waits_for_the_wire=False,
    ),
    "uno": Costs(
        quiet=_ANY_TICK,
        plain=Extra(ByRole(60, 210, 0), status=1000),
        keyed=Extra(ByRole(1600, 2400, 0), status=6000),
        waits_for_the_wire=True,
    ),
    "microbit": Costs(
        quiet=_ANY_TICK,
        plain=Extra(ByRole(40, 130, 0), status=500),
        keyed=Extra(ByRole(930, 1400, 0), status=3400),
        waits_for_the_wire=True,
    ),
}
_STAND_IN = "pico"
"""Whose costs stand in, for a warning, on the other boards that run MicroPython."""


def _quiet_us(wiring: Wiring, costs: Costs) -> int:
    family = wiring.loop.firmware.rig.name
    return int(getattr(costs.slower.get(family, costs.quiet), wiring.role))


def _frame_us(wiring: Wiring, costs: Costs) -> float:
    """Of a tick that has one."""
    extra = costs.keyed if wiring.key else costs.plain
    waits = costs.waits_for_the_wire and wiring.role == "sensor" and wiring.link[0] == "uart"
    on_the_wire = wiring.loop.frame_ticks * wiring.tick_us if waits else 0.0
    return _quiet_us(wiring, costs) + int(getattr(extra.frame, wiring.role)) + on_the_wire


def _status_us(wiring: Wiring, costs: Costs) -> float:
    extra = costs.keyed if wiring.key else costs.plain
    on_the_wire = _STATUS_BITS * 1e6 / wiring.loop.node.baud if costs.waits_for_the_wire else 0.0
    return _quiet_us(wiring, costs) + extra.status + on_the_wire


def refuse_too_short_a_tick(wiring: Wiring) -> None:
    """Only one that is missed whatever the plant does, on a board that was measured."""
    if not (costs := COSTS.get(wiring.board)):
        return
    too_short = f"a tick of {_ms(wiring.tick_us)} is too short for {wiring.board}"
    tick = "node.tick_seconds" if wiring.loop.node.tick_seconds else "the controller's tick"
    if wiring.tick_us < _LEANEST * (quiet := _quiet_us(wiring, costs)):
        raise InputError(
            f"{too_short}, where this {wiring.role} node needs about {_ms(quiet)} for each. "
            f"Lengthen {tick}, or build C for --board uno or c. For a faster chip than an "
            "RP2040 at 125 MHz, use --board micropython"
        )
    # A tick that runs into the next only delays it. One that outlasts the next too loses one.
    periodic = wiring.role == "sensor" and wiring.loop.firmware.rig.name in _PERIODIC
    if periodic and 2 * wiring.tick_us < _LEANEST * (frame := _frame_us(wiring, costs)):
        faster = ", raise node.baud" if costs.waits_for_the_wire else ""
        raise InputError(
            f"{too_short}: each of this sensor's frames takes about {_ms(frame)}, so it would miss "
            f"ticks in every period. Lengthen {tick}{faster}, or use --role combined"
        )


def missed_ticks(wiring: Wiring) -> Iterator[str]:
    """A warning, if some ticks take longer than there is."""
    measured = wiring.board in COSTS
    if not (measured or wiring.hardware.micropython):
        return
    costs = COSTS[wiring.board if measured else _STAND_IN]
    where = f"on {wiring.board}" if measured else f"{wiring.board} was not measured, but on a pico"
    tick, news = _ms(wiring.tick_us), "an event" if wiring.role == "combined" else "a frame"
    if (frame := _frame_us(wiring, costs)) > wiring.tick_us:
        yield (
            f"{where} a tick with {news} takes about {_ms(frame)}, so the node may miss ticks of "
            f"{tick}. Lengthen the tick, or watch its overruns in `quietloop monitor`"
        )
    elif (status := _status_us(wiring, costs)) > wiring.tick_us:
        yield (
            f"{where} each answer to `set` or `monitor` takes about {_ms(status)}, so the node may "
            f"miss ticks of {tick} while they run"
        )


def _ms(microseconds: float) -> str:
    return f"{microseconds / 1000:.3g} ms"
