"""The bounds under noise and loss: against closed forms, drawn loops and planted faults."""

import random
import runpy
from collections import Counter
from dataclasses import replace

import pytest

import quietloop
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.resending import Resending
from quietloop.verification.simulator import run_as_built
from support import ROOT, checks_of, example_with, failed, sod_loop

ordinary_loops = runpy.run_path(ROOT / "evidence/ordinary.py")["ordinary_loops"]
LAG = {"num": [1.0], "den": [1.0, 1.0]}
GAP, STEADY, SWING = (
    f"{name} bound, as it runs" for name in ("inter-event", "steady inter-event", "amplitude")
)


def first_order(noise=0.0, smoothing=0.0, **tables):
    """T = 2 / (s + 2), so ||T|| = 1 and ||sT|| = 4. Delta is 0.1."""
    scenario = {"setpoint": 0.3, "duration": 60.0} | ({"noise": noise} if noise else {})
    loop = sod_loop(LAG, 2.0, 2.0, scenario=scenario, **tables)
    return replace(loop, controller=replace(loop.controller, smoothing=smoothing))


def lossy(heartbeat=0.04, **network):
    node = {"heartbeat": heartbeat, "timeout": 5.0}
    return first_order(network={"loss": 0.2} | network, node=node)


def judge(loop, run_by=None, seed=0):
    run, traffic = run_as_built(run_by or loop, CTarget(), (), lambda *_: None, seed)
    return {check.name: check for check in loop.jobs.judge_as_built(loop, run, traffic, CTarget())}


def test_noise_bounds_have_their_closed_form():
    noisy = quietloop.analyze(first_order(noise=0.01)).with_noise
    assert noisy.amplitude_bound == pytest.approx(2 * (0.1 + 0.03), rel=1e-3)
    assert noisy.steady_inter_event_bound == pytest.approx((0.1 - 0.06) / (4 * 0.13), rel=1e-3)


@pytest.mark.slow
def test_noise_that_spans_delta_leaves_no_gap_until_it_is_smoothed():
    prediction = quietloop.analyze(first_order(noise=0.02))
    assert not prediction.with_noise.zeno_free
    assert any("no Zeno-free gap" in note for note in prediction.notes)
    assert "no Zeno-free gap" in judge(first_order(noise=0.02))[GAP].reason
    smoothed = first_order(noise=0.02, smoothing=0.1)
    assert quietloop.analyze(smoothed).with_noise.zeno_free
    assert judge(smoothed)[GAP].status == "pass"


def test_the_loss_bound_has_its_closed_form():
    loss = quietloop.analyze(lossy(heartbeat=0.1)).with_loss
    assert loss.stale_limit == pytest.approx(1 / 4, rel=0.01)
    assert loss.losses_in_a_row == 2
    assert loss.amplitude_bound == pytest.approx(2 * 0.1 / (1 - 0.2 * 4), rel=0.05)
    assert "survives 2 losses in a row" in judge(lossy(heartbeat=0.1))[SWING].reason


@pytest.mark.parametrize(("jitter", "losses"), [(0, 2), (1, 2), (10, 1), (29, 0), (30, None)])
def test_a_value_must_be_less_stale_than_the_limit(jitter, losses):
    assert Resending(heartbeat=10).losses_within(30 - jitter) == losses


def test_the_time_out_caps_the_losses_that_are_survived():
    loop = first_order(network={"loss": 0.2}, node={"heartbeat": 0.01, "timeout": 0.035})
    assert quietloop.analyze(loop).with_loss.losses_in_a_row == 2


def test_more_noise_than_was_stated_is_caught():
    assert {GAP, STEADY} <= failed(judge(first_order(noise=0.002), first_order(noise=0.03)))


def test_heartbeats_that_come_late_are_caught():
    assert not failed(judge(lossy()))
    assert "stale ticks" in failed(judge(lossy(), lossy(heartbeat=0.4)))


def test_a_swing_beyond_the_bound_is_caught():
    loop = lossy(heartbeat=0.004)
    wrong = replace(loop, controller=replace(loop.controller, delta=0.4))
    assert SWING in failed(judge(loop, wrong))


def hard_loops(count, seed):
    """Ordinary loops with noise, smoothing, readings, two steps and a link near its limit."""
    draw = random.Random(seed)
    for tables in ordinary_loops(count, seed):
        controller, delay = tables["controller"], tables["plant"]["delay"]
        controller["tick"] = tick = delay / draw.choice([10, 30, 60])
        controller["sends"] = draw.choice(["level", "reading"])
        controller["smoothing"] = draw.choice([0.0, 0.0, 0.05, 0.5]) * delay
        controller["delta"] *= draw.choice([1, 4])
        tables["signals"] |= draw.choice([{}, {"measurement_bits": 16, "output_bits": 16}])
        gain = controller["kp"] if controller["sampler"] == "control" else 1
        half = draw.choice([30, 150]) * delay
        tables["scenario"] |= {
            "duration": 2 * half,
            "disturbance": [[half, draw.uniform(-5, 5)]],
            "noise": draw.choice([0.001, 0.05, 0.15, 0.5]) * controller["delta"] / gain,
        }
        if draw.random() < 0.7:
            tables["node"] = {"heartbeat": draw.randint(1, 4) * tick, "timeout": 999 * tick}
            tables["node"]["tick_seconds"] = 1.0
            tables["network"] = {
                "loss": draw.choice([0.05, 0.3]),
                "jitter": draw.randint(0, 3) * tick,
            }
        yield quietloop.make_loop(tables)


@pytest.mark.slow
def test_no_drawn_run_breaks_a_bound():
    passes = Counter()
    for loop in hard_loops(60, seed=1):
        for seed in range(3):
            checks = judge(loop, seed=seed)
            assert not failed(checks), (loop.controller, checks)
            passes.update(name for name, check in checks.items() if check.status == "pass")
    assert min(passes[name] for name in (GAP, STEADY, SWING, "stale ticks")) >= 20


@pytest.mark.slow
def test_the_gap_allows_for_the_safe_output_before_the_first_frame():
    """Ten ticks with the heater off make events come sooner than the set-point's step can."""
    network = {"loss": 0.0, "burst": None, "delay": 5.0, "jitter": 3.0}
    changes = {"network": network, "scenario": {"duration": 3000.0}}
    cold = checks_of(example_with("two-nodes", **changes))["inter-event bound, as it runs"]
    warm = example_with("two-nodes", node={"safe_output": None}, **changes)
    assert cold.status != "fail" and cold.expected <= cold.measured
    assert cold.measured < checks_of(warm)["inter-event bound, as it runs"].expected
