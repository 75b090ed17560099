"""The C core follows docs/how-to/fail-safely.md on bad readings, stalls and output limits."""

import numpy as np
import pytest

from support.core import (
    ACTUATOR,
    EVENT,
    FAULT,
    KEY,
    LINK,
    RANGE,
    READ,
    SENSOR,
    STALL,
    WAITING,
    Node,
    Pair,
    Storage,
    example,
    frame,
    pi,
    version_1,
)

CONTROLLERS = {
    "pi": pi,
    "pi on the sensor": lambda: pi(on_control=True),
    "smoothed readings": lambda: pi(options=(1, 1 << 25)),
    "smoothed, on the sensor": lambda: pi(on_control=True, options=(1, 1 << 25)),
    "pid": lambda: example("multirate"),
    "filtered pid": lambda: example("solar-collector"),
    "sliding mode": lambda: example("servo"),
}
LAYOUTS = ["combined", "two nodes", "keyed"]


def make(layout, controller, **settings):
    """The loop, the node that gives the output, and the one that holds the controller."""
    if layout == "combined":
        node = Node(controller, storage=Storage(), **settings)
        return node, node, node
    pair = Pair(controller, KEY if layout == "keyed" else None, two_way=True, **settings)
    return pair, pair.actuator, pair.operated


@pytest.mark.parametrize(("bad", "fault"), [(99, RANGE), (60001, RANGE), (None, READ)])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_bad_reading_is_safe_at_once_and_leaves_no_trace(name, layout, bad, fault):
    controller = CONTROLLERS[name]()
    good, slew = tuple(value - 30 for value in controller.setpoint), 700
    (loop, actuator, _), (twin, _, _) = (
        make(layout, controller, valid=(100, 60000), safe=5, slew=slew) for _ in range(2)
    )
    assert loop.run(good, 30) == twin.run(good, 30)
    assert loop.run(bad, 150) == [5] * 150
    assert (actuator.ask().faults, actuator.ask().timeouts) == (fault, 0)
    back, unharmed = loop.run(good, 110), twin.run(good, 110)
    met = next(tick for tick in range(110) if back[tick] == unharmed[tick])
    assert met > 0 and np.abs(np.diff([5, *back[: met + 1]])).max() == slew
    assert back[met:] == unharmed[met:]


def test_the_ends_of_the_range_are_valid_and_any_state_can_leave_it():
    node = Node(example("servo"), valid=(100, 60000))
    for reading, fault in [((100, 60000), 0), ((100, 60001), RANGE), ((99, 500), RANGE)]:
        node.tick(reading)
        assert (node.ask().faults, node.ask().measurement) == (fault, reading)


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize(("lost", "safe_at"), [(0, 0), (1, 1), (2, 2), (3, 4), (5, 8), (17, 36)])
def test_a_fault_is_sent_three_times_and_then_less_and_less_often(key, lost, safe_at):
    pair = Pair(key=key, valid=(100, 2000))
    pair.run(1000, 5)
    outputs = pair.run(0, lost, lost=True) + pair.run(0, 40)
    assert outputs.index(0) == safe_at


def test_the_first_three_do_not_depend_on_the_heartbeat():
    sensor = Node(role=SENSOR, heartbeat=2)
    assert [tick for tick in range(8) if sensor.tick(None)] == [0, 1, 2, 4, 6]


def test_a_broken_probe_sends_nothing_that_keeps_a_version_1_actuator_going():
    sensor = Node(role=SENSOR, valid=(100, 2000))
    sensor.tick(1000)
    sent = [data for data in (sensor.tick(0) for _ in range(60)) if data]
    assert sent == [frame(FAULT, RANGE, counter=(0, number)) for number in range(1, 9)]
    assert sensor.tick(1000) == version_1(EVENT, 9, 1000)


