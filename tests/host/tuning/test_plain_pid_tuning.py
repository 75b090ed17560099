"""`tune` for the ordinary PID, from files that give only its kind and its tick."""

import pytest

import quietloop
from quietloop import InputError
from quietloop.verification.families.pid.prediction import prediction_of
from quietloop.verification.loops.plants import corners
from support import EXAMPLES

pytestmark = pytest.mark.slow

BATH = """\
format = 1
[plant]
num = [{gain}]
den = [3000.0, 310.0, 1.0]
delay = 10.0
operating_point = {{ input = 40.0, output = 50.0 }}
[controller]
kind = "pid"
tick = 2.0
[signals]
measurement = [0.0, 102.3]
measurement_bits = 10
output = [0.0, 100.0]
[scenario]
setpoint = 55.0
noise = 0.05
duration = 1500.0
"""


@pytest.fixture
def tuned(tmp_path):
    def tune(more="", gain=0.8):
        (tmp_path / "bath.toml").write_text(BATH.format(gain=gain) + more)
        result = quietloop.tune(tmp_path / "bath.toml", tmp_path / "tuned.toml")
        return result, result.controller and quietloop.load_loop(tmp_path / "tuned.toml")

    return tune


@pytest.mark.parametrize("gain", [0.8, -0.8])
def test_with_no_limits_it_is_robust_quiet_and_does_not_overshoot(tuned, gain):
    result, loop = tuned("[uncertainty]\ngain = 0.2\ndelay = 0.3", gain)
    peaks = [prediction_of(each).margins.peak_sensitivity for each in corners(loop).values()]
    assert 1.55 < max(peaks) <= 1.6 and loop.controller.kd * gain > 0
    assert quietloop.simulate(loop).overshoot_percent < 5
    pid = loop.controller
    assert 0.058 * abs(pid.kp + pid.kd / (2 + pid.derivative_filter)) < 2.01  # % of noise
    assert result.figure().axes


def test_the_files_own_choices_are_kept_to(tuned):
    _, loop = tuned('[tune]\nstructure = "pi"\nmax_control_noise = 0.2')
    assert loop.controller.kd == 0 and 0.058 * loop.controller.kp == pytest.approx(0.2, rel=0.02)


def test_a_limit_that_the_first_design_misses_is_met_by_another(tuned):
    result, loop = tuned("[require]\nmin_phase_margin_deg = 70.0")
    assert prediction_of(loop).margins.phase_deg >= 70 and "another was taken" in result.message


def test_a_profile_is_followed_with_the_whole_set_point(tuned):
    profile = "[node]\nprofile = [[0.0, 50.0], [500.0, 70.0], [700.0, 70.0]]\n"
    _, loop = tuned(profile + "[require]\nmax_tracking_error = 1.5")
    assert loop.controller.setpoint_weight == 1


def test_a_budget_lengthens_the_tick(tuned):
    _, loop = tuned("[require]\nmax_packets_per_hour = 500.0")
    assert loop.tick == 8 and prediction_of(loop).packets_per_hour == 450


def test_several_plants_are_refused(tmp_path):
    text = (EXAMPLES / "evaporator.toml").read_text("utf-8").replace("multirate-pid", "pid")
    (tmp_path / "several.toml").write_text(text)
    with pytest.raises(InputError, match="multirate-pid"):
        quietloop.tune(tmp_path / "several.toml")
