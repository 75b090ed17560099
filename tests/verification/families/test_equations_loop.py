"""Sliding mode on a plant that is written as equations, from the loop file to the verdict."""

from math import cos, exp, log, sin, sqrt, tanh

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from quietloop import InputError, analyze, simulate
from quietloop.bindings.targets.c import CTarget
from quietloop.verification import law
from quietloop.verification.families.event_smc.loop import EventSmcLoop
from support import example_with

EVERY_FUNCTION = (
    "cos(x1)*tanh(x2) - x2*abs(x2)/(3 + x2) + log(2 + x1)*exp(-x1^2) + sqrt(3 + x2)^3/9"
)


def every_function(x1, x2):
    last = log(2 + x1) * exp(-(x1**2)) + sqrt(3 + x2) ** 3 / 9
    return x2, cos(x1) * tanh(x2) - x2 * abs(x2) / (3 + x2) + last


# For each: the example, changes to it, and the real plant's f and b, written again in Python.
PLANTS = {
    "pendulum, off its model": (
        "pendulum",
        {"scenario": {"plant_error": {"length": 0.05, "b": -0.1}}},
        lambda x1, x2: (x2, 9.8 / 0.525 * sin(x1) - 0.2 * x2),
        (0.0, 7.2),
    ),
    "tanks": (
        "two-tanks",
        {},
        lambda x1, x2: (-0.02 * sqrt(x1), 0.02 * sqrt(x1) - 0.018 * sqrt(x2)),
        (0.01, 0.0),
    ),
    "every function": (
        "pendulum",
        {"plant": {"f": ["x2", EVERY_FUNCTION]}},
        every_function,
        (0, 8),
    ),
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_plant_in_the_c_loop_is_that_of_solve_ivp(name):
    example, changes, f, b = PLANTS[name]
    loop = example_with(example, **changes)
    trace = simulate(loop, trace=True).trace
    states = np.column_stack([trace["x1"], trace["x2"]])
    x = states[0]
    for tick in range(200):
        push = np.multiply(b, trace["control"][tick])
        solved = solve_ivp(
            lambda _, x, push=push: f(*x) + push,
            (0, loop.tick),
            x,
            "DOP853",
            rtol=1e-12,
            atol=1e-14,
        )
        x = solved.y[:, -1]
    assert np.abs(x - states[0]).max() > 0.1
    assert states[200] == pytest.approx(x, abs=1e-8)


@pytest.mark.slow
def test_the_reactor_as_equations_agrees_with_cstr():
    written = {
        "kind": "equations",
        "f": [
            "-x1 + da*(1 - x1)*exp(x2/(1 + x2/gamma))",
            "-(1 + beta)*x2 + heat*da*(1 - x1)*exp(x2/(1 + x2/gamma))",
        ],
        "b": [0.0, 0.3],
        "c": [0.0, 1.0],
        "constants": {"da": 0.072, "gamma": 20.0, "heat": 8.0, "beta": 0.3},
    }
    written |= dict.fromkeys(("da", "gamma", "heat", "beta", "output"))
    ours, theirs = example_with("cstr", plant=written), example_with("cstr")
    assert ours.course.goal == pytest.approx(theirs.course.goal)
    first, second = simulate(ours, trace=True), simulate(theirs, trace=True)
    assert first.events == pytest.approx(second.events, rel=0.1)
    # Each is within the threshold of the last state sent, and they switch at different ticks.
    apart = np.abs(first.trace["output"] - second.trace["output"])
    assert apart[len(apart) // 2 :].max() < 2 * ours.require.max_error
    assert first.trace["control"][0] == pytest.approx(
        second.trace["control"][0], abs=ours.integers[1].control + theirs.integers[1].control
    )
    assert analyze(ours).sliding_decay_rate == pytest.approx(analyze(theirs).sliding_decay_rate)


def test_a_node_that_holds_other_equations_breaks_the_written_law(monkeypatch):
    def failures():
        return {
            c.name for c in law.checks(example_with("pendulum"), CTarget()) if c.status == "fail"
        }

    assert not failures()
    linearised = example_with("pendulum", plant={"f": ["x2", "19.6*x1 - 0.2*x2"]}).firmware
    monkeypatch.setattr(EventSmcLoop, "firmware", linearised)
    assert failures()


def test_a_tank_that_runs_dry_leaves_the_box_and_no_nan():
    scenario = {"disturbance": [-0.05, 0.0], "disturbance_measured": False}
    trace = simulate(example_with("two-tanks", scenario=scenario), trace=True).trace
    assert trace["x1"].min() < 0 and abs(trace["x2"][-1]) < 0.01


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"plant": {"f": ["x2", "g*sin(y)"]}}, r"plant.f\[2\]: at column 7, y is an unknown name"),
        ({"plant": {"f": ["x2", "1/(x1 - 0.3)"]}}, r"plant.f\[2\]: .* pole at x1 = 0.3"),
        ({"plant": {"f": ["x1"] * 5}}, "at most 4"),
        ({"plant": {"f": ["x2", 1.0]}}, r"plant.f\[2\]"),
        ({"plant": {"b": [1.0]}}, "plant.b must have 2 entries"),
        ({"plant": {"c": [0.0, 0.0]}}, "plant.c must not be all 0"),
        ({"plant": {"constants": {"x1": 1.0}}}, "'x1' cannot be a name"),
        ({"plant": {"constants": {"sin": 1.0}}}, "'sin' cannot be a name"),
        ({"controller": {"box": [[-1.0, 1.0]]}}, "controller.box must have 2 entries"),
        ({"scenario": {"plant_error": {"lenght": 0.1}}}, "Did you mean length"),
        ({"scenario": {"setpoint": 2.0}}, "scenario.setpoint"),
        (
            {
                "plant": {"f": ["x2", "1/(x1 + length + 0.4)"]},
                "scenario": {"plant_error": {"length": -0.5}},
            },
            "with scenario.plant_error, plant.f.2.: .* pole at x1 = -0.65",
        ),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(InputError, match=message):
        example_with("pendulum", **tables)
