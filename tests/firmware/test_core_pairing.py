"""An actuator acts only on a sensor whose label is its own. See docs/reference/link.md."""

import pytest

from support.core import (
    ACTUATOR,
    CHECKED,
    EVENT,
    KEY,
    LINK,
    MISMATCH,
    SENSOR,
    WAITING,
    Node,
    Pair,
    Storage,
    label,
    pi,
    version_1,
)

OURS, THEIRS = 0x1234, 0x4321
HEARTBEAT, TIMEOUT = 20, 110
either_key = pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])


def pair_of(sensor, actuator, key=None):
    pair = Pair(key=key, two_way=True, meaning=actuator)
    pair.sensor.reboot(meaning=sensor)
    return pair


@either_key
def test_a_label_adds_four_bytes_to_each_frame_and_no_frame(key):
    new, old = Pair(key=key, meaning=OURS), Pair(key=key)
    for reading in [*range(900, 1000), None, *[1000] * 60]:
        new.tick(reading), old.tick(reading)
        assert new.output == old.output
    assert new.air == [label(OURS) + frame for frame in old.air]
    assert new.actuator.ask().flags & CHECKED


@either_key
def test_a_wrong_sensor_never_drives_the_output_through_loss_and_resets(key):
    pair = pair_of(THEIRS, OURS, key)
    for node in (pair.sensor, pair.actuator, pair.sensor):
        assert set(pair.run(500, 30, lost=True) + pair.run(500, 2 * TIMEOUT)) == {0}
        status = pair.actuator.ask()
        assert (status.faults, status.flags & CHECKED) == (MISMATCH | WAITING, 0)
        node.reboot()
    pair.sensor.reboot(meaning=OURS)
    assert pair.run(500, 2)[-1] > 0 and not pair.actuator.ask().faults


@either_key
@pytest.mark.parametrize(("sensor", "actuator"), [(0, OURS), (OURS, 0)])
def test_a_node_with_no_label_pairs_unchecked(sensor, actuator, key):
    pair = pair_of(sensor, actuator, key)
    assert pair.run(900, 50) == Pair(key=key).run(900, 50)
    assert not pair.actuator.ask().flags & CHECKED


def test_two_sensors_with_one_id_keep_the_output_safe_until_the_wrong_one_has_gone():
    pair, other = Pair(meaning=OURS), Node(role=SENSOR, meaning=THEIRS)
    assert pair.run(900, 30)[-1] > 0
    for _ in range(3 * TIMEOUT):
        pair.actuator.hear(other.tick(300))
        pair.tick(900)
        assert pair.output == 0
    status = pair.actuator.ask()
    assert (status.faults, status.measurement) == (MISMATCH, (900,))
    outputs = pair.run(900, TIMEOUT + HEARTBEAT)
    assert not any(outputs[: TIMEOUT - 2 * HEARTBEAT]) and outputs[-1] > 0


def test_a_checked_actuator_takes_no_unlabelled_frame_before_a_timeout():
    pair = Pair(meaning=OURS)
    pair.run(900, 5)
    pair.actuator.hear(version_1(EVENT, 50, 300))
    assert pair.actuator.ask().measurement == (900,)
    pair.actuator.run(0, TIMEOUT + 1)
    assert pair.actuator.ask().faults == LINK
    pair.actuator.hear(version_1(EVENT, 51, 300))
    status = pair.actuator.ask()
    assert (status.measurement, status.faults, status.flags & CHECKED) == ((300,), 0, 0)


@pytest.mark.parametrize("bit", range(32))
def test_a_damaged_label_is_no_mismatch_and_does_not_end_one(bit):
    def damaged(meaning):
        return (int.from_bytes(label(meaning)) ^ 1 << bit).to_bytes(4)

    actuator = Node(role=ACTUATOR, meaning=OURS)
    actuator.hear(damaged(OURS) + version_1(EVENT, 0, 900))
    assert not actuator.ask().faults
    actuator.reboot()
    actuator.hear(label(THEIRS) + version_1(EVENT, 0, 300))
    actuator.hear(damaged(THEIRS) + version_1(EVENT, 1, 300))
    assert actuator.run(0, 3) == [0] * 3 and actuator.ask().faults == MISMATCH


def test_the_end_of_an_old_sensors_frame_is_never_taken_for_a_label():
    frames = (version_1(EVENT, sequence, 0x03C1) for sequence in range(1, 0x7FFF))
    frame = next(each for each in frames if each[-4:] == label(each[-3] | each[-2] << 8))
    actuator = Node(role=ACTUATOR, meaning=OURS)
    actuator.hear(frame + version_1(EVENT, 0x7FFF, 900))
    status = actuator.ask()
    assert (status.faults, status.measurement) == (0, (900,))


def test_with_a_key_neither_a_recording_nor_a_forgery_raises_a_mismatch():
    pair = Pair(key=KEY, meaning=OURS)
    pair.run(900, 30)
    forger = Node(key=bytes(16), storage=Storage(), role=SENSOR, meaning=THEIRS)
    forger.reboot()
    for frame in [label(THEIRS) + each[4:] for each in pair.air] + [forger.tick(300)]:
        pair.actuator.hear(frame)
    assert not pair.actuator.ask().faults


@pytest.mark.parametrize(("before", "after", "kept"), [(0, 5, True), (5, 5, True), (5, 6, False)])
def test_a_stored_set_point_is_taken_up_unless_it_is_known_to_be_of_other_scales(
    before, after, kept
):
    node = Node(pi(), storage=Storage(), hash=0x12345678 ^ before, scales=before)
    node.set_setpoint(1234)
    node.run(1000, 2)
    node.reboot(hash=0x12345678 ^ after, scales=after)
    node.tick(1000)
    assert node.ask().setpoint == ((1234,) if kept else (1000,))
