"""Each path of a user's controller is measured over frequency, and the margins come from that."""

import control
import numpy as np
import pytest

import quietloop
from quietloop.bindings.own.program import Program
from quietloop.verification.own.bench import Bench
from quietloop.verification.own.forms import Filter
from quietloop.verification.own.margins import measured_margins
from quietloop.verification.own.paths import measure_paths
from support import example_with, failed
from support.own_code import averaging, judged, pi, pid

KP, KI, KD, TICK = 1.5, 0.06, 2.0, 0.5
Z = control.tf([1, 0], [1], TICK)
PI, CHANGE = KP + KI * TICK * Z / (Z - 1), (Z - 1) / (TICK * Z)
PATHS = "law, set-point path", "law, measurement path"
COARSE = {"measurement_bits": 10, "output_bits": 8}


def oven(signals=None, require=None, tables=None, **controller):
    rates = dict.fromkeys(("error", "output", "p", "i", "d"), 1)
    rest = {"input": 30.0, "output": 40.0}
    law = {"kind": "multirate-pid", "kp": KP, "ki": KI, "metaperiod": TICK, "rates": rates}
    return quietloop.make_loop(
        {
            "plant": {"num": [0.8], "den": [12.0, 1.0], "delay": 1.5, "operating_point": rest},
            "controller": law | controller,
            "signals": {"measurement": [0, 102.3], "output": [0, 100]} | (signals or {}),
            "scenario": {"duration": 500.0, "setpoint": 44.0},
            "require": require or {},
        }
        | (tables or {})
    )


def oven_margins(feedback, gain=0.8, lag=12.0, delay=3):
    """By python-control: the gain margin in dB, the phase margin, and whether it is stable."""
    loop = feedback * control.c2d(control.tf([gain], [lag, 1]), TICK) / Z**delay
    omega = np.geomspace(1e-3, 0.9999 * np.pi / TICK, 1500)
    gains, phases, *_ = control.stability_margins(control.frd(loop, omega), returnall=True)
    stable = np.abs(control.feedback(loop).poles()).max() < 1
    return 20 * np.log10(gains.min()), np.abs(phases).min(initial=np.inf), stable


def oven_code(extra="0", seen="y", result="u"):
    """The oven's PI on r - `seen`, plus `extra`. Both may use dr, dy and the past readings."""
    return f"""#include <math.h>
static float sum = 30, past[16], last_r, smooth;
static int ticks;
static float limit(float u) {{ return fminf(fmaxf(u, 0), 100); }}
static float mean(int n) {{ float t = 0; for (int i = 0; i < n; i++) t += past[i]; return t / n; }}
float controller_step(float r, float y, int *sent)
{{
    for (int i = 15; i >= 0; i--) past[i] = ticks && i ? past[i - 1] : y;
    float dr = ticks ? (r - last_r) / {TICK} : 0, dy = (y - past[1]) / {TICK};
    smooth = ticks++ ? smooth + (1 - expf(-1 / 5.0f)) * (y - smooth) : y;
    float e = r - {seen};
    sum = limit(sum + {KI * TICK} * e);
    float u = limit({KP} * e + sum + {extra});
    last_r = r;
    *sent = 1;
    return {result};
}}
"""


@pytest.fixture
def measure(tmp_path):
    def paths(loop, source):
        (tmp_path / "mine.c").write_text(source, "utf-8")
        with Program(tmp_path / "mine.c") as program:
            return measure_paths(Bench(program, loop))

    return paths


def statuses(paths):
    return [check.status for check in paths.checks()]


def average(ticks):
    return control.tf(np.ones(ticks) / ticks, np.eye(ticks)[0], TICK)


KEPT = np.exp(-1 / 5)
HIDDEN = {
    "the code has kd = 6 on the measurement": ({"extra": "-6 * dy"}, PI + 6 * CHANGE),
    "averaged over about 8 ticks": ({"seen": "mean(8)"}, PI * average(8)),
    "averaged over about 2 ticks": ({"seen": "mean(2)"}, PI * average(2)),
    "used about 3 ticks late": ({"seen": "past[3]"}, PI / Z**3),
    "time constant of about 5 ticks": ({"seen": "smooth"}, PI * (1 - KEPT) * Z / (Z - KEPT)),
}


@pytest.mark.parametrize("words", HIDDEN)
def test_what_is_hidden_on_the_measurement_is_named_and_sets_the_margins(measure, words):
    loop, (style, feedback) = oven(), HIDDEN[words]
    paths = measure(loop, oven_code(**style))
    by_setpoint, by_measurement = paths.checks()
    assert (by_setpoint.status, by_measurement.status) == ("pass", "fail")
    assert words in by_measurement.reason
    gain_db, phase_deg, stable = oven_margins(feedback)
    found = measured_margins(loop, paths.responses["measurement"])
    assert found[:3] == (
        stable,
        pytest.approx(gain_db, abs=0.02),
        pytest.approx(phase_deg, abs=0.1),
    )


def test_coarse_converters_hide_neither_a_right_law_nor_a_wrong_one(measure):
    loop, counts = oven(COARSE), "roundf(u * 2.55f) / 2.55f"
    right = measure(loop, oven_code(result=counts))
    assert statuses(right) == ["pass", "pass"]
    margin = measured_margins(loop, right.responses["measurement"]).gain_db
    assert margin == pytest.approx(oven_margins(PI)[0], abs=1e-3)  # noise does not move it
    wrong = measure(loop, oven_code(seen="mean(8)", result=counts))
    assert wrong.form.measurement.filter == Filter("average", 8)
    margin = measured_margins(loop, wrong.responses["measurement"]).gain_db
    assert margin == pytest.approx(oven_margins(PI * average(8))[0], abs=0.2)


