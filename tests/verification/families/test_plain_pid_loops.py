"""The ordinary PID through the verifier: right loops pass, and planted faults fail."""

import pytest

import quietloop
from quietloop import InputError
from quietloop.bindings.families import plain_pid
from support import checks_of, example_with, failed
from support.mutants import c_mutant

SHORT = {"duration": 1500.0, "disturbance": None}
FINE = {"measurement_bits": 14, "output_bits": 14}
WARM = {"operating_point": {"input": 50.0, "output": 145.0}}
LOOPS = {
    "PI": {"controller": {"kd": 0.0, "setpoint_weight": 1.0}},
    "I alone": {"controller": {"kp": 0.0, "ki": 0.0005, "kd": 0.0}, "scenario": {"duration": 2e4}},
    "PD": {"controller": {"ki": 0.0, "setpoint_weight": 0.9}},
    "P on the measurement": {"controller": {"setpoint_weight": 0.0}},
    "no filter": {"controller": {"kd": 10.0, "derivative_filter": 0.0}},
    "reversed": {
        "plant": {"num": [-2.5], "operating_point": {"input": 0.0, "output": 280.0}},
        "controller": {"kp": -3.5, "ki": -0.026, "kd": -55.0},
    },
    "a filter of 1,234 ticks": {
        "plant": {"delay": 0.0} | WARM,
        "controller": {"tick": 0.01, "derivative_filter": 12.34},
        "scenario": {"duration": 900.0, "noise": None},
    },
    "a relay and a lossy link": {
        "node": {"relay": {"window": 10.0, "min_on": 1.0, "min_off": 1.0}},
        "network": {"loss": 0.1, "delay": 1.0, "drift": 0.001},
    },
}


def oven(**changes):
    scenario = SHORT | changes.pop("scenario", {})
    return example_with("oven", **{"require": None, "scenario": scenario} | changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", LOOPS)
def test_ordinary_loops_pass(name):
    checks = checks_of(oven(**LOOPS[name]))
    assert not failed(checks)
    followed = "control follows the model", "law, open loop", "law, closed loop"
    assert {checks[each].status for each in followed} == {"pass"}


def test_its_margins_are_those_of_a_multirate_pid_at_one_rate():
    rates = dict.fromkeys(("error", "p", "i", "d", "output"), 1)
    keys = {"kind": "multirate-pid", "metaperiod": 1.0, "rates": rates}
    other = oven(controller=keys | {"tick": None, "setpoint_weight": None})
    plain, multirate = (quietloop.analyze(each).margins for each in (oven(), other))
    assert vars(plain) == vars(multirate) | {"peak_sensitivity": plain.peak_sensitivity}


@pytest.mark.slow
def test_the_peak_sensitivity_is_required_of_every_corner():
    name = "require.max_peak_sensitivity"
    limit = {"max_peak_sensitivity": 1.5}
    assert checks_of(oven(require=limit))[name].status == "pass"
    worst = checks_of(oven(require=limit, uncertainty={"gain": 0.3}))[name]
    assert worst.status == "fail" and "gain +30 %" in worst.reason


@pytest.mark.slow
@pytest.mark.parametrize("key", ["kp", "ki", "kd", "derivative_filter", "setpoint_weight"])
def test_a_key_that_reaches_the_firmware_15_percent_off_is_caught(monkeypatch, key):
    right = plain_pid.firmware
    monkeypatch.setattr(
        plain_pid,
        "firmware",
        lambda signals, **keys: right(signals, **keys | {key: keys[key] * 1.15}),
    )
    assert "law, open loop" in failed(checks_of(oven()))
    assert f"law.{key}" in failed(checks_of(oven(signals=FINE)))  # only finer counts can name it


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "caught_by"),
    [
        ("filtered + ((int32_t)setpoint - (int32_t)pid->setpoint)", "filtered", "law, open loop"),
        (" - config->at_rest", "", "control follows the model"),
        (
            "(int32_t)setpoint - (int32_t)measurement",
            "0 * measurement",
            "control follows the model",
        ),
    ],
    ids=["derivative on the error", "no operating point", "a kick at the start"],
)
def test_a_fault_in_the_c_is_caught(tmp_path, old, new, caught_by):
    mutant = c_mutant(tmp_path, "ql_plain_pid.c", old, new)
    assert caught_by in failed(checks_of(oven(plant=WARM, signals=FINE), [mutant]))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"controller": {"kp": 0.0, "ki": 0.0}}, "run `quietloop tune`"),
        ({"controller": {"setpoint_weight": 1.5}}, "controller.setpoint_weight"),
        ({"controller": {"derivative_filter": 3000.0}}, "limit of 2,600 ticks"),
        ({"controller": {"tick": 0.005}}, "Lengthen controller.tick"),
        ({"require": {"max_peak_sensitivity": 1.0}}, "require.max_peak_sensitivity"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, said):
    with pytest.raises(InputError, match=said):
        oven(**changes)
