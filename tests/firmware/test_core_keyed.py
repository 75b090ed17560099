"""What docs/reference/link.md says that someone on the channel can and cannot do to the C core."""

import random

import pytest

from support.core import (
    ACTUATOR,
    COMBINED,
    COMMAND,
    EVENT,
    FAULT,
    HEARTBEAT,
    KEY,
    LINK,
    OBEYED,
    RANGE,
    REQUEST,
    RESYNC,
    SENSOR,
    STALE,
    STORAGE,
    WAITING,
    Node,
    Pair,
    Storage,
    counter_of,
    frame,
    pi,
    version_1,
    with_crc,
)

OTHER_KEY = bytes(16)
EPOCH, HEARTBEAT_TICKS = 10, 20


def actuator(**storage):
    return Node(pi(on_control=True), KEY, Storage(**storage), role=ACTUATOR)


def event(epoch, sequence, value=900, **changes):
    return frame(EVENT, value, **{"counter": (epoch, sequence), "key": KEY} | changes)


def takes(node, data):
    before = node.ask()
    node.hear(data)
    after = node.ask()
    return any(getattr(after, n) != getattr(before, n) for n in ("events", "heartbeats", "repeats"))


def busy(pair, ticks, lost=False):
    for tick in range(ticks):
        pair.tick(900 + 20 * (tick % 2), lost)


def test_a_sensor_sends_its_clock_under_the_tag():
    node = Node(key=KEY, storage=Storage(), role=SENSOR, valid=(1, 2000))
    sent = [node.tick(reading) for reading in [1000] * 12 + [1020, 0]]
    assert sent == [
        frame(HEARTBEAT, 1000, counter=(9, 0), key=KEY),
        *[b""] * 11,
        event(10, 2, 1020),
        frame(FAULT, RANGE, counter=(10, 3), key=KEY),
    ]
    assert len(sent[0]) == 22


@pytest.mark.parametrize(
    "data",
    [
        version_1(EVENT, 1, 900),
        version_1(2, 0, 0),
        frame(FAULT, RANGE, counter=(9, 0)),
        frame(REQUEST, 1, 2, role=ACTUATOR),
        frame(COMMAND, 1, 2, 2, 900, 0, role=ACTUATOR, counter=(1, 0)),
        frame(REQUEST, 1, 2, role=ACTUATOR, key=OTHER_KEY),
        event(9, 0, key=OTHER_KEY),
        event(9, 0, node=8),
        event(9, 0, role=ACTUATOR),
        event(1 << 30, 0),
        frame(RESYNC, 0, role=ACTUATOR, counter=(9, 0), key=KEY),
    ],
    ids=bytes.hex,
)
def test_a_keyed_node_acts_on_nothing_else_and_does_not_answer(data):
    node = actuator()
    assert node.hear(data) == b"" and node.run(0, 1) == [0] and node.ask().faults == WAITING
    assert takes(node, event(9, 0)) and node.run(0, 1) == [900]


