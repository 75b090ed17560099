"""A loop with a linear plant, on other plants than its model."""

from dataclasses import replace

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.loops.linear import AnyLinearLoop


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
    return {each: on_plant(loop, each) for each in (NOMINAL, *loop.uncertainty.corners)}
