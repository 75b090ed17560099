"""Stretches, noise, seeds and the time that a frame takes."""

import numpy as np
import pytest
from scipy import stats

from quietloop import InputError, build, make_loop, simulate, verify
from quietloop.verification.loops import checks
from quietloop.verification.runs import seeds_from
from support import checks_of, example_with, failed

pytestmark = pytest.mark.usefixtures("without_built_nodes")

HOUR = 3600.0


def room(setpoint, duration, gain=0.12, delta=0.25, **tables):
    """A radiator valve and a 10-bit thermometer in sixteenths of a kelvin."""
    scenario = {"setpoint": setpoint, "duration": duration} | tables.pop("scenario", {})
    return make_loop(
        {
            "plant": {
                "num": [gain],
                "den": [3000.0, 1.0],
                "delay": 480.0,
                "operating_point": {"input": 30.0, "output": 16.0},
            },
            "controller": {
                "kind": "sod-pi",
                "kp": 2 / gain,
                "ki": 2 / gain / 3000,
                "delta": delta,
                "tick": 60.0,
            },
            "signals": {
                "measurement": [0.0, 63.9375],
                "measurement_bits": 10,
                "output": [0.0, 100.0],
                "output_bits": 8,
            },
            "scenario": scenario,
            **tables,
        }
    )


DAY_THEN_NIGHT = [[2 * HOUR, 20.0], [18 * HOUR, 16.0]]


def test_a_day_that_the_valve_cannot_reach_fails_although_the_night_is_fine():
    loop = room(DAY_THEN_NIGHT, 48 * HOUR, gain=0.04, require={"max_error": 0.5})
    found = checks_of(loop)["require.max_error"]
    fully_open = 16 + 0.04 * 70
    assert found.status == "fail" and "set-point 20" in found.reason
    assert found.measured == pytest.approx(20 - fully_open, abs=0.02)


def test_each_stretch_has_the_figures_of_its_own_half_of_the_trace():
    loop = room([[2 * HOUR, 19.6], [18 * HOUR, 16.0]], 40 * HOUR, delta=0.5)
    trace, result = simulate(loop, trace=True).trace, verify(loop, targets="c")
    assert len(result.stretches[loop.name]) == 3
    for each in result.stretches[loop.name]:
        y = trace["output"][
            (trace["time"] >= (each.start + each.stop) / 2) & (trace["time"] < each.stop)
        ]
        assert each.settled_amplitude == pytest.approx(np.ptp(y))
        assert each.settled_error == pytest.approx(np.abs(y - each.setpoint).max())


def test_a_stretch_too_short_to_settle_is_left_out_and_a_run_of_only_those_fails():
    limit = {"max_error": 0.5}
    ends_early = checks_of(room(DAY_THEN_NIGHT, 18.5 * HOUR, require=limit))
    assert not failed(ends_early) and "1 of 3" in ends_early["stretches judged"].reason
    nothing = checks_of(room(20.0, 0.5 * HOUR, require=limit))
    assert failed(nothing) >= {"stretches judged", "require.max_error"}
    assert "only 0 of 1 stretches" in nothing["require.max_error"].reason


@pytest.mark.slow
def test_the_slowest_step_gives_the_settling_time_and_the_speed_up():
    """The actuator's limit cuts off the second step's overshoot, so the first is slower."""

    def with_steps(*steps):
        return example_with(
            "multirate",
            scenario={"setpoint": list(steps), "duration": 120.0, "disturbance": None},
            signals={"output_limits": [0.0, 1.02]},
            require={"min_settling_gain_percent": 1.0},
        )

    both, first_only = with_steps([0, 0.5], [60, 1.0]), with_steps([0, 0.5])
    result = simulate(both)
    assert result.settling_time == result.steps[0].settling_time > result.steps[1].settling_time
    name = "require.min_settling_gain_percent"
    assert checks_of(both)[name].measured == checks_of(first_only)[name].measured


def test_an_earlier_step_is_held_to_the_overshoot_limit():
    loop = room([[0.0, 17.1], [20 * HOUR, 22.0]], 40 * HOUR, require={"max_overshoot_percent": 12})
    trace = simulate(loop, trace=True).trace
    first = 100 * (trace["output"][trace["time"] < 20 * HOUR].max() - 17.1) / 1.1
    result = simulate(loop)
    assert result.steps[1].overshoot_percent < 12 < first == pytest.approx(result.overshoot_percent)
    assert checks_of(loop)["require.max_overshoot_percent"].measured == pytest.approx(first)


