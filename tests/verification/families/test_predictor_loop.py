"""`verify` on a predictor: ordinary loops pass, and planted faults do not."""

import json
from dataclasses import replace

import pytest
import tomlkit

import quietloop
from quietloop.bindings.rig import Firmware
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.predictor import checks, law
from quietloop.verification.loops.running import run_once
from support import blocks, cli, failed, verified
from support.mutants import c_mutant
from support.predictor_loops import NOISY, PLANTS, UNCERTAIN, predictor_loop, predictor_tables

GAP, ERROR = "steady inter-event bound, as it runs", "error bound, as it runs"
LOSSY = {"loss": 0.1}
PROTECTED = {"signals": {"valid": [5.0, 95.0]}, "node": {"timeout": 1200.0, "safe_output": 30.0}}


def checked(loop, runs=3):
    return {check.name: check for check in verified(loop, runs=runs).checks}


def with_everything():
    """Every gain of the law is at work, and the dead time's slots are two ticks long."""
    plant = {"delay": 70.0}
    return predictor_loop("two lags", plant=plant, controller={"slope_time": 200.0})


def on(target, loop):
    found = [*checks.judge(loop, run_once(loop, target), target), *law.checks(loop, target)]
    return {check.name: check for check in found}


@pytest.mark.parametrize("plant", PLANTS)
def test_an_ordinary_loop_passes_with_both_bounds(plant):
    within = UNCERTAIN | ({} if "delay" in PLANTS[plant] else {"delay": 0.0})
    found = checked(predictor_loop(plant, scenario=NOISY, uncertainty=within, network=LOSSY))
    assert not failed(found)
    assert {found[name].status for name in (GAP, ERROR, "error bound", "law, events")} == {"pass"}


