"""Right controllers pass in every style, and each kind of mistake is named."""

import re
import shutil
import tomllib

import numpy as np
import pytest

import quietloop
from quietloop.verification import own
from quietloop.verification.loops.running import traces_of
from support import EXAMPLES, example_with, failed, shell
from support.own_code import judged, pi, pid

pytestmark = pytest.mark.slow
SHIPPED = EXAMPLES / "firmware"


def heater(controller=None, **tables):
    """A 10-bit sensor and 8-bit PWM."""
    loaded = tomllib.loads((SHIPPED / "heater.toml").read_text("utf-8"))
    for name, keys in {"controller": controller or {}, **tables}.items():
        loaded[name] = loaded.get(name, {}) | keys
    return quietloop.make_loop(loaded)


def seems(check):
    return float(re.search(r"seems to have \w+ = (\S+)", check.reason)[1])


@pytest.mark.parametrize(
    ("controller", "style"),
    [
        ({}, {"rule": "forward", "windup": "conditional", "heartbeat": "clock", "start": 0}),
        ({"smoothing": 6.0}, {"real": "double", "heartbeat": "silence", "form": "round(u)"}),
        ({"sends": "reading"}, {"windup": "back-calculation", "heartbeat": "renewing"}),
        ({"sampler": "control", "delta": 4.0}, {"rule": "forward", "heartbeat": "clock"}),
        ({"sampler": "control", "delta": 4.0, "sends": "reading"}, {"start": 0}),
    ],
)
def test_a_right_pi_passes(tmp_path, controller, style):
    loop = heater(controller, require={"max_error": 1.5})
    found = judged(loop, pi(loop, **style), tmp_path)
    assert not failed(found)
    for name in ("law.kp", "law.ki", "law.delta", "wind-up", "amplitude bound"):
        assert found[name].status == "pass"
    assert ("start" in found) == ("start" in style)
    assert all("mine.c" in check.target for check in found.values())


def test_the_cycle_of_a_float_pi_is_the_published_one(tmp_path):
    loop = example_with("integrator")
    found = judged(loop, pi(loop), tmp_path)
    assert not failed(found) and found["period"].status == "pass"
    assert found["period"].measured == pytest.approx(4.88, rel=0.01)


def test_a_level_on_a_count_may_be_reached_a_count_late(tmp_path):
    """As by code that sends at more than delta, or whose float32 level is a hair beyond it."""
    loop = heater()
    found = judged(
        loop, pi(loop).replace("z >=", "z - 1e-4 >").replace("z <=", "z + 1e-4 <"), tmp_path
    )
    assert not failed(found) and found["settles"].measured == "2-level cycle"


@pytest.mark.parametrize(
    ("name", "value"), [("kp", 8.4), ("ki", 0.057), ("ki", -0.06), ("delta", 0.5)]
)
def test_a_wrong_number_fails_and_is_measured(tmp_path, name, value):
    loop = heater()
    found = judged(loop, pi(loop, form="round(u)", **{name: value}), tmp_path)
    assert seems(found[f"law.{name}"]) == pytest.approx(value, rel=0.005)
    assert found["linear loop"].status == "not-applicable"


@pytest.mark.parametrize(
    ("style", "caught_by"),
    [
        ({"sampler": "rounding", "offset": 0.5}, "law.sends"),
        ({"offset": 0.5}, "law.levels"),
        ({"form": "limit(u + KP * (held - y) * 4)"}, "law, open loop"),
        ({"form": "60"}, "law, open loop"),
        ({"form": "(*sent = 1, u)"}, "law.sends"),
        ({"form": "(*sent = 0, u)"}, "law.sends"),
    ],
)
def test_another_law_fails(tmp_path, style, caught_by):
    loop = heater()
    assert caught_by in failed(judged(loop, pi(loop, **style), tmp_path))


