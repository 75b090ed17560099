"""The predictions against figures that were computed independently, and against closed forms."""

import math
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.linalg import expm

from quietloop import analyze
from quietloop.verification.analysis.linear_pi import LinearPi
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.sod.flow import Flow
from quietloop.verification.analysis.sod.orbit import Switched, solve
from support import ACUREX, INTEGRATOR, SECOND_ORDER, sod_loop

WIDE = {"measurement": [-50.0, 50.0], "output": [-50.0, 50.0]}
PREDICTIONS = {}  # several tests ask about the same loop, and the search for cycles is costly


def predict(plant, kp, ki, offset=0.5, sampler="process", load=0.0, setpoint=0.0, **tables):
    delta = 0.5 if plant is ACUREX else 0.1
    tables = {"signals": WIDE, "scenario": {"setpoint": setpoint, "disturbance": load}} | tables
    key = repr((plant, kp, ki, offset, sampler, tables))
    if key not in PREDICTIONS:
        PREDICTIONS[key] = analyze(sod_loop(plant, kp, ki, delta, offset, sampler, **tables))
    return PREDICTIONS[key]


def with_levels(prediction, levels):
    (cycle,) = (cycle for cycle in prediction.limit_cycles if cycle.levels == levels)
    return cycle


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "levels", "period", "amplitude", "more"),
    [
        ((INTEGRATOR, 1.2, 1.7), 2, 5.60930, 0.20951, {"multiplier": 0.22070}),
        ((INTEGRATOR, 1.2, 1.7, 0.5, "control"), 2, 5.60930, 0.14023, {}),
        ((INTEGRATOR, 1.2, 1.0), 2, 4.88000, 0.14642, {"multiplier": 0.00982}),
        (
            (INTEGRATOR, 1.2, 1.0, 0.5, "process", 0.03),
            2,
            4.88000,
            0.14642,
            {"multiplier": 0.00982},
        ),
        ((INTEGRATOR, 1.2, 1.0, 0.3), 2, 5.80952, 0.15682, {"intervals": [1.7429, 4.0667]}),
        (
            (INTEGRATOR, 1.2, 1.0, 0.5, "control", 0.03),
            2,
            7.62500,
            0.12200,
            {"intervals": [1.525, 6.1]},
        ),
        ((INTEGRATOR, 1.2, 2.0, 0.0), 3, 4.06667, 0.26450, {}),
        ((INTEGRATOR, 1.2, 2.0), 2, 6.00000, 0.26100, {}),
        ((INTEGRATOR, 1.2, 2.0), 4, 3.96841, 0.32588, {"shortest": 0.3853}),
        (
            (SECOND_ORDER, 1.2, 1.0),
            2,
            6.15449,
            0.13387,
            {"multiplier": 0.006717, "shortest": 3.0772},
        ),
        ((SECOND_ORDER, 1.2, 1.0, 0.5, "control"), 2, 6.15449, 0.08315, {}),
        ((ACUREX, -0.2, -0.002), 2, 610.010, 0.90802, {"shortest": 305.0}),
        ((ACUREX, -0.4, -0.002), 4, 296.989, 1.72436, {}),
        ((ACUREX, -0.45, -0.002), 14, 253.398, 6.7566, {}),
    ],
)
def test_reference_cycles(loop, levels, period, amplitude, more):
    cycle = with_levels(predict(*loop), levels)
    assert cycle.stable and not cycle.saturates
    assert cycle.period == pytest.approx(period, rel=1e-4)
    assert cycle.amplitude == pytest.approx(amplitude, rel=1e-3)
    assert len(cycle.intervals) == 2 * (levels - 1)
    found = {"multiplier": cycle.multiplier, "intervals": sorted(cycle.intervals)}
    found["shortest"] = min(cycle.intervals)
    for key, value in more.items():
        assert found[key] == pytest.approx(value, rel=1e-3)


