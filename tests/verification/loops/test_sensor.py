"""`signals.sensor` through `analyze`, `simulate`, `verify` and `tune`."""

import json

import numpy as np
import pytest
import tomlkit

import quietloop
from quietloop import InputError
from quietloop.nodes.verifying import verify_loop
from quietloop.verification.loops.loop import Loop
from quietloop.verification.loops.measured import MeasuredRun
from support import checks_of, cli, example_with, failed
from support.probes import DS18B20, NTC, PT100, bath, bath_tables, counts

OF_THE_PI = dict.fromkeys(("kp", "ki", "delta", "offset", "tick"))
CONTROLLERS = {
    "sod-pi": {"tick": 2.0},
    "pid": OF_THE_PI | {"kind": "pid", "kp": 12.0, "ki": 0.012, "kd": 0.0, "tick": 2.0},
    "multirate-pid": OF_THE_PI
    | {"kind": "multirate-pid", "kp": 12.0, "ki": 0.012, "kd": 0.0, "metaperiod": 4.0}
    | {"rates": {"error": 2, "output": 2, "p": 2, "i": 1, "d": 1}},
    "predictor": OF_THE_PI
    | {"kind": "predictor", "tick": 2.0, "delta": 0.2, "response_time": 300.0}
    | {"observer_time": 150.0},
}


def step_at(sensor, celsius, bits=10):
    return 0.02 / abs(counts(sensor, celsius + 0.01, bits) - counts(sensor, celsius - 0.01, bits))


def test_analyze_says_that_a_bare_pt100_is_coarse(tmp_path):
    (tmp_path / "a.toml").write_text(
        tomlkit.dumps(bath_tables(PT100, controller=CONTROLLERS["pid"]))
    )
    found = json.loads(cli("analyze", "a.toml", "--json", cwd=tmp_path).stdout)["sensor"]
    assert found["resolution"] == pytest.approx(step_at(PT100, 57), rel=0.01)
    said = " ".join(cli("analyze", "a.toml", cwd=tmp_path).stdout.split())
    assert f"{found['resolution']:.3g} a count" in said and "the sensor is coarse" in said


@pytest.mark.parametrize("family", ["sod-pi", "predictor"])
def test_a_delta_is_held_to_the_step_at_its_own_set_point(family):
    fine, coarse = step_at(NTC, 57), step_at(NTC, 95)
    controller = CONTROLLERS[family] | {"delta": (fine + coarse) / 2}
    assert bath(controller=controller).resolution == pytest.approx(fine, rel=0.01)
    with pytest.raises(InputError, match=r"below one count of signals\.sensor.*set-point 95"):
        bath(controller=controller, scenario={"setpoint": [[0, 95.0], [7000, 57.0]]})


@pytest.mark.parametrize("side", ["low", "high"])
def test_the_run_quantises_the_dividers_voltage(side):
    sensor = NTC | {"side": side}
    loop = bath(sensor, scenario={"setpoint": 90.0}, controller={"delta": 0.5})
    trace = quietloop.simulate(loop, trace=True).trace
    codes = np.array([round(counts(sensor, value)) for value in trace["output"]])
    assert ((np.diff(codes) != 0) == (np.diff(trace["measurement"]) != 0)).all()
    worst = np.abs(trace["measurement"] - trace["output"]).max()
    assert 0.45 * step_at(sensor, 90) < worst <= loop.converter_error < 0.7 * step_at(sensor, 95)


def test_a_ds18b20_reads_sixteenths_a_tick_late():
    loop = bath(DS18B20)
    sixteenths = quietloop.simulate(loop, trace=True).trace["measurement"] * 16
    assert (
        np.abs(sixteenths - np.round(sixteenths)).max() < 16 * loop.signals.measurement.step * 1.5
    )
    assert set(np.round(sixteenths) % 2) == {0, 1}
    assert loop.plant.delay == bath().plant.delay + loop.tick


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [NTC, DS18B20], ids=["ntc", "ds18b20"])
@pytest.mark.parametrize("family", CONTROLLERS)
def test_every_family_passes_and_goes_safe_with_no_valid_range(family, sensor):
    faults = [{"at": 3000.0, "kind": kind, "duration": 60.0} for kind in ("open", "short")]
    faults[1]["at"] = 4000.0
    scenario = {"faults": faults, "duration": None}
    checks = checks_of(bath(sensor, controller=CONTROLLERS[family], scenario=scenario))
    assert not failed(checks)
    for name in "time to safe, open", "time to safe, short", "time to recover, short":
        assert checks[name].status == "pass"


@pytest.mark.slow
def test_a_bound_that_left_out_the_converter_would_fail(monkeypatch):
    def checks():
        return checks_of(bath(controller=CONTROLLERS["pid"]))

    assert checks()["control under noise"].status == "pass"
    monkeypatch.setattr(Loop, "converter_error", 1e-9)
    assert "control under noise" in failed(checks())