def test_the_worst_check_of_a_name_is_kept():
    found = [
        ("a", checks.not_applicable("x", "why")),
        ("b", checks.at_most("x", 2, 1)),
        ("c", checks.at_most("x", 2, 1.5)),
        ("d", checks.at_least("y", 2, 1)),
        ("e", checks.at_least("y", 2, 0.5)),
        ("f", checks.at_least("y", 2, 9)),
    ]
    assert [source for source, _ in checks.worst_of_each_name(found)] == ["c", "e"]


def test_noise_is_gaussian_independent_and_cut_off_at_three_deviations():
    loop = example_with("acurex", scenario={"noise": 0.1, "duration": 60000.0})
    trace = simulate(loop, trace=True).trace
    noise = (trace["measurement"] - trace["output"]) / 0.1
    half_a_count = loop.signals.measurement.step / 2 / 0.1
    assert 3 - half_a_count <= np.abs(noise).max() <= 3 + half_a_count
    assert stats.kstest(noise, "norm").statistic < 0.01  # 1.95 / sqrt(n), and the cut tail
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 4 / np.sqrt(len(noise))


def test_the_worst_of_twenty_seeds_is_judged_and_can_be_repeated():
    noisy = {"scenario": {"noise": 0.06}}
    spread = verify(room(20.0, 30 * HOUR, **noisy), targets="c").spread["loop"]
    errors = sorted(each.settled_error for each in spread)
    assert len(spread) == 20 and errors[-1] > errors[-2]
    loop = room(20.0, 30 * HOUR, require={"max_error": (errors[-1] + errors[-2]) / 2}, **noisy)
    check = checks_of(loop)["require.max_error"]
    assert (check.status, check.measured) == ("fail", errors[-1])
    assert f"1 of 20 seeds, and worst on seed {check.seed}" in check.reason
    again = verify(loop, targets="c", seed=check.seed, runs=1).spread["loop"]
    assert [each.settled_error for each in again] == [errors[-1]]
    late = simulate(loop, seed=check.seed, trace=True).trace["output"][900:]
    assert np.abs(late - 20).max() == errors[-1]


def test_another_seed_gives_other_runs():
    assert len(set(seeds_from(0, 20)) & set(seeds_from(1, 20))) == 1
    with pytest.raises(InputError, match="--runs"):
        verify(example_with("acurex"), targets="c", runs=0)


@pytest.mark.parametrize("heartbeat", [1.0, 7.0, 300.0])
def test_one_node_counts_the_packets_that_two_would_send(heartbeat):
    node = {"heartbeat": heartbeat}
    alone = simulate(example_with("acurex", node=node)).traffic
    assert alone == simulate(example_with("acurex", node=node, network={"seed": 0})).traffic


def test_staleness_is_the_latency_and_under_loss_a_heartbeat_for_each_frame_lost():
    prompt = simulate(example_with("acurex", network={"delay": 5.0})).traffic
    assert (prompt.longest_stale_ticks, prompt.longest_loss_run) == (5, 0)
    node = {"heartbeat": 10.0, "timeout": 500.0}
    lossy = simulate(example_with("acurex", network={"loss": 0.4}, node=node)).traffic
    assert 10 <= lossy.longest_stale_ticks <= 10 * lossy.longest_loss_run


def every_tick(baud, seconds):
    controller = {"rates": dict.fromkeys(("error", "output", "p", "i", "d"), 1), "metaperiod": 0.05}
    node = {"baud": baud, "tick_seconds": seconds}
    return example_with("multirate", controller=controller, node=node, network={"seed": 0})


def test_a_link_too_slow_for_its_frames_fails_and_build_says_so(tmp_path):
    loop = every_tick(9600, 0.002)  # 130 bits take 13.54 ms
    traffic = simulate(loop).traffic
    assert loop.network.delay == 7
    assert 1 - traffic.overflowed / traffic.events == pytest.approx(2 / 13.54, abs=0.01)
    assert "link capacity" in failed(checks_of(loop))
    assert any("cannot carry" in text for text in build(loop, "c", tmp_path, "sensor").warnings)


def test_a_link_that_just_keeps_up_passes_with_a_tick_of_latency(tmp_path):
    loop = every_tick(9600, 0.01)
    assert loop.network.delay == 1 and checks_of(loop)["link capacity"].status == "pass"
    warnings = " ".join(build(loop, "c", tmp_path, "sensor").warnings)
    assert "carry" not in warnings and "only without its label" in warnings
    assert ".meaning" not in (tmp_path / "ql_config.c").read_text()


@pytest.mark.slow
def test_the_report_draws_the_spread(tmp_path):
    verify(room(20.0, 30 * HOUR, scenario={"noise": 0.06}), targets="c", report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") == 3 and "Spread over 20 seeds" in page
