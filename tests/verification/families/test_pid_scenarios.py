"""Schedules, limits and noise, for the loops that are linear but for rounding."""

import numpy as np
import pytest

from quietloop import analyze
from quietloop.verification.analysis.multirate.model import Metaperiod
from quietloop.verification.families.pid.multirate import MultiratePidLoop
from quietloop.verification.loops.stretches import long_enough
from support import RESONANT, checks_of, example_with, failed, multirate_loop

HEATER = {"num": [0.5], "den": [100.0, 1.0], "operating_point": {"input": 0.0, "output": 20.0}}
SIGNALS = {"measurement": [0.0, 102.3], "measurement_bits": 10}
SIGNALS |= {"output": [0.0, 100.0], "output_bits": 8}


def heater(setpoint, duration, kp=4.0, noise=0.0, **tables):
    """The PI cancels the lag, which leaves one of 200 / kp."""
    scenario = {"setpoint": setpoint, "duration": duration, "noise": noise}
    gains = kp, kp / 100, 0
    return multirate_loop(HEATER, gains, [1] * 5, 1.0, signals=SIGNALS, scenario=scenario, **tables)


def judged(loop):
    return sorted(stretch.start for stretch in long_enough(loop))


def test_a_stretch_is_judged_once_its_first_half_holds_the_transient():
    # A lag of 50 comes within 2 % in 196. Nothing happens before the first step.
    loop = heater([[10, 30], [430, 40], [800, 35]], 2000)
    assert judged(loop) == [10, 800]
    assert not failed(checks_of(loop))


def test_a_limit_makes_a_stretch_need_longer():
    small, large = (heater([[0, first], [500, 60]], 3000, kp=20.0) for first in (24, 68))
    assert judged(small) == [0, 500] and judged(large) == [500]


def test_a_run_that_ends_on_its_way_is_not_judged_and_does_not_pass():
    assert failed(checks_of(heater(30, 10))) == {"stretches judged"}


def test_a_set_point_out_of_reach_is_named_and_fails_though_a_later_one_is_met():
    loop = heater([[0, 75], [1500, 40]], 4000)
    (beyond,) = analyze(loop).out_of_reach
    assert (beyond.start, beyond.setpoint, beyond.control) == pytest.approx((0, 75, 110))
    assert failed(checks_of(loop)) == {"set-points in reach", "ticks at a limit"}


def test_packets_per_hour_counts_heartbeats_between_slow_readings():
    loop = multirate_loop(RESONANT, (0.01, 0.1, 0), (1, 10, 1, 1, 1), 1.0, node={"heartbeat": 0.4})
    assert analyze(loop).packets_per_hour == pytest.approx(3 * 3600)


@pytest.mark.parametrize("rates", [(2, 4, 4, 2, 4), (2, 5, 5, 5, 5)])
def test_the_error_bound_is_the_sum_of_the_impulse_responses(rates):
    loop = multirate_loop(RESONANT | {"delay": 0.7}, (0.05, 0.3, 0.02), rates, 0.25, 0.1)
    model, errors = Metaperiod(loop.plant, loop.rounded), [0.3, 1.0, 0.2]
    sizes = np.repeat([0, 0, 0, *errors], len(model.c))
    total, state = np.abs(model.d) @ sizes, model.b
    for _ in range(2000):
        total, state = total + np.abs(model.c @ state) @ sizes, model.a @ state
    assert model.over_shortest_period().worst_error(errors) == pytest.approx(total.max(0), rel=1e-6)


NOISY = {"output under noise", "control under noise"}


def test_noisy_runs_keep_to_the_bound_and_miss_one_that_leaves_the_noise_out(monkeypatch):
    checks = checks_of(heater(35, 1200, noise=0.4))
    assert {checks[name].status for name in NOISY} == {"pass"} and not failed(checks)
    bound = MultiratePidLoop.worst_error
    monkeypatch.setattr(
        MultiratePidLoop, "worst_error", lambda loop, _, roundings: bound(loop, 0.1, roundings)
    )
    assert "control under noise" in failed(checks_of(heater(35, 1200, noise=0.4)))


@pytest.mark.slow
def test_the_filtered_pid_keeps_to_its_noise_bound():
    checks = checks_of(example_with("solar-collector", scenario={"noise": 0.01}))
    assert {checks[name].status for name in NOISY} == {"pass"}