@pytest.mark.parametrize(
    ("changes", "passing"),
    [
        ({"controller": {"slope_time": 200.0}}, {GAP, ERROR}),
        ({"scenario": NOISY | {"wave": {"size": 5.0, "period": 2000.0}}}, {GAP, ERROR}),
        ({"scenario": NOISY | {"setpoint": [[100.0, 80.0], [2000.0, 35.0]]}}, {GAP, ERROR}),
        ({"scenario": NOISY | {"setpoint": [[100.0, 50.3], [2000.0, 50.0]]}}, {GAP, ERROR}),
        ({"network": {"delay": 5.0}}, {GAP, ERROR}),
        ({"node": {"min_move": 2.0}}, {GAP, ERROR, "smallest move"}),
        ({"network": LOSSY | {"drift": 0.1}}, {"linear loop"}),
        ({"network": {"delay": 2.0, "jitter": 3.0}}, {"linear loop"}),
        ({"node": {"relay": {"window": 20.0}}}, {"relay mean"}),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",  # a set's order varies
)
def test_it_passes_with_each_option(changes, passing):
    found = checked(predictor_loop(**{"scenario": NOISY} | changes))
    assert not failed(found) and {found[name].status for name in passing} == {"pass"}


@pytest.mark.parametrize(
    "kinds",
    [
        ["open"],
        ["link-down"],
        ["sensor-reboot"],
        ["actuator-reboot"],
        ["link-down", "sensor-reboot"],
        ["open", "actuator-reboot"],
    ],
    ids=str,
)
def test_it_settles_again_after_faults(kinds):
    faults = [
        {"at": 1000.0 + 300 * i, "kind": kind, "duration": 1400.0} for i, kind in enumerate(kinds)
    ]
    loop = predictor_loop(
        scenario={"noise": 0.05, "duration": 9000.0, "disturbance": -6.0, "faults": faults},
        network=LOSSY | {"drift": 0.1},
        uncertainty=UNCERTAIN,
        require={"max_error": 0.6},
        **PROTECTED,
    )
    found = checked(loop)
    assert not failed(found) and found["require.max_error, after faults"].status == "pass"


def test_a_stuck_probe_is_caught_as_a_stall():
    faults = [{"at": 1000.0, "kind": "stuck", "value": 45.0}]
    found = checked(predictor_loop(scenario={"faults": faults}, node={"stall_time": 600.0}))
    assert not failed(found) and found["stall latches"].status == "pass"


def test_an_unstable_corner_fails_and_is_named():
    keys = {"observer_time": 4.0, "response_time": 4.0}
    check = checked(predictor_loop(controller=keys, uncertainty=UNCERTAIN), 1)["linear loop"]
    assert check.status == "fail" and "gain +15 %" in check.reason


def test_clocks_that_differ_can_be_what_makes_it_unstable():
    keys = {"controller": {"observer_time": 6.0, "response_time": 6.0}}
    assert checked(predictor_loop("long delay", **keys), 1)["linear loop"].status == "pass"
    check = checked(predictor_loop("long delay", network={"drift": 0.1}, **keys), 1)["linear loop"]
    assert check.status == "fail" and "10 % off" in check.reason


def _with_sensor(loop, sensor):
    controller = replace(loop.firmware.controller, sensor=sensor)
    vars(loop)["firmware"] = Firmware.of(loop.firmware.rig, controller)
    return loop


def _off(struct, name):
    gain = getattr(struct, name)
    return replace(struct, **{name: replace(gain, mantissa=int(gain.mantissa * 0.98))})


@pytest.mark.parametrize(
    "name",
    [
        *(f"model.{name}" for name in ("leak", "push", "lag", "on_error", "on_lagged")),
        *("hold", "to_estimate", "to_balance", "to_slope", "enter", "fade"),
        *("of_error", "of_input", "of_slope", "lead"),
    ],
)
def test_the_law_finds_any_gain_that_is_two_percent_off(name):
    loop = with_everything()
    sensor, (inner, _, last) = loop.sensor, name.rpartition(".")
    sensor = replace(sensor, model=_off(sensor.model, last)) if inner else _off(sensor, last)
    found = {check.name: check for check in law.checks(_with_sensor(loop, sensor), CTarget())}
    assert "law, open loop" in failed(found)


@pytest.mark.parametrize(
    ("name", "times", "caught_by"),
    [
        ("delta", 1.1, {"law, events"}),
        ("delta", 0.1, {"law, events", "inter-event bound"}),
        ("delta", 6, {"law, events", "error bound"}),
        ("slots", 0.97, {"law, open loop", "law, closed loop"}),
    ],
)
def test_a_wrong_delta_or_dead_time_is_found(name, times, caught_by):
    loop = predictor_loop(node={"heartbeat": 5000.0, "timeout": 20000.0})
    assert not failed(on(CTarget(), loop))
    wrong = replace(loop.sensor, **{name: int(getattr(loop.sensor, name) * times)})
    assert caught_by <= failed(on(CTarget(), _with_sensor(loop, wrong)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        (
            "ql_predictor.c",
            "of_slope, QL_FINE_ZERO, slope",
            "of_slope, slope, QL_FINE_ZERO",
            "frame",
        ),
        (
            "ql_predictor.c",
            "config->model.push, felt,",
            "config->model.push, felt + 8U,",
            "estimate",
        ),
        ("ql_forecast.c", "((size + 1U) >> 1)", "(size >> 1)", "output"),
        ("ql_forecast.c", "if (model->slope != QL_FINE_ZERO) {", "if (false) {", "steady input"),
    ],
)
def test_a_fault_in_the_c_is_found_and_named(tmp_path, file, old, new, named):
    loop = with_everything()
    assert not failed(on(CTarget(), loop))
    check = on(c_mutant(tmp_path, file, old, new), loop)["law, closed loop"]
    assert check.status == "fail" and named in check.reason


@pytest.mark.slow
def test_built_nodes_make_the_run_with_its_repeats_and_heartbeats():
    loop = predictor_loop(node={"repeats": [5.0, 15.0]}, scenario={"duration": 4000.0})
    found = {check.name: check for check in quietloop.verify(loop, targets=["c"]).checks}
    assert not failed(found) and found["built, closed loop"].status == "pass"


def test_the_manual_shows_real_output(tmp_path):
    tables = {"format": 1} | predictor_tables(scenario=NOISY, network=LOSSY)
    (tmp_path / "loop.toml").write_text(tomlkit.dumps(tables))
    shown = blocks("docs/theory/predictor.md", "text")[0]
    assert shown in cli("analyze", "loop.toml", cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_commands_show_it(tmp_path):
    tables = predictor_tables("three lags", scenario=NOISY, uncertainty=UNCERTAIN, network=LOSSY)
    (tmp_path / "loop.toml").write_text(tomlkit.dumps({"format": 1} | tables))

    def run(*arguments):
        done = cli(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return " ".join((done.stdout + done.stderr).split())

    shown = run("analyze", "loop.toml", "--plot", "analysis.svg")
    assert all(text in shown for text in ("misses [plant] by", "1 lost in a row", "proved <="))
    assert "bound, off limits" in (tmp_path / "analysis.svg").read_text()
    assert json.loads(run("analyze", "loop.toml", "--json"))["margins"]["gain_db"] > 6
    run("simulate", "loop.toml", "--plot", "run.svg", "--csv", "run.csv")
    assert "repeat or heartbeat" in (tmp_path / "run.svg").read_text()
    assert "Use simulate" in run("replay", "loop.toml", "run.csv", "--column", "measurement")
