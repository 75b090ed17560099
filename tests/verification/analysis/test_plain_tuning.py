"""`design_pid`, against the loop's matrices in time and against a search by brute force."""

import math

import numpy as np
import pytest
from numpy.polynomial import polynomial as poly
from scipy import signal
from scipy.optimize import differential_evolution

from quietloop.verification.analysis.multirate.model import LinearRun, Metaperiod
from quietloop.verification.analysis.multirate.plain_pid import PlainPid, plain_margins
from quietloop.verification.analysis.multirate.plain_tuning import design_pid
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Uncertainty

CERTAIN, UNCERTAIN = Uncertainty(), Uncertainty(0.15, 0.2, 0.2)
STEP, NONE = np.array([[0.0], [1.0]]), np.zeros((2, 0))
transfer = LinearPlant.transfer
PLANTS = {
    "mostly delay": transfer([1], [0.1, 1], 1),
    "balanced": transfer([1], [1, 1], 1),
    "mostly lag": transfer([1], [200, 1], 1),
    "integrating": transfer([1], [0.5, 1, 0], 0.5),
    "inverse response": transfer([-1.1, 1], [1, 3, 3, 1]),
    "reversed": transfer([-6], [3, 1], 2),
    "unstable": transfer([1], [10, -1], 0.5),
}
TICK = 0.1


def peak_of(plant, pid):
    return plain_margins(plant, pid, Metaperiod(plant, pid).spectral_radius).peak_sensitivity


def output(plant, pid, setpoint, load, ticks=1500):
    return LinearRun(Metaperiod(plant, pid), setpoint, load).take(ticks)[:, 0]


def load_iae(plant, pid):
    return np.abs(output(plant, pid, NONE, STEP)).sum() * pid.tick


def test_the_peak_sensitivity_of_a_closed_form():
    """An integrator under P alone has S = (z - 1) / (z - 1 + kp tick), largest at z = -1."""
    assert peak_of(transfer([1], [1, 0]), PlainPid.of(0.5, kp=1.2)) == pytest.approx(2 / 1.4)
    assert peak_of(transfer([1], [1, 0]), PlainPid.of(0.5, kp=4.1)) is None


@pytest.mark.parametrize("name", PLANTS)
def test_a_design_is_what_it_says(name):
    found = design_pid(PLANTS[name], UNCERTAIN, TICK, 1.8)
    plants = [each.of(PLANTS[name]) for each in (NOMINAL, *UNCERTAIN.corners)]
    peak = max(peak_of(plant, found.pid) for plant in plants)
    overshoot = max(output(plant, found.pid, STEP, NONE).max() - 1 for plant in plants)
    assert 1.78 < peak <= 1.8 and found.peak_sensitivity == pytest.approx(peak, abs=0.005)
    assert found.load_iae == pytest.approx(load_iae(plants[0], found.pid), rel=0.05)
    assert found.overshoot == pytest.approx(overshoot, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("num", "den", "ticks_late"),
    [([1], [1, 1], 10), ([1], [0.5, 1, 0], 5), ([-1.1, 1], [1, 3, 3, 1], 0)],
)
def test_a_global_search_of_the_gains_finds_the_same_iae(num, den, ticks_late):
    """With polynomials in 1 / z from scipy, and none of the design's own code."""
    (top,), bottom, _ = signal.cont2discrete((num, den), TICK)
    top, times = np.append(np.zeros(ticks_late), top), np.convolve
    back = np.exp(-1j * np.geomspace(1e-3, np.pi, 400))

    def cost(logs):
        kp, ki, kd = np.exp(logs)
        change, lagging = np.array([1, -1]), [TICK + kd / kp / 10, -kd / kp / 10]
        below = times(change, lagging)
        above = times(kp * change + [ki * TICK, 0], lagging) + kd * times(change, change)
        closed = poly.polyadd(times(bottom, below), times(top, above))
        iae = np.abs(signal.lfilter(times(top, below), closed, np.ones(600))).sum() * TICK
        peak = np.abs(poly.polyval(back, times(bottom, below)) / poly.polyval(back, closed)).max()
        return math.log(iae) + 20 * max(peak - 2, 0)

    best = differential_evolution(
        cost, [(-3, 1)] * 3, seed=0, popsize=8, maxiter=70, polish=False, tol=1e-3
    )
    plant = transfer(num, den, ticks_late * TICK)
    found = load_iae(plant, design_pid(plant, CERTAIN, TICK, 2.0).pid)
    assert found == pytest.approx(math.exp(best.fun), rel=0.02)


def test_the_noise_and_the_ringing_keep_to_their_limits():
    plant = PLANTS["mostly lag"]
    loud, quiet, calm = (
        design_pid(plant, CERTAIN, TICK, 2.0, **limits)
        for limits in ({}, {"max_gain": 30}, {"max_gain": 30, "max_resonance": 1.2})
    )
    jumps = [
        each.pid.kp + each.pid.kd / (TICK + each.pid.derivative_filter) for each in (loud, quiet)
    ]
    assert jumps[0] > 300 and 29 < jumps[1] <= 30
    assert output(plant, calm.pid, STEP, NONE).max() < 1.06 < 1 + quiet.overshoot


def test_a_derivative_is_left_out_if_it_earns_nothing_or_is_not_wanted():
    assert design_pid(transfer([1], [0.01, 1], 1), CERTAIN, TICK, 1.6).pid.kd == 0
    assert design_pid(PLANTS["integrating"], CERTAIN, TICK, 1.6).pid.kd > 0
    assert design_pid(PLANTS["integrating"], CERTAIN, TICK, 1.6, structure="pi").pid.kd == 0


def test_latency_counts_as_dead_time():
    late = design_pid(transfer([1], [1, 1], 0.6), CERTAIN, TICK, 1.6, latency=0.4)
    assert late.pid == design_pid(PLANTS["balanced"], CERTAIN, TICK, 1.6).pid


def test_there_is_none_for_what_no_pid_can_hold():
    assert design_pid(transfer([1], [1, -1], 1.5), CERTAIN, TICK, 2.0) is None
    with pytest.raises(ValueError, match="above 1"):
        design_pid(PLANTS["balanced"], CERTAIN, TICK, 1.0)
