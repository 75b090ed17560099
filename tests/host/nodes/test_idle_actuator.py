"""Built actuators sleep through ticks with nothing to do, and give what they would have awake."""

import random
from functools import partial

import pytest

import quietloop
from quietloop.bindings.bench.script import Op
from support import available, example_with
from support.core import EVENT, version_1
from support.predictors import first_order
from support.twins import Twins, builds
from support.uno import Uno

pytestmark = pytest.mark.slow

NODE = {"tick_seconds": 1.0, "sensor_pins": None, "trusted_wire": True}
LOOPS = {
    "pi": ("two-nodes", {}, 0.5),
    "pi, least move": ("two-nodes", {"min_move": 5.0, "stall_time": 100.0}, 0.5),
    "multirate pid": ("multirate", {}, 0.025),
    "predictor, least move": (None, {"min_move": 5.0}, 0.5),
    "sliding mode": ("servo", {}, 0.001),
}
SKIPS = (
    (
        "ql_node.c",
        "ql_core_skip(&core, &config->core, slept)",
        "ql_core_skip(&core, &config->core, 1U)",
    ),
    ("quietnode/node/idle.py", "ticks = self._slept", "ticks = min(self._slept, 1)"),
)


def loop_of(name):
    example, keys, tick = LOOPS[name]
    times = {"heartbeat": 60 * tick, "timeout": 150 * tick, "return_time": 8 * tick}
    make = partial(example_with, example) if example else first_order
    return make(node=NODE | times | keys, network=None)


def live_through_silences(loop, sensor, actuator):
    """`Twins` holds both languages to the simulated node, which runs every tick in full."""
    draw, reach = random.Random(0), loop.ports.sensors[0].top // 50
    sensor.new(), actuator.new()
    for _ in range(20):
        reading = [counts + draw.randint(-reach, reach) for counts in loop.ports.setpoint]
        heard = draw.random() < 0.7
        for _ in range(draw.choice([3, 40, 200])):
            if (frame := sensor.tick(*reading).sent) and heard:
                actuator.hear(Op.HEAR, frame)
            actuator.tick(0)
        change = draw.choice([(Op.MANUAL, 300), (Op.SETPOINT, *reading), *[(Op.AUTOMATIC,)] * 3])
        sensor.call(*change), actuator.call(*change)  # whichever holds the controller obeys
    actuator.settle()


@pytest.mark.parametrize(("name", "keyed"), [*((name, False) for name in LOOPS), ("pi", True)])
def test_it_gives_sends_and_stores_the_same(name, keyed):
    loop = loop_of(name)
    with (
        Twins(loop, *builds(loop, "sensor", keyed)) as sensor,
        Twins(loop, *builds(loop, "actuator", keyed)) as actuator,
    ):
        live_through_silences(loop, sensor, actuator)


@pytest.mark.parametrize("language", [0, 1], ids=["c", "micropython"])
def test_one_that_does_not_make_up_its_sleep_is_caught(language):
    loop = loop_of("pi, least move")
    both = list(builds(loop, "actuator", False))
    both[language] = both[language].edited(*SKIPS[language])
    with (
        Twins(loop, *builds(loop, "sensor", False)) as sensor,
        Twins(loop, *both) as actuator,
        pytest.raises(AssertionError, match="differs in"),
    ):
        live_through_silences(loop, sensor, actuator)


@pytest.mark.parametrize(
    ("tick", "pin", "wakes", "most_awake"), [(0.5, 9, 250, 0.003), (0.25, 3, 500, 0.006)]
)
def test_an_uno_is_mostly_asleep_and_times_out_on_time(tmp_path, tick, pin, wakes, most_awake):
    """Going round its main loop every millisecond, it would be awake for over 1 % of the time."""
    node = {"id": 7, "actuator_pin": pin, "heartbeat": 1.0, "timeout": 3.0}
    loop = example_with("two-nodes", controller={"tick": tick}, node=node)
    available(quietloop.build, loop, "uno", tmp_path / "node", "actuator")
    uno = Uno(tmp_path / "node")
    uno.run(0.1)
    safe, before = uno.pin(pin), uno.meter()
    uno.run(2.7, version_1(EVENT, 0, loop.ports.setpoint[0] - 20))
    cycles, awake, _, sleeps, _ = (b - a for a, b in zip(before, uno.meter(), strict=True))
    assert awake / cycles < most_awake and sleeps / 2.7 == pytest.approx(wakes, rel=0.03)
    assert uno.pin(pin) > safe
    uno.run(0.8)
    assert uno.pin(pin) == safe
