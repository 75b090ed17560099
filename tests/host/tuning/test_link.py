"""Tuning the heartbeat and the repeats, and tuning a loop that has a whole node's keys."""

import tomllib

import pytest
import tomlkit

from quietloop import load_loop, simulate, tune, verify
from quietloop.verification.loops import heartbeats
from quietloop.verification.loops.loop import predict
from support import example_with

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_built_nodes")]
HEATER = {
    "plant": {
        "num": [0.3],
        "den": [120.0, 1.0],
        "delay": 8.0,
        "operating_point": {"input": 20.0, "output": 22.0},
    },
    "controller": {"kind": "sod-pi", "tick": 2.0, "kp": 9.0, "ki": 0.08, "delta": 0.4},
    "signals": {
        "measurement": [0.0, 102.3],
        "measurement_bits": 10,
        "output": [0.0, 100.0],
        "output_bits": 8,
    },
    "scenario": {"duration": 4000.0, "setpoint": 30.0},
    "require": {"max_error": 1.0},
}
PID = {"kind": "multirate-pid", "metaperiod": 2.0, "kp": 1.0}
PID |= {"rates": dict.fromkeys(("error", "output", "p", "i", "d"), 1)}


def tuned(tmp_path, controller=HEATER["controller"], **changes):
    """The result, and the paths of the given file and the tuned one."""
    tables = {name: HEATER.get(name, {}) | changes.get(name, {}) for name in HEATER | changes}
    path, out = tmp_path / "given.toml", tmp_path / "tuned.toml"
    path.write_text(tomlkit.dumps(tables | {"controller": controller}), "utf-8")
    result = tune(path, out)
    assert result.controller, result.message
    assert verify(load_loop(out), targets=["c"]).verdict == "pass"
    return result, path, out


def packets(path):
    (seeds,) = verify(load_loop(path), targets=["c"]).spread.values()
    return sum(each.packets for each in seeds)


def test_the_heartbeat_is_the_longest_that_keeps_false_time_outs_rare():
    """400 ticks less one of jitter hold 9 heartbeats of 44: 0.1 (2/3) (1/3)^8 * 400/44 = 9.2e-5."""
    loop = example_with("two-nodes", node={"timeout": 200.0, "repeats": None})
    assert heartbeats.longest_heartbeat(loop) == 44
    chances = [heartbeats.false_timeouts(heartbeats.with_link(loop, each, ())) for each in (44, 45)]
    assert chances[0] == pytest.approx(9.24e-5, rel=0.01) and chances[1] > heartbeats.RARE


def test_repeats_take_the_place_of_a_fast_heartbeat(tmp_path):
    node = {"heartbeat": 4.0, "timeout": 900.0}
    result, given, out = tuned(tmp_path, node=node, network={"loss": 0.1})
    loop = load_loop(out)
    assert tomllib.loads(out.read_text("utf-8"))["node"] == result.node | {"timeout": 900.0}
    assert loop.node.repeats and predict(loop).with_loss.losses_in_a_row >= 1
    assert heartbeats.false_timeouts(loop) <= heartbeats.RARE
    assert packets(out) < packets(given) / 5
    assert "of its packets" in result.message and "time-out stays at 900 s" in result.message


def test_a_default_time_out_is_kept_and_written_out(tmp_path):
    result, _, out = tuned(tmp_path, node={"heartbeat": 20.0}, network={"loss": 0.3})
    assert result.node["timeout"] == 110.0 and load_loop(out).node_config.timeout == 55
    assert result.node["heartbeat"] < 20.0  # five losses in a row are common on this link


def test_a_link_that_loses_nothing_is_left_alone(tmp_path):
    result, _, out = tuned(tmp_path, network={"delay": 2.0})
    assert result.node == {} and "node" not in tomllib.loads(out.read_text("utf-8"))


@pytest.mark.parametrize("controller", [HEATER["controller"], PID], ids=["sod", "pid"])
def test_a_relay_loop_with_limits_guards_and_faults_is_tuned_as_it_switches(tmp_path, controller):
    _, _, out = tuned(
        tmp_path,
        controller,
        signals={"output_limits": [10.0, 70.0], "valid": [1.0, 90.0]},
        node={"relay": {"window": 16.0, "min_on": 2.0}, "stall_time": 900.0, "safe_output": 0.0},
        scenario={"duration": 8000.0, "faults": [{"at": 3000.0, "kind": "open", "duration": 60.0}]},
    )
    assert simulate(load_loop(out)).actuation.moves > 500
