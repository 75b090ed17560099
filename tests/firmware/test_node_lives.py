"""Built nodes in C and in MicroPython, each through a long life. support/node_life.py has it."""

import pytest

from support import example_with
from support.node_cases import EQUATIONS, FOUR_STATES, GUIDED, HEATER, LAGGING, SERVO, SIGNED, SOLAR
from support.node_life import Life
from support.twins import Twins, builds

pytestmark = pytest.mark.slow

TICKS = {"two-nodes": 0.5, "multirate": 0.025, "servo": 0.001, "solar-collector": 0.5}
PI, ON_CONTROL = {"ki": 0.1}, {"ki": 0.1, "sampler": "control", "delta": 9.0}
OPEN = {"valid": None, "output_limits": None}


def loop_of(example, controller, signals, tables=(), seconds=10.0, **keys):
    """`seconds` is the tick: at 10 an epoch is 6 ticks, and the integrator is saved every 60.
    Times are in ticks."""
    keys = {"heartbeat": 32, "timeout": 70, "return_time": 8, "stall_time": 43} | keys
    times = {name: n * TICKS[example] for name, n in keys.items() if name in TIMES and n}
    repeats = [n * TICKS[example] for n in (1, 2, 4, 7, 11, 16, 22, 29)]
    node = keys | times | {"tick_seconds": seconds, "sensor_pins": None, "repeats": repeats}
    if dict(tables).get("scenario", {}).get("disturbance_measured"):
        node["disturbance_pins"] = [2]
    changes = dict(tables) | {"controller": controller, "signals": signals, "network": None}
    return example_with(example, node=node | {"trusted_wire": True}, **changes)


TIMES = "heartbeat", "timeout", "return_time", "stall_time", "manual_time"
RELAY = {"window": 3.5, "min_on": 1.0, "min_off": 0.5}
LIVES = {
    "pi, keyed": ("actuator", True, lambda: loop_of("two-nodes", PI, HEATER, min_move=5.0)),
    "pi, no limits": (
        "actuator",
        False,
        lambda: loop_of("two-nodes", PI, OPEN, seconds=0.5, stall_time=None, min_move=2.0),
    ),
    "pi on the sensor, keyed": (
        "sensor",
        True,
        lambda: loop_of("two-nodes", ON_CONTROL, HEATER, min_move=25.0, manual_time=30),
    ),
    "combined pi, relay": (
        "combined",
        False,
        lambda: loop_of("two-nodes", PI, HEATER, seconds=0.5, relay=RELAY, safe_output=100.0),
    ),
    "pid": ("actuator", False, lambda: loop_of("multirate", {"ki": 2.0}, SIGNED)),
    "filtered pid": ("combined", False, lambda: loop_of("solar-collector", {"ki": -1e-6}, SOLAR)),
    "guided": ("combined", False, lambda: loop_of("servo", GUIDED, SERVO, LAGGING)),
    "four equations": (
        "actuator",
        False,
        lambda: loop_of("servo", FOUR_STATES, {"valid": [[-0.9, 1.4]] * 4}, EQUATIONS),
    ),
}


@pytest.mark.parametrize("name", LIVES)
def test_both_languages_live_alike_and_within_their_limits(name):
    role, keyed, make = LIVES[name]
    loop = make()
    with Twins(loop, *builds(loop, role, keyed)) as node:
        seen = Life(loop, node, role, keyed, seed=name).live(episodes=160)
    expected = {"OBEYED", "BAD_VALUE", "READ"} | ({"LINK"} if role == "actuator" else set())
    assert not expected - set(seen), "the life is too tame to show anything"
