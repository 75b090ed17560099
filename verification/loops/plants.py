"""A loop with a linear plant, on other plants than its model."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import cast

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.loops.checks import Check, worst_of_each_name
from quietloop.verification.loops.linear import AnyLinearLoop, LinearLoop
from quietloop.verification.loops.loop import analysed


def on_plant(loop: AnyLinearLoop, deviation: Deviation) -> AnyLinearLoop:
    """The same firmware, scenario and duration, with that plant as the model. It is for analysing
    one plant of the set: to run one, give `with_seed` the deviation."""
    if deviation == NOMINAL:
        return loop
    return replace(
        loop,
        plant=deviation.of(loop.plant),
        echo=deviation.of_echo(loop.echo),
        bilinear=None if loop.bilinear is None else loop.bilinear / deviation.lag,
        designed_for=loop.designed_for or loop.plant,
        uncertainty=Uncertainty(),
        setpoint=loop.scenario.setpoint,
        given_duration=loop.duration,
    )


def corners(loop: AnyLinearLoop) -> dict[Deviation, AnyLinearLoop]:
    """The model, and then each corner of its `[uncertainty]`. Take the corners of the real loop and
    then `analysed`, so that a link's latency is not made uncertain too."""
    return {each: on_plant(loop, each) for each in (NOMINAL, *loop.uncertainty.linear.corners)}


def analysed_on(loop: AnyLinearLoop, deviation: Deviation) -> AnyLinearLoop:
    """What predictions for that plant are about. `loop` is the real one."""
    return cast(AnyLinearLoop, analysed(on_plant(loop, deviation)))


def linear_set(loop: LinearLoop) -> Uncertainty:
    """The real loop's set, around the plant of its analysed loop. That has the latency in its dead
    time, and the latency is certain."""
    whole = analysed_on(loop, NOMINAL).plant.delay
    share = loop.plant.delay / whole if whole else 1.0
    within = loop.uncertainty.linear
    return replace(within, delay=within.delay * (1.0 if loop.echo else share))


def on_every_corner(
    ideal: AnyLinearLoop, judge: Callable[[AnyLinearLoop], Iterable[Check]]
) -> Iterator[Check]:
    """The worst of each check over an analysed loop and its corners, naming that plant."""
    real, others = cast(AnyLinearLoop, ideal.as_built), ideal.uncertainty.corners
    loops = {NOMINAL: ideal} | {each: analysed_on(real, each) for each in others}
    found = [(plant, check) for plant, loop in loops.items() for check in judge(loop)]
    for plant, check in worst_of_each_name(found):
        yield _naming_the_plant(check, plant, found) if others else check


def _naming_the_plant(
    check: Check, plant: Deviation, found: list[tuple[Deviation, Check]]
) -> Check:
    statuses = [each.status for _, each in found if each.name == check.name]
    among = f"the model and its {len(statuses) - 1} corners"
    if check.status == "fail":
        which = "and worst on" if check.relation else "such as"
        failing = f"{statuses.count('fail')} of {len(statuses)} plants"
        where = f"fails on {failing} (the model and its corners), {which}: {plant}"
        return replace(
            check, reason=f"{check.reason}. It {where}" if check.reason else f"it {where}"
        )
    return replace(
        check, reason=f"the worst of {among}: {plant}" if check.relation else f"on {among}"
    )
