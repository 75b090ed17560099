"""The bounds of a predictor's loop: on one plant, with its own noise, loads and link."""

from typing import cast

from quietloop.bindings.simulation.network import Network
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.predictor.bounds import Bounds, Link
from quietloop.verification.analysis.predictor.continuous import Continuous
from quietloop.verification.analysis.predictor.gains import Gains
from quietloop.verification.analysis.predictor.miss import Miss
from quietloop.verification.analysis.predictor.rounding import Rounding
from quietloop.verification.analysis.resending import Resending, losses_tolerated
from quietloop.verification.families.predictor.loop import PredictorLoop
from quietloop.verification.loops.heartbeats import lateness
from quietloop.verification.loops.loop import remembered
from quietloop.verification.loops.plants import analysed_on


def real_of(loop: PredictorLoop) -> PredictorLoop:
    return cast(PredictorLoop, loop.as_built)


@remembered
def miss_of(loop: PredictorLoop) -> Miss:
    reading, output = _fine_units(loop)
    return Miss(Gains(loop.model, loop.controller, output / reading))


def _fine_units(loop: PredictorLoop) -> tuple[float, float]:
    """A measurement's range has 2^15, and an output's 2^14."""
    sensor, actuator = loop.signals.measurement, loop.signals.output
    return sensor.step * 2.0 ** (sensor.bits - 15), actuator.step * 2.0 ** (actuator.bits - 14)


def rounding_of(loop: PredictorLoop) -> Rounding:
    limits = loop.signals.limits
    return Rounding(miss_of(loop).gains, *_fine_units(loop), limits.high - limits.low)


@remembered
def continuous_of(ideal: PredictorLoop) -> Continuous:
    """Of an analysed loop."""
    return Continuous(ideal.rounded_plant, miss_of(ideal).gains)


def continuous_on(loop: PredictorLoop, plant: Deviation, pace: float = 1.0) -> Continuous:
    """Of a real loop, on one of its plants and with its sensor's clock at that pace."""
    if plant == NOMINAL and pace == 1:
        return continuous_of(analysed_on(loop, NOMINAL))
    return Continuous(analysed_on(loop, plant).rounded_plant, miss_of(loop).gains, pace)


def paces(loop: PredictorLoop) -> list[float]:
    """Of the sensor's clock: the true one, and the ends of its drift."""
    drift = loop.network.drift if loop.network else 0.0
    return list(dict.fromkeys([1.0, 1 + drift, 1 - drift]))


def plants_and_clocks(loop: PredictorLoop) -> list[tuple[Deviation, float]]:
    """Every corner and the model, with the sensor's clock true and at each end of its drift."""
    return [(plant, pace) for plant in (*loop.uncertainty.corners, NOMINAL) for pace in paces(loop)]


def most_losses(loop: PredictorLoop) -> int:
    """In a row, that cannot time the actuator out. 0 on a link that loses nothing."""
    if not (loop.network and loop.network.loss):
        return 0
    node = loop.node_config
    return max(losses_tolerated(node.timeout, node.heartbeat, lateness(loop)) or 0, 1)


def bounds_on(
    loop: PredictorLoop, plant: Deviation = NOMINAL, losses: int = 0, pace: float = 1.0
) -> Bounds:
    """`losses` is the most frames that are lost in a row."""
    return Bounds(
        loop=continuous_on(loop, plant, pace),
        miss=miss_of(loop),
        rounding=rounding_of(loop),
        scenario=loop.rounded_scenario,
        ranges=loop.ranges,
        link=_link(loop, losses),
        noise=loop.misreads,
        loads=loop.bounded_loads,
    )


def _link(loop: PredictorLoop, losses: int) -> Link:
    network, node, scale = loop.network or Network(), loop.node_config, loop.signals.output
    safe, first = scale.value(node.safe), loop.rounded_plant.rest[0]
    ends = (scale.low, scale.high) if node.relay else loop.ranges.output
    wait = network.delay + Resending(node.heartbeat, node.repeats).longest_wait(losses)
    return Link(
        reach=(min(*ends, safe), max(*ends, safe)),
        heartbeat=node.heartbeat,
        losses=losses,
        untimed=bool(network.lateness or node.relay),
        drift=network.drift,
        stray=abs(safe - first) if wait else 0.0,
        wait=wait,
    )
