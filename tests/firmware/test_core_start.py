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
]


def test_a_node_starts_at_each_edge_of_its_configuration_and_not_beyond():
    expected = {sound: "starts" for sound, _ in EDGES}
    for sound, changes in EDGES:
        expected |= {sound._replace(**{name: value}): "refused" for name, value in changes.items()}
    assert dict(zip(expected, players.in_c("core_start", expected), strict=True)) == expected
