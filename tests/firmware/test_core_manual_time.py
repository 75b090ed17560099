"""Manual mode that ends, as docs/how-to/fail-safely.md says."""

import pytest

from support.core import (
    ACTUATOR,
    BAD_VALUE,
    COMMAND,
    EVENT,
    KEY,
    MANUAL,
    OBEYED,
    STALL,
    Node,
    Pair,
    Storage,
    pi,
    version_1,
)

TIMED = 256


@pytest.mark.parametrize("on_control", [False, True])
@pytest.mark.parametrize(
    ("longest", "asked", "lasts"), [(30, 0, 30), (0, 20, 20), (30, 20, 20), (30, 50, 30)]
)
def test_it_lasts_the_shorter_time_and_then_stays_safe(on_control, longest, asked, lasts):
    pair = Pair(pi(on_control), manual_time=longest, safe=7)
    pair.run(1000, 3)
    pair.operated.set_manual_for(3000, asked)
    assert pair.run(1000, 300) == [3000] * lasts + [7] * (300 - lasts)
    pair.operated.reboot()
    assert set(pair.run(1000, 50)) == {7} and pair.operated.ask().faults == STALL
    assert pair.operated.ask().flags & MANUAL
    pair.operated.set_automatic()
    assert pair.run(900, 100)[-1] > 100


def test_asking_again_renews_it_and_costs_no_write():
    node = Node(storage=Storage(), manual_time=30, save_every=1000)
    for _ in range(20):
        node.set_manual(3000)
        assert node.run(1000, 25) == [3000] * 25
    assert node.storage.saves == 1


def test_a_plain_command_lifts_the_limit_and_a_fault_does_not_stop_the_clock():
    node = Node()
    node.set_manual_for(3000, 10)
    node.set_manual(3000)
    assert node.run(1000, 50)[-1] == 3000
    node.set_manual_for(3000, 10)
    node.run(None, 10)
    assert set(node.run(1000, 50)) == {0}


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("every", [1, 30, 99, 100, 101, 350, 999])
def test_a_power_cut_takes_up_to_one_interval_between_saves_and_never_adds_any(every, key):
    node, outputs = Node(key=key, storage=Storage(), save_every=100), []
    node.set_manual_for(3000, 1000)
    while not node.ask().faults:
        outputs += node.run(1000, every)
        node.reboot()
        assert len(outputs) < 3000
    assert 1000 - 100 * (len(outputs) // every) <= outputs.count(3000) <= 1000
    assert key or node.storage.saves <= 22


def test_a_shorter_time_is_saved_at_once():
    node = Node(storage=Storage(), save_every=100)
    for ticks in (5000, 150):
        node.set_manual_for(3000, ticks)
        node.tick(1000)
    node.reboot()
    assert node.run(1000, 200).count(3000) == 49


def test_an_actuator_wakes_for_the_end():
    node = Node(role=ACTUATOR, timeout=1000)
    node.hear(version_1(EVENT, 0, 1000))
    node.set_manual_for(3000, 100)
    node.run(0, 2)
    assert node.skip(500) == 98 and node.run(0, 1) == [0]


@pytest.mark.parametrize(("ticks", "told"), [(2047, 2047), (70_001, 6 << 11 | 70_001 >> 6)])
def test_the_command_and_the_status_are_as_the_manual_has_them(ticks, told):
    node = Node()
    for values in ([5], [0, 0], [5, 0, 1000]):
        assert node.ask(node.addressed(COMMAND, 10, 3000, *values)).result == BAD_VALUE
    assert not node.ask().flags & (MANUAL | TIMED)
    assert node.ask(node.addressed(COMMAND, 10, 3000, ticks & 0xFFFF, ticks >> 16)).result == OBEYED
    status = node.ask()
    assert (status.result, status.manual, status.flags & TIMED) == (told, 3000, TIMED)
