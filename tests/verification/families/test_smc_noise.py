"""Sliding mode with noise on its states."""

import math

import pytest

from quietloop import InputError, analyze
from quietloop.verification.analysis.smc.prediction import Rounding
from quietloop.verification.loops.stretches import long_enough
from support import checks_of, example_with, failed


def servo(noise, **scenario):
    return example_with("servo", scenario={"noise": noise, "duration": 8.0, **scenario})


def test_a_lone_number_is_for_every_state_and_bad_noise_is_refused():
    assert servo(0.001).noise == (0.001, 0.001) and servo([0, 0]).noise == ()
    for bad, message in ([0.1], "must have 2 entries"), ([0.1, -1], "negative"), ("x", "number"):
        with pytest.raises(InputError, match=f"scenario.noise.*{message}"):
            servo(bad)


@pytest.mark.slow
def test_the_gap_closes_when_two_readings_can_differ_by_the_threshold():
    closes_at = 0.02 / (2 * 3 * math.sqrt(2))
    below, above = analyze(servo(0.98 * closes_at)), analyze(servo(closes_at))
    assert below.with_noise.inter_event_bound == 0.001 < below.inter_event_bound / 10
    assert above.with_noise.inter_event_bound == 0
    assert above.with_noise.sigma_band > above.sigma_band == analyze(servo(0)).sigma_band
    assert "Zeno-free" in above.notes[-1] and "Zeno-free" not in below.notes[-1]


@pytest.mark.slow
def test_noisy_runs_keep_to_the_bounds_and_miss_those_that_leave_the_noise_out(monkeypatch):
    checks = checks_of(servo(0.001))
    names = "inter-event bound", "state between events", "sigma, once settled"
    assert {checks[f"{name}, with noise"].status for name in names} == {"pass"}
    monkeypatch.setattr(Rounding, "with_noise", lambda rounding, *_: rounding)
    assert "state between events, with noise" in failed(checks_of(servo(0.001)))


def test_a_run_that_ends_while_the_state_slides_is_not_judged():
    assert long_enough(servo(0)) and not long_enough(servo(0, duration=1.0))
