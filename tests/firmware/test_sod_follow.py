"""Levels that follow the set-point: the sampler, and whole nodes whose PI is on the sensor."""

import random
import struct
from dataclasses import replace

import pytest

from quietloop import check_vectors
from quietloop.bindings.families.sod_pi import CENTRE, FOLLOW_RIG
from quietloop.bindings.rig import Firmware
from quietloop.bindings.target import Node as RigNode
from quietloop.bindings.targets.registry import open_target
from support import ROOT, available
from support.core import EVENT, STALL, Controller, Node, Pair, version_1

VECTORS = ROOT / "tests/vectors/options/sod-follow.json"


def following(delta=10, start=CENTRE, ki=(1 << 12, 16)):
    """A gain of 2, an integral of 1/16 a tick, and an output of 1000 at first."""
    return Controller("sod_follow", (delta, start, 2 << 16, 16, *ki, 0, 4000, 1000, 0))


AWKWARD = following(ki=(123_456_789, 32))
"""Its integral fills all 32 bits of the fraction."""


@pytest.mark.parametrize(
    ("delta", "start", "steps", "levels"),
    [
        (10, 0, [(500, 509), (500, 510), (500, 501), (500, 500)], [0, 10, 10, 0]),
        (10, 0, [(500, 500), (503, 500), (537, 500), (537, 537)], [0, 0, -30, 0]),
        (10, 3, [(500, 512), (500, 494), (500, 493), (0, 0)], [3, 3, -7, -7]),
        (1, 0, [(0, 65535), (65535, 0), (7, 7)], [65535, -65535, 0]),
        (65535, -32768, [(65535, 0), (0, 32766), (0, 65535)], [-32768, -32768, 32767]),
    ],
)
def test_the_levels_are_measured_from_the_setpoint(target, delta, start, steps, levels):
    node = RigNode(target, Firmware(FOLLOW_RIG, following(delta, CENTRE + start).words))
    outputs = node.run(*zip(*steps, strict=True))
    assert outputs["level"].tolist() == levels
    moved = [new != old for old, new in zip([start, *levels], levels, strict=False)]
    assert (outputs["event"] != 0).tolist() == moved


def test_a_frame_is_as_the_manual_says():
    sensor = Pair(following(), heartbeat=3).sensor
    assert sensor.tick(1015) == version_1(EVENT, 0, 980, 0x8000, 1, 10)
    frames = [sensor.tick(1015) for _ in range(3)]
    assert struct.unpack_from("<4H", frames[-1], 5) == (978, 0xA000, 1, 10)  # 30/16 lower
    sensor.set_manual(77)
    assert sensor.tick(1000) == version_1(EVENT, 2, 77, 0x8000, 2, 0)


def wander(seed, ticks):
    """Readings, and now and then an operator's command."""
    draw, reading = random.Random(seed), 1000
    for _ in range(ticks):
        reading += draw.randint(-3, 3)
        commands = [
            ("set_setpoint", reading + draw.randint(-30, 30)),
            ("set_manual", draw.randrange(4000)),
            *[("set_automatic",)] * 2,
        ]
        yield reading, draw.choice(commands) if draw.random() < 0.02 else None


@pytest.mark.parametrize("loss", [0.0, 0.4])
def test_any_one_frame_makes_the_actuator_equal_to_a_combined_node(loss):
    pair, alone, draw = Pair(AWKWARD, timeout=1000), Node(AWKWARD), random.Random(1)
    behind, differed = True, 0
    for reading, command in wander(0, 4000):
        for node in (pair.sensor, alone) if command else ():
            getattr(node, command[0])(*command[1:])
        lost = draw.random() < loss
        behind = lost if pair.tick(reading, lost) else behind
        alone.tick(reading)
        assert behind or pair.output == alone.output
        differed += pair.output != alone.output
    assert bool(differed) == bool(loss) and len(pair.air) < 1000


def wound_up():
    """At rest on its set-point, well away from where it starts."""
    pair = Pair(following())
    pair.run(900, 50)
    assert pair.run(1000, 200)[-1] == 1313  # 50 ticks of 100/16
    return pair


def test_an_actuator_that_is_reset_has_the_integral_back_within_a_heartbeat():
    pair = wound_up()
    pair.actuator.reboot()
    assert pair.output == 0 and pair.run(1000, 20)[-1] == 1313


def test_a_sensor_that_is_reset_keeps_its_setpoint_and_its_integral():
    pair = wound_up()
    pair.sensor.set_setpoint(1003)
    pair.run(1003, 5)
    pair.sensor.reboot()
    assert pair.run(1003, 200)[-1] == 1313 and pair.sensor.ask().setpoint == (1003,)


def test_after_a_timeout_the_output_slews_back_to_the_sensors():
    pair = wound_up()
    assert pair.run(1000, 120, lost=True)[-1] == 0
    assert sorted(set(pair.run(1000, 40)) - {0}) == [*range(100, 1400, 100), 1313]


def test_manual_mode_sends_once_and_ends_without_a_bump():
    pair = wound_up()
    events = pair.sensor.ask().events
    assert not pair.actuator.set_manual(500) and pair.sensor.set_manual(500)
    assert {pair.run(reading, 1)[0] for reading in range(1000, 839, -1)} == {500}
    assert pair.sensor.ask().events == events + 1
    pair.sensor.set_automatic()
    assert pair.run(840, 3) == [500, 510, 520]


def test_the_sensor_finds_a_stall_and_the_actuator_goes_safe():
    pair = Pair(following(), limits=(0, 4000), stall=30)
    assert max(pair.run(100, 100)) == 4000
    assert pair.output == 0 and pair.actuator.ask().faults == STALL


def test_the_least_move_holds_back_the_pi_and_not_the_operator():
    pair = Pair(following(), min_move=50)
    assert sorted(set(pair.run(984, 200))) == [1020, 1070, 1120]
    pair.sensor.set_manual(1121)
    assert pair.run(984, 1) == [1121]


def test_an_actuator_that_sleeps_gives_what_one_that_ticks_does():
    slow = replace(AWKWARD, setpoint=(1010,))
    awake, asleep = (Pair(slow, heartbeat=500, timeout=1000) for _ in range(2))
    outputs = awake.run(1000, 400)
    asleep.tick(1000)
    ticks = runs = 1
    while (ticks := ticks + asleep.actuator.skip(400) + 1) <= 400:
        asleep.actuator.tick()
        runs += 1
        assert asleep.output == outputs[ticks - 1]
    assert runs == len(set(outputs)) > 100


def test_the_committed_vectors_replay(target):
    found = check_vectors(VECTORS, target)
    assert (found.family, found.mismatch) == ("sod_follow", None)


@pytest.mark.slow
def test_the_committed_vectors_replay_where_int_has_16_bits():
    with available(open_target, "uno") as uno:
        assert check_vectors(VECTORS, uno).mismatch is None