def test_events_closer_than_the_delay():
    assert min(with_levels(predict(ACUREX, -0.4, -0.002), 4).intervals) < ACUREX["delay"] / 2


def test_a_level_on_the_set_point_lets_a_stable_plant_rest():
    prediction = predict(SECOND_ORDER, 1.2, 1.0, offset=0.0)
    assert prediction.can_rest and not prediction.limit_cycles
    assert not predict(SECOND_ORDER, 1.2, 1.0).can_rest


@pytest.mark.parametrize(
    "loop",
    [(ACUREX, -0.48, -0.002), ({"num": [1.0], "den": [1.0, 0.0, 0.0]}, 1, 1), (ACUREX, 0.1, 0.002)],
)
def test_divergence_is_named_and_voids_the_steady_bounds(loop):
    prediction = predict(*loop)
    assert prediction.diverges
    assert prediction.steady_inter_event_bound is prediction.amplitude_bound is None


@pytest.mark.parametrize(
    ("loop", "gap", "amplitude"),
    [
        ((INTEGRATOR, 1.2, 2.0), 0.1902, 0.5704),
        ((SECOND_ORDER, 1.2, 1.0), 0.5583, 0.2479),
        ((ACUREX, -0.2, -0.002), 29.23, 1.886),
    ],
)
def test_reference_bounds(loop, gap, amplitude):
    prediction = predict(*loop)
    assert prediction.steady_inter_event_bound == pytest.approx(gap, rel=3e-4)  # four digits
    assert prediction.amplitude_bound == pytest.approx(amplitude, rel=3e-4)


@pytest.mark.slow
def test_bounds_of_a_loop_with_a_closed_form():
    """PC = 2/s, so T = 2/(s + 2), and P/(1 + PC) = s/((s + 1)(s + 2))."""
    plant = {"num": [1.0], "den": [1.0, 1.0]}
    process = predict(plant, 2.0, 2.0, setpoint=1.0)
    assert process.steady_inter_event_bound == pytest.approx(1 / 4, rel=1e-3)
    assert process.amplitude_bound == pytest.approx(0.2, rel=1e-3)
    assert process.inter_event_bound == pytest.approx(0.1 / (2 * 1.0 + 4 * 0.1), rel=1e-3)
    assert predict(plant, 2.0, 2.0, sampler="control").amplitude_bound == pytest.approx(
        0.1, rel=1e-3
    )


def test_where_it_may_saturate_the_actuator_limits_bound_the_rate():
    prediction = predict(INTEGRATOR, 1.2, 1.0, setpoint=3.0, signals=WIDE | {"output": [-0.4, 0.5]})
    assert prediction.may_saturate
    assert prediction.inter_event_bound == pytest.approx(0.1 / 0.5, rel=1e-6)


def test_a_set_point_step_voids_the_gap_of_a_control_sampler_around_it():
    prediction = predict(SECOND_ORDER, 1.2, 1.0, sampler="control", setpoint=[[0, 0.3], [20, 0.6]])
    assert prediction.inter_event_bound == 0.002
    assert prediction.inter_event_bound_between_steps > 0.1


def test_the_set_point_shifts_the_offset():
    assert with_levels(predict(INTEGRATOR, 1.2, 1.0, setpoint=0.32), 2).period == pytest.approx(
        5.80952, 1e-5
    )


@pytest.mark.parametrize("offset", [0.5, 0.2, 0.05])
def test_the_integrator_follows_its_closed_form(offset):
    k, kp, ki, delay = 2.0, 0.7, 0.3, 0.15
    period = (2 + 2 * k * kp * delay - k * ki * delay**2) / (2 * k * (kp - ki * delay))
    cycle = with_levels(predict({"num": [k], "den": [1.0, 0.0], "delay": delay}, kp, ki, offset), 2)
    assert cycle.period == pytest.approx(period / (offset * (1 - offset)), rel=1e-7)


