"""How a way of controlling offers itself to the search.

A family adds a `Scheme` by naming its knobs, some points to start from, and the loop and the keys
that a point stands for. The search adds the knobs of the link, which all schemes share.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

from quietloop.verification.loops.heartbeats import with_link
from quietloop.verification.loops.linear import AnyLinearLoop, LinearLoop

Point = Mapping[str, float]
"""A value for each knob, by name."""


@dataclass(frozen=True)
class Knob:
    """A number that is never negative. The search turns it by factors."""

    name: str
    low: float = 0.0
    high: float = float("inf")
    whole: bool = False
    """Such as counts or ticks. Only a whole knob can reach 0, or leave it."""
    favoured: tuple[int, ...] = ()
    """Values that may do much better than those beside them. The nearest is always tried."""

    def nearest(self, value: float) -> float:
        """That it can take. Three digits are kept, so that a loop file reads well."""
        value = round(value) if self.whole else float(f"{value:.3g}")
        low = self.low if self.whole else max(self.low, float(f"{self.low:.12g}"))
        return min(max(value, low), self.high)

    def turned(self, value: float, factor: float) -> Iterator[float]:
        to = self.nearest(value * factor)
        if self.whole and to == value:
            to = self.nearest(value + (1 if factor > 1 else -1))
        that_way = [each for each in self.favoured if (each - value) * (factor - 1) > 0]
        if that_way:
            yield self.nearest(min(that_way, key=lambda each: abs(each - to)))
        yield to


class Scheme(ABC):
    """One is made for a loop of any kind, and takes from it all but the controller."""

    name: str
    """As a plot's legend has it, such as "send-on-delta PI"."""
    variant: str = ""
    """What sets it apart from others of that name. They share one curve."""
    is_periodic: ClassVar[bool] = False
    """If so, every point also has `period`, in ticks of `base`, and the search sets the heartbeat
    to that. Otherwise it has `heartbeat`, `repeats` and `repeat_gap`, which a scheme can ignore."""
    favoured_periods: tuple[int, ...] = ()

    def __init__(self, base: LinearLoop) -> None:
        """`base` has been through `held_still`."""
        self.base = base

    @property
    def title(self) -> str:
        return f"{self.name} {self.variant}".strip()

    @property
    @abstractmethod
    def knobs(self) -> Iterable[Knob]:
        """The controller's own."""

    @abstractmethod
    def starts(self, gap: float) -> Iterable[Point]:
        """Up to a few dozen guesses at those knobs, for about a packet in each `gap` of time."""

    @abstractmethod
    def loop(self, point: Point) -> LinearLoop:
        """Most easily made by `recast`. It may raise InputError, and is then passed over."""

    @abstractmethod
    def keys(self, point: Point) -> dict[str, Any]:
        """The whole `[controller]` table that gives that loop, with its `kind`."""

    def is_sound(self, loop: LinearLoop) -> bool:
        """False for one that `verify` would fail however well it runs. Only leaders are asked."""
        return True


def held_still(loop: AnyLinearLoop) -> AnyLinearLoop:
    """Without faults, and with what follows from its controller or its heartbeat written out, so
    that every scheme gets the same scenario, duration and time-out."""
    calm = replace(loop, faults=(), others=())
    setpoint = calm.setpoint if calm.node.profile else calm.scenario.setpoint
    fixed = replace(calm, setpoint=setpoint, given_duration=calm.duration)
    return with_link(fixed, loop.node_config.heartbeat, loop.node_config.repeats)


def recast(base: LinearLoop, kind: type[AnyLinearLoop], **own: Any) -> AnyLinearLoop:  # noqa: ANN401
    """`base` as a loop of another family. `own` are its `jobs`, its `controller` and so on."""
    return kind(**{each.name: getattr(base, each.name) for each in fields(LinearLoop)} | own)
