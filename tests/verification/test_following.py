"""Loops whose set-point ramps or follows a profile, from the loop file to the verdict."""

import copy

import numpy as np
import pytest

import quietloop
from quietloop import InputError
from quietloop.loopfile.writing import with_keys
from quietloop.verification.following import outlooks
from quietloop.verification.verifier import verify
from support import example_with

KILN = {
    "plant": {
        "num": [4.0],
        "den": [200.0, 1.0],
        "delay": 4.0,
        "operating_point": {"input": 0.0, "output": 20.0},
    },
    "signals": {"measurement": [0.0, 400.0], "output": [0.0, 100.0]},
}
PI = {"kp": 2.0, "ki": 0.02, "tick": 1.0}
CONTROLLERS = {
    "pid": {"kind": "pid", "kd": 2.0, "derivative_filter": 2.0, "setpoint_weight": 0.8} | PI,
    "fixed levels": {"kind": "sod-pi", "delta": 0.1} | PI,
    "following levels": {"kind": "sod-pi", "delta": 0.1, "levels": "setpoint"} | PI,
    "multirate": {
        "kind": "multirate-pid",
        "kp": 2.0,
        "ki": 0.02,
        "metaperiod": 2.0,
        "rates": {"error": 1, "p": 2, "i": 1, "d": 1, "output": 2},
    },
    "predictor": {
        "kind": "predictor",
        "tick": 1.0,
        "delta": 0.1,
        "response_time": 30.0,
        "observer_time": 20.0,
    },
}
PROFILE = [[0, 20], [1800, 200], [4000, 200], [5000, 100]]


def tables_with(controller="pid", **more):
    return copy.deepcopy(KILN) | {"controller": CONTROLLERS[controller]} | more


def loop_with(controller="pid", **more):
    return quietloop.make_loop(tables_with(controller, **more))


def checks_of(loop):
    return {check.name: check for check in verify(loop, targets=["c"], runs=5).checks}


