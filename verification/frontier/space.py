"""All that a search may choose: a scheme's own knobs, and those of the node around it."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from quietloop.bindings.errors import InputError
from quietloop.verification.analysis.plants.linear import whole_ticks
from quietloop.verification.frontier.scheme import Knob, Point, Scheme
from quietloop.verification.loops import heartbeats
from quietloop.verification.loops.linear import LinearLoop

_NODE_KEYS = ("heartbeat", "repeats", "timeout", "tick_seconds")


class Space:
    def __init__(self, scheme: Scheme, longest_silence: int | None = None) -> None:
        """`longest_silence` is in ticks. By default it keeps false time-outs rare."""
        self.scheme, base = scheme, scheme.base
        self._least = heartbeats.least_gap(base)
        self._longest = longest_silence or heartbeats.longest_heartbeat(base)
        slowest = heartbeats.with_link(base, self._longest, ())
        self._most_timeouts = max(heartbeats.false_timeouts(slowest), heartbeats.RARE)
        self.knobs = {knob.name: knob for knob in (*scheme.knobs, *self._link_knobs())}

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

    @property
    def rates(self) -> tuple[float, float]:
        """Of packets: the lowest that the time-out allows, and the highest that the link does."""
        tick = self.scheme.base.tick
        return 1 / (self._longest * tick), 1 / (self._least * tick)

    def starts(self, packet_rate: float) -> Iterator[Point]:
        tick = self.scheme.base.tick
        links: list[Point] = [{"heartbeat": self._longest, "repeats": 1, "repeat_gap": self._least}]
        gap = min(max(1 / packet_rate, self._least * tick), self._longest * tick)
        if self.scheme.is_periodic:
            ticks = 1.02 * gap / tick  # a run has a packet at its very start
            within = [each for each in self.knobs["period"].favoured if ticks <= each * 1.03]
            links = [{"period": each} for each in (ticks, *within[:1])]
        for own, link in product(self.scheme.starts(gap), links):
            point = {**link, **own}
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
        return loop

    def keys(self, point: Point) -> dict[str, dict[str, Any]]:
        """The whole `[controller]`, and the keys of `[node]` that go with it."""
        node = self.loop(point).node
        chosen = {key: value for key in _NODE_KEYS if (value := getattr(node, key)) is not None}
        chosen["repeats"] = list(node.repeats)
        return {"controller": self.scheme.keys(point), "node": chosen}
