"""A run that missed does not pass for want of anything to judge."""

import pytest

from quietloop import make_loop
from support import checks_of, failed

RAMP = [[10.0 * step, 20.0 + 4 * step] for step in range(1, 30)] + [[320.0, 40.0]]
DROP_OUTS = [{"at": 60.0 * n, "kind": "open", "duration": 1.0} for n in range(1, 100)]


def kiln(scenario, kp=2.0, ki=0.02, **tables):
    controller = {"kind": "sod-pi", "kp": kp, "ki": ki, "delta": 0.5, "offset": 0, "tick": 1.0}
    plant = {"num": [2.0], "den": [120.0, 1.0], "delay": 8.0}
    signals = {"measurement": [0, 255.75], "output": [0, 100], "valid": [2.0, 250.0]}
    return make_loop(
        {
            "plant": plant | {"operating_point": {"input": 0.0, "output": 20.0}},
            "controller": controller,
            "signals": signals | {"measurement_bits": 10, "output_bits": 8},
            "scenario": {"duration": 6000.0} | scenario,
            **tables,
        }
    )


@pytest.mark.parametrize("key", ["max_error", "max_overshoot_percent", "max_settling_time"])
def test_a_limit_that_only_the_end_of_a_profile_can_be_judged_by_fails(key):
    limit = {"max_error": 2.0, "max_overshoot_percent": 50.0, "max_settling_time": 2000.0}[key]
    check = checks_of(kiln({"setpoint": RAMP}, require={key: limit}))[f"require.{key}"]
    assert check.status == "fail" and "require.max_mean_error" in check.reason


def test_the_limit_that_it_advises_judges_the_profile():
    loop = kiln({"setpoint": RAMP}, require={"max_mean_error": 5.0})
    assert not failed(checks_of(loop))


def test_short_stretches_that_meet_the_limit_all_the_same_count_for_it():
    gentle = [[3000.0 + 20 * step, 60.0 + 0.5 * (step % 2)] for step in range(40)]
    loop = kiln(
        {"setpoint": [[0.0, 60.0], *gentle], "duration": 7000.0}, require={"max_error": 2.0}
    )
    assert not failed(checks_of(loop))


def test_short_steps_at_which_the_output_arrives_count_for_a_limit_on_overshoot():
    steps = [[0.0, 60.0], [300.0, 100.0], [600.0, 60.0], [900.0, 100.0]]
    checks = checks_of(kiln({"setpoint": steps}, require={"max_overshoot_percent": 20.0}))
    assert "3 of 4 stretches between steps" in checks["stretches judged"].reason
    assert not failed(checks)


def test_drop_outs_that_keep_the_plant_cold_fail_with_no_require():
    node = {"safe_output": 0.0, "return_time": 600.0}
    loop = kiln({"setpoint": 100.0, "faults": DROP_OUTS}, node=node)
    assert "in control, with faults" in failed(checks_of(loop))


def test_drop_outs_that_the_loop_rides_through_pass():
    node = {"safe_output": 40.0, "return_time": 1.0}
    assert not failed(checks_of(kiln({"setpoint": 100.0, "faults": DROP_OUTS}, node=node)))


@pytest.mark.parametrize(("kp", "controls"), [(0.01, False), (2.0, True)])
def test_a_gain_that_does_next_to_nothing_fails_and_an_honest_offset_does_not(kp, controls):
    assert ("in control" in failed(checks_of(kiln({"setpoint": 100.0}, kp, 0.0)))) != controls
