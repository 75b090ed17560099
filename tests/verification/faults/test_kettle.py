"""Every family around a kettle, with the mishaps of a kitchen."""

import numpy as np
import pytest

from quietloop import InputError, simulate
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs
from support import example_with
from support.kettle import CONTROLLERS, ON_THE_SENSOR, SETPOINT, kettle
from support.mutants import c_mutant

FALLEN = {"at": 1000.0, "kind": "stuck", "value": 22.0}
REFILL = {"at": 1000.0, "kind": "load", "value": -900.0, "duration": 20.0}
LOOSE = {"at": 1000.0, "kind": "loose", "duration": 400.0}
OUTAGE = {"at": 1000.0, "kind": "link-down", "duration": 400.0}
TIMEOUTS = {"at": 1020.0, "kind": "link-down", "duration": 50.0, "every": 200.0, "times": 14}
RELAY = {"window": 20.0}

each_family = pytest.mark.parametrize("name", CONTROLLERS)


def resets(name, every):
    kind = "sensor-reboot" if name in ON_THE_SENSOR else "actuator-reboot"
    return {"at": 1020.0, "kind": kind, "every": every, "times": int(2900 / every)}


def stalled_at(loop):
    return next((each.start for each in simulate(loop).safe_periods if "stall" in each.cause), None)


def refilled(name):
    strong = {} if name in ("predictor", "sliding mode") else {"kp": 40.0, "ki": 0.1}
    strong = {"kp": 40.0} if name == "filtered pid" else strong
    return kettle(name, REFILL, controller=strong, stall_time=60.0)


def judged(loop, target=None):
    return {c.name: c for c in judge_runs(loop, target or CTarget(), 0, 1, quiet).checks}


@each_family
def test_a_fallen_probe_is_caught_through_resets_and_timeouts(name):
    for mishap in (resets(name, 30.0), resets(name, 200.0), TIMEOUTS):
        assert 1200 < stalled_at(kettle(name, FALLEN, mishap)) < 1000 + 1.5 * 300


@each_family
def test_a_warm_day_does_not_switch_the_heater_on(name):
    loop = kettle(name, {"at": 1000.0, "kind": "load", "value": 130.0}, safe_output=60.0)
    trace = simulate(loop, trace=True).trace
    assert not trace["safe"][10:].any() and not trace["control"][-2000:].any()


def test_a_cooler_or_a_drive_that_reverses_still_stalls_at_its_lower_limit():
    for name, heats in ("two-nodes", True), ("solar-collector", False), ("servo", False):
        assert example_with(name, node={"stall_time": 5.0}).node_config.only_heats == heats


@each_family
def test_a_refill_latches_no_stall(name):
    assert stalled_at(refilled(name)) is None


@each_family
def test_a_loose_probe_does_not_chatter_the_relay(name):
    trace = simulate(kettle(name, LOOSE, relay=RELAY, stall_time=None), trace=True).trace
    during = slice(2000, 2800)
    assert (np.diff(trace["safe"][during].astype(int)) == 1).sum() > 100
    assert 5 <= (np.diff(trace["relay"][during].astype(int)) == 1).sum() <= 21


@pytest.mark.parametrize("name", sorted(set(CONTROLLERS) - set(ON_THE_SENSOR)))
def test_after_an_outage_it_heats_nearly_as_fast_as_full_power_would(name):
    """From 22.9, that takes 14 s + 140 s * ln(89.3 / 59.2) = 72 s to come within a degree. The
    next frame and the way back from the safe output may add 10 s and 50 s."""
    trace = simulate(kettle(name, OUTAGE), trace=True).trace
    there = (trace["time"] > 1400) & (trace["output"] > SETPOINT - 1)
    assert trace["time"][there][0] - 1400 < 72 + 10 + 50


def test_a_proportional_controller_recovers_from_an_outage():
    trace = simulate(kettle("pi", OUTAGE, controller={"ki": 0.0}), trace=True).trace
    assert trace["output"][-500:] == pytest.approx(SETPOINT, abs=0.4)


@pytest.mark.parametrize("name", ON_THE_SENSOR)
def test_a_sensor_rides_out_an_outage_that_is_shorter_than_its_stall_time(name):
    assert stalled_at(kettle(name, OUTAGE | {"duration": 330.0})) is None
    check = judged(kettle(name, OUTAGE | {"duration": 900.0}))["time to recover, link-down"]
    assert check.status == "fail" and "cannot tell an outage" in check.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "check", "edit"),
    [
        (
            lambda: kettle("pi", FALLEN, resets("pi", 200.0)),
            "time at a limit, stuck",
            ("node/ql_memory.c", "record[AT_FLAGS] |= PUSHING;", ""),
        ),
        (
            lambda: refilled("pi"),
            "no stall, load",
            ("node/ql_stall.c", "MOST_SETBACKS 3U", "MOST_SETBACKS (push->setbacks)"),
        ),
        (
            lambda: kettle("pi", LOOSE, relay=RELAY, stall_time=None),
            "relay closings",
            ("node/ql_relay.c", "relay->spent || !on;", "false;"),
        ),
    ],
    ids=["resets", "refill", "loose probe"],
)
def test_the_check_catches_firmware_without_the_mend(loop, check, edit, tmp_path):
    sound = judged(loop())
    assert sound[check].status == "pass"
    assert sound["false trips"].status == "pass"
    assert judged(loop(), c_mutant(tmp_path, *edit))[check].status == "fail"


def test_a_loose_probe_that_nothing_guards_against_fails_with_advice():
    check = judged(kettle("pi", LOOSE | {"value": 30.0}))["time to safe, loose"]
    assert check.status == "fail" and "Set signals.valid" in check.reason


def test_a_load_needs_a_value():
    with pytest.raises(InputError, match="a load needs a value"):
        kettle("pi", {"at": 1.0, "kind": "load"})
