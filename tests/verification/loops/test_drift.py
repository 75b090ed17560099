"""Two nodes whose clocks differ: the simulator, the checks that allow for it, and the loops."""

import numpy as np
import pytest

from quietloop import InputError, make_loop
from quietloop.bindings.simulation.network import Network
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops import heartbeats
from quietloop.verification.loops.loop import with_seed
from quietloop.verification.loops.running import run_once
from quietloop.verification.runs import judge_runs, seeds_from
from quietloop.verification.simulator import simulate
from support import checks_of, example_with, failed

SLOWEST, FASTEST = 0, 1


def kettle(network, kp=14.0, ticks=20, node=None, **scenario):
    """Read once a minute, and tuned so tightly that another minute of dead time makes it swing."""
    return make_loop(
        {
            "format": 1,
            "plant": {
                "num": [1.0],
                "den": [600.0, 1.0],
                "delay": 5.0,
                "operating_point": {"input": 40.0, "output": 50.0},
            },
            "controller": {
                "kind": "multirate-pid",
                "kp": kp,
                "ki": kp / 280,
                "metaperiod": 60.0,
                "rates": {"error": 1, "p": 1, "i": ticks, "d": 1, "output": 1},
            },
            "signals": {
                "measurement": [0.0, 102.3],
                "output": [0.0, 100.0],
                "measurement_bits": 10,
                "output_bits": 8,
            },
            "scenario": {"duration": 24000.0, "setpoint": 52.0} | scenario,
            "node": node or {},
            "network": network,
        }
    )


def worst_swing(loop, seeds=20):
    return max(simulate(with_seed(loop, seed)).settled_amplitude for seed in range(seeds))


def as_it_runs(loop):
    return {c.name: c for c in judge_runs(loop, CTarget(), 0, 5, lambda *_: None).checks}


@pytest.mark.parametrize("seed", [0, 1, 7, -3, 12345])
def test_any_five_runs_have_both_extremes_and_others_between(seed):
    clocks = [Network(drift=0.1, seed=2).clock(each) for each in seeds_from(seed, 5)]
    excesses = sorted(clock.excess for clock in clocks)
    assert (excesses[0], excesses[-1]) == (-0.1, 0.1) and len(set(excesses)) == 5
    assert len({clock.phase for clock in clocks}) == 5


@pytest.mark.parametrize(("seed", "tick"), [(SLOWEST, 1.25), (FASTEST, 0.75)])
def test_the_sensor_sends_by_its_own_clock_and_the_longest_link_holds_every_frame(seed, tick):
    node = {"heartbeat": 1.0, "timeout": 9.0}
    loop = example_with("acurex", network={"drift": 0.25, "delay": 4095.0}, node=node)
    traffic = simulate(with_seed(loop, seed)).traffic
    assert traffic.packets == pytest.approx(9000 / tick, abs=1)
    assert traffic.stale == traffic.overflowed == traffic.timeouts == 0


def test_clocks_that_nearly_agree_are_a_tick_of_latency_or_none():
    def outputs(network, seed=0):
        seen = []
        loop = with_seed(example_with("acurex", network=network), seed)
        simulate(loop, [lambda block: seen.append(block.outputs[0])])
        return np.hstack(seen).tobytes()

    either = {outputs({"delay": 0.0}), outputs({"delay": 1.0})}
    assert {outputs({"drift": 1e-9}, seed) for seed in range(8)} == either and len(either) == 2


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"network": {"drift": 0.3}}, "network.drift = 0.3 must be"),
        (
            {"network": {"drift": 0.1}, "node": {"heartbeat": 100.0, "timeout": 110.0}},
            "heartbeats may come 111 apart, and node.timeout is 110",
        ),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(InputError, match=message):
        example_with("acurex", **tables)


def test_the_shortest_timeout_that_is_allowed_never_runs_out():
    loop = example_with("acurex", network={"drift": 0.1}, node={"heartbeat": 15.0, "timeout": 18.0})
    assert not any(simulate(with_seed(loop, seed)).traffic.timeouts for seed in range(0, 25, 5))


def test_the_heartbeat_that_tune_chooses_fits_as_often_from_a_slow_sensor():
    loops = (example_with("two-nodes", network={"drift": drift}) for drift in (0.0, 0.25))
    punctual, slow = map(heartbeats.longest_heartbeat, loops)
    timeout = 400
    assert 2 <= timeout // punctual <= timeout // (1.25 * slow) <= timeout // punctual + 1


@pytest.mark.slow
@pytest.mark.parametrize("sampler", [{}, {"sampler": "control", "delta": 4.0}], ids=str)
def test_the_limits_on_faults_allow_for_a_slow_sensor(sampler, monkeypatch):
    faults = [
        {"at": 1000.0, "kind": "link-down", "duration": 400.0},
        {"at": 3000.0, "kind": "actuator-reboot", "duration": 5.0},
        {"at": 5000.0, "kind": "open", "duration": 50.0},
        {"at": 7000.0, "kind": "sensor-reboot", "duration": 5.0},
        {"at": 9000.0, "kind": "stuck", "value": 30.0},
    ]
    loop = example_with(
        "two-nodes",
        controller=sampler or {"sampler": "process"},
        network={"drift": 0.25},
        node={"stall_time": 600.0, "timeout": 300.0},
        scenario={"faults": faults},
        require=None,
    )
    checks = as_it_runs(loop)
    timed = {name for name in checks if name.startswith(("time to", "stale"))}
    assert len(timed) == 9 and {checks[name].status for name in timed} <= {"pass", "not-applicable"}
    monkeypatch.setattr(Network, "longest", lambda _, ticks: ticks)
    assert ("time to safe, stuck" in failed(as_it_runs(loop))) == bool(sampler)


