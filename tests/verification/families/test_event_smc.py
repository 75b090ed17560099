from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from quietloop import InputError, analyze, open_target, simulate
from quietloop.verification.loops.running import blocks_of, traces_of
from support import checks_of, example_with, failed
from support.mutants import c_mutant

PAPER = {"trigger": "tracking", "reaching_gain": 25.0}
PAPER |= {"threshold": {"psi": 0.5, "m1": 1e-4, "m2": 0.2025, "decay": 0.97}}


def reactor(x, u=0.0, d=(0.0, 0.0), da=0.072):
    rate = da * (1 - x[0]) * np.exp(x[1] / (1 + x[1] / 20))
    return np.array([-x[0] + rate + d[0], -1.3 * x[1] + 8 * rate + 0.3 * u + d[1]])


def trace(loop):
    blocks = [
        traces_of(loop, block) | {"event": block.outputs[1]}
        for block in blocks_of(loop, open_target("c"))
    ]
    return {key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]}


def test_reference_equilibria():
    found = analyze(example_with("cstr")).equilibria
    expected = [(0.1440, 0.8860), (0.4472, 2.7517), (0.7646, 4.7050)]
    assert np.array([rest.state for rest in found]) == pytest.approx(np.array(expected), abs=5e-5)
    assert [rest.stable for rest in found] == [True, False, True]


def test_the_example_shows_what_it_must():
    loop = example_with("cstr")
    run = trace(loop)
    assert (run["x1"][0], run["x2"][0]) == (0, 0)
    assert np.abs(run["x2"][15000:] - 2.7517).max() < 0.03
    assert run["event"].mean() <= 0.02
    assert (
        3 <= analyze(loop).inter_event_bound / 0.001 <= np.diff(np.flatnonzero(run["event"])).min()
    )
    assert {check.status for check in checks_of(loop).values()} == {"pass"}


def test_the_floating_point_reference_run():
    """Where the chatter sits about the surface is chaotic, so only its band can be compared."""
    run = trace(example_with("cstr", controller={"reaching_gain": 0.5}))
    fired = np.flatnonzero(run["event"])
    assert len(fired) == pytest.approx(399, abs=4)
    assert np.diff(fired).min() == pytest.approx(41, abs=1)
    assert np.ptp(run["x2"][20000:]) == pytest.approx(2.7554 - 2.7315, abs=0.005)
    assert np.abs(run["x2"][20000:] - (2.7554 + 2.7315) / 2).max() < 0.02 + 0.012
    assert np.abs(run["x1"][20000:] - (0.4496 + 0.4643) / 2).max() < 0.015


@pytest.mark.parametrize("tick", [0.001, 0.02])
def test_the_integrator_agrees_with_solve_ivp(tick):
    scenario = {"duration": 3.0, "plant_error": {"da": 0.02}, "disturbance_frequency": 3.0}
    run = trace(example_with("cstr", controller={"tick": tick}, scenario=scenario))
    edges, x = np.flatnonzero(run["event"]), np.zeros(2)
    for first, last in pairwise(edges):

        def slope(t, x, u=run["control"][first]):
            return reactor(x, u, np.array([0.037, -0.026]) * np.sin(3 * t), 0.072 * 1.02)

        x = solve_ivp(slope, (first * tick, last * tick), x, "DOP853", rtol=1e-12, atol=1e-13).y[
            :, -1
        ]
        assert (run["x1"][last], run["x2"][last]) == pytest.approx(x, abs=1e-8)
    assert len(edges) > 20


