"""The predictor's analysis against closed forms, and against the firmware under attack."""

import math
from dataclasses import replace

import numpy as np
import pytest

from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.predictor.impulses import impulses, norm
from quietloop.verification.families.predictor.bounds import bounds_on, continuous_on, miss_of
from quietloop.verification.families.predictor.prediction import bounded
from quietloop.verification.families.predictor.survey import over_plants
from quietloop.verification.loops.loop import predict
from support.predictor_loops import NOISY, PLANTS, UNCERTAIN, attacked, driven, predictor_loop

WORST = Deviation(gain=1.15, lag=0.85, delay=1.15)
AT_REST = {"setpoint": 50.0, "disturbance": 0.0}
FINE = {"measurement_bits": 15, "output_bits": 14}


def test_an_impulse_response_is_followed_until_it_has_died_away():
    (found,) = impulses(lambda log_z: [np.exp(-40 * log_z) / (np.exp(log_z) - 0.99)], ticks=10)
    assert found[41:300] == pytest.approx(0.99 ** np.arange(259), abs=1e-4)
    assert 100 <= norm(found) < 100.02


def test_on_its_own_model_the_loop_answers_a_step_in_its_response_time():
    loop = continuous_on(predictor_loop(), NOMINAL)
    step = np.cumsum(loop.output.added)[:400] * loop.per_setpoint
    assert step == pytest.approx(1 - np.exp(-np.maximum(np.arange(400) - 15, 0) / 40), abs=2e-3)


def test_delta_bounds_the_unseen_load_by_the_closed_form():
    """The filter is rho (z - a) / (z - 1 + push rho)."""
    miss = miss_of(predictor_loop())
    gains = miss.gains
    rho = gains.predicted.load / gains.predicted.output
    expected = rho * (1 + abs(gains.leak - gains.push * rho) / (gains.push * rho))
    assert miss.unseen.load == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("slope_time", [0.0, 150.0])
@pytest.mark.parametrize("plant", ["lag", "three lags", "integrator, lag"])
def test_the_firmware_has_the_continuous_response_as_delta_vanishes(plant, slope_time):
    loop = predictor_loop(
        plant, controller={"delta": 0.004, "slope_time": slope_time}, signals=FINE
    )
    continuous = continuous_on(loop, WORST)
    errors, _ = driven(loop, continuous.plant, np.full(500, 10.0), np.zeros(500))
    expected = 10 * np.cumsum(continuous.output.load)[:500]
    assert np.abs(errors - expected).max() < 0.01 * np.abs(expected).max()


@pytest.mark.parametrize(("more_db", "stable"), [(-0.5, True), (0.5, False)])
def test_the_firmware_turns_unstable_at_the_gain_margin(more_db, stable):
    loop = predictor_loop(controller={"delta": 0.004, "observer_time": 15.0}, signals=FINE)
    plant = Deviation(gain=10 ** ((predict(loop).margins.gain_db + more_db) / 20))
    continuous = continuous_on(loop, plant)
    errors, _ = driven(loop, continuous.plant, np.full(1500, 1.0), np.zeros(1500))
    assert continuous.stable == stable
    assert (np.abs(errors[-300:]).max() < np.abs(errors[:300]).max()) == stable


def test_the_phase_margin_is_what_more_dead_time_uses_up():
    loop = continuous_on(predictor_loop(), NOMINAL)

    def later(time):
        return replace(loop, plant=replace(loop.plant, delay=loop.plant.delay + time))

    per_second = loop.margins.phase_deg - later(1.0).margins.phase_deg
    most = loop.margins.phase_deg / per_second
    assert later(0.98 * most).stable and not later(1.02 * most).stable


@pytest.mark.slow
@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(("off", "slope_time"), [(NOMINAL, 0.0), (WORST, 0.0), (NOMINAL, 200.0)])
def test_an_adversary_comes_near_both_bounds_and_breaks_neither(plant, off, slope_time):
    loop = predictor_loop(plant, controller={"slope_time": slope_time}, scenario=NOISY | AT_REST)
    bounds = bounds_on(loop, off)
    error, gap = attacked(loop, bounds)
    assert bounds.error / 1.5 < error <= bounds.error
    assert bounds.gap() <= bounds.steady_gap <= gap <= 2 * bounds.steady_gap


@pytest.mark.slow
def test_what_is_proved_of_a_set_holds_of_plants_drawn_from_it():
    loop = predictor_loop("integrator, lag", scenario=NOISY, uncertainty=UNCERTAIN)
    figures = over_plants(loop).figures
    error, gap = figures["error_bound"], figures["inter_event_bound"]
    drawn = [bounded(loop, loop.uncertainty.drawn(seed)) for seed in range(10, 30)]
    assert figures["stable"].proved
    assert max(error.worst, *(each.error_bound for each in drawn)) <= error.proved < 2 * error.worst
    assert 1 < gap.proved <= min(gap.worst, *(each.inter_event_bound for each in drawn))


@pytest.mark.parametrize("slope_time", [0.0, 900.0])
def test_an_observer_that_is_far_slower_than_the_plant_still_has_a_bound(slope_time):
    keys = {"observer_time": 500.0, "slope_time": slope_time}
    loop = predictor_loop(controller=keys, scenario=NOISY | AT_REST)
    bounds = bounds_on(loop)
    error, _ = attacked(loop, bounds, rounds=2, ticks=2500)
    assert bounds.miss.hidden and bounds.error / 4 < error <= bounds.error


def test_each_loss_in_a_row_widens_the_bound_on_the_error():
    found = predict(predictor_loop(network={"loss": 0.1}))
    one, most = found.with_loss
    assert (one.losses_in_a_row, most.losses_in_a_row) == (1, 6)  # 7 heartbeats fit the time-out
    assert found.error_bound < one.error_bound < most.error_bound
    assert found.inter_event_bound > one.inter_event_bound
    gaps = [each.steady_inter_event_bound for each in (found, one, most)]
    assert gaps[0] > gaps[1] > gaps[2] > 1
    assert math.fsum(one.error_shares.values()) == pytest.approx(one.error_bound)


@pytest.mark.parametrize(
    ("changes", "why", "has_gap"),
    [
        ({"network": {"drift": 0.1}}, "drift", True),
        ({"node": {"relay": {"window": 20.0}}}, "relay", True),
        ({"scenario": {"setpoint": 10.0}}, "beyond the actuator's limits", False),
        (
            {"controller": {"observer_time": 0.5, "response_time": 0.5}, "plant": {"delay": 67.0}},
            "not stable",
            True,
        ),
    ],
)
def test_where_there_is_no_bound_on_the_error_it_says_why(changes, why, has_gap):
    found = predict(predictor_loop(**changes))
    assert found.error_bound is None and why in found.notes[0]
    assert bool(found.inter_event_bound) == has_gap
