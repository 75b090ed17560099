import numpy as np
import pytest
from scipy.signal import lfilter, lsim

from quietloop.verification.analysis.plants.identification import fit, response
from quietloop.verification.analysis.plants.identification.response import HeldInput, Shape


def lagged(t, u, before=0.0, gain=0.5, lag=100.0, delay=10.0):
    """The closed form: a sum of step responses."""
    since = np.maximum(t[:, None] - t - delay, 0)
    return 20 + gain * (1 - np.exp(-since / lag)) @ np.diff(u, prepend=before)


def step_test(seed=0, rows=120):
    t = 5.0 * np.arange(rows)
    u = 60.0 * (t >= 30)
    return t, u, lagged(t, u) + np.random.default_rng(seed).normal(0, 0.03, rows)


def figures(found):
    return [found.best.gain, *found.best.time_constants, found.best.delay]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_log_drawn_from_a_model_gives_that_model_back(seed):
    """scipy simulates on a fine grid, of which the log holds uneven rows."""
    random, fine = np.random.default_rng(seed), np.arange(3000) * 0.1
    lag, late = 10 ** random.uniform(0.3, 1.6), int(random.integers(0, 150))
    damping = random.uniform(0.2, 0.9) if seed % 4 == 2 else random.uniform(1, 2)
    pair = [lag**2, 2 * damping * lag, 1]
    den, gain = [[1, 0], [lag, 1], pair, pair][seed % 4], random.uniform(-3, 3)
    rows = np.unique(np.append(0, random.choice(3000, 250)))
    changes = rows[:: random.choice([1, 5, 40])]
    levels = np.append(0, random.uniform(-1, 1, len(changes) - 1))
    u = levels[np.searchsorted(changes, np.arange(3000), side="right") - 1]
    y = lsim(([gain], den), np.append(np.zeros(late), u)[:3000], fine, interp=False)[1]
    best = fit(fine[rows], u[rows], y[rows]).best
    assert [best.gain, *best.den] == pytest.approx([gain, *den], rel=1e-3)
    assert best.delay == pytest.approx(late * 0.1, abs=1e-3)


@pytest.mark.parametrize("damping", [None, 0.3, 1.0, 2.0])
def test_the_response_is_exact_across_pieces(monkeypatch, damping):
    monkeypatch.setattr(response, "_PIECE", 7)
    t, u = np.arange(50.0), np.random.default_rng(0).normal(size=50)
    shape = Shape(0.0, 5.0, damping)
    expected = lsim(([1], shape.den), u, t, interp=False)[1]
    assert HeldInput.of(t, u, 0.0).response(shape, t) == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("before", [0.0, 45.0, 150.0])
def test_an_earlier_input_is_fitted(before):
    t = 5.0 * np.arange(120)
    u = np.where(t < 300, 80.0, 30.0)
    found = fit(t, u, lagged(t, u, before) + np.random.default_rng(0).normal(0, 0.03, 120))
    assert figures(found) == pytest.approx([0.5, 100, 10], rel=0.03)
    assert found.input_before == pytest.approx(before, abs=1)


@pytest.mark.slow
def test_a_plant_that_is_already_moving():
    t = 5.0 * np.arange(140)
    u = np.where(t < 400, 80.0, 30.0)
    found = fit(t[10:], u[10:], lagged(t, u)[10:])
    assert found.start == "moving" and found.input_before is None
    assert figures(found) == pytest.approx([0.5, 100, 10], rel=1e-3)
    assert found.best.rest[1] == pytest.approx(20 + 0.5 * found.best.rest[0], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "value"),
    [([0], 85), ([40], -127), ([119], 4), ([9, 11, 70], 85), ([*range(50, 60)], -127), ([80], 47)],
)
def test_bad_readings_are_found_and_decide_nothing(rows, value):
    t, u, y = step_test()
    y[rows] = value
    found = fit(t, u, y)
    assert np.flatnonzero(found.bad).tolist() == rows
    assert figures(found) == pytest.approx([0.5, 100, 10], rel=0.03)
    assert found.noise == pytest.approx(0.03, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("lag", [100.0, 15.0, 4.0])
@pytest.mark.parametrize(
    ("rows", "value"),
    [([8], -127), ([10], 85), ([11, 22], 85), ([0, 9], 85), ([0, 1, 2], -127), ([119], -127)],
)
def test_a_bad_reading_does_not_take_the_start_of_the_log_with_it(rows, value, lag):
    """Without the rows before the step, a wrong gain and delay fit the rest just as well."""
    t, u, noisy = step_test()
    y = noisy - lagged(t, u) + lagged(t, u, lag=lag)
    y[rows] = value
    found = fit(t, u, y)
    assert np.flatnonzero(found.bad).tolist() == rows
    assert found.best.gain == pytest.approx(0.5, rel=0.01)


@pytest.mark.slow
def test_a_short_pulse_and_coarse_counts_are_not_bad_readings():
    t, u, y = step_test()
    assert not fit(t, u, np.round(y / 2) * 2).bad.any()
    pulse = 60.0 * ((t >= 100) & (t < 130))
    found = fit(t, pulse, lagged(t, pulse, lag=3.0))
    assert not found.bad.any() and figures(found) == pytest.approx([0.5, 3, 10], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_the_intervals_cover_the_truth_without_being_idle(memory):
    t, draws = 5.0 * np.arange(200), 60
    u = 60.0 * ((t >= 30) & (t < 500))
    clean, shares = lagged(t, u, delay=12.0), []
    for seed in range(draws):
        noise = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(0, 0.1, 300))[100:]
        found = fit(t, u, clean + noise, "first-order")
        widths = [found.uncertainty[key] for key in ("gain", "time_constant_1", "delay")]
        shares.append(np.abs(np.subtract(figures(found), [0.5, 100, 12])) / widths)
    least = 0.95 - 3 * np.sqrt(0.95 * 0.05 / draws)  # three binomial deviations
    assert np.all(np.mean(np.array(shares) < 1, axis=0) > least)
    assert np.all(np.median(shares, axis=0) > 0.17)  # half of a right interval's 0.34


@pytest.mark.slow
def test_a_long_log_of_a_fast_plant_with_a_busy_input():
    random, keep = np.random.default_rng(0), np.exp(-1 / 5)
    u = random.uniform(0, 4, 60_000)
    y = lfilter([0, 0, 0, 0, 2 * (1 - keep)], [1, -keep], u) + random.normal(0, 0.01, len(u))
    found = fit(np.arange(len(u), dtype=float), u, y)
    assert figures(found) == pytest.approx([2, 5, 3], rel=0.005)
