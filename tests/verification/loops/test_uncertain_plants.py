"""`[uncertainty]`: which plants are run, and that a verdict covers them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom

from quietloop import InputError, make_loop, simulate
from quietloop.reports.spread import worst_seed
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation, Uncertainty
from quietloop.verification.loops.confidence import failure_rate
from quietloop.verification.runs import seeds_from
from support import example_with, verified

SET = {"gain": 0.2, "lag": 0.1, "delay": 0.5}


def heater(num=(0.5,), den=(80.0, 1.0), delay=12.0, **tables):
    controller = {"kind": "sod-pi", "kp": 4.0, "ki": 0.05, "delta": 0.2, "offset": 0, "tick": 1.0}
    return make_loop(
        {
            "plant": {"num": num, "den": den, "delay": delay},
            "controller": controller,
            "signals": {"measurement": [-20, 82.3], "output": [-100, 155], "measurement_bits": 10},
            "scenario": {"setpoint": 10.0, "duration": 2400.0},
        }
        | tables
    )


@pytest.mark.parametrize(
    ("model", "corner"),
    [
        ((80.0, 1.0), (72.0, 1.0)),
        ((800.0, 90.0, 1.0), (648.0, 81.0, 1.0)),
        ((400.0, 80.0, 0.0), (360.0, 80.0, 0.0)),  # an integrator keeps its slope
    ],
)
def test_a_corner_runs_as_the_plant_written_out_does(model, corner):
    uncertain = simulate(heater(den=model, uncertainty=SET), seed=1, trace=True)
    written = simulate(heater((0.6,), corner, 18.0), trace=True)
    assert uncertain.plant == Deviation(1.2, 0.9, 1.5)
    assert uncertain.trace["output"] == pytest.approx(written.trace["output"], abs=1e-9)


@pytest.mark.parametrize("first", [0, 1, 7, 123, -5])
def test_any_twenty_runs_have_the_model_every_corner_and_plants_between(first):
    plants = [Uncertainty(**SET).of_seed(seed) for seed in seeds_from(first, 20)]
    gains, lags, delays = np.array([(plant.gain, plant.lag, plant.delay) for plant in plants]).T
    ends = np.isin(gains, [0.8, 1.2]) & np.isin(lags, [0.9, 1.1]) & np.isin(delays, [0.5, 1.5])
    assert (len(set(plants)), ends.sum(), NOMINAL in plants) == (20, 8, True)
    assert all(abs(each - 1).max() < most + 1e-9 for each, most in [(gains, 0.2), (lags, 0.1)])


def test_a_limit_that_only_the_model_meets_fails_on_the_plant_that_is_named():
    require = {"max_overshoot_percent": 10.0}
    assert verified(heater(require=require)).verdict == "pass"
    loop = heater(require=require, uncertainty=SET)
    result = verified(loop)
    (check,) = (check for check in result.checks if check.status == "fail")
    assert "gain +20 %" in check.reason and "delay +50 %" in check.reason
    assert worst_seed(loop, result) == result.worst["loop"].seed == check.seed
    assert simulate(loop, seed=check.seed).overshoot_percent == check.measured > 10
    assert result.failure_rate["loop"].failed == sum(bool(s.failed) for s in result.spread["loop"])


def test_sliding_mode_runs_on_its_equations_with_another_gain_and_lag_and_a_load():
    def slope(_, x, push):
        return np.array([x[1], 19.6 * np.sin(x[0]) - 0.2 * x[1] + push]) / 0.9

    scenario = {"duration": 0.2, "wave": {"size": 0.5, "period": 0.1}}
    loop = example_with("pendulum", uncertainty={"gain": 0.2, "lag": 0.1}, scenario=scenario)
    trace, state = simulate(loop, seed=1, trace=True).trace, [0.6, 0.0]
    for time, angle, torque in zip(trace["time"], trace["output"], trace["control"], strict=True):
        assert angle == pytest.approx(state[0], abs=1e-8)
        push = 8 * 1.2 * (torque + 0.5 * np.sin(2 * np.pi * time / 0.1))
        state = solve_ivp(slope, (0, 0.002), state, args=[push], rtol=1e-11, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(("runs", "failed"), [(20, 0), (20, 3), (300, 0), (1, 0)])
def test_at_the_bound_so_few_failures_come_once_in_twenty(runs, failed):
    assert binom.cdf(failed, runs, failure_rate(runs, failed).at_most) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("acurex", {"gain": 15}, "uncertainty.gain = 15 .* is a share"),
        ("acurex", {"lag": -0.1}, "uncertainty.lag"),
        ("acurex", {"gian": 0.1}, "Did you mean gain"),
        ("pendulum", {"delay": 0.1}, "has no delay"),
    ],
)
def test_bad_input(name, table, message):
    with pytest.raises(InputError, match=message):
        example_with(name, uncertainty=table)