def test_a_late_reading_does_not_end_a_fault():
    node = Node(role=ACTUATOR)
    assert node.ask().faults == WAITING
    node.hear(version_1(EVENT, 40, 900) + frame(FAULT, READ, counter=(0, 42)))
    node.hear(version_1(EVENT, 41, 900) + frame(FAULT, 0, counter=(0, 43)))
    assert node.run(0, 111) == [0] * 111
    assert (node.ask().faults, node.ask().dropped) == (READ | LINK, 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_safe_overrides_manual_and_alone_may_lie_outside_the_limits(layout):
    loop, _, operated = make(layout, pi(limits=(500, 3000)), limits=(500, 3000), valid=(1, 2000))
    operated.set_manual(65535)
    assert loop.run(1000, 2) == [3000, 3000]
    operated.set_manual(720)
    assert loop.run(None, 2) + loop.run(1000, 5) == [0, 0, 500, 600, 700, 720, 720]
    operated.set_manual(0)
    assert loop.run(1000, 1) == [500]


def test_an_actuator_limits_what_it_is_told_to_apply():
    node = Node(pi(on_control=True), role=ACTUATOR, limits=(500, 3000))
    for number, (told, given) in enumerate([(65535, 3000), (0, 500), (501, 501)]):
        node.hear(version_1(EVENT, number, told))
        assert node.run(0, 1) == [given]


STALLING = {"limits": (0, 4000), "stall": 50, "progress": 20}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("on_control", [False, True])
def test_a_stall_latches_through_a_power_cut_until_the_mode_is_set(layout, on_control):
    loop, actuator, operated = make(layout, pi(on_control), **STALLING)
    outputs = loop.run(200, 120)
    assert outputs.count(4000) == 50 and outputs[outputs.index(4000) + 50 :] == [0] * 42
    operated.reboot()
    operated.set_setpoint(1010)
    assert set(loop.run(990, 200)) == {0} and actuator.ask().faults == STALL
    assert operated.ask(operated.command(automatic=True)).faults == 0
    outputs = loop.run(990, 100)
    assert outputs[0] == 0 and np.diff(outputs).max() <= 10 and outputs[-1] > 100


@pytest.mark.parametrize("name", ["pid", "filtered pid", "sliding mode"])
def test_every_family_stalls_on_a_noisy_probe_that_has_fallen_off(name):
    node = Node(CONTROLLERS[name](), limits=(0, 44000), safe=30000, stall=300, progress=330)
    for noise in np.random.default_rng(0).integers(-100, 100, 6000):
        node.tick(5000 + int(noise))
    assert (node.ask().faults, node.output) == (STALL, 30000)


@pytest.mark.parametrize(("ticks_a_level", "faults"), [(24, 0), (26, STALL)])
def test_progress_is_measured_over_the_stall_time(ticks_a_level, faults):
    node = Node(**STALLING)
    for level in range(0, 300, 10):
        node.run(level, ticks_a_level)
    assert node.ask().faults == faults


def test_a_cycle_about_the_set_point_at_nearly_full_power_is_no_stall():
    node = Node(**STALLING)
    node.set_manual(4000)
    node.set_automatic()
    outputs = [node.run(reading, 10)[-1] for reading in [970, 970, 970, 970, 1030] * 20]
    assert outputs.count(4000) > 40 and node.ask().faults == 0


def test_a_probe_that_sticks_near_the_set_point_is_a_stall():
    node = Node(**STALLING)
    assert max(node.run(990, 5000)) == 4000 and node.ask().faults == STALL


@pytest.mark.parametrize(("step", "faults"), [(0, STALL), (400, 0)])
def test_progress_in_any_state_counts(step, faults):
    node = Node(example("servo"), limits=(0, 34000), stall=20, progress=330)
    for tick in range(200):
        node.tick((5000, 5000 + step * (tick // 10)))
    assert node.ask().faults == faults


def test_a_moving_set_point_does_not_hide_a_stall():
    node = Node(**STALLING)
    for tick in range(200):
        node.set_setpoint(2000 - tick)
        node.tick(0)
    assert node.ask().faults == STALL


def test_a_heater_that_is_off_or_set_by_hand_does_not_stall():
    node = Node(**STALLING)
    assert node.run(2000, 300)[-200:] == [0] * 200
    node.set_manual(4000)
    assert node.run(200, 300) == [4000] * 300


@pytest.mark.parametrize(
    "settings",
    [
        {"limits": (2, 1)},
        {"stall": 5},
        {"role": ACTUATOR, "slew": 0},
        {"relay": (10, 11, 0, 100)},
        {"relay": (10, 0, 0, 0)},
        {"key": KEY},
        {"key": KEY, "storage": Storage(), "epoch": 0},
        {"storage": Storage(b"\xff" * 40)},
        {"storage": Storage(), "save_every": 0},
    ],
)
def test_a_configuration_that_cannot_work_is_refused_with_the_output_safe(settings):
    node = Node(safe=3, **settings)
    assert (node.started, node.output) == (-1, 3)
