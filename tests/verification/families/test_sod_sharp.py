"""Coarse loops: right firmware passes, and the sharp run catches what their own run cannot."""

import runpy
from dataclasses import replace

import pytest

import quietloop
from quietloop.bindings.families import sod_pi as binding
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.running import run_once
from support import INTEGRATOR, ROOT, failed, sod_loop

ORDINARY = runpy.run_path(ROOT / "evidence/ordinary.py")["ordinary_loops"](60, seed=0)


def judge(loop):
    """The family's own checks, so that no other can catch a fault for them."""
    target = CTarget()
    return {check.name: check for check in loop.jobs.judge(loop, run_once(loop, target), target)}


def example(plant=INTEGRATOR, sampler="process", **keys):
    loop = sod_loop(plant, 1.2, 1.0, sampler=sampler, tick=0.01)
    return replace(loop, controller=replace(loop.controller, **keys))


def plant_fault(monkeypatch, key, factor):
    right = binding.firmware

    def wrong(signals, **written):
        changed = right(signals, **written | {key: written[key] * factor})
        return replace(changed, rounded=right(signals, **written).rounded)

    monkeypatch.setattr(binding, "firmware", wrong)


@pytest.mark.slow
@pytest.mark.parametrize("index", [38, 40, 44, 53])
def test_a_cycle_that_rounding_chose_is_left_to_the_sharp_run(index):
    checks = judge(quietloop.make_loop(ORDINARY[index]))
    assert not failed(checks)
    assert "too coarse" in checks["settles"].reason
    assert checks["settles, sharp"].status == checks["amplitude bound"].status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(("key", "factor"), [("ki", 1.03), ("kp", 0.97)])
def test_the_sharp_run_catches_a_gain_that_the_loop_as_built_hides(monkeypatch, key, factor):
    plant_fault(monkeypatch, key, factor)
    failures = failed(judge(quietloop.make_loop(ORDINARY[38])))
    assert "period, sharp" in failures
    assert all(name.endswith("sharp") for name in failures)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["process", "control"])
def test_smoothing_is_a_lag_in_the_loop_but_not_in_the_output(sampler):
    smoothed = example(sampler=sampler, smoothing=0.15)
    ours, lagged = map(
        quietloop.analyze, (smoothed, example(INTEGRATOR | {"den": [0.15, 1, 0]}, sampler))
    )
    assert ours.decay_rate == pytest.approx(lagged.decay_rate)
    assert ours.steady_inter_event_bound == pytest.approx(lagged.steady_inter_event_bound, rel=2e-3)
    assert ours.limit_cycles[0].period == pytest.approx(lagged.limit_cycles[0].period)
    assert ours.limit_cycles[0].amplitude > lagged.limit_cycles[0].amplitude
    checks = judge(smoothed)
    assert not failed(checks)
    assert checks["period"].status == checks["amplitude, sharp"].status == "pass"
    assert quietloop.analyze(example(sampler=sampler, smoothing=2.0)).diverges


@pytest.mark.slow
def test_a_wrong_filter_is_caught(monkeypatch):
    plant_fault(monkeypatch, "smoothing", 1.1)
    loop = example(smoothing=0.15)
    assert "amplitude, sharp" in failed(judge(loop))


def test_readings_keep_the_bounds_and_have_no_predicted_cycle():
    loop = example(sends="reading")
    prediction, checks = quietloop.analyze(loop), judge(loop)
    assert not prediction.limit_cycles and prediction.setpoints[0].motion == "unknown"
    assert {checks[name].status for name in ("settles", "period")} == {"not-applicable"}
    assert checks["amplitude bound"].status == checks["inter-event bound"].status == "pass"
