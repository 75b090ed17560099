"""The C core on storage that decays, sticks and tears, and beside a node that keeps resetting."""

import itertools

import pytest

from support.core import (
    ACTUATOR,
    EVENT,
    HEARTBEAT,
    KEY,
    MANUAL,
    OBEYED,
    SENSOR,
    SLOT,
    STORAGE,
    Node,
    Pair,
    Storage,
    counter_of,
    frame,
    pi,
    version_1,
)

EPOCH = 10
ONE_BIT = [{at: 1 << bit} for at in range(SLOT) for bit in range(8)]
WORSE = [{at: 0x5A} for at in range(SLOT)]
WORSE += [dict.fromkeys(two, 1) for two in itertools.combinations([0, 24, *range(35, SLOT)], 2)]


class Worn(Storage):
    """`stuck` has the bits of each address that no write changes."""

    def __init__(self, slots=6, stuck=(), **others):
        super().__init__(b"\xff" * slots * SLOT, **others)
        self.stuck, self.last_slot = dict(stuck), 0

    def _write(self, context, at, byte):
        stuck, self.last_slot = self.stuck.get(at, 0), at - at % SLOT
        super()._write(context, at, byte & ~stuck | self.data[at] & stuck)

    def decay(self, flips):
        for at, bits in flips.items():
            self.data[self.last_slot + at] ^= bits


def actuator(storage):
    return Node(pi(on_control=True), KEY, storage, role=ACTUATOR)


def takes(node, epoch, sequence=0):
    before = node.ask().events
    node.hear(frame(EVENT, 900, counter=(epoch, sequence), key=KEY))
    return node.ask().events != before


@pytest.mark.parametrize("slots", [2, 6])
@pytest.mark.parametrize("epoch", [26, 41, 42, 5000])
def test_damage_to_the_newest_record_lets_no_recorded_frame_in(epoch, slots):
    for flips in WORSE + (ONE_BIT if epoch == 26 else []):
        node = actuator(Worn(slots))
        assert takes(node, 9) and takes(node, epoch) and takes(node, epoch + 7)
        node.storage.decay(flips)
        node.reboot()
        assert not takes(node, epoch + 7) and takes(node, epoch + 41), flips


def test_damage_to_the_newest_record_repeats_no_clock_and_no_challenge():
    for flips in WORSE:
        node = Node(pi(on_control=True), KEY, Worn(), role=SENSOR)
        last = counter_of(node.tick(1000)), node.ask().challenge
        for _ in range(3):
            node.storage.decay(flips)
            node.reboot()
            (clock, challenge), last = last, (counter_of(node.tick(1000)), node.ask().challenge)
            assert last[0] > clock and last[1] > challenge, flips


def test_damage_to_the_newest_record_revives_no_manual_output():
    for flips in ONE_BIT + WORSE:
        node = Node(storage=Worn(), safe=5)
        node.ask(node.command(manual=333))
        node.ask(node.command(automatic=True))  # which goes on from that output
        node.storage.decay(flips)
        for _ in range(2):
            node.reboot()
            state = node.ask().flags & MANUAL, node.run(1000, 1)
            assert state == (0, [333]) or (flips in WORSE and state == (MANUAL, [5])), flips


@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
@pytest.mark.parametrize(("slots", "bits"), [(2, 0x04), (3, 0x04), (3, 0xFF)])
@pytest.mark.parametrize("queued", [False, True])
def test_a_stuck_cell_stops_no_node_and_revives_no_command(key, slots, bits, queued):
    for at in range(SLOT, 2 * SLOT):
        node = Node(key=key, storage=Worn(slots, {at: bits}, queued=queued))
        for turn in range(6):
            order = {"automatic": True} if turn % 2 else {"manual": turn}
            assert node.ask(node.command(**order)).result == OBEYED
            node.run(1000, 1)
            node.reboot()
            status = node.ask()
            assert node.started == 0 and not status.faults
            assert (not status.flags & MANUAL, status.manual) == (turn % 2, turn & ~1), at


def test_seven_bad_slots_in_a_row_are_stepped_over_and_eight_are_reported():
    for bad in 7, 8:
        storage = Worn(12, {SLOT * (1 + n): 0xFF for n in range(bad)})
        node = actuator(storage)
        assert takes(node, 9) == (bad == 7) and bool(node.ask().faults & STORAGE) == (bad == 8)
        assert takes(node, 9, 1)


