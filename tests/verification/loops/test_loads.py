"""Random steps and a wave at the plant's input, and the mean error that judges them."""

import numpy as np
import pytest
from scipy import stats

from quietloop import InputError, make_loop, simulate
from quietloop.verification.analysis.scenario import RandomSteps
from support import checks_of, example_with

WAVE = {"size": 3.0, "period": 400.0}
STEPS = {"size": 2.0, "every": 150.0}


def room(delta=0.2, gain=0.5, **tables):
    controller = {"kind": "sod-pi", "kp": 4.0, "ki": 0.05, "delta": delta, "offset": 0, "tick": 1.0}
    scenario = {"setpoint": 0.0, "duration": 4000.0} | tables.pop("scenario")
    return make_loop(
        {
            "plant": {"num": [gain], "den": [80.0, 1.0], "delay": 12.0},
            "controller": controller,
            "signals": {"measurement": [-32.768, 32.767], "output": [-32.768, 32.767]},
            "scenario": scenario,
            **tables,
        }
    )


def test_the_steps_come_at_random_times_to_gaussian_levels_that_are_cut_off():
    times, levels = np.array(RandomSteps(**STEPS).drawn(3, 150.0 * 4000).steps).T
    assert stats.kstest(np.diff(times), "expon", (0, 150)).pvalue > 0.01
    inside = levels[np.abs(levels) < 4]
    assert stats.kstest(inside, "truncnorm", (-2, 2, 0, 2)).pvalue > 0.01
    assert np.abs(levels).max() == 4
    assert stats.binomtest(len(inside), len(levels), 1 - 2 * stats.norm.cdf(-2)).pvalue > 0.01


def test_a_wave_too_small_to_be_sent_moves_the_plant_by_its_frequency_response():
    run = simulate(room(delta=5.0, scenario={"wave": WAVE}), trace=True)
    response = 0.5 / abs(80j * 2 * np.pi / 400 + 1)
    assert run.events <= 1
    # A tick holds the sine, which takes (ωh)²/24 off, and can miss the peak by (ωh)²/8.
    assert run.trace["output"][2000:].max() == pytest.approx(3 * response, rel=5e-5)


@pytest.mark.parametrize("network", [None, {"delay": 0.0}])
def test_a_seed_gives_the_same_loads_alone_and_as_two_nodes(network):
    loop = room(delta=5.0, scenario={"load": STEPS}, **({"network": network} if network else {}))
    loads = loop.loads.drawn(7, 4000)(np.arange(4000.0))
    expected, keep = [0.0] * 13, np.exp(-1 / 80)
    for load in loads[:-13]:
        expected.append(keep * expected[-1] + (1 - keep) * 0.5 * load)
    assert simulate(loop, seed=7, trace=True).trace["output"] == pytest.approx(expected, abs=1e-3)


def test_the_mean_error_is_over_the_run_and_the_seeds_on_the_worst_plant():
    scenario = {"load": STEPS, "wave": WAVE, "duration": 1500.0}
    strongest = room(gain=0.5 * 1.25, scenario=scenario)
    runs = [simulate(strongest, seed=seed, trace=True) for seed in range(20)]
    mean = np.mean([np.abs(run.trace["output"]) for run in runs])
    for limit, status in (1.001 * mean, "pass"), (0.999 * mean, "fail"):
        tables = {"uncertainty": {"gain": 0.25}, "require": {"max_mean_error": limit}}
        check = checks_of(room(scenario=scenario, **tables))["require.max_mean_error"]
        assert (check.status, check.measured) == (status, pytest.approx(mean))
        assert "gain +25 %" in check.reason


def test_a_size_of_nothing_is_no_load():
    assert not room(scenario={"load": STEPS | {"size": 0}, "wave": WAVE | {"size": 0}}).loads


def test_loads_that_hold_the_actuator_at_a_limit_fail():
    loop = room(scenario={"wave": {"size": 200.0, "period": 2000.0}})
    assert checks_of(loop)["share at a limit"].status == "fail"


def test_a_settled_limit_that_the_loads_break_points_to_the_mean():
    loop = room(scenario={"wave": WAVE}, require={"max_error": 0.1})
    assert "require.max_mean_error" in checks_of(loop)["require.max_error"].reason


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"load": {"size": 1.0}}, "scenario.load.every is missing"),
        ({"load": {"size": -1.0, "every": 60.0}}, "scenario.load.size"),
        ({"load": {"size": 1.0, "every": 0.5}}, "at least a tick"),
        ({"wave": {"size": 1.0, "period": 3.0}}, "four ticks"),
        ({"wave": 3.0}, "scenario.wave"),
    ],
)
def test_bad_input(scenario, message):
    with pytest.raises(InputError, match=message):
        example_with("acurex", scenario=scenario)
