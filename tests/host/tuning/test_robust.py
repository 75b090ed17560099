"""`tune` chooses what holds on other plants and seeds, and says how far that was shown."""

import json
import tomllib
from dataclasses import replace

import pytest
import tomlkit

from quietloop import load_loop, tune, verify
from quietloop.loopfile.reading import make_loop
from quietloop.reports.tuning import tuning_json
from quietloop.verification import confirming
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty
from quietloop.verification.families.sod_pi.tuning import candidates
from quietloop.verification.families.sod_pi.tuning.ranking import no_worse, rank
from quietloop.verification.families.sod_pi.tuning.trial import Figures
from quietloop.verification.loops.checks import at_most

pytestmark = pytest.mark.usefixtures("without_built_nodes")

SET = {"gain": 0.2, "lag": 0.2}
OVEN = {
    "plant": {
        "num": [0.8],
        "den": [90.0, 1.0],
        "delay": 15.0,
        "operating_point": {"input": 0.0, "output": 20.0},
    },
    "controller": {"kind": "sod-pi", "tick": 5.0},
    "signals": {
        "measurement": [0.0, 102.3],
        "measurement_bits": 10,
        "output": [0.0, 100.0],
        "output_bits": 8,
    },
    "scenario": {"duration": 3000.0, "setpoint": 48.0},
    "require": {"max_error": 0.5, "max_overshoot_percent": 3.0},
}
PID = {"kind": "multirate-pid", "metaperiod": 5.0}
PID |= {"rates": dict.fromkeys(("error", "output", "p", "i", "d"), 1)}
FIGURES = Figures(0.5, None, rests=False, settled_error=1.0, mean_error=1.0, packet_rate=1.0)


def tuned(tmp_path, **tables):
    (path := tmp_path / "loop.toml").write_text(tomlkit.dumps(OVEN | tables), "utf-8")
    result = tune(path, out := tmp_path / "tuned.toml")
    assert result.controller, result.message
    return result, out


def failures(path, seed=0, **tables):
    loop = make_loop(tomllib.loads(path.read_text("utf-8")) | tables, "tuned")
    return [c.name for c in verify(loop, targets=["c"], seed=seed).checks if c.status == "fail"]


def test_rest_counts_only_with_room_and_a_lucky_stop_is_no_room():
    resting = replace(FIGURES, rests=True)
    assert rank(resting, None) > rank(FIGURES, None)
    assert rank(replace(resting, slack=0.02), None) < rank(FIGURES, None)
    assert rank(replace(resting, slack=0.95, slack_at_rest=0.0), None) < rank(FIGURES, None)


def test_under_loads_the_mean_error_is_compared():
    loaded = replace(FIGURES, is_loaded=True)
    assert no_worse(replace(loaded, settled_error=2.0), loaded)
    assert not no_worse(replace(loaded, settled_error=0.5, mean_error=1.1), loaded)


@pytest.mark.slow
def test_every_limit_holds_across_the_set_and_the_evidence_is_reported(tmp_path):
    result, out = tuned(tmp_path, uncertainty=SET)
    assert failures(out) == failures(out, seed=7) == []
    data = json.loads(json.dumps(tuning_json(result)))
    # No failure in n runs has a chance of 5 % where (1 - p)^n = 0.05.
    bound = pytest.approx(1 - 0.05 ** (1 / 100))
    assert data["confirmation"]["failure_rate"] == {"runs": 100, "failed": 0, "at_most": bound}
    assert data["nearby"] is None and "at most 3 %" in result.message


@pytest.mark.slow
def test_with_no_table_a_few_percent_do_not_destroy_the_result(tmp_path):
    result, out = tuned(tmp_path, require={"max_error": 0.3, "max_overshoot_percent": 1.0})
    assert failures(out, uncertainty=dict.fromkeys(("gain", "lag", "delay"), 0.05)) == []
    assert result.nearby.missed is None and result.confirmation is None


@pytest.mark.slow
def test_if_none_holds_nearby_the_best_on_the_model_is_given_and_called_that(tmp_path):
    """At 5 % less gain, the heater's limit keeps the oven below its set-point."""
    result, out = tuned(tmp_path, signals=OVEN["signals"] | {"output_limits": [0.0, 36.0]})
    assert failures(out) == [] and "does NOT hold" in result.message
    assert result.nearby.missed and result.nearby.failure_rate.failed


@pytest.mark.slow
@pytest.mark.parametrize("controller", [OVEN["controller"], PID], ids=["sod", "pid"])
def test_a_mean_error_under_loads_can_be_the_only_limit(tmp_path, controller):
    loads = {"load": {"size": 4.0, "every": 300.0}, "wave": {"size": 3.0, "period": 1500.0}}
    result, out = tuned(
        tmp_path,
        controller=controller,
        plant=OVEN["plant"] | {"operating_point": {"input": 35.0, "output": 48.0}},
        scenario=OVEN["scenario"] | loads,
        require={"max_mean_error": 0.75},
        uncertainty={"gain": 0.15},
    )
    assert failures(out) == [] and result.confirmation.missed is None
    assert load_loop(out).uncertainty == Uncertainty(gain=0.15) and load_loop(out).loads.wave


@pytest.mark.slow
def test_one_that_fails_its_confirmation_gives_way_to_the_next(tmp_path, monkeypatch):
    gains, run, seen = candidates.robust_gains, confirming.judge_run, []

    def fails_the_first(loop, seed, plant, target):
        seen.append((loop.controller, seed, plant))
        judged, planted = run(loop, seed, plant, target), loop.controller == seen[0][0]
        return judged._replace(checks=[at_most("planted", 0, 1)]) if planted else judged

    monkeypatch.setattr(candidates, "robust_gains", lambda *given: gains(*given)[::2])
    monkeypatch.setattr(confirming, "judge_run", fails_the_first)
    _, out = tuned(tmp_path, uncertainty=SET)
    controllers, seeds, plants = zip(*seen, strict=True)
    assert load_loop(out).controller == controllers[-1] != controllers[0]
    assert len(set(seeds)) == len(seeds) and min(seeds) >= 40
    assert not set(plants) & {NOMINAL, *Uncertainty(**SET).corners}


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"min_gain_margin_db": 8.0}, {"max_settling_time": 400.0}])
def test_a_pid_has_its_margins_at_every_corner(tmp_path, more):
    require = {"min_phase_margin_deg": 55.0} | more
    _, out = tuned(
        tmp_path, controller=PID, require=require, uncertainty=SET, tune={"structure": "pi"}
    )
    for gain in (0.8, 1.2):
        for lag in (0.8, 1.2):
            plant = OVEN["plant"] | {"num": [0.8 * gain], "den": [90.0 * lag, 1.0]}
            assert failures(out, plant=plant, uncertainty={}) == []
