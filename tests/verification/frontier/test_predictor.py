"""The predictor on the frontier: `tune` needs only its kind and its tick, and events must pay."""

import pytest
import tomlkit

import quietloop
from quietloop.verification.families.pid import periodic
from quietloop.verification.families.predictor import scheme
from quietloop.verification.frontier.goal import Goal
from quietloop.verification.frontier.scheme import held_still
from quietloop.verification.frontier.scoring import score, scoring_cases, tuning_cases
from quietloop.verification.frontier.search import Search
from support.frontier import heater, heater_tables

BLANK = {"kind": "predictor", "tick": 4.0}
WAVE = {"load": None, "wave": {"size": 8.0, "period": 10000.0}}


def best(way, packet_rate):
    found = Search(way, tuning_cases(way.base, 4)).best(Goal(packet_rate), stages=2, valleys=1)
    return score(found.loop, scoring_cases(way.base))


@pytest.mark.slow
@pytest.mark.parametrize("require", [{"max_packets_per_hour": 8.0}, None])
def test_tune_needs_only_the_kind_and_the_tick(tmp_path, require):
    path, out = tmp_path / "blank.toml", tmp_path / "tuned.toml"
    path.write_text(tomlkit.dumps(heater_tables(controller=BLANK, require=require)))
    tuned = quietloop.tune(path, out, keep_kind=True)
    assert set(tuned.controller) == {*BLANK, "delta", "response_time", "observer_time"}
    assert tuned.checks and not [check for check in tuned.checks if check.status == "fail"]
    loop = quietloop.load_loop(out)
    assert loop.controller.delta == tuned.controller["delta"]
    if require:
        assert 6 < score(loop, scoring_cases(loop)).packet_rate * 3600 <= 8


@pytest.mark.slow
def test_the_model_earns_little_without_the_events():
    base, rate = held_still(heater()), 6 / 3600
    on_a_miss, timed = (best(way, rate) for way in scheme.schemes(base))
    rival = best(periodic.schemes(base)[0], 4 * rate)
    assert max(on_a_miss.packet_rate, timed.packet_rate) < 1.2 * rate
    assert on_a_miss.error < rival.error < timed.error


@pytest.mark.slow
def test_the_slope_pays_under_a_wave():
    sloped, level = (
        best(way, 8 / 3600) for way in scheme.on_a_miss(held_still(heater(scenario=WAVE)))
    )
    assert sloped.packet_rate < 1.2 * level.packet_rate and sloped.error < 0.7 * level.error


def test_a_predictor_that_is_sent_periodically_has_only_its_first_event():
    way = scheme.Periodically(held_still(heater()), sloped=False)
    loop = way.loop({"response_time": 60.0, "observer_time": 30.0})
    assert quietloop.simulate(loop).traffic.events == 1


def test_one_that_is_unstable_on_a_corner_cannot_win():
    (way,) = scheme.on_a_miss(held_still(heater(plant={"delay": 120.0})))
    calm, wild = ({"delta": 5.0, "response_time": t, "observer_time": t} for t in (100.0, 4.0))
    assert way.is_sound(way.loop(calm)) and not way.is_sound(way.loop(wild))


def test_a_plant_that_it_cannot_model_leaves_it_out():
    assert not scheme.schemes(held_still(heater(plant={"den": [900.0, 6.0, 1.0]})))