def test_a_slot_that_keeps_an_old_record_is_not_left_behind():
    """Its lap would come round again, and pass for the newest."""
    node = actuator(Worn(3))
    assert takes(node, 9) and takes(node, 17)
    node.storage.stuck = dict.fromkeys(range(SLOT), 0xFF)
    assert not any(takes(node, epoch) for epoch in range(26, 36))
    assert node.ask().faults & STORAGE


def test_a_node_with_no_key_says_that_a_save_has_failed_and_tries_again():
    node = Node(storage=Storage())
    node.storage.left = -1
    node.ask(node.command(manual=333))
    assert node.run(1000, 1) == [333] and node.ask().faults == STORAGE
    node.storage.left = None
    node.run(1000, 100)
    assert node.ask().faults == 0
    node.reboot()
    assert node.run(1000, 1) == [333]


@pytest.mark.parametrize(("size", "page"), [(80, 0), (240, 0), (256, 128)])
def test_writes_that_tear_again_and_again_spare_the_last_good_record(size, page):
    for tears in range(1, 14):
        node = actuator(Storage(b"\xff" * size, page))
        assert takes(node, 9)
        for tear in range(tears):
            node.storage.left = 20
            assert not takes(node, 20, tear)
        node.reboot()
        assert not takes(node, 9)


@pytest.mark.parametrize("between", [{}, {"role": SENSOR}], ids=["a controller", "a sensor"])
@pytest.mark.parametrize("key", [None, KEY], ids=["plain", "keyed"])
def test_flashing_an_earlier_build_again_revives_nothing(key, between):
    node = Node(key=key, storage=Storage())
    first = node.settings
    node.ask(node.command(setpoint=[1200], manual=333))
    node.reboot(hash=1, **between)
    saves = node.storage.saves
    node.reboot()
    assert node.storage.saves == saves + bool(key)
    node.reboot(hash=first.hash, role=first.role)
    assert node.run(1000, 1) == [1000] and node.ask().setpoint == (1000,)


@pytest.mark.parametrize("every", [2, 5, EPOCH])
@pytest.mark.parametrize("looping", ["sensor", "actuator"])
def test_a_reset_loop_costs_the_other_node_one_write_an_epoch(looping, every):
    pair, ticks = Pair(key=KEY, two_way=True, save_every=10**6, heartbeat=1), 100 * EPOCH
    other = pair.actuator if looping == "sensor" else pair.sensor
    for _ in range(ticks // every):
        getattr(pair, looping).reboot()
        pair.run(1000, every)
    assert other.storage.saves <= 1 + 17 + ticks // EPOCH
    assert pair.actuator.ask().timeouts == 0
    assert every < EPOCH or other.ask().dropped == 0
    pair.run(1000, 2 * EPOCH + 2)
    assert not pair.actuator.ask().faults


@pytest.mark.parametrize("lost", [0, 1], ids=["heard", "its first frame lost"])
@pytest.mark.parametrize("every", [2, 3, 10, 31, 45])
def test_a_sensor_with_no_key_that_keeps_resetting_is_heard(every, lost):
    pair = Pair()
    pair.run(1000, 1)
    for tick in range(400):
        if tick % every == 0:
            pair.sensor.reboot()
        reading = 900 + 20 * (tick % 7)
        pair.tick(reading, lost=tick % every < lost)
        assert lost or pair.actuator.ask().measurement == (reading,)
    assert pair.actuator.ask().timeouts == 0


def test_a_first_frame_that_was_overtaken_or_comes_twice_is_no_reset():
    node = Node(role=ACTUATOR)
    heard = []
    for sequence in 1, 0, 2, 0, 0, 1:
        node.hear(version_1(HEARTBEAT, sequence, 900))
        heard.append(node.ask().heartbeats)
    assert heard == [1, 1, 2, 3, 3, 4]


def test_a_low_number_is_a_reset_after_a_quarter_of_the_timeout():
    for silence, taken in (24, 1), (25, 2):
        node = Node(role=ACTUATOR, timeout=100)
        node.hear(version_1(HEARTBEAT, 31, 900))
        node.run(0, silence)
        node.hear(version_1(HEARTBEAT, 30, 900))
        assert node.ask().heartbeats == taken
