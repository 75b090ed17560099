"""All that a search may choose: a scheme's own knobs, and those of the node around it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from itertools import product
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.plants.linear import whole_ticks
from quietloop.verification.frontier.scheme import Knob, Point, Scheme
from quietloop.verification.loops import heartbeats
from quietloop.verification.loops.linear import LinearLoop

_NODE_KEYS = ("heartbeat", "repeats", "timeout", "tick_seconds")
_FIRST_MOVES = (1 / 200, 1 / 30)  # of the output's range
_USUAL_HEARTBEATS = 5.5  # in a time-out, as a node has by default


def longest_safe_silence(loop: LinearLoop) -> int:
    """In ticks. A file that states no loss says nothing of how many heartbeats a time-out needs, so
    it keeps the usual number, or its own if that is fewer."""
    if heartbeats.is_lossy(loop):
        return heartbeats.longest_heartbeat(loop)
    return max(loop.node_config.heartbeat, int(loop.node_config.timeout / _USUAL_HEARTBEATS))


class Space:
    def __init__(self, scheme: Scheme, longest_silence: int | None = None) -> None:
        """`longest_silence` is in ticks. By default it keeps false time-outs rare."""
        self.scheme, base = scheme, scheme.base
        self._least = heartbeats.least_gap(base)
        self._longest = longest_silence or longest_safe_silence(base)
        slowest = heartbeats.with_link(base, self._longest, ())
        self._most_timeouts = max(heartbeats.false_timeouts(slowest), heartbeats.RARE)
        self.knobs = {
            knob.name: knob for knob in (*scheme.knobs, *self._link_knobs(), *self._move_knobs())
        }

    def _link_knobs(self) -> Iterator[Knob]:
        silence = self._least, self._longest
        if self.scheme.is_periodic:
            favoured = tuple(n for n in self.scheme.favoured_periods if n <= self._longest)
            yield Knob("period", *silence, whole=True, favoured=favoured)
            return
        yield Knob("heartbeat", *silence, whole=True)
        if heartbeats.is_lossy(self.scheme.base):
            yield Knob("repeats", 0, heartbeats.MOST_REPEATS, whole=True)
            yield Knob("repeat_gap", *silence, whole=True)

    def _move_knobs(self) -> Iterator[Knob]:
        """The file's own least move stays the least."""
        base = self.scheme.base
        if base.require.max_moves_per_day is not None and not base.node.switches:
            least, limits = base.node_config.min_move, base.signals.limits
            most = max(least, (limits.highest - limits.lowest) // 4)
            yield Knob("min_move", least, most, whole=True)

    @property
    def rates(self) -> tuple[float, float]:
        """Of packets: the lowest that the time-out allows, and the highest that the link does."""
        tick = self.scheme.base.tick
        return 1 / (self._longest * tick), 1 / (self._least * tick)

    def starts(self, packet_rate: float) -> Iterator[Point]:
        tick = self.scheme.base.tick
        links: list[Point] = [{"heartbeat": self._longest, "repeats": 0, "repeat_gap": self._least}]
        gap = min(max(1 / packet_rate, self._least * tick), self._longest * tick)
        if self.scheme.is_periodic:
            whole = self.scheme.base.timeline.ticks
            ticks = math.ceil(whole / max(whole_ticks(whole * tick, gap), 1))
            within = [each for each in self.knobs["period"].favoured if ticks <= each]
            links = [{"period": each} for each in (ticks, *within[:1])]
        moves = [share * self.scheme.base.signals.output.top for share in _FIRST_MOVES]
        for own, link, move in product(self.scheme.starts(gap), links, moves):
            point = {**link, **own, "min_move": move}
            yield {name: knob.nearest(point[name]) for name, knob in self.knobs.items()}

    def loop(self, point: Point) -> LinearLoop:
        """InputError if there is none, or it would time out more often than the others may."""
        loop = self.scheme.loop(point)
        silence = point["period" if self.scheme.is_periodic else "heartbeat"]
        heartbeat = whole_ticks(silence * self.scheme.base.tick, loop.tick)
        gap, count = int(point.get("repeat_gap", 0)), int(point.get("repeats", 0))
        loop = heartbeats.with_link(loop, heartbeat, heartbeats.doubling(gap, count, heartbeat))
        if heartbeats.false_timeouts(loop) > self._most_timeouts:
            raise InputError("node.heartbeat is too long for node.timeout")
        if "min_move" in point:  # rounded down, since the firmware's is rounded up
            exact = f"{point['min_move'] * loop.signals.output.step:.12g}"
            least = float(Context(prec=6, rounding=ROUND_DOWN).create_decimal(exact))
            loop = replace(loop, node=replace(loop.node, min_move=least))
        return loop

    def keys(self, point: Point) -> dict[str, dict[str, Any]]:
        """The whole `[controller]`, and the keys of `[node]` that go with it."""
        node = self.loop(point).node
        chosen = {key: value for key in _NODE_KEYS if (value := getattr(node, key)) is not None}
        chosen["repeats"] = list(node.repeats)
        if "min_move" in point:
            chosen["min_move"] = node.min_move
        return {"controller": self.scheme.keys(point), "node": chosen}
