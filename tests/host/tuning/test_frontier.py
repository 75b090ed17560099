"""`tune` within a budget of packets, a mean error or a number of moves."""

import pickle

import pytest
import tomlkit

from quietloop import InputError, load_loop, tune
from support.frontier import heater_tables

pytestmark = pytest.mark.slow
BLANK = {"kind": "sod-pi", "tick": 4.0}


def tuned(folder, require, keep_kind=False, scenario=None, **changes):
    """On a short run of the model alone, which is quick to verify."""
    scenario = {"duration": 10000.0} | (scenario or {})
    tables = heater_tables(require=require, scenario=scenario, uncertainty=None, **changes)
    (folder / "given.toml").write_text(tomlkit.dumps(tables), "utf-8")
    result = tune(folder / "given.toml", folder / "tuned.toml", keep_kind=keep_kind)
    return result, {check.name: check for check in result.checks}


def test_the_budget_and_the_moves_are_kept_with_the_least_move_as_a_knob(tmp_path):
    limits = {"max_packets_per_hour": 20, "max_moves_per_day": 250}
    result, checks = tuned(tmp_path, limits, keep_kind=True, controller=BLANK)
    assert {checks[f"require.{key}"].status for key in limits} == {"pass"}
    assert result.confirmation.missed is None and "periodic" not in result.message
    loop = load_loop(tmp_path / "tuned.toml")
    assert loop.node.min_move == result.node["min_move"] > 0 and loop.node.timeout == 7200
    missed, others, *_ = pickle.loads(pickle.dumps(result)).figure().axes[0].lines
    assert missed.get_label().startswith("misses a limit")
    assert others.get_xdata().max() <= 20 < missed.get_xdata().max()


def test_a_periodic_pi_that_does_better_is_written_out(tmp_path):
    """No event comes until the error is 3 K, while a slow wave is easy to follow by the clock."""
    result, checks = tuned(
        tmp_path,
        {"max_packets_per_hour": 30},
        scenario={"load": None, "wave": {"size": 10.0, "period": 5000.0}},
        controller=BLANK,
        tune={"min_delta": 3.0},
    )
    assert "A periodic controller is the better choice" in result.message
    assert 27 < checks["require.max_packets_per_hour"].measured <= 30
    loop = load_loop(tmp_path / "tuned.toml")
    assert loop.tables["controller"] == result.controller and "tune" not in loop.tables
    assert result.controller["kind"] == "multirate-pid"


def test_a_budget_that_the_heartbeats_use_up_names_the_remedy(tmp_path):
    result, checks = tuned(tmp_path, {"max_packets_per_hour": 1}, keep_kind=True)
    assert result.controller is None and "Lengthen node.timeout" in result.message
    assert checks["require.max_packets_per_hour"].status == "fail"
    assert not (tmp_path / "tuned.toml").exists()


def test_a_budget_needs_a_tick_in_seconds(tmp_path):
    tables = heater_tables(require={"max_packets_per_hour": 9}) | {"time_unit": "days"}
    (tmp_path / "given.toml").write_text(tomlkit.dumps(tables), "utf-8")
    with pytest.raises(InputError, match=r"Set node\.tick_seconds"):
        tune(tmp_path / "given.toml")
