from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from quietloop import InputError, analyze
from quietloop.verification.analysis.multirate.model import spectral_radius
from quietloop.verification.analysis.multirate.tuning import Tuner
from support import RESONANT, checks_of, failed, multirate_loop
from support.mutants import c_mutant

PAPER = (0.01334, 0.7507, 0.02813), (2, 5, 5, 5, 5), 0.25


def radius(loop, decibels):
    louder = replace(loop.plant, c=loop.plant.c * 10 ** (decibels / 20))
    return spectral_radius(louder, loop.controller)


@pytest.mark.parametrize(
    ("controller", "gain", "phase", "rho"),
    [
        (PAPER, 26.0006, 54.9992, 0.888572),
        (((0.02, 0.5, 0.02), (2, 2, 2, 2, 2), 0.25), 22.0026, 65.5465, 0.889581),
        (((0.5, 0.4, 0.05), (3, 2, 6, 1, 3), 0.3), 4.5068, 93.9869, 0.942357),
    ],
)
def test_reference_margins_and_the_firmware_either_side_of_them(controller, gain, phase, rho):
    loop = multirate_loop(RESONANT, *controller)
    found = analyze(loop).margins
    assert (found.gain_db, found.phase_deg) == pytest.approx((gain, phase), abs=5e-5)
    assert found.stable and found.spectral_radius == pytest.approx(rho, abs=5e-7)
    assert {check.status for check in checks_of(loop).values()} == {"pass"}