def failing(loop):
    return {name for name, check in checks_of(loop).items() if check.status == "fail"}


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_lag_behind_a_ramp_is_as_predicted(controller):
    loop = loop_with(controller, node={"profile": PROFILE})
    run = quietloop.simulate(loop, trace=True)
    time, setpoint = run.trace["time"], run.trace["setpoint"]
    assert setpoint == pytest.approx(np.interp(time, *np.transpose(PROFILE)), abs=400 / 65535)
    error = setpoint - run.trace["output"]
    assert run.tracking_error == pytest.approx(np.abs(error).max())
    predicted = outlooks(loop)[0].lag
    # A delta, and a tick or two of the ramp.
    assert error[(time > 1500) & (time < 1800)].mean() == pytest.approx(predicted, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("keys", [{"profile": PROFILE}, {"setpoint_rate": 0.1}], ids=str)
def test_a_right_loop_passes_with_its_holds_judged(controller, keys):
    loop = loop_with(
        controller,
        node=keys | {"stall_time": 300.0},
        scenario={} if "profile" in keys else {"setpoint": [[50, 200], [700, 150]]},
        require={"max_tracking_error": 6.0, "max_error": 0.5, "max_overshoot_percent": 5.0},
    )
    found = checks_of(loop)
    assert not [check for check in found.values() if check.status == "fail"]
    for name in ("max_tracking_error", "max_error", "max_overshoot_percent"):
        assert found[f"require.{name}"].status == "pass"
    assert found["set-point as written"].status == "pass"


def test_the_limit_is_held_on_the_worst_plant():
    keys = {"node": {"profile": PROFILE}}
    nominal = quietloop.simulate(loop_with(**keys)).tracking_error
    keys["require"] = {"max_tracking_error": 1.02 * nominal}
    assert not failing(loop_with(**keys))
    assert failing(loop_with(**keys, uncertainty={"gain": 0.15})) == {"require.max_tracking_error"}


def test_an_overshoot_at_the_end_of_a_ramp_counts():
    keys = {"node": {"setpoint_rate": 1.0}, "scenario": {"setpoint": 60.0}}
    loop = loop_with("fixed levels", **keys, require={"max_overshoot_percent": 1.0})
    peak = quietloop.simulate(loop, trace=True).trace["output"].max()
    check = checks_of(loop)["require.max_overshoot_percent"]
    assert check.status == "fail" and check.measured == pytest.approx((peak - 60) / 40 * 100)


def test_an_oven_that_is_too_weak_fails_with_no_limit_given_and_analyze_says_why():
    loop = loop_with(node={"profile": [[0, 20], [100, 240], [130, 240], [200, 100]]})
    assert "keeps up" in failing(loop)
    up, down = quietloop.analyze(loop).ramps
    assert up.needs == pytest.approx(220 / 4 + 2.2 * 200 / 4)
    assert up.fastest == pytest.approx((4 * 100 - 220) / 200)
    assert down.fastest == pytest.approx(-80 / 200)


def test_a_limit_that_no_hold_can_judge_does_not_pass():
    keys = {"node": {"profile": PROFILE[:2], "profile_end": "return"}}
    assert failing(loop_with(**keys, require={"max_error": 5.0})) == {"require.max_error"}


def test_a_profile_that_ends_with_the_heater_off_passes():
    for end in {"profile": [*PROFILE, [9000, 20]]}, {"profile": PROFILE, "profile_end": "return"}:
        assert not failing(loop_with(node=end, require={"max_tracking_error": 6.0}))


@pytest.mark.slow
def test_a_power_cut_and_a_lossy_link_delay_the_profile_and_it_goes_on():
    cut = {"at": 1000.0, "kind": "actuator-reboot", "duration": 300.0}
    loop = loop_with(
        "fixed levels",
        node={"profile": PROFILE, "heartbeat": 10.0, "timeout": 80.0},
        network={"loss": 0.1},
        scenario={"noise": 0.02, "faults": [cut], "duration": 9000.0},
        require={"max_tracking_error": 6.0, "max_error": 0.6},
    )
    trace = quietloop.simulate(loop, trace=True).trace
    back = (trace["time"] > 1330) & (trace["time"] < 2000)
    assert trace["setpoint"][back][0] < 50 and trace["setpoint"][-1] == 100
    assert np.abs(trace["setpoint"] - trace["output"])[back].max() < 6
    assert not failing(loop)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pid", "fixed levels"])
def test_tune_honours_the_limit(tmp_path, controller):
    keys = {"node": {"profile": [[0, 20], [400, 140], [900, 140]]}}
    keys |= {"scenario": {"duration": 1000.0}, "require": {"max_tracking_error": 4.5}}
    assert "require.max_tracking_error" in failing(loop_with(controller, **keys))
    (tmp_path / "a.toml").write_text(with_keys("", tables_with(controller, **keys)))
    assert quietloop.tune(tmp_path / "a.toml", tmp_path / "b.toml").controller
    assert quietloop.simulate(tmp_path / "b.toml").tracking_error <= 4.5


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"node": {"profile": [[0, 20]]}}, "node.profile has 1 entry"),
        ({"node": {"profile": [[0, 20], [5, 30, 1]]}}, r"node.profile\[2\]"),
        ({"node": {"profile": [[5, 20], [5, 30]]}}, "times that start at 0 or later, and increase"),
        ({"node": {"profile": [[0, 20], [0.1, 30]]}}, "at least a tick"),
        ({"node": {"profile": [[0, 20], [9, 20]]}}, "never moves"),
        ({"node": {"profile": [[0, 20], [9, 500]]}}, "outside signals.measurement"),
        ({"node": {"profile": [[0, 20], [1e12, 30]]}}, r"within 2\^29 ticks"),
        ({"node": {"profile": PROFILE, "setpoint_rate": 0.01}}, "faster than node.setpoint_rate"),
        ({"node": {"setpoint_rate": 1e-20}}, "less than a count"),
        ({"node": {"setpoint_rate": 0.0}}, "node.setpoint_rate = 0.0 must be greater"),
        ({"node": {"profile_end": "return"}}, "needs a node.profile"),
        ({"node": {"profile": PROFILE}, "scenario": {"duration": 900.0}}, "ends before node.prof"),
        ({"node": {"profile": PROFILE}, "scenario": {"setpoint": [[9, 30]]}}, "would stop node.p"),
        ({"require": {"max_tracking_error": 1.0}}, "judges a set-point that moves"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, said):
    with pytest.raises(InputError, match=said):
        loop_with(**keys)


def test_sliding_mode_is_refused_by_name():
    with pytest.raises(InputError, match=r"node\.setpoint_rate is not for event-smc"):
        example_with("servo", node={"setpoint_rate": 1.0})
