"""The relay of docs/how-to/fail-safely.md, through the C core in manual mode."""

from itertools import groupby

import numpy as np
import pytest

from support.core import Node, pi

FULL = 65535


def relay(window, min_on, min_off, **settings):
    return Node(pi(limits=(0, FULL)), relay=(window, min_on, min_off, FULL), slew=FULL, **settings)


def switch(node, outputs, reading=1000):
    drives = []
    for output in outputs:
        node.set_manual(int(output))
        node.tick(reading)
        drives.append(node.drive)
    assert set(drives) <= {0, FULL}
    return np.array(drives) // FULL


def check(on, outputs, window, min_on, min_off):
    owed = np.cumsum(np.asarray(outputs) / FULL - on)
    assert -window <= owed.min() and owed.max() <= window + max(min_on, min_off) + 1
    for state, run in [(state, len(list(run))) for state, run in groupby(on)][:-1]:
        assert run >= (min_on if state else min_off)
    closings = np.diff(on, prepend=0).reshape(-1, window) == 1
    assert closings.sum(axis=1).max() <= 1


@pytest.mark.parametrize("share", [0, 0.003, 0.07, 1 / 3, 0.5, 0.81, 0.97, 1])
@pytest.mark.parametrize("times", [(20, 0, 0), (20, 4, 6), (2, 1, 1)])
def test_the_mean_is_right_and_the_minimum_times_hold(times, share):
    outputs = [round(share * FULL)] * 3000
    on = switch(relay(*times), outputs)
    check(on, outputs, *times)
    assert abs(on.mean() - share) <= (times[0] + 1) / 3000


@pytest.mark.parametrize("hold", [1, 7, 20, 50])
def test_the_same_holds_while_the_output_jumps_about(hold):
    choices = np.random.default_rng(hold).choice(
        [0, 0, 900, 30000, 64000, FULL, FULL], 4200 // hold
    )
    outputs = np.repeat(choices, hold)
    check(switch(relay(20, 5, 8), outputs), outputs, 20, 5, 8)


def test_a_steady_output_gives_one_pulse_at_the_start_of_each_window():
    on = switch(relay(10, 2, 2), [FULL * 2 // 5] * 40)
    assert list(on[10:]) == [1, 1, 1, 1, 0, 0, 0, 0, 0, 0] * 3


def test_the_longest_window_does_not_overflow():
    on = switch(relay(65535, 0, 0), [65000] * 65535)
    assert on.sum() == 65000 and on[:65000].all()


def test_safe_opens_it_at_once_and_it_then_rests_and_owes_nothing():
    node = relay(100, 40, 30)
    assert list(switch(node, [FULL] * 32)) == [0] * 30 + [1] * 2  # a reset counts as opening
    assert not switch(node, [FULL], reading=None).any()
    assert list(switch(node, [FULL] * 69)) == [0] * 67 + [1] * 2  # until the next window
    assert not switch(node, [FULL] * 300, reading=None).any()
    assert not switch(node, [0] * 300).any()


def test_a_safe_output_of_full_closes_it_at_once_and_one_between_is_proportioned():
    node = relay(100, 40, 30, safe=FULL)
    assert node.drive == FULL
    assert switch(node, [0] * 105)[-1] == 0 and switch(node, [0] * 300, reading=None).all()
    assert switch(relay(100, 20, 20, safe=FULL * 2 // 5), [0] * 1000, reading=None).sum() == 400


def test_one_that_has_just_opened_closes_for_a_fault_in_the_next_window():
    node = relay(100, 40, 30, safe=FULL)
    assert switch(node, [0] * 45)[-1] == 0
    assert list(switch(node, [0] * 300, reading=None)) == [0] * 55 + [1] * 245


@pytest.mark.parametrize("every", [2, 3, 7, 31])
@pytest.mark.parametrize(("safe", "asked"), [(0, 0.9), (1, 0.1), (0.4, 0.4)])
def test_a_loose_probe_closes_it_once_a_window_at_most(safe, asked, every):
    node = relay(20, 0, 0, safe=round(safe * FULL))
    readings = [None if tick % every == 0 else 1000 for tick in range(4000)]
    on = np.concatenate([switch(node, [asked * FULL], reading) for reading in readings])
    assert (np.diff(on, prepend=on[0]).reshape(-1, 20) == 1).sum(axis=1).max() == 1
    assert safe != asked or on.mean() <= asked + 0.01
