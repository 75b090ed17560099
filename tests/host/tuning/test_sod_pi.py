"""Tuning the send-on-delta PI: against what it was given, over a schedule, and under chance."""

import pickle
from dataclasses import replace

import pytest

from quietloop import load_loop, tune, verify
from quietloop.verification.families.sod_pi.tuning.ranking import beats, rank
from quietloop.verification.families.sod_pi.tuning.trial import Figures

pytestmark = pytest.mark.usefixtures("without_built_nodes")

COUNT = 100 / 1023
HEATER = """
[plant]
num = [0.3]
den = [120.0, 1.0]
delay = 8.0
operating_point = {{ input = 20.0, output = 22.0 }}

[signals]
measurement = [0.0, 100.0]
measurement_bits = 10
output = [0.0, 100.0]
output_bits = 8

[scenario]
duration = 6000.0
setpoint = [[0.0, 30.0], [2000.0, 25.0], [4000.0, 33.0]]
{scenario}

[require]
max_error = 1.0

[controller]
kind = "sod-pi"
tick = 2.0
{controller}
"""
GIVEN = "kp = 12.0\nki = 0.1\ndelta = 0.25\noffset = 0.5\n"
BAR = Figures(0.5, None, rests=False, settled_error=1.0, mean_error=1.0, packet_rate=1.0)


def heater(tmp_path, controller="", scenario=""):
    path = tmp_path / "heater.toml"
    path.write_text(HEATER.format(controller=controller, scenario=scenario), "utf-8")
    return path


def settled_error(path):
    result = verify(load_loop(path), targets=["c"])
    assert result.verdict == "pass"
    (stretches,) = result.stretches.values()
    assert [each.judged for each in stretches] == [True] * 3
    return max(each.settled_error for each in stretches)


@pytest.mark.parametrize(
    "worse",
    [{"settled_error": 1.01}, {"packet_rate": 1.01}, {"slack": -0.01}, {"mean_error": 0.96}],
)
def test_no_gain_elsewhere_makes_up_for_being_worse(worse):
    better = replace(BAR, mean_error=0.5)
    other = replace(better, rests=True, **worse)
    assert beats(better, BAR) and not beats(other, BAR)
    assert rank(better, BAR) > rank(other, BAR)


@pytest.mark.slow
def test_it_is_no_worse_than_given_and_its_levels_are_whole_counts(tmp_path):
    path, out = heater(tmp_path, GIVEN), tmp_path / "out.toml"
    assert load_loop(path).firmware.warnings
    result = tune(path, out)
    counts = result.changes["delta"] / COUNT
    assert counts == pytest.approx(round(counts), abs=1e-5) and not load_loop(out).firmware.warnings
    assert settled_error(out) <= settled_error(path)
    labels = [
        text.get_text() for text in pickle.loads(pickle.dumps(result)).figure().legends[0].texts
    ]
    assert {"given", "winner", "limit"} <= set(labels)


@pytest.mark.slow
def test_the_given_firmware_is_kept_when_nothing_beats_it(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "quietloop.verification.families.sod_pi.tuning.candidates.robust_gains", lambda *_: []
    )
    path, out = heater(tmp_path, GIVEN), tmp_path / "out.toml"
    assert "None was found that beats the given one" in tune(path, out).message
    kept = load_loop(out).firmware
    assert kept.config == load_loop(path).firmware.config and not kept.warnings


@pytest.mark.slow
def test_noise_and_loss_are_met_on_every_seed_with_the_options_as_written(tmp_path):
    options = 'sends = "reading"\nsmoothing = 6.0\n[network]\nloss = 0.1\n[node]\nheartbeat = 40.0'
    out = tmp_path / "out.toml"
    result = tune(heater(tmp_path, options, "noise = 0.3"), out)
    assert (result.controller["sends"], result.controller["smoothing"]) == ("reading", 6.0)
    assert settled_error(out) <= 1.0


@pytest.mark.slow
def test_a_set_point_out_of_reach_in_mid_schedule_finds_none(tmp_path):
    path = heater(tmp_path)
    path.write_text(path.read_text("utf-8").replace("25.0]", "60.0]"), "utf-8")
    result = tune(path)
    assert result.controller is None and "None was found" in result.message