@pytest.mark.slow
def test_a_slow_sensor_makes_good_a_loss_as_late_as_the_limit_and_no_later():
    node = {"heartbeat": 8.0, "timeout": 200.0}
    loop = example_with("acurex", network={"drift": 0.25, "loss": 0.3, "burst": 1.0}, node=node)
    stale = as_it_runs(loop)["stale ticks"]
    assert stale.status == "pass" and stale.measured >= stale.expected - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "held"),
    [
        ("second-order", ["inter-event bound, as it runs", "amplitude bound, as it runs"]),
        ("solar-collector", ["linear loop, a tick late"]),
        ("servo", ["sigma, once reached, a tick late", "inter-event bound, a tick late"]),
    ],
)
def test_each_family_is_held_to_bounds_with_clocks_a_tenth_apart(name, held):
    checks = checks_of(example_with(name, network={"drift": 0.1}))
    assert not failed(checks) and {checks[each].status for each in held} == {"pass"}
    assert "drifting clocks void" in checks["the above, as it runs"].reason


@pytest.mark.slow
def test_a_pid_that_cannot_spare_a_tick_fails_only_with_drift():
    assert not failed(checks_of(kettle({}, ticks=1)))
    assert "linear loop, a tick late" in failed(checks_of(kettle({"drift": 1e-4}, ticks=1)))


def test_a_multirate_loop_swings_unless_its_actuator_follows_the_frames():
    class OnItsOwnClock(NodesTarget):
        def stages(self, firmware, linked):
            alone = super().stages(firmware, linked=False)
            stages = super().stages(firmware, linked)
            stages.acting = alone.acting
            return stages

    loop = kettle({"drift": 0.001})
    nodes = (OnItsOwnClock(CTarget(), loop.node_config, loop.network, seed=n) for n in range(20))
    assert max(run_once(loop, each).settled_amplitude for each in nodes) > 10
    assert worst_swing(loop) < 0.1


@pytest.mark.parametrize(
    ("network", "node"),
    [
        ({"drift": 0.25}, {}),
        ({"jitter": 27.0}, {}),
        ({"drift": 0.1, "loss": 0.1, "jitter": 6.0}, {}),
        ({"drift": 0.1, "loss": 0.1}, {"repeats": [3.0, 9.0]}),
        ({"drift": 0.1, "loss": 0.1}, {"heartbeat": 21.0, "timeout": 600.0}),
        ({"drift": 0.1, "loss": 0.1}, {"heartbeat": 42.0, "timeout": 600.0}),
    ],
    ids=str,
)
def test_on_a_poor_link_it_holds_a_changing_load_nearly_as_well(network, node):
    def mean_error(link):
        loop = kettle(link, node=node, load={"size": 5.0, "every": 1000.0})
        return np.mean([simulate(with_seed(loop, seed)).mean_error for seed in range(10)])

    assert mean_error(network) < 1.25 * mean_error({})


@pytest.mark.parametrize("kind", ["sensor-reboot", "actuator-reboot"])
@pytest.mark.parametrize("at", [3003.0, 3021.0, 3033.0, 3057.0])
def test_a_reset_at_any_phase_leaves_it_calm(kind, at):
    node, faults = {"heartbeat": 9.0, "timeout": 99.0}, [{"at": at, "kind": kind}]
    loop = kettle({}, node=node, faults=faults, disturbance=[[6000.0, 10.0]])
    assert worst_swing(loop, seeds=1) < 0.2


@pytest.mark.parametrize("window", [60.0, 30.0])
@pytest.mark.parametrize("drift", [1e-4, 0.003, 0.1])
def test_a_relay_swings_by_little_more_than_its_ripple(window, drift):
    """Left to the actuator's clock, a window of a minute swung by 7 where its ripple is 2.9."""
    node = {"relay": {"window": window, "min_on": 6.0, "min_off": 6.0}}
    ripple = worst_swing(kettle({}, node=node), seeds=1)
    loop = kettle({"drift": drift}, node=node)
    assert worst_swing(loop, seeds=10) < 1.25 * ripple


@pytest.mark.parametrize("network", [{"drift": 0.25}, {"drift": 0.1, "jitter": 27.0, "loss": 0.1}])
def test_a_relay_that_follows_frames_keeps_its_times_and_closes_once_for_each(network):
    node = {"relay": {"window": 60.0, "min_on": 6.0, "min_off": 9.0}}
    loop = kettle(network, node=node, load={"size": 15.0, "every": 500.0})
    checks = as_it_runs(loop)
    assert {checks[f"relay {each}"].status for each in ("min_on", "min_off", "mean")} == {"pass"}
    for seed in (SLOWEST, FASTEST):
        run = simulate(with_seed(loop, seed))
        windows = max(run.traffic.events, 400)
        assert 0.7 * run.traffic.events < run.actuation.moves / 2 <= windows + 1
