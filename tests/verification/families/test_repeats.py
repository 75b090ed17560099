"""The bound under loss with `node.repeats`, and the chance of a false time-out."""

import math
from functools import cache

import pytest

from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.resending import Losses, Resending, losses_tolerated
from quietloop.verification.families.sod_pi import bounds as sod_bounds
from quietloop.verification.loops.loop import predict
from quietloop.verification.loops.progress import quiet
from quietloop.verification.simulator import run_as_built
from support import checks_of, example_with, failed


def traffic_of(loop, seeds):
    return [run_as_built(loop, CTarget(), (), quiet, seed)[1] for seed in range(seeds)]


def worst_wait(heartbeat, repeats, losses):
    """By trying a new event on every tick."""

    @cache
    def longest(left, since, silence):
        if not left:
            return 0
        due = since + 1 in repeats or silence + 1 == heartbeat
        quiet_tick = longest(left - due, since + 1, 0 if due else silence + 1)
        return 1 + max(quiet_tick, longest(left - 1, 0, 0))

    return longest(losses, 0, 0)


@pytest.mark.parametrize("repeats", [(), (2,), (1, 3, 7), (6, 7, 8), (1, 6, 7)])
def test_no_pattern_of_events_waits_longer_than_the_bound(repeats):
    sensor = Resending(10, repeats)
    bounds = [sensor.longest_wait(losses) for losses in range(7)]
    waits = [worst_wait(10, repeats, losses) for losses in range(7)]
    assert all(wait <= bound for wait, bound in zip(waits, bounds, strict=True))
    assert waits == bounds or repeats[0] == 6 or repeats[1] == 6  # gaps that shrink
    for losses, bound in enumerate(bounds):
        assert sensor.losses_within(bound + 0.5) == losses
        assert sensor.losses_within(bound) == (losses - 1 if losses else None)


@pytest.mark.parametrize(("interval", "frames"), [(1, 1), (2, 2), (4, 2), (14, 3), (15, 4)])
def test_frames_between_two_events(interval, frames):
    assert Resending(10, (1, 4)).frames_in(interval) == frames


@pytest.mark.slow
def test_repeats_tighten_the_bound_but_do_not_put_off_the_time_out():
    def proved(**node):
        return predict(example_with("two-nodes", node={"heartbeat": 40.0} | node)).with_loss

    assert proved(repeats=None, timeout=400.0).losses_in_a_row == 0
    assert proved(repeats=[0.5, 1.5, 3.5], timeout=400.0).losses_in_a_row == 3
    assert proved(repeats=[0.5, 1.5, 3.5], timeout=100.0).losses_in_a_row == 1


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [[0.5, 1.5, 3.5], [4.0, 4.5], [1.0]])
@pytest.mark.parametrize("burst", [None, 2.0])
def test_no_run_is_more_stale_than_the_bound_and_some_are_as_stale(repeats, burst):
    loop = example_with(
        "two-nodes",
        node={"heartbeat": 20.0, "timeout": 2000.0, "repeats": repeats},
        network={"loss": 0.2, "burst": burst},
        scenario={"duration": 600.0},
    )
    sensor, late = sod_bounds.resending(loop), sod_bounds.lateness(loop) + loop.network.delay
    spare = [
        sensor.longest_wait(each.longest_loss_run) + late - each.longest_stale_ticks
        for each in traffic_of(loop, 300)
    ]
    assert 0 <= min(spare) <= (0 if repeats[0] < 4 else 7)


@pytest.mark.slow
def test_verify_catches_repeats_that_come_later_than_the_bound_takes_them_to(monkeypatch):
    node = {"heartbeat": 60.0, "timeout": 2000.0, "repeats": [4.0, 12.0, 28.0]}
    assert "stale ticks" not in failed(checks_of(example_with("two-nodes", node=node)))
    monkeypatch.setattr(sod_bounds, "resending", lambda loop: Resending(120, (1, 3, 7)))
    assert "stale ticks" in failed(checks_of(example_with("two-nodes", node=node)))


@pytest.mark.slow
@pytest.mark.parametrize("burst", [None, 1.5])
def test_false_time_outs_come_as_often_as_the_closed_form_says(burst):
    """With levels so far apart that there are only heartbeats. The count is near Poisson's."""
    loop = example_with(
        "two-nodes",
        controller={"delta": 40.0},
        node={"heartbeat": 2.0, "timeout": 7.0, "repeats": None},
        network={"loss": 0.2, "burst": burst, "jitter": 0.0},
    )
    assert losses_tolerated(timeout=14, heartbeat=4, jitter=0) == 2
    expected = 10 * loop.timeline.ticks / 14 * Losses(0.2, burst).false_timeouts(14, 4, 0)
    seen = sum(each.timeouts for each in traffic_of(loop, 10))
    assert seen == pytest.approx(expected, abs=4 * math.sqrt(expected))
