"""The yardstick: a PI whose sensor sends at a fixed period, made of the multirate PID.

It has no derivative, and its `rates.d` only sets the tick.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from quietloop.verification.analysis.multirate.model import MAX_RATE, MultiratePid, Rates
from quietloop.verification.families.pid.jobs import MULTIRATE_PID
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.frontier.gains import GAINS, first_gains
from quietloop.verification.frontier.scheme import Knob, Point, Scheme, recast
from quietloop.verification.loops.linear import LinearLoop

_FEWEST_TICKS = 25  # in a period whose tick had to be lengthened


class PeriodicPi(Scheme):
    """With a hold, the output changes once for each reading. Without, the integral runs on."""

    name = "periodic PI"
    is_periodic = True

    def __init__(self, base: LinearLoop, holds: bool) -> None:
        super().__init__(base)
        self._holds, self._sign = holds, base.plant.direction
        self.variant = "with a hold" if holds else "without a hold"
        # With one of these, it takes a reading and acts on the very tick of each new set-point.
        common = math.gcd(*(tick for tick, _ in base.timeline.steps))
        small = [n for n in range(1, math.isqrt(common) + 1) if common % n == 0]
        self.favoured_periods = tuple(sorted({*small, *(common // n for n in small)}))

    @property
    def knobs(self) -> Iterable[Knob]:
        return GAINS

    def starts(self, gap: float) -> Iterable[Point]:
        return first_gains(self.base.plant, gap / 2)

    def _controller(self, point: Point) -> MultiratePid:
        """D has no gain. Its rate only sets the tick, at which the plant and the link are run."""
        ticks, stride = _divided(int(point["period"]))
        often = 1 if self._holds else ticks
        return MultiratePid(
            kp=self._sign * point["kp"],
            ki=self._sign * point["ki"],
            kd=0.0,
            metaperiod=float(f"{ticks * stride * self.base.tick:.14g}"),
            rates=Rates(error=1, p=1, i=often, d=ticks, output=often),
        )

    def loop(self, point: Point) -> MultiratePidLoop:
        base, pid = self.base, self._controller(point)
        loop = recast(base, MultiratePidLoop, jobs=MULTIRATE_PID, controller=pid)
        stride = round(pid.tick / base.tick)
        return loop if stride == 1 else _at_a_longer_tick(loop, stride)

    def keys(self, point: Point) -> dict[str, Any]:
        pid = self._controller(point)
        timing = {"metaperiod": pid.metaperiod, "rates": pid.rates._asdict()}
        return {"kind": "multirate-pid", "kp": pid.kp, "ki": pid.ki, **timing}


def _divided(period: int) -> tuple[int, int]:
    """Into no more ticks than a rate may be, and the base's ticks in each. Up to 1 % is left over
    if the period has no such divisor."""
    least = math.ceil(period / MAX_RATE)
    exact = (each for each in range(least, period // _FEWEST_TICKS + 1) if period % each == 0)
    stride = next(exact, least)
    return period // stride, stride


def _at_a_longer_tick(loop: MultiratePidLoop, stride: int) -> MultiratePidLoop:
    """With what the base has in ticks rounded anew, as reading its file would."""
    node, network = loop.node, loop.network
    if node.tick_seconds:
        node = replace(node, tick_seconds=node.tick_seconds * stride)
    if network:
        frame = network.frame_ticks / stride
        delay = math.ceil((network.delay - round(network.frame_ticks)) / stride) + round(frame)
        jitter = math.ceil(network.jitter / stride)
        network = replace(network, delay=delay, jitter=jitter, frame_ticks=frame)
    return replace(loop, node=node, network=network)


def schemes(base: LinearLoop) -> list[Scheme]:
    return [PeriodicPi(base, holds) for holds in (True, False)]