def test_stability_is_not_monotone_in_gain_and_the_margin_is_the_first_loss():
    loop = multirate_loop(RESONANT, (0, 1.01766, 0.04197), *PAPER[1:])
    assert analyze(loop).margins.gain_db == pytest.approx(22.7, abs=0.05)
    assert [radius(loop, db) < 1 for db in (22.65, 22.75, 26.01, 26.16)] == [
        True,
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(("lag", "smoothing"), [(0, 0.0), (3, 0.2)])
def test_a_single_rate_agrees_with_python_control(lag, smoothing):
    kp, ki, kd, tick = 0.1, 0.4, 0.02, 0.125
    z = control.tf([1, 0], [1], tick)
    pid = kp + ki * tick * z / (z - 1) + kd * (z - 1) / ((tick + smoothing) * z - smoothing)
    open_loop = pid * control.c2d(control.tf(RESONANT["num"], RESONANT["den"]), tick) / z**lag
    gain, phase, *_ = control.stability_margins(control.frd(open_loop, np.linspace(0.05, 25, 4000)))
    plant = RESONANT | {"delay": lag * tick}
    found = analyze(multirate_loop(plant, (kp, ki, kd), [2] * 5, 2 * tick, smoothing)).margins
    assert (found.gain_db, found.phase_deg) == pytest.approx((20 * np.log10(gain), phase), abs=1e-3)
    assert found.spectral_radius == pytest.approx(
        abs(control.feedback(open_loop).poles()).max() ** 2
    )


def test_cuts_at_both_ends_of_the_frequency_range():
    """x' = u with kp h = 1/2 has its cut at z = -1. A wrong-way gain has it at z = 1."""
    integrator = multirate_loop({"num": [1.0], "den": [1.0, 0.0]}, (5, 0, 0), [1] * 5, 0.1)
    assert analyze(integrator).margins.gain_db == pytest.approx(20 * np.log10(4))
    wrong_way = multirate_loop(
        {"num": [1.0], "den": [1.0, 1.0]}, (-0.1, 0, 0), (2, 3, 3, 1, 1), 0.1
    )
    assert analyze(wrong_way).margins.gain_db == pytest.approx(20, abs=1e-4)


def test_an_unstable_plant_has_a_margin_each_way():
    loop = multirate_loop({"num": [1.0], "den": [1.0, -1.0]}, (4, 0, 0), (1, 2, 2, 1, 1), 0.05)
    found = analyze(loop).margins
    assert found.stable and found.gain_reduction_db == pytest.approx(20 * np.log10(4), abs=1e-4)
    assert radius(loop, found.gain_db - 0.01) < 1 < radius(loop, found.gain_db + 0.01)


@st.composite
def loops(draw):
    rates = draw(st.tuples(*[st.integers(1, 6)] * 5))
    sign = draw(st.sampled_from([1, -1]))
    den = draw(
        st.sampled_from([[2.0, 1.0], [1.0, 2.0, 1.0], [1.0, 1.0, 0.0], [0.04, 0.08, 1.04, 1.0]])
    )
    plant = {"num": [sign * 1.0], "den": den, "delay": draw(st.integers(0, 900)) / 1000}
    gains = [sign * draw(st.integers(low, top)) / 100 for low, top in ((5, 80), (0, 25), (0, 10))]
    bits = draw(st.sampled_from([12, 16]))
    metaperiod = draw(st.floats(0.1, 0.5))
    derivative_filter = draw(st.sampled_from([0.0, 0.05, 0.4]))
    return multirate_loop(
        plant,
        gains,
        rates,
        metaperiod,
        derivative_filter,
        signals={"measurement_bits": bits, "output_bits": bits},
    )


@pytest.mark.slow
@settings(max_examples=40)
@given(loops())
def test_on_drawn_loops_both_methods_agree_and_the_firmware_follows(loop):
    found = analyze(loop).margins
    assume(found.spectral_radius < 0.995)
    assert radius(loop, found.gain_db) == pytest.approx(1, abs=1e-6)
    assert all(radius(loop, found.gain_db * share) < 1 for share in (0.3, 0.6, 0.9, 0.99))
    checks = checks_of(loop)
    # On these plants, a gain alone leaves 1 / (1 + kp) of a step.
    if not loop.controller.ki and 1 / (1 + abs(loop.controller.kp)) > 0.9:
        checks.pop("in control", None)
    assert not failed(checks) and checks["output follows the model"].status == "pass"


def test_a_saturating_scenario_is_compared_on_a_small_step():
    loop = multirate_loop(RESONANT, *PAPER, scenario={"setpoint": 1.9})
    check = checks_of(loop)["output follows the model"]
    assert check.status == "pass" and "small step" in check.reason


@pytest.mark.parametrize(
    ("gains", "tables", "failure"),
    [
        ((2.0, 1.0, 0.0), {}, "linear loop"),
        (PAPER[0], {"scenario": {"duration": 4.0}}, "stretches judged"),
        (PAPER[0], {"require": {"min_gain_margin_db": 26.1}}, "require.min_gain_margin_db"),
        (PAPER[0], {"require": {"min_phase_margin_deg": 55.0}}, "require.min_phase_margin_deg"),
    ],
)
def test_a_bad_loop_fails(gains, tables, failure):
    assert failure in failed(checks_of(multirate_loop(RESONANT, gains, *PAPER[1:], **tables)))


@pytest.mark.slow
def test_an_integral_gain_two_percent_off_is_caught(tmp_path):
    wrong = c_mutant(
        tmp_path,
        "ql_multirate_pid.c",
        "ki, pid->error.size,",
        "ki, (uint16_t)(pid->error.size * 1.02),",
    )
    assert "output follows the model" in failed(
        checks_of(multirate_loop(RESONANT, *PAPER), [wrong])
    )


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ((0, 5, 5, 5, 5), "controller.rates.error = 0 must be greater than or equal to 1"),
        ((2, -5, 5, 5, 5), "controller.rates.output = -5 must be"),
        ((2, 5, 2.5, 5, 5), "controller.rates.p = 2.5 must be a valid integer"),
        ((7, 11, 13, 1, 1), "least common multiple of 1001, and the limit is 1000"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises(InputError, match=message):
        multirate_loop(RESONANT, PAPER[0], rates, 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metaperiod", "fast", "least", "most"),
    [
        (0.1, 2, 49.6, 90.8),
        (0.25, 2, 66.2, 88.0),
        (0.5, 2, 70.4, 81.7),
        (0.1, 5, 44.7, 91.2),
        (0.25, 5, 49.2, 85.9),
        (0.5, 5, 56.0, 82.7),
    ],
)
def test_reachable_phase_margins_cover_the_reference_and_are_really_reached(
    metaperiod, fast, least, most
):
    """The reference comes from a grid, good to about half a degree, and can miss an extreme."""
    loop = multirate_loop(RESONANT, PAPER[0], (2, *[fast] * 4), metaperiod)
    tuner = Tuner(loop.plant, loop.controller, 26)
    low, high = tuner.reachable()
    assert low <= least + 0.5 and high >= most - 0.5
    for ours, reference, inward in ((low, least, 0.2), (high, most, -0.2)):
        if abs(ours - reference) > 0.5:  # then show, in the time domain, a controller out there
            gains = next(tuner.exactly(ours + inward)).gains
            tuned = multirate_loop(RESONANT, gains, (2, *[fast] * 4), metaperiod)
            assert analyze(tuned).margins.phase_deg == pytest.approx(ours + inward, abs=0.02)
            assert max(radius(tuned, db) for db in np.linspace(0, 26, 261)) < 1
            assert radius(tuned, 26.01) == pytest.approx(1, abs=1e-4)
