"""Whole nodes through faults. To plant a fault, the nodes are told other than the file says."""

import json
from dataclasses import replace

import numpy as np
import pytest

import quietloop
from quietloop import InputError, simulate
from quietloop.bindings.targets.c import CTarget
from quietloop.reports.json import to_json
from quietloop.reports.simulation import simulation_json
from quietloop.verification import simulator
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs
from support import checks_of, example_with, failed
from support.mutants import c_mutant

pytestmark = pytest.mark.usefixtures("without_built_nodes")

OPEN = {"at": 1000.0, "kind": "open", "duration": 100.0}
STUCK = {"at": 1000.0, "kind": "stuck", "value": 25.0, "duration": 600.0}
DOWN = {"at": 1000.0, "kind": "link-down", "duration": 400.0}
PERFECT = {"loss": 0.0, "burst": None, "jitter": 0.0, "delay": 0.0}


def heater(*faults, valid=(5.0, 95.0), network=None, duration=4000.0, controller=None, **node):
    return example_with(
        "two-nodes",
        controller=controller or {"tick": 0.5},
        signals={"valid": valid and list(valid)},
        scenario={"faults": list(faults), "duration": duration},
        node={"stall_time": 300.0} | node,
        network=network,
    )


def judged(loop, target=None, runs=1):
    return {c.name: c for c in judge_runs(loop, target or CTarget(), 0, runs, quiet).checks}


@pytest.fixture
def mistell(monkeypatch):
    real = simulator.NodesTarget

    def tell(**wrong):
        def nodes(build, node, *rest):
            return real(build, replace(node, **wrong), *rest)

        monkeypatch.setattr(simulator, "NodesTarget", nodes)

    return tell


# For each family: valid readings, when to break it and for how long, and a stuck reading.
FAMILIES = {
    "second-order": ([-0.9, 0.9], 20.0, 2.0, 0.0),
    "multirate": ([-1.8, 1.8], 8.0, 2.0, -1.0),
    "solar-collector": ([241.0, 264.0], 300.0, 30.0, 245.0),
    "servo": ([[-0.4, 1.4], [-0.9, 1.4]], 4.0, 0.2, None),
}