def test_l_and_rho_bound_a_dense_sample_and_are_not_far_above_it():
    found = analyze(example_with("cstr"))
    x = np.array(np.meshgrid(np.linspace(0, 0.55, 201), np.linspace(0, 3, 201))).reshape(2, -1)
    jacobian = np.array([(reactor(x + 1e-7 * e[:, None]) - reactor(x)) / 1e-7 for e in np.eye(2)]).T
    steepest = np.linalg.norm(jacobian, 2, axis=(1, 2)).max()
    assert steepest <= found.lipschitz < 1.05 * steepest
    fastest = 0.0
    for sign in (1, -1):
        for d in ([0.037, -0.026], [-0.037, 0.026]):
            u = -(np.array([1, 2]) @ reactor(x, 0, d) - 2 * 2.7517 + 0.6 * sign) / 0.6
            fastest = max(fastest, np.linalg.norm(reactor(x, np.clip(u, -20, 20), d), axis=0).max())
    assert fastest <= found.speed < 1.6 * fastest
    crude = np.log1p(found.lipschitz * 0.02 / found.speed) / found.lipschitz
    assert found.inter_event_bound > 4 * crude


@pytest.mark.slow
def test_coarse_converters_cost_the_bounds():
    fine = analyze(example_with("cstr"))
    coarse = analyze(example_with("cstr", signals={"measurement_bits": 8, "output_bits": 8}))
    assert coarse.inter_event_bound < 0.5 * fine.inter_event_bound
    assert coarse.sigma_band > 1.5 * fine.sigma_band


WIDE = {"box": [[0.0, 0.8], [0.0, 4.3]], "reaching_gain": 2.5, "tick": 0.0005}
QUIET = {"max_event_rate": None, "min_inter_event": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"scenario": {"disturbance": None}},
        {"scenario": {"setpoint": 1.5}},
        {"scenario": {"setpoint": 2.2}},
        {
            "scenario": {"setpoint": 3.8},
            "controller": WIDE,
            "signals": {"output": [-60.0, 30.0]},
            "require": QUIET,
        },
        {"plant": {"output": "composition"}, "scenario": {"setpoint": 0.35}},
        {"plant": {"da": 0.05, "gamma": 15.0, "heat": 6.0, "beta": 0.8}},
        {"controller": {"boundary_layer": 0.03}},
        {
            "signals": {"measurement_bits": 12, "output_bits": 10},
            "controller": {"reaching_gain": 0.7},
        },
    ],
)
def test_other_duties_of_the_reactor(changes):
    # x2 = (sigma - x1's error) / 2, with sigma within 0.049 and x1 moved under 0.03 by the load.
    changes = changes | {"require": changes.get("require", {}) | {"max_error": 0.04}}
    assert {check.status for check in checks_of(example_with("cstr", **changes)).values()} == {
        "pass"
    }


@pytest.mark.slow
def test_a_linear_plant_of_four_states():
    plant = {"a": np.eye(4, k=1).tolist(), "b": [0.0, 0.0, 0.0, 1.0], "c": [1.0, 0.0, 0.0, 0.0]}
    controller = {"surface": [1.0, 3.0, 3.0, 1.0], "box": [[-1.0, 1.5]] * 4, "boundary_layer": None}
    scenario = {"duration": None, "disturbance": None}
    loop = example_with(
        "servo",
        plant=plant,
        controller=controller,
        scenario=scenario,
        signals={"output": [-15.0, 15.0]},
    )
    assert analyze(loop).sliding_decay_rate == pytest.approx(1, abs=1e-4)  # (s + 1)^3
    assert {check.status for check in checks_of(loop).values()} == {"pass"}


def test_a_boundary_layer_calms_the_chatter():
    events = [
        simulate(example_with("servo", controller={"boundary_layer": x})).events for x in (0.0, 0.1)
    ]
    assert events[1] < events[0] / 4


@pytest.mark.parametrize("tick", [0.01, 0.001])
def test_the_tracking_trigger_has_no_bound_and_fires_on_nearly_every_tick(tick):
    loop = example_with(
        "cstr", controller=PAPER | {"tick": tick}, signals={"output": [-80.0, 80.0]}
    )
    check = checks_of(loop)["inter-event bound"]
    assert analyze(loop).inter_event_bound is None and check.status == "not-applicable"
    assert "no bound exists" in check.reason and "100.0% of ticks fired" in check.reason