def test_no_bit_of_a_frame_can_be_changed_even_with_a_new_crc():
    node, body = actuator(), event(9, 0)[:-2]
    for bit in range(8 * len(body)):
        forged = bytearray(body)
        forged[bit // 8] ^= 1 << bit % 8
        assert not takes(node, with_crc(bytes(forged)))
    assert node.ask().refused > 8 * (5 + 2 + 8) and takes(node, with_crc(body))


def test_garbage_costs_no_tag_check_and_hides_no_frame():
    node, draw = actuator(), random.Random(0)
    for number in range(300):
        whole = event(9, number)
        cut = whole[: draw.randrange(20)]
        assert takes(node, draw.randbytes(draw.randrange(40)) + cut + whole)
    assert node.ask().refused == 0


@pytest.mark.parametrize("two_way", [False, True])
@pytest.mark.parametrize("ticks", [3, 79, 81, 95])
@pytest.mark.parametrize("then", ["nothing", "timeout", "sensor", "actuator", "both", "reflash"])
def test_a_recorded_frame_is_refused_later(then, ticks, two_way):
    pair = Pair(key=KEY, two_way=two_way)
    busy(pair, ticks)
    recorded = list(pair.air)
    if then == "timeout":
        pair.actuator.run(0, 120)
        assert pair.actuator.ask().faults == LINK
    if then in ("sensor", "both"):
        pair.sensor.reboot()
        busy(pair, 2)
    if then in ("actuator", "both"):
        pair.actuator.reboot()
    if then == "reflash":  # also by way of a configuration that has no key, and saves
        pair.actuator.key = None
        pair.actuator.reboot(hash=1)
        pair.actuator.ask(pair.actuator.command(manual=5))
        pair.actuator.key = KEY
        pair.actuator.reboot(hash=2)
    assert not takes(pair.actuator, b"".join(recorded[-40:] + recorded[:5]))


@pytest.mark.parametrize("ticks", range(1, 100, 7))
def test_how_long_an_actuator_is_deaf_after_a_reset(ticks):
    def deaf(two_way=False, sensor_too=False):
        pair = Pair(key=KEY, two_way=two_way)
        pair.run(1000, ticks)
        pair.actuator.reboot()
        if sensor_too:
            pair.sensor.reboot()
        return pair.run(1000, 200).index(1000)

    assert deaf(two_way=True) <= HEARTBEAT_TICKS < deaf() + HEARTBEAT_TICKS
    assert deaf() <= 9 * EPOCH + HEARTBEAT_TICKS
    assert deaf(sensor_too=True) == 0


def test_a_sensor_whose_storage_was_erased_is_told_where_to_go_on():
    pair = Pair(key=KEY, two_way=True)
    busy(pair, 500)
    pair.sensor.storage = Storage()
    pair.sensor.reboot()
    busy(pair, 115)
    assert (pair.actuator.ask().timeouts, pair.actuator.ask().faults) == (1, 0)


def test_a_recorded_resync_moves_nothing():
    node = Node(key=KEY, storage=Storage(), role=SENSOR)
    resync = frame(RESYNC, 0, role=ACTUATOR, counter=(50, 0xFFFF), key=KEY)
    node.hear(resync)
    assert counter_of(node.tick(1000)) == (51, 0)
    node.hear(resync)
    assert node.tick(1000) == b""
    node.reboot()
    node.hear(resync)
    assert counter_of(node.tick(1000)) > (51, 1)


def test_a_sensor_with_no_key_ignores_a_resync():
    node = Node(role=SENSOR)
    node.tick(1000)
    assert not node.hear(frame(RESYNC, 0, role=ACTUATOR, counter=(50, 0xFFFF)))
    assert [node.tick(1000), node.tick(1020)] == [b"", version_1(EVENT, 1, 1020)]


def test_a_new_key_starts_the_counters_again():
    node = actuator()
    node.hear(event(500, 0))
    node.key = OTHER_KEY
    node.reboot()
    assert takes(node, event(9, 0, key=OTHER_KEY))


def test_the_window_that_is_left_is_a_frame_that_never_arrived():
    node = actuator()
    node.hear(event(9, 0))
    node.run(0, 500)
    assert [takes(node, event(9, n)) for n in (2, 2, 1, 4, 3)] == [True, False, False, True, False]


@pytest.mark.parametrize("ticks", [1, 80, 81, 90, 91, 100])
def test_a_cut_while_writes_are_queued_opens_no_window(ticks):
    sensor = Node(key=KEY, storage=Storage(queued=True), role=SENSOR)
    node = actuator(queued=True)
    sent = [sensor.tick(900 + 20 * (tick % 2)) for tick in range(ticks)]
    assert all(takes(node, data) for data in sent)
    node.reboot()
    sensor.reboot()
    assert not takes(node, b"".join(sent[-40:])) and takes(node, sensor.tick(900))


@pytest.mark.parametrize("cut", range(42))
def test_a_cut_at_any_byte_of_a_mark_opens_no_window(cut):
    node, acted = actuator(), event(9, 0)
    node.storage.left = cut
    taken = takes(node, acted)
    node.reboot()
    assert taken == (cut >= 39) and takes(node, acted) != taken


def test_a_node_whose_storage_has_died_goes_safe_and_says_so():
    pair = Pair(key=KEY)
    pair.run(1000, 5)
    pair.sensor.storage.left = -1
    assert pair.run(1000, 300)[-1] == 0 and pair.sensor.ask().faults == STORAGE
    pair.sensor.storage.left = None
    assert pair.run(900, 30)[-1] > 0 and pair.sensor.ask().faults == 0


def test_each_end_writes_once_in_eight_epochs_whatever_the_traffic():
    pair = Pair(key=KEY, save_every=16 * EPOCH)
    busy(pair, 800)
    assert (pair.sensor.storage.saves, pair.actuator.storage.saves) == (10, 1 + 10)


@pytest.mark.parametrize("then", ["obeyed", "another", "an epoch", "reset", "reflash"])
def test_a_recorded_or_withheld_command_is_refused_later(then):
    node = Node(key=KEY, storage=Storage(), trusted=True)
    command = node.command(manual=333)
    if then == "obeyed":
        node.run(1000, EPOCH - 1)
        assert node.ask(command).result == OBEYED
        node.set_automatic()
    elif then == "another":
        node.hear(node.command(automatic=True))
    elif then == "an epoch":
        node.run(1000, EPOCH)
    else:
        node.reboot(hash=1 if then == "reflash" else node.settings.hash)
    status = node.ask(command)
    assert (status.result, status.refused) == (STALE, 1)
    assert node.ask(node.command(manual=444)).manual == 444


def test_a_command_is_refused_by_a_neighbour_with_the_same_key():
    command = Node(key=KEY, storage=Storage(), role=ACTUATOR).command(manual=333)
    for settings in [{"role": ACTUATOR, "id": 8}, {"role": COMBINED}]:
        node = Node(key=KEY, storage=Storage(), **settings)
        assert node.hear(command) == b"" and node.ask().manual == 0


def test_a_challenge_does_not_come_round_again():
    node = Node(key=KEY, storage=Storage(), epoch=1)
    node.run(1000, 65536)
    assert node.ask().challenge == (2, 0)
    node.reboot()
    assert node.ask().challenge == (3, 0)