def family(name, kind=None):
    valid, at, duration, _ = FAMILIES[name]
    plain = example_with(name)
    if name == "second-order":
        scale = plain.signals.measurement
        valid = [scale.low + 10 * scale.step, scale.high - 10 * scale.step]
    faults = [{"at": at, "kind": kind, "duration": duration}] if kind else []
    node = {"heartbeat": duration / 8, "timeout": duration / 2}
    return plain, example_with(
        name, signals={"valid": valid}, scenario={"faults": faults}, node=node
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_a_whole_node_that_never_trips_gives_the_trace_of_its_controller(name):
    plain, protected = (simulate(loop, trace=True).trace for loop in family(name))
    assert set(protected) - set(plain) == {"safe"} and not protected["safe"].any()
    assert all(np.array_equal(plain[column], protected[column]) for column in plain)


@pytest.mark.parametrize("kind", ["open", "link-down", "sensor-reboot", "actuator-reboot"])
@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_goes_safe_and_recovers(name, kind):
    found = judged(family(name, kind)[1])
    wanted = [f"time to recover, {kind}", "false trips"]
    wanted += [f"time to safe, {kind}", "bump on return"] * (kind != "actuator-reboot")
    assert {each: found[each].status for each in wanted} == dict.fromkeys(wanted, "pass")


@pytest.mark.parametrize("name", ["multirate", "solar-collector"])
def test_a_pid_stalls_on_a_stuck_probe(name):
    _, at, duration, value = FAMILIES[name]
    faults = [{"at": at, "kind": "stuck", "value": value}]
    found = judged(example_with(name, scenario={"faults": faults}, node={"stall_time": duration}))
    assert found["time to safe, stuck"].status == found["stall latches"].status == "pass"


@pytest.mark.parametrize("sampler", [{"sampler": "process"}, {"sampler": "control", "delta": 4.0}])
@pytest.mark.parametrize("network", [None, {"loss": 0.1}])
def test_every_kind_in_one_run(sampler, network):
    loop = heater(
        OPEN,
        DOWN | {"at": 2000.0},
        {"at": 3000.0, "kind": "sensor-reboot", "duration": 300.0},
        {"at": 4000.0, "kind": "actuator-reboot"},
        STUCK | {"at": 5000.0},
        {"at": 6000.0, "kind": "actuator-reboot"},
        {"at": 6500.0, "kind": "sensor-reboot"},
        network=network,
        duration=7000.0,
        controller=sampler,
    )
    found = judged(loop, runs=5)
    assert not failed(found)
    timed = [check.status for name, check in found.items() if name.startswith("time to")]
    assert timed == ["pass"] * 8 and found["stall latches"].status == "pass"


def test_the_trace_and_the_json_tell_of_an_open_probe():
    loop = heater(OPEN)
    result = simulate(loop, trace=True)
    trace, (fault,) = result.trace, json.loads(to_json(simulation_json(loop, result)))["faults"]
    broken = (trace["time"] >= 1000) & (trace["time"] < 1100)
    assert np.array_equal(trace["fault"], broken) and np.array_equal(trace["safe"], broken)
    assert not trace["control"][broken].any() and not trace["reading"][broken].any()
    assert (fault["safe_after"], fault["recovered_after"], fault["guard"]) == (
        0,
        0,
        "signals.valid",
    )
    # With the heater off for 100 s, the lag of 140 s falls from 45 toward 42 - 0.36 * 60.
    assert fault["largest_error"] == pytest.approx(24.6 * -np.expm1(-100 / 140), abs=0.4)
    assert [(each.start, each.stop) for each in result.safe_periods] == [(1000, 1100)]
    labels = [text.get_text() for axes in result.figure().axes for text in axes.texts]
    assert labels == ["open"]


def test_a_dead_link_is_safe_one_timeout_after_the_last_frame():
    trace = simulate(heater(DOWN, heartbeat=0.5), trace=True).trace
    assert trace["time"][trace["safe"] == 1][[0, -1]].tolist() == [999.5 + 200, 1399.5]


@pytest.mark.parametrize(("kind", "sampler"), [("actuator", "process"), ("sensor", "control")])
def test_the_integrator_outlasts_a_reboot(kind, sampler):
    """Without it, the output would start from the operating 60. Holding 60 K takes 110."""
    loop = example_with(
        "two-nodes",
        controller={"sampler": sampler, "delta": 1.0},
        network=None,
        scenario={"setpoint": 60.0, "faults": [{"at": 3000.0, "kind": f"{kind}-reboot"}]},
    )
    trace = simulate(loop, trace=True).trace
    assert trace["control"][6000:][trace["safe"][6000:] == 0][0] == pytest.approx(110, abs=15)


@pytest.mark.parametrize(
    ("fault", "keys", "advice"),
    [
        (OPEN, {"valid": None, "stall_time": None}, "Set signals.valid"),
        (OPEN, {"valid": (0.0, 95.0), "stall_time": None}, "lies inside signals.valid"),
        (STUCK, {"stall_time": None}, "Set node.stall_time"),
    ],
)
def test_a_fault_that_nothing_guards_against_fails_with_advice(fault, keys, advice):
    found = judged(heater(fault, **keys))
    assert failed(found) == {name := f"time to safe, {fault['kind']}"}
    assert advice in found[name].reason


def test_a_probe_that_sticks_near_the_set_point_stalls_in_the_end():
    found = judged(heater({"at": 3000.0, "kind": "stuck", "value": 44.7}, duration=24000.0))
    assert found["time to safe, stuck"].status == "pass"


def test_a_dead_link_hides_an_open_probe_until_the_timeout():
    found = judged(heater(OPEN | {"duration": 400.0}, DOWN))
    assert found["time to safe, open"].status == "not-applicable"
    assert found["time to safe, link-down"].status == "pass" and not failed(found)


def test_a_fault_that_is_over_too_soon_proves_nothing():
    found = judged(heater(DOWN | {"duration": 50.0}, STUCK | {"at": 2000.0, "duration": 50.0}))
    timed = {check.status for name, check in found.items() if name.startswith("time to")}
    assert timed == {"not-applicable"}


@pytest.mark.parametrize(
    ("fault", "wrong", "caught_by"),
    [
        (OPEN, {"valid": ()}, "time to safe, open"),
        (OPEN, {"safe": 1}, "time to safe, open"),
        (STUCK, {"stall": 604}, "time to safe, stuck"),
        (STUCK, {"stall": 0}, "time to safe, stuck"),
        (DOWN, {"timeout": 445}, "time to safe, link-down"),
        (DOWN | {"duration": 1400.0}, {"heartbeat": 399}, "time to recover, link-down"),
        (OPEN, {"slew": 12}, "bump on return"),
        (OPEN, {"valid": ((50, 440),)}, "false trips"),
        (DOWN, {"timeout": 30}, "link timeouts"),
    ],
)
def test_a_planted_fault_is_caught(fault, wrong, caught_by, mistell):
    loop = heater(fault)
    assert not failed(judged(loop))
    mistell(**wrong)
    assert caught_by in failed(judged(loop))


@pytest.mark.slow
def test_a_stall_that_a_reboot_clears_is_caught(tmp_path):
    loop = heater(STUCK, {"at": 3000.0, "kind": "actuator-reboot"})
    forgetful = c_mutant(tmp_path, "node/ql_memory.c", "(control->stalled ? STALLED : 0)", "0")
    assert not failed(judged(loop)) and "stall latches" in failed(judged(loop, forgetful))


def test_a_safe_output_that_leaves_the_valid_range_never_recovers():
    check = judged(heater(OPEN, valid=(40.0, 95.0)))["time to recover, open"]
    assert (check.status, check.measured) == ("fail", "never") and "widen" in check.reason


def test_a_stall_time_shorter_than_the_dead_time_trips_with_nothing_broken():
    def with_stall_time(time):
        scenario = {"setpoint": 80.0, "duration": 4000.0}
        return example_with("two-nodes", scenario=scenario, network=None, node={"stall_time": time})

    assert judged(with_stall_time(30.0))["false trips"].status == "pass"
    check = judged(with_stall_time(10.0))["false trips"]
    assert check.status == "fail" and "Lengthen node.stall_time" in check.reason


def test_what_a_fault_did_is_blamed_on_nothing_else():
    loop = heater(OPEN, DOWN | {"at": 2000.0}, network=PERFECT, duration=None)
    found = checks_of(loop)
    assert not failed(found) and found["period"].status == "pass"
    assert found["require.max_error, after faults"].status == "pass"
    stretches = quietloop.verify(loop, targets="c").stretches[loop.name]
    assert [each.fault for each in stretches] == [None, "open", None, "link-down", None]
    assert simulate(heater(STUCK | {"at": 3000.0})).settled_amplitude < 1


def test_a_plant_that_stays_off_course_after_a_fault_fails(mistell):
    loop = heater(DOWN, duration=None, stall_time=None)
    mistell(heartbeat=2**20, valid=((300, 950),))
    assert "require.max_error, after faults" in failed(judged(loop))


def test_repeats_are_sent_and_counted_without_a_network():
    plain, repeating = (
        simulate(example_with("two-nodes", network=None, node={"repeats": times}), trace=True)
        for times in (None, [1.0, 4.0])
    )
    assert np.array_equal(plain.trace["control"], repeating.trace["control"])
    gaps = np.diff(np.flatnonzero(plain.trace["event"]), append=plain.ticks)
    traffic = repeating.traffic
    assert traffic.repeats == (gaps > 2).sum() + (gaps > 8).sum() + 2 * (
        not plain.trace["event"][0]
    )
    sent = traffic.events + traffic.heartbeats + traffic.repeats
    assert traffic.packets_per_hour == pytest.approx(sent * 3600 / 12000)


def test_repeats_heal_a_loss_sooner():
    def stale(times):
        loop = example_with("two-nodes", network={"burst": None}, node={"repeats": times})
        return simulate(loop).traffic.longest_stale_ticks

    assert stale([0.5, 1.0, 2.0, 4.0]) <= 10 < 40 <= stale(None)


def test_a_key_can_crowd_a_line_that_had_room():
    """At 1200 baud, 13 bytes take 108 ms and 26 take 217 ms. The PID reads every 125 ms."""
    loop = example_with("multirate", node={"baud": 1200})
    assert simulator.crowding(loop) is None
    assert "217 ms" in simulator.crowding(replace(loop, node=replace(loop.node, keyed=True)))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (OPEN | {"at": 4000.0}, "lengthen scenario.duration"),
        (OPEN | {"value": 200.0}, "reads only from 0 to 102.3"),
    ],
)
def test_bad_faults(fault, message):
    with pytest.raises(InputError, match=message):
        heater(fault)


def test_a_wrong_sensor_is_refused_by_its_next_frame(mistell):
    loop = heater({"at": 1000.0, "kind": "wrong-sensor", "duration": 400.0})
    found = judged(loop, runs=5)
    for name in ("time to safe", "time to recover"):
        assert found[f"{name}, wrong-sensor"].status == "pass"
    assert not failed(found)
    mistell(timeout=4000)
    assert "time to recover, wrong-sensor" in failed(judged(loop))
