"""`[disturbance]` and `controller.feedforward`, through each command."""

import numpy as np
import pytest
import tomlkit

from quietloop import InputError, build, load_loop, make_loop, simulate, tune, verify
from quietloop.bindings.spec import feedforward as description
from quietloop.bindings.targets.c import CTarget
from quietloop.tables.measured import DisturbanceTable
from quietloop.verification import law
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import Uncertainty
from quietloop.verification.frontier.feedforward import best_feedforward
from quietloop.verification.frontier.scoring import Scorer, scoring_cases
from quietloop.verification.loops.loop import analysed
from quietloop.verification.loops.measured import PathRun
from support import example_with
from support.weather_loops import CONTROLLERS, room, room_tables

SHORT = {"scenario": {"duration": 60_000.0}, "require": None}
A_STEP = {"wave": None, "load": None, "noise": None, "steps": [[6000.0, 4.0]]}
ONLY_WEATHER = {"scenario": {"noise": None, "load": None}, "uncertainty": None}


def test_the_path_is_exact_across_blocks_with_a_delay_between_ticks():
    run = PathRun(LinearPlant.transfer([2.0], [100.0, 20.0, 1.0], 2.5), 1.0)
    t = np.maximum(np.arange(80) - 2.5, 0)
    found = np.concatenate([run.run(np.ones(ticks)) for ticks in (1, 2, 50, 27)])
    assert found == pytest.approx(2 - 2 * (1 + t / 10) * np.exp(-t / 10), abs=1e-9)


def test_a_feedforward_that_matches_the_plant_cancels_a_step():
    def largest_error(gain):
        weather = A_STEP | {"delay": 1200.0}
        loop = room("pid", controller={"feedforward": gain}, disturbance=weather, **ONLY_WEATHER)
        trace = simulate(loop, trace=True).trace
        assert trace["measured_disturbance"][[49, 50]].tolist() == [6.0, 4.0]
        return np.abs(trace["output"] - 20).max()

    assert largest_error(-1 / 0.012) < 0.05 and largest_error(0.0) > 0.15  # a count is 0.05


def test_the_quick_score_is_that_of_a_whole_run():
    loop = room(scenario={"setpoint": [[0.0, 20.0], [90_000.0, 19.0]]})
    case = scoring_cases(loop)[3]
    whole = simulate(loop, seed=case.seed)
    assert Scorer(loop).run(case).error == pytest.approx(whole.mean_error)


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTROLLERS)
def test_verify_holds_each_controller_to_its_feedforward(name):
    loop = room(name, controller={"feedforward_lag": 500.0}, **SHORT)
    checks = {check.name: check for check in verify(loop, targets="c", runs=2).checks}
    assert not [check for check in checks.values() if check.status == "fail"]
    assert checks["law, feedforward"].status == checks["built, drills"].status == "pass"
    assert "feeding forward" not in (checks["built, drills"].reason or "")
    assert "leave [disturbance] out" in checks["the above, as it runs"].reason
    assert not [name for name in checks if name.endswith("bound, as it runs")]


@pytest.mark.slow
def test_it_goes_with_a_thermistor_in_the_room():
    ntc = {"kind": "ntc", "r25": 10_000.0, "beta": 3950.0, "series": 10_000.0}
    loop = room(signals={"sensor": ntc, "valid": None}, **SHORT)
    built = [each for each in verify(loop, targets="c", runs=1).checks if "built" in each.name]
    assert {(each.status, each.reason) for each in built} == {("pass", None)}


@pytest.mark.parametrize("wrong", ["gain", "lag"])
def test_the_law_catches_a_key_that_is_rounded_wrongly(monkeypatch, wrong):
    if wrong == "gain":
        right = description.round_gain
        monkeypatch.setattr(description, "round_gain", lambda k, g, to: right(k, g, 1.03 * to))
    else:
        monkeypatch.setattr(description, "_SHARE_ALL", 2**28 * 9 // 10)
    loop = room(controller={"feedforward_lag": 2000.0})
    failed = [
        check.name for check in law.checks(analysed(loop), CTarget()) if check.status == "fail"
    ]
    assert failed == ["law, feedforward"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"disturbance": None}, r"needs a \[disturbance\] table"),
        ({"disturbance": {"range": None}}, "disturbance.range is missing"),
        ({"disturbance": {"range": [0.0, 50.0]}}, "takes a reading outside 1 to 49 for a broken"),
        ({"disturbance": {"valid": [-50.0, 0.0]}}, "valid must lie inside disturbance.range"),
        ({"disturbance": {"den": [-5.0, 1.0]}}, "disturbance.den gives a path that never settles"),
        ({"disturbance": {"num": [1.0, 1.0]}}, "disturbance.num has degree 1"),
        ({"disturbance": {"wave": {"size": 1.0, "period": 9.0}}}, "disturbance.wave.period must"),
        ({"controller": {"ki": 0.0}}, "so it needs one. Set controller.ki"),
        ({"controller": {"levels": "setpoint"}}, "would miss controller.feedforward"),
        ({"controller": {"feedforward_lag": 1e9}}, "feedforward_lag = 1e\\+09 is more than"),
        ({"node": {"disturbance_pins": [1, 2]}}, "disturbance_pins must list 1"),
        *(
            ({"controller": {"kind": kind}}, f'"{kind}" cannot take controller.feedforward')
            for kind in ("predictor", "filtered-pid", "event-smc")
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        room(**changes)


def test_sliding_mode_keeps_to_its_own_disturbance():
    with pytest.raises(
        InputError, match=r'\[disturbance\] is not for controller.kind = "event-smc"'
    ):
        example_with("servo", disturbance=room_tables()["disturbance"])


@pytest.mark.parametrize(("name", "reader"), [("pi", "actuator"), ("pi on the sensor", "sensor")])
def test_the_node_that_holds_the_controller_reads_it(tmp_path, name, reader):
    for role in ("sensor", "actuator"):
        made = build(room(name), "pico", tmp_path / role, role)
        uses = [each.use for each in made.wiring]
        assert ("disturbance" in uses) == (role == reader)
        assert any("feedforward" in file for file in made.files) == (role == reader)


@pytest.mark.parametrize(("path_lag", "lag"), [(1.0, 0.0), (9.0, 9.0)])
def test_the_gain_and_the_lag_that_cancel_exactly_are_chosen(path_lag, lag):
    den = np.polymul([100.0, 1.0], [path_lag, 1.0]).tolist() if lag else [100.0, 1.0]
    measured = DisturbanceTable(num=[3.0], den=den, delay=2.0).measured()
    best = best_feedforward(LinearPlant.transfer([2.0], [100.0, 1.0], 2.0), measured, Uncertainty())
    assert best.gain == pytest.approx(-1.5, rel=0.03) and best.lag == pytest.approx(lag, rel=0.25)


@pytest.mark.slow
def test_tune_finds_the_feedforward_and_writes_it(tmp_path):
    tables = room_tables("pid", controller={"feedforward": None}, **SHORT)
    (tmp_path / "room.toml").write_text(
        tomlkit.dumps(tables | {"require": {"max_mean_error": 0.2}})
    )
    tuned = tune(tmp_path / "room.toml", tmp_path / "tuned.toml")
    assert tuned.changes["feedforward"] == pytest.approx(-1 / 0.012, rel=0.1)
    assert load_loop(tmp_path / "tuned.toml").feedforward.gain == tuned.changes["feedforward"]
    assert make_loop(tables).feedforward is None
