"""The send-on-delta PI, as the search of the frontier takes it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import cached_property
from itertools import product
from typing import Any

from quietloop.verification.analysis.plants.uncertain import NOMINAL
from quietloop.verification.analysis.sod.settled import SodPi
from quietloop.verification.families.sod_pi.jobs import SOD_PI
from quietloop.verification.families.sod_pi.loop import SodPiLoop
from quietloop.verification.families.sod_pi.tuning.candidates import placed
from quietloop.verification.frontier.gains import GAINS, first_gains
from quietloop.verification.frontier.scheme import Knob, Point, Scheme, recast
from quietloop.verification.loops.linear import LinearLoop
from quietloop.verification.loops.plants import analysed_on

_FIRST_DELTAS = (1 / 500, 1 / 170, 1 / 60, 1 / 20)  # of the sampled signal's range
_LATENESS = 0.1  # of the mean gap: an event tells of a change long before the next packet is due


class SendOnDeltaPi(Scheme):
    """`delta` is in counts. A level lies on the set-point that lasts longest, so the loop rests."""

    name = "send-on-delta PI"

    def __init__(self, base: LinearLoop, like: SodPi, min_delta: float = 0.0) -> None:
        """All but the gains, `delta` and `offset` are those of `like`."""
        super().__init__(base)
        self._like, self._sign = like, base.plant.direction
        self._scale = base.signals.output if like.on_control else base.signals.measurement
        min_delta = max(min_delta, 0.0 if like.on_control else base.resolution)
        self._fewest = max(math.ceil(min_delta / self._scale.step - 1e-9), 1)
        self._has_levels = like.sends == "level" and not (like.on_control or like.follows)
        self.variant = f"on {'the control' if like.on_control else like.sends + 's'}"

    @cached_property
    def _setpoints(self) -> list[int]:
        """In counts, from the one that lasts longest."""
        base, lasts = self.base, Counter[int]()
        schedule = base.on_ticks(base.scenario.setpoint)
        for each in base.timeline.stretches:
            counts = base.signals.measurement.counts(schedule.at(each.start * base.tick))
            lasts[counts] += each.stop - each.start
        return [counts for counts, _ in lasts.most_common()]

    @cached_property
    def _delta(self) -> Knob:
        """One that divides every step puts a level on every set-point."""
        common = math.gcd(*(each - self._setpoints[0] for each in self._setpoints))
        spacings = range(self._fewest, common * self._has_levels + 1)
        dividing = tuple(each for each in spacings if common % each == 0)
        most = max(self._scale.top // 4, self._fewest)
        return Knob("delta", self._fewest, most, whole=True, favoured=dividing)

    @property
    def knobs(self) -> Iterable[Knob]:
        return *GAINS, self._delta

    def starts(self, gap: float) -> Iterator[Point]:
        deltas = [share * self._scale.top for share in _FIRST_DELTAS]
        if dividing := self._delta.favoured:
            deltas += [min(dividing, key=lambda each: abs(each - delta)) for delta in deltas]
        lateness = max(_LATENESS * gap, self.base.tick / 2) + self._like.smoothing
        for gains, delta in product(first_gains(self.base.plant, lateness), deltas):
            yield {**gains, "delta": delta}

    def _controller(self, point: Point) -> SodPi:
        base, scale = self.base, self._scale
        level = base.plant.rest[0]
        if self._like.follows:
            level = 0.0
        elif not self._like.on_control:  # the firmware pins its levels at the last set-point
            final = base.scenario.setpoint.final
            level = final + (self._setpoints[0] - scale.counts(final)) * scale.step
        gains = replace(self._like, kp=self._sign * point["kp"], ki=self._sign * point["ki"])
        return placed(gains, scale.step, int(point["delta"]), level)

    def loop(self, point: Point) -> SodPiLoop:
        return recast(self.base, SodPiLoop, jobs=SOD_PI, controller=self._controller(point))

    def keys(self, point: Point) -> dict[str, Any]:
        chosen, plain = asdict(self._controller(point)), asdict(_plain(self.base))
        needed = ("kp", "ki", "delta", "offset", "tick")
        told = {key: value for key, value in chosen.items() if key in needed or value != plain[key]}
        return {"kind": "sod-pi", **told}

    def is_sound(self, loop: LinearLoop) -> bool:
        """An unstable PI may hide between two levels for a whole run."""
        assert isinstance(loop, SodPiLoop)
        corners = loop.uncertainty.corners
        models = (analysed_on(loop, plant) for plant in corners[:1] + corners[2:3] or [NOMINAL])
        return all(
            loop.controller.around(each.plant).lagged(loop.tick).decay > 0 for each in models
        )


def _plain(base: LinearLoop) -> SodPi:
    return SodPi(kp=0.0, ki=0.0, delta=0.0, tick=base.tick)


def schemes(base: LinearLoop) -> list[Scheme]:
    levels = _plain(base)
    readings = replace(levels, sends="reading")
    control = replace(readings, sampler="control")
    return [SendOnDeltaPi(base, like) for like in (levels, readings, control)]
