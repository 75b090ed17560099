"""The settled bounds that come from the levels: a closed form, drawn loops and a planted fault."""

import math
from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import quietloop
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.sod_pi import bounds
from quietloop.verification.loops.loop import analysed, predict
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.running import run_once
from quietloop.verification.simulator import run_as_built
from support import failed, sod_loop

LAG = {"num": [1.0], "den": [1.0, 1.0], "delay": 0.5}


def test_a_relay_cycle_has_its_closed_form():
    """The loop is k exp(-s L) / s with k = 0.8 and L = 0.5. On the levels +-delta / 2 the output
    moves at k delta / 2, so it takes 2 / k to cross and overshoots by k L delta / 2."""
    loop = sod_loop(LAG, 0.8, 0.8, scenario={"setpoint": 0.3})
    found, settled = predict(loop).on_levels, run_once(loop, CTarget()).stretches[-1]
    assert found.levels == 2
    assert found.inter_event_bound == pytest.approx(2 / 0.8, rel=0.02)
    assert found.amplitude_bound == pytest.approx(0.1 * (1 + 0.8 * 0.5), rel=0.01)
    assert settled.settled_amplitude <= found.amplitude_bound <= 1.01 * settled.settled_amplitude


def test_a_swing_that_only_the_tighter_bound_catches():
    loop = sod_loop(LAG, 0.8, 0.8, scenario={"setpoint": 0.3, "duration": 200.0})
    run = run_once(replace(loop, controller=replace(loop.controller, kp=0.95, ki=0.95)), CTarget())

    def failures(bounded):
        return failed({c.name: c for c in bounds.ideal_checks(bounded, run, run.stretches)})

    assert failures(loop.bounded) == {"amplitude bound"}
    assert not failures(replace(loop.bounded, levels=None))


def test_readings_and_unstable_plants_have_no_such_bounds():
    loop = sod_loop(LAG, 0.8, 0.8)
    readings = replace(loop, controller=replace(loop.controller, sends="reading"))
    unstable = sod_loop({"num": [1.0], "den": [1.0, -1.0]}, 4.0, 1.0)
    assert predict(readings).on_levels is predict(unstable).on_levels is None


def between(low, high):
    return st.integers(0, 40).map(lambda step: low * (high / low) ** (step / 40))


@st.composite
def loops(draw):
    """Times are in dead times. Some saturate, and some have hardly settled."""
    lag, sign = draw(between(0.5, 10)), draw(st.sampled_from([1.0, -1.0]))
    den = draw(st.sampled_from([[lag, 1], [lag, 0], [lag, lag + 1, 1], [lag, 0.6 * lag**0.5, 1]]))
    zero = draw(st.sampled_from([0.0, -0.5, 0.5])) * (len(den) > 2)
    kp = lag * draw(between(0.1, 0.7)) / (1 + 2 * (len(den) > 2))
    ki = kp / (lag if den[-1] else 12) * draw(st.sampled_from([1, 0.5, 1.5, 0]))
    sampler, delta = draw(st.sampled_from(["process", "control"])), draw(between(0.1, 1))
    half = draw(between(30, 400))
    controller = {"kind": "sod-pi", "kp": sign * kp, "ki": sign * ki, "sampler": sampler}
    controller |= {"delta": delta, "offset": draw(st.integers(0, 19)) / 20}
    controller |= {"tick": draw(between(0.03, 0.5))}
    controller |= {"smoothing": draw(st.sampled_from([0.0, 0.0, 0.3]))}
    first, second = (draw(st.integers(-most, most)) / 10 for most in (60, 30))
    scenario = {"duration": 2 * half, "setpoint": [[0.0, first], [half, second]]}
    scenario |= {"disturbance": [[half, draw(st.integers(-10, 10)) / 10]]}
    scenario |= {"noise": delta * draw(st.sampled_from([0.0, 0.0, 0.01, 0.05]))}
    signals = {"measurement": [-10.0, 10.0], "output": draw(st.sampled_from([[-4, 4], [-20, 20]]))}
    signals |= {key: draw(st.sampled_from([16, 10])) for key in ("measurement_bits", "output_bits")}
    plant = {"num": [sign * zero, sign] if zero else [sign], "den": den, "delay": 1.0}
    tables = {"plant": plant, "controller": controller, "signals": signals, "scenario": scenario}
    late = {"network": {"delay": 0.5}, "node": {"safe_output": 1.0, "tick_seconds": 1.0}}
    try:
        return quietloop.make_loop(tables | draw(st.sampled_from([{}, {}, late])))
    except quietloop.InputError:
        reject()


def search_for_a_broken_bound(examples):
    """Returns how many settled stretches had each bound tightened."""
    tightened = Counter()

    @settings(max_examples=examples)
    @given(loops())
    def holds(loop):
        bounded = replace(analysed(loop).bounded, noise=bounds.noise_bound(loop))
        run = run_as_built(loop, CTarget(), (), quiet)[0]
        for each in run.stretches:
            time = each.stretch.settled_from * loop.tick
            if each.limited_ticks or not (found := bounded.on_levels(time)):
                continue
            assert len(set(each.log[5])) <= found.levels
            assert (each.settled_min_gap or math.inf) >= (found.inter_event_bound or 0) * (1 - 1e-9)
            assert each.settled_amplitude <= (found.amplitude_bound or math.inf)
            tight, loose = bounded.at(time), replace(bounded, levels=None).at(time)
            tightened["gap"] += tight.settled_gap > loose.settled_gap
            tightened["amplitude"] += tight.settled_amplitude < loose.settled_amplitude

    holds()
    return tightened


@pytest.mark.slow
def test_no_drawn_run_breaks_them():
    assert min(search_for_a_broken_bound(100).values()) >= 10
