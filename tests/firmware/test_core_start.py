"""Which configurations the C core starts with. One that is written by hand may be anything."""

from typing import NamedTuple

import pytest

from support import players
from support.core import ACTUATOR, COMBINED, SENSOR

pytestmark = pytest.mark.slow


class Config(NamedTuple):
    """In the order that core_start.c reads. The defaults are the least for an actuator."""

    role: int = ACTUATOR
    values: int = 1
    state_values: int = 0
    sensing_refuses: int = 0
    acting_refuses: int = 0
    slew: int = 1
    low: int = 0
    high: int = 0
    window: int = 0
    full: int = 0
    control: int = 0
    stall_time: int = 0
    storage: int = 0
    save_every: int = 0
    key: int = 0
    epoch_ticks: int = 0
    guides: int = 0
    motion_shift: int = 16
    feeds: int = 0
    gain_shift: int = 16
    lowest: int = 1
    has_lag: int = 1
    has_shift: int = 1
    moves: int = 0
    rise: int = 0
    run: int = 0
    resumes: int = 0
    segments: int = 0
    first_time: int = 0
    second_time: int = 0
    third_time: int = 0
    splits: int = 0
    changeover: int = 1
    heater_least: int = 1
    heater_span: int = 1
    heater_window: int = 0
    heater_min_on: int = 0
    cooler_least: int = 1
    cooler_span: int = 1
    cooler_window: int = 0
    cooler_min_on: int = 0


LONGEST = 2**29 - 1
MOVING = Config(control=1, moves=1)

# One that only just starts, and each change that ql_core.h forbids.
EDGES = [
    (Config(), {"values": 0, "slew": 0, "acting_refuses": 1, "low": 1, "window": 1}),
    (Config(values=4, state_values=4), {"values": 5, "state_values": 5}),
    (Config(SENSOR, slew=0), {"sensing_refuses": 1}),
    (Config(COMBINED, slew=0), {"sensing_refuses": 1, "acting_refuses": 1}),
    (Config(low=9, high=9, window=1, full=1), {"low": 10, "full": 0}),
    (Config(control=1, high=1, stall_time=1), {"control": 0, "high": 0}),
    (Config(storage=80), {"storage": 79, "control": 1}),
    (Config(storage=80, control=1, save_every=1), {"save_every": 0}),
    (Config(storage=80, key=1, epoch_ticks=1), {"storage": 0, "epoch_ticks": 0}),
    (Config(values=2, guides=1), {"motion_shift": 99}),
    (Config(feeds=1), {"gain_shift": 17, "lowest": 0, "has_lag": 0, "has_shift": 0}),
    (MOVING._replace(rise=1, run=1), {"control": 0, "values": 2, "rise": 0, "run": 0}),
    (MOVING._replace(rise=1, run=LONGEST, resumes=3), {"run": LONGEST + 1, "resumes": 4}),
    (MOVING._replace(segments=1, second_time=2), {"segments": 0, "first_time": 1}),
    (MOVING._replace(segments=2, second_time=1, third_time=2), {"second_time": 0, "third_time": 1}),
    (MOVING._replace(segments=2, second_time=1, third_time=LONGEST), {"third_time": LONGEST + 1}),
    (Config(splits=1), {"changeover": 0, "heater_least": 0, "heater_span": 0, "cooler_least": 0}),
    (Config(splits=1, heater_window=1, heater_span=2), {"heater_span": 1, "heater_min_on": 2}),
    (Config(splits=1, cooler_window=1, cooler_span=2), {"cooler_span": 1, "cooler_min_on": 2}),
]


def test_a_node_starts_at_each_edge_of_its_configuration_and_not_beyond():
    expected = {sound: "starts" for sound, _ in EDGES}
    for sound, changes in EDGES:
        expected |= {sound._replace(**{name: value}): "refused" for name, value in changes.items()}
    assert dict(zip(expected, players.in_c("core_start", expected), strict=True)) == expected