def test_a_minimum_interval_gives_the_tracking_trigger_a_bound():
    loop = example_with("cstr", controller=PAPER | {"min_interval": 0.0045, "reaching_gain": 1.0})
    check = checks_of(loop)["inter-event bound"]
    assert (check.status, check.expected) == ("pass", pytest.approx(0.005))


def test_a_bound_within_a_tick_proves_nothing():
    check = checks_of(example_with("cstr", controller={"tick": 0.04}))["inter-event bound"]
    assert check.status == "not-applicable" and "proves nothing" in check.reason


@pytest.mark.slow
@settings(max_examples=8)
@given(
    start=st.tuples(st.floats(0.01, 0.45), st.floats(0.1, 2.7)),
    disturbance=st.tuples(*[st.integers(-30, 30).map(lambda x: x / 1000)] * 2),
    measured=st.booleans(),
    errors=st.tuples(*[st.integers(-10, 10).map(lambda x: x / 1000)] * 3),
    threshold=st.tuples(st.floats(0.005, 0.03), st.sampled_from([0.0, 0.03]), st.floats(0.7, 3)),
    options=st.tuples(st.sampled_from([0.0, 0.004]), st.sampled_from([0.0, 0.05])),
)
def test_every_guarantee_holds_on_drawn_loops(
    start, disturbance, measured, errors, threshold, options
):
    scenario = {
        "start": list(start),
        "disturbance": list(disturbance),
        "disturbance_measured": measured,
    }
    scenario |= {"plant_error": dict(zip(("da", "heat", "beta"), errors, strict=True))}
    controller = {"threshold": dict(zip(("m1", "m2", "decay"), threshold, strict=True))}
    controller |= {"min_interval": options[0], "boundary_layer": options[1], "reaching_gain": 2.5}
    controller["box"] = [[0.0, 0.6], [0.0, 3.2]]
    loop = example_with(
        "cstr",
        scenario=scenario,
        controller=controller,
        require=None,
        signals={"output": [-30.0, 30.0]},
    )
    checks = checks_of(loop)
    assert not failed(checks) and checks["sigma, once reached"].status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "failure"),
    [
        (
            "trigger->last[i] = (int32_t)x[i];",
            "trigger->last[i] = (int32_t)x[0];",
            "inter-event bound",
        ),
        (
            "threshold = trigger->threshold.counts;",
            "threshold = trigger->threshold.counts + 50U;",
            "state between events",
        ),
    ],
    ids=["remembers the wrong state", "fires 2 % late"],
)
def test_a_broken_trigger_is_caught(tmp_path, old, new, failure):
    assert failure in failed(
        checks_of(example_with("cstr"), [c_mutant(tmp_path, "ql_trigger.c", old, new)])
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "failure"),
    [
        ("cstr", {"scenario": {"plant_error": {"da": 0.4}}}, "ticks outside the box"),
        ("cstr", {"signals": {"output": [-0.3, 0.1]}}, "ticks at a limit"),
        ("cstr", {"scenario": {"duration": 2.0}}, "stretches judged"),
        ("servo", {"controller": {"surface": [-2.0, 1.0]}}, "motion on the surface"),
    ],
)
def test_a_bad_loop_fails(name, changes, failure):
    assert failure in failed(checks_of(example_with(name, **changes)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller": {"surface": [1.0, 0.0]}}, r"surface \. b = 0"),
        ({"controller": {"surface": [1.0]}}, "controller.surface must have 2 entries"),
        ({"controller": {"threshold": {"m2": 0.2, "decay": 1.0}}}, "without a floor"),
        ({"scenario": {"start": [0.0, -0.1]}}, "scenario.start puts x2 at -0.1, outside"),
        ({"scenario": {"setpoint": 4.0}}, "scenario.setpoint puts x1 at .* outside"),
        ({"scenario": {"plant_error": {"bta": 0.1}}}, "Did you mean beta"),
        ({"plant": {"output": "composition"}, "scenario": {"setpoint": 1.2}}, "not an output that"),
        ({"controller": {"tick": 10.0}}, "tick is far too long"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        example_with("cstr", **changes)
