"""Built nodes in C and in MicroPython, each through a long life. support/node_life.py has it."""

import pytest

from support import example_with
from support.moving_life import MovingLife
from support.node_cases import EQUATIONS, FOUR_STATES, GUIDED, HEATER, LAGGING, SERVO, SIGNED, SOLAR
from support.node_life import Life
from support.twins import Twins, builds
from support.weather_life import WeatherLife
from support.weather_loops import room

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


def profile(*points):
    """Of ticks and degrees."""
    return {"profile": [[tick * TICKS["two-nodes"], value] for tick, value in points]}


ZIGZAG = profile(
    (0, 40), (37, 30), (90, 52), (97, 60), (170, 60), (301, 58.3), (340, 35), (420, 44)
)
KILN = profile((0, 25), (30_001, 31), (30_020, 50), (70_003, 66), (70_090, 66), (80_002, 38))
STAIRS = profile((0, 30), (9, 41), (209, 42), (214, 60), (230, 60), (237, 47), (400, 45.5))
RETURNS = {"profile_end": "return", "profile_resumes": 2}
MOTIONS = {
    "zigzag": ("combined", 10.0, ZIGZAG),
    "zigzag and a rate, asleep": ("actuator", 10.0, ZIGZAG | RETURNS | {"setpoint_rate": 2.4}),
    "stairs": ("combined", 10.0, STAIRS),
    "kiln, asleep": ("actuator", 2.0, KILN),
    "slow ramp, asleep": ("actuator", 2.0, {"setpoint_rate": 0.011}),
}


@pytest.mark.parametrize("name", MOTIONS)
def test_a_moving_setpoint_keeps_its_rules_in_both_languages(name):
    role, seconds, keys = MOTIONS[name]
    tables = {"scenario": {"setpoint": 44.0, "duration": 50_000.0}}
    loop = loop_of("two-nodes", PI, HEATER, tables, seconds, timeout=400, min_move=9.0, **keys)
    with Twins(loop, *builds(loop, role, keyed=False)) as node:
        seen = MovingLife(loop, node, role, keyed=False, seed=name).live(episodes=300)
    expected = {"on its way"} | ({"on the profile", "taken up"} if "profile" in keys else set())
    assert not expected - set(seen), "the life is too tame to show anything"


WEATHERS = {
    "pi": ({}, None),
    "pi on the sensor": ({"feedforward_lag": 300.0}, 8.0),
    "smoothed pi": ({}, 8.0),
    "pid": ({}, 8.0),
    "multirate": ({"feedforward_lag": 300.0}, 25.0),
}


@pytest.mark.parametrize("name", WEATHERS)
def test_the_weather_is_fed_forward_alike_in_both_languages(name):
    controller, max_step = WEATHERS[name]
    times = {"heartbeat": 3600.0, "timeout": 8400.0, "stall_time": 36_000.0}
    loop = room(name, controller=controller, disturbance={"max_step": max_step}, node=times)
    with Twins(loop, *builds(loop, "combined", keyed=False)) as node:
        seen = WeatherLife(loop, node, "combined", keyed=False, seed=name).live(episodes=160)
    assert seen["moved by the weather"] > 20, "the life is too tame to show anything"