def test_a_broken_probe_reaches_an_actuator_over_a_link():
    faults = [{"at": 3000.0, "kind": "short", "duration": 60.0}]
    run = quietloop.simulate(bath(scenario={"faults": faults}, network={"delay": 2.0}))
    (fault,) = run.faults
    assert (fault.guard, fault.safe_after, fault.recovered_after) == ("signals.sensor", 2.0, 2.0)


@pytest.mark.slow
def test_a_plant_that_cools_below_the_range_is_heated_and_below_the_probes_reach_is_a_trip():
    def after_a_chill(size):
        faults = [{"at": 100.0, "kind": "load", "value": size, "duration": 10.0}]
        return bath(signals={"measurement": [45.0, 70.0]}, scenario={"faults": faults})

    run = quietloop.simulate(after_a_chill(-8000.0), trace=True)
    assert run.trace["output"].min() < 20 and run.trace["measurement"].min() == 45
    assert not run.safe_periods and abs(run.trace["output"][-1] - 57) < 0.4
    assert "signals.sensor can read" in checks_of(after_a_chill(-20_000.0))["false trips"].reason


@pytest.mark.slow
@pytest.mark.parametrize("require", [{"max_error": 3.0}, {"max_mean_error": 3.0}])
def test_tune_keeps_delta_above_a_coarse_count(tmp_path, require):
    tables = bath_tables(bits=7, controller={"tick": 30.0}, require=require)
    (tmp_path / "a.toml").write_text(tomlkit.dumps(tables))
    assert quietloop.tune(tmp_path / "a.toml").controller["delta"] >= step_at(NTC, 57, 7) * 0.99


TABLE = {"kind": "table", "points": [[100, 0], [900, 100]]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor": {"kind": "nct"}}, "Did you mean ntc"),
        (
            {"sensor": NTC | {"bta": 1}},
            r"signals\.sensor\.bta is not a key here. Did you mean beta",
        ),
        ({"sensor": {"kind": "rtd", "r0": 100}}, r"signals\.sensor\.series is missing"),
        ({"sensor": NTC | {"r25": -1}}, r"signals\.sensor\.r25"),
        ({"sensor": NTC | {"r25": 10.0}}, r"which is 5\.469 at the set-point 57"),
        ({"sensor": NTC | {"series": 1e12}}, "only 0 of the converter's counts"),
        ({"sensor": NTC | {"unit": "R"}}, r"signals\.sensor\.unit"),
        ({"sensor": NTC | {"supply": 3.3}}, "supply and reference go together"),
        ({"sensor": NTC | {"floor": 0.1}}, "needs a reference"),
        ({"sensor": NTC | {"supply": 5, "reference": 2.2}}, "output = 50 would be taken for an"),
        ({"sensor": TABLE | {"points": [[100, 0], [500, 60], [900, 50]]}}, "only rise or only"),
        ({"sensor": TABLE | {"points": [[100, 0], [100, 60]]}}, "an input of its own"),
        ({"sensor": TABLE | {"points": [[0.5, 0], [4.5, 100]]}}, "volts if reference is given"),
        ({"sensor": TABLE | {"points": [[100, 0], [9000, 100]]}}, "ohms if series is"),
        ({"sensor": TABLE | {"side": "high"}}, "is for a divider"),
        ({"sensor": DS18B20, "signals": {"measurement_bits": 10}}, "has its own, of 12 bits"),
        ({"sensor": DS18B20, "controller": {"tick": 0.5}}, "750 ms to convert"),
        ({"sensor": DS18B20, "controller": {"delta": 0.05}}, "which is 0.0625"),
        ({"signals": {"sensor": "ds18b20"}}, "must be a table with a kind"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        bath(**keys)


def test_sliding_mode_refuses_a_sensor_and_a_short_needs_one():
    with pytest.raises(InputError, match="measures a whole state"):
        example_with("cstr", signals={"sensor": NTC})
    with pytest.raises(InputError, match="what a shorted probe reads"):
        example_with("fermenter", scenario={"faults": [{"at": 10.0, "kind": "short"}]})


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [NTC | {"series": 10_000.0}, DS18B20], ids=["ntc", "ds18b20"])
def test_a_disturbance_beside_a_sensor_keeps_the_converters_bits(sensor):
    loop = example_with("weather", signals={"sensor": sensor}, scenario={"duration": 172_800.0})
    spell = MeasuredRun(loop.measured, 0, loop.deviation, loop.tick, loop.duration).next(500)
    assert np.diff(np.unique(spell.readings(loop.feedforward))).min() == 64
    assert {check.status for check in verify_loop(loop, ["c"]).checks} == {"pass"}
