"""`tune` for sliding mode: from a plant, a tick, a box and limits to a proved controller."""

import numpy as np
import pytest
import tomlkit

from quietloop import InputError, analyze, simulate, tune, verify
from quietloop.verification.families.event_smc.tuning.designs import surface_for

pytestmark = pytest.mark.usefixtures("without_built_nodes")

TANKS = {
    "plant": {"kind": "state-space", "a": [[-0.04, 0], [0.04, -0.03]], "b": [0.02, 0], "c": [0, 1]},
    "controller": {"kind": "event-smc", "tick": 0.5, "box": [[-0.4, 0.4], [-0.4, 0.4]]},
    "signals": {"output": [-1.0, 1.0], "output_bits": 8, "measurement_bits": 10},
    "scenario": {"setpoint": 0.15},
    "require": {"max_error": 0.015},
}


def written(tmp_path, **changes):
    tables = {name: table | changes.get(name, {}) for name, table in TANKS.items()}
    tables["require"] = changes.get("require", tables["require"])
    (path := tmp_path / "loop.toml").write_text(tomlkit.dumps(tables))
    return path


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("rate", [0.02, 3.0])
def test_the_surface_puts_the_sliding_poles_where_they_are_asked(order, rate):
    random = np.random.default_rng(order)
    a, b = rate * random.normal(size=(order, order)), random.normal(size=order)
    surface = surface_for(a, b, rate)
    poles = np.linalg.eigvals(a - np.outer(b, surface @ a) / (surface @ b))
    sliding = sorted(poles, key=abs)[1:]  # sigma itself stands still
    assert np.abs(sliding) == pytest.approx([rate] * (order - 1))
    assert all(pole.real < -0.87 * rate for pole in sliding)


def test_a_state_that_the_input_cannot_move_gets_no_weight():
    a = np.array([[0, 1, 0], [0, 0, 0], [0, 0, -1.0]])
    assert surface_for(a, np.array([0, 1.0, 0]), 2.0) == pytest.approx([1, 0.5, 0])


@pytest.mark.slow
def test_a_bare_noisy_plant_gets_a_proved_controller(tmp_path):
    path, out = written(tmp_path, scenario={"noise": 0.0003}), tmp_path / "tuned.toml"
    result = tune(path, out)
    assert set(result.changes) == {"surface", "reaching_gain", "threshold", "boundary_layer"}
    noisy = analyze(out).with_noise
    assert noisy.reaching_condition and noisy.inter_event_bound >= 3 * 0.5
    assert verify(out, targets="c").verdict == "pass"
    assert simulate(out).min_inter_event >= noisy.inter_event_bound
    # At rest the levels are as 3 to 4, so a drift of the output is 4/5 of that of the state.
    assert result.changes["threshold"]["m1"] * 4 / 5 <= 0.015 * 1.005
    assert result.figure().axes[0].lines


@pytest.mark.slow
def test_few_events_alone_do_not_win(tmp_path):
    path = written(tmp_path, require={"max_event_rate": 1.0}, scenario={"duration": 600.0})
    tune(path, out := tmp_path / "tuned.toml")
    assert abs(simulate(out, trace=True).trace["output"][-1] - 0.15) <= 0.02 * 0.15


@pytest.mark.slow
def test_a_limit_out_of_reach_is_named(tmp_path):
    result = tune(written(tmp_path, require={"max_settling_time": 20.0}))
    assert result.controller is None and "None" in result.message


def test_bad_input_is_not_taken_for_a_failed_search(tmp_path):
    with pytest.raises(InputError, match=r"outside controller\.box"):
        tune(written(tmp_path, scenario={"start": [0.0, 0.9], "duration": 600.0}))
    with pytest.raises(InputError, match="at least one limit"):
        tune(written(tmp_path, require={}))


@pytest.mark.slow
def test_a_mean_error_under_a_wave_holds_across_the_plants(tmp_path):
    scenario = {"duration": 600.0, "wave": {"size": 0.02, "period": 200.0}}
    path = written(tmp_path, scenario=scenario, require={"max_mean_error": 0.025})
    path.write_text(path.read_text() + "\n[uncertainty]\ngain = 0.1\n")
    result = tune(path, out := tmp_path / "tuned.toml")
    assert result.controller, result.message
    assert result.confirmation.missed is None and result.confirmation.plants.gain == 0.1
    assert verify(out, targets="c", seed=3).verdict == "pass"
