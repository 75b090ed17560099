import numpy as np
import pytest

from quietloop import InputError, analyze, simulate
from quietloop.verification import verifier
from support import checks_of, example_with, failed


def outputs(loop):
    seen = []
    verifier.simulate(loop, [lambda block: seen.append(block.outputs)])
    return np.hstack(seen)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("acurex", {}),
        ("second-order", {"node": {"baud": 230400}}),  # so that a frame takes under half a tick
        ("multirate", {}),
        ("cstr", {"scenario": {"reference_lag": None}}),
        # A protection makes the one node a whole one too, which works out its own lagged reference.
        ("cstr", {"node": {"stall_time": 1000.0}}),
    ],
)
def test_two_nodes_on_a_perfect_link_compute_the_bits_of_one(name, changes):
    two, one = example_with(name, network={"seed": 1}, **changes), example_with(name, **changes)
    assert np.array_equal(outputs(two), outputs(one))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "delay"), [("acurex", 20.0), ("second-order", 0.1), ("multirate", 0.075)]
)
def test_constant_latency_is_dead_time(name, delay):
    same = {"node": {"baud": 1_000_000}, "require": None}  # a frame takes under half a tick
    linked = example_with(name, network={"delay": delay}, **same)
    later = example_with(name, plant={"delay": linked.plant.delay + delay}, **same)
    assert analyze(linked) == analyze(later) != analyze(example_with(name))
    assert simulate(linked).overshoot_percent == pytest.approx(
        simulate(later).overshoot_percent, abs=0.5
    )
    assert {check.status for check in checks_of(linked).values()} == {"pass"}


@pytest.mark.parametrize("burst", [None, 4.0])
def test_the_share_lost_is_the_one_asked_for(burst):
    loop = example_with(
        "acurex", network={"loss": 0.2, "burst": burst}, node={"heartbeat": 1.0, "timeout": 9.0}
    )
    traffic = simulate(loop).traffic
    assert traffic.events + traffic.heartbeats == 9000 and traffic.packets_per_hour == 3600
    assert traffic.lost / 9000 == pytest.approx(0.2, abs=0.04)  # four sigma, with bursts
    assert (traffic.timeouts > 10) == bool(burst)


def test_jitter_reorders_frames_and_the_late_ones_are_dropped():
    loop = example_with("acurex", network={"jitter": 5.0}, node={"heartbeat": 1.0, "timeout": 20.0})
    assert simulate(loop).traffic.stale > 1000


def test_loss_voids_the_guarantees_by_name_and_requirements_judge_the_lossy_run():
    checks = checks_of(example_with("two-nodes"))
    assert not failed(checks) and "loss and jitter void" in checks["the above, as it runs"].reason
    worse = checks_of(example_with("two-nodes", network={"loss": 0.6, "burst": 12.0}))
    assert {"link timeouts", "require.max_error"} <= failed(worse) and worse[
        "period"
    ].status == "pass"


def test_the_sliding_mode_bounds_cover_a_latency():
    checks = checks_of(example_with("servo", network={"delay": 0.002}))
    assert "the above, as it runs" not in checks and not failed(checks)
    assert checks["sigma, once reached"].status == "pass"


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"network": {"los": 0.1}}, "Did you mean loss"),
        ({"network": {"loss": 1.0}}, "network.loss = 1.0 must be less than 1"),
        ({"network": {"loss": 0.8, "burst": 1.0}}, "Raise network.burst"),
        ({"network": {"delay": 5000.0}}, "limit of 4095 ticks"),
        ({"node": {"heartbeat": 10.0, "timeout": 10.0}}, "node.timeout must be longer"),
        ({"node": {"timeout": 0.001}}, "node.timeout must be longer"),
        ({"node": {"safe_output": 0.0}}, "node.safe_output = 0 is outside"),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(InputError, match=message):
        example_with("acurex", **tables)


@pytest.mark.parametrize(
    ("timeout", "heartbeat"), [(2, 1), (110, 20), (200, 36), (201, 200), (5000, 200)]
)
def test_the_default_heartbeat_gives_way_only_to_a_timeout_that_it_would_break(timeout, heartbeat):
    node = {"timeout": timeout * example_with("acurex").tick}
    config = example_with("acurex", node=node).node_config
    assert (config.timeout, config.heartbeat) == (timeout, heartbeat)