@pytest.mark.parametrize(
    ("extra", "where", "expected"),
    [
        (f"{KD} * (dr - dy)", "both", ["pass", "pass"]),
        (f"-{KD} * dy", "measurement", ["fail", "pass"]),
        (f"{KD} * dr", "set-point", ["pass", "fail"]),
        ("0", "neither", ["fail", "fail"]),
    ],
)
def test_the_derivative_is_found_where_it_is(measure, extra, where, expected):
    loop = oven(kd=KD)
    paths = measure(loop, oven_code(extra))
    assert paths.form.acts_on("kd") == where and statuses(paths) == expected
    feedback = PI + KD * CHANGE if "dy" in extra else PI
    margin = measured_margins(loop, paths.responses["measurement"]).gain_db
    assert margin == pytest.approx(oven_margins(feedback)[0], abs=0.02)


def test_a_weight_on_the_setpoint_is_measured(measure):
    form = measure(oven(), oven_code(f"-0.4 * {KP} * (r - 40)")).form
    assert form.setpoint.gains == {"kp": pytest.approx(0.6 * KP, rel=1e-3), "ki": KI, "kd": 0}
    assert form.measurement.gains == {"kp": KP, "ki": KI, "kd": 0}


@pytest.mark.parametrize(("kp", "extra", "kd"), [(KP, "-25 * dy", 25), (20.0, "0", 0)])
def test_stability_is_the_code_s_and_not_the_written_law_s(measure, kp, extra, kd):
    loop = oven(kp=kp)
    stable = oven_margins(PI + kd * CHANGE)[2]
    found = measured_margins(loop, measure(loop, oven_code(extra)).responses["measurement"])
    assert found.stable == stable != loop.stable


@pytest.mark.parametrize("kept", [2 / 2.5, 1 - 0.5 / 2, 1.75 / 2.25, np.exp(-0.5 / 2)])
def test_a_derivative_s_filter_may_follow_any_rule(measure, kept):
    """Backward Euler, forward Euler, the trapezoid, and the exact pole."""
    lead = f"({{ static float d; d += {1 - kept} * (dr - dy - d); {KD} * d; }})"
    assert statuses(measure(oven(kd=KD, derivative_filter=2.0), oven_code(lead))) == ["pass"] * 2


def test_multirate_code_may_count_a_tick_before_it_tests_the_count(measure):
    loop = example_with("multirate")
    assert (
        statuses(measure(loop, pid(loop).replace("long ticks;", "long ticks = 1;"))) == ["pass"] * 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["multirate", "solar-collector"])
def test_other_gains_give_the_margins_that_the_analysis_finds_for_them(measure, name):
    loop = example_with(name)
    kd = 1.3 * loop.controller.kd
    expected = example_with(name, controller={"kd": kd}).margins_as_written()
    found = measured_margins(loop, measure(loop, pid(loop, kd=kd)).responses["measurement"])
    assert found.gain_db == pytest.approx(expected.gain_db, abs=0.02)
    assert found.phase_deg == pytest.approx(expected.phase_deg, abs=0.1)


@pytest.mark.parametrize("controller", [{"delta": 0.4}, {"sampler": "control", "delta": 4.0}])
def test_an_average_ahead_of_a_send_on_delta_pi_is_found(measure, controller):
    loop = example_with("firmware/heater", controller=controller)
    paths = measure(loop, averaging(pi(loop), 8))
    assert statuses(paths) == ["pass", "fail"]
    # The sampler itself trails its signal, which may pass for a tick more.
    assert paths.form.measurement.filter in (Filter("average", 8), Filter("average", 9))


@pytest.mark.slow
def test_verify_holds_the_measured_margin_to_the_limit(tmp_path):
    loop = oven(require={"min_gain_margin_db": 12.0})
    assert not failed(judged(loop, oven_code(), tmp_path))
    found = judged(loop, oven_code("-9 * dy"), tmp_path)
    margin = found["require.min_gain_margin_db"]
    assert (margin.status, margin.target) == ("fail", str(tmp_path / "mine.c"))
    assert margin.measured == pytest.approx(oven_margins(PI + 9 * CHANGE)[0], abs=0.02)


@pytest.mark.slow
def test_the_margin_is_the_worst_plant_s_and_a_link_s_latency_is_certain(tmp_path):
    tables = {"uncertainty": {"gain": 0.2, "lag": 0.1, "delay": 1 / 3}, "network": {"delay": 1.5}}
    loop = oven(require={"min_gain_margin_db": 12.0}, tables=tables)
    margin = judged(loop, oven_code(seen="mean(4)"), tmp_path)["require.min_gain_margin_db"]
    expected = oven_margins(PI * average(4), gain=0.96, lag=10.8, delay=4 + 3)[0]
    assert margin.measured == pytest.approx(expected, abs=0.02)
    assert margin.status == "fail" and "gain +20 %, lag -10 %, delay +33.3 %" in margin.reason


@pytest.mark.slow
def test_verify_says_where_a_derivative_is(tmp_path):
    found = judged(oven(kd=KD), oven_code(f"-{KD} * dy"), tmp_path)
    for name in ("law.kd", PATHS[0]):
        assert "the derivative acts on the measurement only" in found[name].reason
    assert found[PATHS[1]].status == "pass"