def test_a_proportional_controller_on_an_integrator_is_a_triangle_wave():
    cycle = with_levels(predict(INTEGRATOR, 3.0, 0.0), 2)
    slope = 3.0 * 0.05
    assert cycle.amplitude == pytest.approx(0.1 + 2 * slope * 0.2)
    assert cycle.period == pytest.approx(2 * cycle.amplitude / slope)
    assert cycle.control_amplitude == pytest.approx(0.3)


def test_a_cycle_is_marked_when_it_would_hit_the_limits():
    prediction = predict(INTEGRATOR, 1.2, 2.0, signals=WIDE | {"output": [-0.25, 0.25]})
    assert [cycle.saturates for cycle in prediction.limit_cycles] == [False, True]


@pytest.mark.slow
def test_the_search_stops_at_the_stated_number_of_levels():
    prediction = predict(ACUREX, -0.45, -0.002, analysis={"max_levels": 5})
    assert [cycle.levels for cycle in prediction.limit_cycles] == [2, 4]
    assert "up to 5 levels" in prediction.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "plant",
    [
        {"kind": "state-space", "a": [[-1, 0], [2, -2]], "b": [[1], [0]], "c": [[0, 1]]},
        {"a": [[0, 1], [-2, -3]], "b": [0, 2000], "c": [0.001, 0]},
        {"system": control.tf([1], [0.5, 1.5, 1])},
        {"system": control.ss(control.tf([1], [0.5, 1.5, 1]))},
    ],
)
def test_every_form_of_a_plant_gives_the_same_cycle(plant):
    cycle = with_levels(predict(plant | {"delay": 0.2}, 1.2, 1.0), 2)
    assert cycle.period == pytest.approx(6.15449, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 3600.0])
def test_the_unit_of_time_does_not_matter(unit):
    plant = {"num": [1.0], "den": [0.5 * unit**2, 1.5 * unit, 1.0], "delay": 0.2 * unit}
    prediction = analyze(sod_loop(plant, 1.2, 1.0 / unit, tick=0.002 * unit))
    assert with_levels(prediction, 2).period == pytest.approx(6.15449 * unit, rel=1e-5)
    assert prediction.steady_inter_event_bound == pytest.approx(0.5583 * unit, rel=3e-4)


def test_stability_turns_at_the_exact_delay_limit():
    """k e^(-s L)/s is stable up to k L = pi/2; sampled with no delay, up to k h = 2."""
    plant = LinearPlant.transfer([1], [1, 0], delay=0.2)
    limit = math.pi / 2 / 0.2
    assert LinearPi(plant, limit * 0.99999, 0).decay > 0 > LinearPi(plant, limit * 1.00001, 0).decay
    prompt = LinearPi(LinearPlant.transfer([1], [1, 0]), 1, 0)
    assert prompt.sampled_decay(1.999) > 0 > prompt.sampled_decay(2.001)


def test_flow_agrees_with_scipy_on_a_stiff_defective_matrix():
    matrix = np.array([[-900.0, 1, 0, 2], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    times = np.array([0, 1e-7, 1e-3, 1, 50])
    expected = np.array([expm(matrix * time) for time in times])
    assert Flow(matrix)(times) == pytest.approx(expected, rel=1e-10, abs=1e-14)


@pytest.mark.parametrize(("in_flight", "kept"), [(400, True), (600, False)])
def test_a_cycle_with_too_many_events_in_flight_is_dropped(in_flight, kept):
    # Levels of +-1/2 drive an integrator across one delta in 2 s, so the period is 4 s. With a
    # delay of whole periods and a little more, each turn comes that little late.
    late = 0.25
    plant = sod_loop({"num": [1.0], "den": [1.0, 0.0]}, 1.0, 0.0, 0.1, 0.5).plant
    interval = 2 + 2 * late
    delayed = replace(plant, delay=in_flight * interval + late)
    system = Switched.of(LinearPi(delayed, 1.0, 0.0), False, 0.5)
    assert (solve(system, (-1, 0), np.full(2, interval)) is not None) == kept
