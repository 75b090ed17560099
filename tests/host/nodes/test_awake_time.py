"""The battery estimate's times awake, against the images that `build` makes, on simavr."""

import pytest

import quietloop
from quietloop.bindings.emulators.uno import CLOCK_HZ
from quietloop.nodes import sleeping
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.wiring import Wiring
from quietloop.tables.currents import CRYSTAL_CYCLES, CURRENTS
from support import available, example_with
from support.predictors import SLOPED
from support.uno import Uno

POWER = {"battery_mah": 1.0, "board": "uno"}
NEVER = {"heartbeat": 1e6, "timeout": 1e7}
DRIFT = 0.15
"""By which the firmware may change before host/tables/currents.py must be counted again."""


def sensor(tick, keyed=False, smoothing=None, controller=None, **node):
    node = {"sleep": "deep"} | NEVER | node
    power = POWER | {"keyed": keyed}
    return example_with(
        "two-nodes",
        controller={"tick": tick, "ki": 1e-4, "smoothing": smoothing} | (controller or {}),
        node=node,
        power=power,
    )


def awake_cycles(loop, folder, ticks=4):
    """In each tick, with a steady reading, once it has stopped listening."""
    key = quietloop.keygen(folder / "link.key").path if loop.power.keyed else None
    available(quietloop.build, loop, "uno", folder / "node", "sensor", key_file=key)
    uno, period = Uno(folder / "node"), loop.tick * (1.024 if loop.tick == 1 else 1)
    uno.a0 = 420
    uno.run(10.5)
    uno.run(period)
    before = uno.meter()
    for _ in range(ticks):
        uno.run(period)
    cycles, _, powered_down, *_ = (b - a for a, b in zip(before, uno.meter(), strict=True))
    ticks = round(cycles / CLOCK_HZ / period)  # a run may end late: simavr takes each sleep whole
    return (cycles - powered_down) / ticks


def estimated_cycles(loop, sends):
    """With nothing for the crystal's start, since simavr has none."""
    power, values = loop.power, len(loop.ports.sensors)
    wakes = max(round(loop.tick / power.longest_sleep), 1)
    seconds = wakes * power.wake_seconds + values * power.read_seconds + power.step_seconds
    frame = (4 + 7 + 2 * loop.frame_values + 13 * power.keyed) * 10 / loop.node.baud
    return (seconds + sends * (power.encode_seconds + frame)) * CLOCK_HZ - wakes * CRYSTAL_CYCLES


EVERY_TICK = {"heartbeat": 1.0, "timeout": 10.0, "baud": 1_000_000}
PREDICTOR = SLOPED | {"delta": 20.0}  # so wide that a reading that never moves is no event
CASES = {
    "quiet": lambda: (sensor(1.0), False),
    "eight naps": lambda: (sensor(65.536), False),
    "sending": lambda: (sensor(1.0, **EVERY_TICK), True),
    "sending with a key": lambda: (sensor(1.0, keyed=True, **EVERY_TICK), True),
    "smoothing": lambda: (sensor(1.0, smoothing=5.0), False),
    "a predictor": lambda: (sensor(1.0, controller=PREDICTOR), False),
    "a predictor, sending with a key": lambda: (
        sensor(1.0, True, None, PREDICTOR, **EVERY_TICK),
        True,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_an_uno_is_awake_for_as_long_as_estimated(case, tmp_path):
    loop, sends = CASES[case]()
    assert awake_cycles(loop, tmp_path) == pytest.approx(estimated_cycles(loop, sends), rel=DRIFT)


@pytest.mark.parametrize("board", CURRENTS)
def test_the_estimate_knows_each_boards_sleeps_links_and_clock(board):
    hardware, currents = BOARDS[board].hardware, CURRENTS[board]
    assert (tuple(currents.sleeps), ("uart", *currents.transmit)) == (
        hardware.sleeps,
        hardware.links,
    )
    for name, sleep in currents.sleeps.items():
        wiring = Wiring(example_with("two-nodes", node={"sleep": name}), "sensor", board, hardware)
        assert sleep.clock_error == pytest.approx(sleeping.tick_error(wiring), abs=1e-3)
