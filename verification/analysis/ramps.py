"""A set-point that moves in straight lines, and what it takes for a plant to follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quietloop.verification.analysis.arrays import Floats
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.scenario import Range, Schedule

_SLOW = 1e-5  # of a plant's slowest rate: a frequency at which only two terms of a series count


@dataclass(frozen=True)
class Move:
    """From `origin` to `goal` in a straight line, and then holding that. The next may cut it
    short."""

    start: float
    arrives: float
    origin: float
    goal: float
    is_off: bool = False
    """Whether its goal stands for "off", and is not meant to be held."""

    @property
    def rate(self) -> float:
        """0 for a step."""
        time = self.arrives - self.start
        return (self.goal - self.origin) / time if time else 0.0

    def at(self, time: float) -> float:
        return self.goal if time >= self.arrives else self.origin + self.rate * (time - self.start)


def at_a_rate(goals: Schedule, rate: float, origin: float) -> list[Move]:
    moves: list[Move] = []
    for time, goal in dict(((0.0, goals.before), *goals.steps)).items():
        if not moves or goal != moves[-1].goal:
            moves.append(_ramp(time, moves[-1].at(time) if moves else origin, goal, rate))
    return moves


def along(
    points: Sequence[tuple[float, float]], rate: float | None, origin: float, then: float | None
) -> list[Move]:
    """A profile that is started at time 0, and gives way to the set-point `then`, if any.

    With a rate, its clock waits until the set-point has come to its first value."""
    opening = _ramp(0.0, origin, points[0][1], rate)
    wait, (end, last) = opening.arrives, points[-1]
    moves = [Move(wait + t0, wait + t1, a, b) for (t0, a), (t1, b) in pairwise(points) if a != b]
    if moves[0].start:
        moves.insert(0, opening)
    if then is not None:
        moves.append(replace(_ramp(wait + end, last, then, rate), is_off=True))
    return moves


def _ramp(time: float, origin: float, goal: float, rate: float | None) -> Move:
    return Move(time, time + (abs(goal - origin) / rate if rate else 0.0), origin, goal)


def path(moves: Sequence[Move], times: Floats) -> Floats:
    values = np.empty(len(times))
    for move in moves:
        later = times >= move.start
        ramp = move.origin + move.rate * (times[later] - move.start)
        values[later] = np.where(times[later] < move.arrives, ramp, move.goal)
    return values


class Inverse(NamedTuple):
    """The input that keeps a plant on a ramp: rest + hold (y - its rest) + push y'."""

    hold: float
    push: float
    rest: tuple[float, float]

    @classmethod
    def of(cls, paths: Sequence[LinearPlant]) -> "Inverse":
        """The first two terms of 1 / G(s). Dead time only makes that input come sooner."""
        plant = paths[0]
        rates = [*np.abs(plant.poles), *(1 / each.delay for each in paths if each.delay)]
        omega = _SLOW * min((each for each in rates if each > 1e-12 * max(rates)), default=1.0)
        response = sum(complex(each.response(np.array([omega]))[0]) for each in paths)
        inverse = np.exp(-1j * omega * plant.delay) / response
        hold = 0.0 if plant.integrators else float(inverse.real)
        return cls(hold, float(inverse.imag / omega), plant.rest)

    def input(self, value: float, rate: float = 0.0) -> float:
        return self.rest[0] + self.hold * (value - self.rest[1]) + self.push * rate

    def trailing_time(self, kp: float, ki: float, weight: float = 1.0) -> float | None:
        """How long after its set-point the output of a PI or a PID passes each value of a long
        ramp. None if it falls ever further behind. `weight` is the set-point's, in the P term."""
        if ki:
            return (self.hold + kp * (1 - weight)) / ki
        return self.push / kp if kp and not self.hold and weight == 1 else None


@dataclass(frozen=True)
class RampOutlook:
    """One ramp of the set-point, on the model. Rates are signed."""

    start: float
    stop: float
    origin: float
    goal: float
    rate: float
    lag: float | None
    """What the distance behind it tends to, while no limit acts. None if that keeps growing."""
    needs: float
    """The input, at whichever end is further beyond a limit, or else pushes harder."""
    fastest: float | None
    """The rate that the limit allows there, if that is too slow."""
    fastest_at_worst: float | None = None
    """Likewise on the worst plant of an `[uncertainty]`."""


def outlook(
    move: Move, stop: float, plants: Sequence[Inverse], limits: Range, trails: float | None
) -> RampOutlook:
    """`stop` is when the next move starts. The first of `plants` is the model."""
    stop = min(stop, move.arrives)
    ends, (low, high) = (move.origin, move.at(stop)), limits

    def hardest(plant: Inverse) -> float:
        needs = (plant.input(value, move.rate) for value in ends)
        return max(needs, key=lambda u: (max(low - u, u - high, 0), u * plant.push * move.rate))

    def fastest(plant: Inverse) -> float | None:
        excess = hardest(plant) - min(max(hardest(plant), low), high)
        if abs(excess) <= 1e-6 * (high - low):
            return None
        share = 1 - excess / (plant.push * move.rate) if plant.push else 0.0
        return share * move.rate if 0 < share < 1 else 0.0

    too_slow = [rate for rate in map(fastest, plants) if rate is not None]
    return RampOutlook(
        start=move.start,
        stop=stop,
        origin=move.origin,
        goal=ends[1],
        rate=move.rate,
        lag=None if trails is None else abs(move.rate * trails),
        needs=hardest(plants[0]),
        fastest=fastest(plants[0]),
        fastest_at_worst=min(too_slow, key=abs, default=None),
    )