@pytest.mark.parametrize("name", ["multirate", "solar-collector"])
def test_a_pid_is_held_to_its_gains_and_to_its_limits(tmp_path, name):
    loop = example_with(name)
    right = judged(loop, pid(loop), tmp_path)
    assert not failed(right) and right["settles"].status == "pass"
    assert "the response that was measured" in right["linear loop"].reason
    kd = 1.05 * loop.controller.kd
    wrong = judged(loop, pid(loop, kd=kd, windup="none"), tmp_path)
    assert seems(wrong["law.kd"]) == pytest.approx(kd, rel=0.002)
    assert wrong["wind-up"].status == "fail" and wrong["law.kp"].status == "pass"


def test_noise_is_tried_over_seeds_and_a_link_is_only_its_latency(tmp_path):
    loop = heater(scenario={"noise": 0.05}, network={"loss": 0.5, "delay": 3.0})
    (tmp_path / "mine.c").write_text(pi(loop, heartbeat="clock"))
    result = own.verify(loop, tmp_path / "mine.c", runs=3)
    found, traffic = {check.name: check for check in result.checks}, result.traffic[loop.name]
    assert not failed(found) and found["the link"].status == "not-applicable"
    assert len({each.settled_error for each in result.spread[loop.name]}) == 3
    assert traffic.lost == 0 and 150 <= traffic.heartbeats <= 8000 / 50

    seen = []
    run = own.rerun(loop, tmp_path / "mine.c", [lambda block: seen.extend(block.y)])
    assert run.settled_error == result.spread[loop.name][0].settled_error
    assert np.flatnonzero(np.abs(np.array(seen) - 42) > 0.01)[0] == 14 + 3 + 1


def test_the_trace_for_a_plot_holds_the_level_between_events():
    loop, traces = heater(), []
    own.rerun(loop, SHIPPED / "pi.c", [lambda block: traces.append(traces_of(loop, block))])
    assert set(traces[-1]["level"].round(6)) == {44.8, 45.2}


def test_a_level_of_the_control_may_lie_between_counts(tmp_path):
    """The actuator moves it half a count, which here changes the period by a third."""
    step = 100 / 1023
    controller = {"sampler": "control", "kp": 2.32, "ki": 0.00367, "delta": 7 * step}
    rest = {"input": 503 * step, "output": 504 * step}
    loop = heater(
        controller | {"offset": 0.5, "tick": 4.53, "smoothing": 13.59},
        plant={"num": [1.9], "den": [696.0, 1.0], "delay": 65.0, "operating_point": rest},
        signals={"measurement": [0, 100], "output": [0, 100]}
        | {"measurement_bits": 16, "output_bits": 10},
        scenario={"setpoint": 564 * step, "duration": 45000.0},
    )
    found = judged(loop, pi(loop), tmp_path)
    assert not failed(found) and "to reach a count" in found["period"].reason


def test_a_fault_in_closed_loop_names_its_tick(tmp_path):
    loop = heater(scenario={"setpoint": [[700.0, 45.03125]]})
    with pytest.raises(quietloop.FirmwareError, match="NaN at tick 700 of the closed loop"):
        judged(loop, pi(loop, form="r == 45.03125 ? NAN : u"), tmp_path)


def test_sliding_mode_is_refused():
    with pytest.raises(quietloop.InputError, match="one measurement"):
        own.verify(example_with("cstr"), SHIPPED / "pi.c")


def test_of_the_shipped_examples_only_the_wound_up_one_fails(tmp_path):
    shutil.copytree(SHIPPED, tmp_path, dirs_exist_ok=True)
    command = 'quietloop verify heater.toml --firmware $file || echo "exit status $?"'
    output = shell(f"for file in pi.c pi.py wound_up.c; do {command}; done", tmp_path)
    assert re.findall(r"^(PASS|FAIL): \d+ passed, (\d+) failed", output, re.MULTILINE) == [
        ("PASS", "0"),
        ("PASS", "0"),
        ("FAIL", "1"),
    ]
    assert "winds up" in output and output.endswith("exit status 1\n")
