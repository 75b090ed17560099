"""With kind = "pid", each right form passes and is named, and each wrong PID fails by name."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import control
import numpy as np
import pytest
import simple_pid

import quietloop
from quietloop.reports.advice import advice
from quietloop.testing import assert_conforms
from quietloop.verification import own
from quietloop.verification.law.pid_form import PidForm
from support import EXAMPLES, blocks, failed, shell
from support.own_code import averaging, plain_pid

pytestmark = pytest.mark.slow
SHIPPED, PAGE = EXAMPLES / "firmware", "docs/how-to/check-your-own-pid.md"
WARM = {"plant": {"operating_point": {"input": 60.0, "output": 42.0}}, "scenario": {"setpoint": 47}}


def heater(controller=None, require=None, **tables):
    """A 10-bit sensor and 8-bit PWM, with a step that reaches no limit."""
    loaded = tomllib.loads((SHIPPED / "sketch.toml").read_text("utf-8"))
    for name, keys in (*WARM.items(), ("controller", controller or {}), *tables.items()):
        loaded[name] = loaded.get(name, {}) | keys
    return quietloop.make_loop(loaded | {"require": require or {}})


@pytest.fixture
def judge(tmp_path):
    def judged(loop, source):
        """The checks by name, and the form."""
        (tmp_path / "mine.c").write_text(source, "utf-8")
        result = own.verify(loop, tmp_path / "mine.c", runs=2)
        return {check.name: check for check in result.checks}, result.forms.get(loop.name)

    return judged


def in_counts(loop, **style):
    return plain_pid(loop, result="round(u)", **style)


COOLER = {"controller": {"kp": -12, "ki": -0.15, "kd": -20}, "plant": {"num": [-0.36]}}


@pytest.mark.parametrize(
    ("tables", "keeps", "weight", "derivative"),
    [
        ({}, "in the sum", 0, "measurement"),
        (COOLER, "in the sum", 0.5, "error"),
        ({}, "apart", 0, "error"),
        ({"controller": {"derivative_filter": 2.0}}, "forward", 0.7, "measurement"),
        ({"controller": {"kd": 0}}, "in the sum", 0, None),
        ({}, "condition", 1, "measurement"),
        (COOLER, "condition", 0.5, "error"),
        ({"controller": {"kd": 0}}, "condition", 0, None),
    ],
)
def test_a_right_form_passes_and_is_found(judge, tables, keeps, weight, derivative):
    loop = heater(require={"min_phase_margin_deg": 40}, **tables)
    change = "de" if derivative == "error" else "-dy"
    found, form = judge(loop, in_counts(loop, keeps=keeps, weight=weight, change=change))
    quick = keeps == "condition"
    assert not failed(found)
    assert form == PidForm(pytest.approx(weight, abs=0.003), derivative, quick)
    assert found["law, steps" if quick else "law, set-point path"].status == "pass"
    assert found["require.min_phase_margin_deg"].status == ("not-applicable" if quick else "pass")


WRONG = {
    "kd = -20.0\\d* where the loop file has 20: the wrong sign": {"change": "dy"},
    "kp = 12.3\\d where": {"kp": 12.36},
    "ki = 0.145\\d* where": {"ki": 0.1455},
    "kd = 19.[34]\\d* where": {"kd": 19.4},
    "Multiply by the tick.*Divide by the tick": {"tick": 1},
    "the derivative acts on the set-point only": {"change": "dr"},
    "set-point": {"change": "-dr - dy"},
    "derivative_filter = 1 or so": {"derivative_filter": 1},
    "the measurement is averaged over about 4 ticks": {"average": 4},
}


@pytest.mark.parametrize("keeps", ["in the sum", "condition"])
@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_pid_fails_by_name(judge, keeps, message):
    loop, style = heater(), dict(WRONG[message])
    ticks = style.pop("average", 1)
    found, form = judge(loop, averaging(in_counts(loop, keeps=keeps, **style), ticks))
    reasons = " ".join(each.reason or "" for each in found.values() if each.status == "fail")
    assert re.search(message, reasons) and form is None


@pytest.mark.parametrize(
    ("style", "name", "message"),
    [
        ({"keeps": "unclamped", "weight": 0}, "wind-up", "winds up"),
        ({"weight": 1.2}, "law, set-point path", "on the set-point, kp is about 14.4"),
    ],
)
def test_what_no_form_excuses(judge, style, name, message):
    found, _ = judge(loop := heater(), in_counts(loop, **style))
    assert found[name].status == "fail" and message in found[name].reason


@pytest.mark.parametrize(("stated", "coded"), [(0.6, 0.6), (0.6, 0.65), (1.0, 0.0)])
def test_a_stated_weight_is_held_to(judge, stated, coded):
    loop = heater({"setpoint_weight": stated})
    found, _ = judge(loop, in_counts(loop, weight=coded))
    assert found["law.setpoint_weight"].measured == pytest.approx(coded, abs=0.003)
    assert list(failed(found)) == ([] if stated == coded else ["law.setpoint_weight"])


@pytest.mark.parametrize("weight", [1, 0])
def test_the_limits_judge_the_form_that_it_has(judge, weight):
    """The expected figures are python-control's."""
    require = {"max_overshoot_percent": 5, "max_peak_sensitivity": 3}
    loop = heater(require=require, signals={"measurement_bits": 16, "output_bits": 16})
    found, _ = judge(loop, plain_pid(loop, weight=weight))
    z = control.tf([1, 0], [1], 0.5)
    plant = control.ss(control.c2d(control.tf([0.36], [140, 1]), 0.5) / z**14)
    integral = 0.15 * 0.5 * z / (z - 1)
    feedback = control.ss(12 + integral + 20 * (z - 1) / (0.5 * z))
    closed = control.feedback(plant, feedback) * control.ss(12 * weight + integral)
    peak = control.step_response(closed, 0.5 * np.arange(2000)).outputs.max()
    overshoot = found["require.max_overshoot_percent"]
    assert overshoot.measured == pytest.approx(100 * (peak - 1), abs=0.1)
    assert overshoot.status == ("fail" if weight else "pass")
    around = (plant * feedback)(np.exp(1j * np.geomspace(1e-3, 3, 1500)))
    sensitivity = found["require.max_peak_sensitivity"].measured
    assert sensitivity == pytest.approx(1 / np.abs(1 + around).min(), rel=0.002)


def test_a_multirate_file_keeps_its_verdict_and_names_the_other_kind(judge):
    tables = dict(heater().tables)
    rates = dict.fromkeys(("error", "output", "p", "i", "d"), 1)
    law = {"kind": "multirate-pid", "kp": 12, "ki": 0.15, "kd": 20, "metaperiod": 0.5}
    loop = quietloop.make_loop(tables | {"controller": law | {"rates": rates}})
    found, form = judge(loop, plain_pid(loop))
    assert found["law.kd"].status == "fail" and form is None
    assert 'controller.kind = "pid"' in found["law.kd"].reason


def test_a_load_may_take_it_to_a_limit_now_and_then(judge):
    loop = heater(scenario={"wave": {"size": 90.0, "period": 500.0}})
    found, _ = judge(loop, plain_pid(loop))
    assert not failed(found) and 0 < found["share at a limit"].measured < 0.5


def test_a_feedforward_is_refused():
    outside = {"num": [1.0], "den": [140.0, 1.0], "operating_point": 6.0, "range": [-40.0, 62.3]}
    loop = heater({"feedforward": -2.0}, disturbance=outside)
    with pytest.raises(quietloop.InputError, match=r"Leave out controller\.feedforward"):
        own.verify(loop, SHIPPED / "pi.c")


@pytest.fixture
def sketch(tmp_path):
    """Only what the page prints, and a stand-in for the library."""
    (tmp_path / "sketch.toml").write_text(blocks(PAGE, "toml")[0], "utf-8")
    (tmp_path / "adapter.cpp").write_text(blocks(PAGE, "cpp")[0], "utf-8")
    shutil.copytree(Path(__file__).with_name("libraries"), tmp_path / "libraries")
    return tmp_path


def test_the_page_gates_a_sketch_s_library(sketch):
    assert blocks(PAGE, "cpp") == [(SHIPPED / "adapter.cpp").read_text("utf-8")]
    shipped = tomllib.loads((SHIPPED / "sketch.toml").read_text("utf-8"))
    assert tomllib.loads(blocks(PAGE, "toml")[0]) | {"format": 1} == shipped
    command = blocks(PAGE, "sh")[0].strip()
    output = shell(command, sketch)
    assert blocks(PAGE, "text")[0].strip() in output and "PID_v1.cpp" in output
    assert (sketch / "pid.xml").exists()

    adapter = (sketch / "adapter.cpp").read_text("utf-8")
    (sketch / "adapter.cpp").write_text(adapter.replace("P_ON_E", "P_ON_M"), "utf-8")
    form = {"setpoint_weight": 0, "derivative": "measurement", "quickpid_condition": False}
    assert json.loads(shell(f"{command} --json", sketch))["forms"] == {"sketch.toml": form}

    (sketch / "adapter.cpp").write_text(adapter.replace("pid.SetSampleTime(500);", ""), "utf-8")
    with pytest.raises(AssertionError, match=r"law\.ki.*seems to take a tick for 0.1, not 0.5"):
        assert_conforms(sketch / "sketch.toml", firmware=sketch / "adapter.cpp")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("Time(500)", "Time(1000)", "only 50 % of the ticks, so its sample time seems longer"),
        ("SetMode(AUTOMATIC)", "SetMode(MANUAL)", "stays at 0 whatever the error. Check that the"),
    ],
)
def test_a_slip_in_a_sketch_is_named_first(sketch, right, wrong, message):
    adapter = sketch / "adapter.cpp"
    adapter.write_text(adapter.read_text("utf-8").replace(right, wrong), "utf-8")
    result = quietloop.verify(sketch / "sketch.toml", firmware=adapter)
    reasons = {check.name: check.reason for check in result.checks if check.status == "fail"}
    assert message in next(iter(reasons.values())) and "wind-up" not in reasons


def test_tuned_gains_alone_pass_in_a_library_with_no_filter_or_weight(sketch):
    """As the page and a failure's advice say."""
    shell("quietloop tune sketch.toml --keep-kind --out tuned.toml", sketch)
    tables = tomllib.loads((sketch / "tuned.toml").read_text("utf-8"))
    for key in "derivative_filter", "setpoint_weight":
        assert key in advice("require.max_overshoot_percent", is_own_code=True)
        del tables["controller"][key]
    gains = ", ".join(str(tables["controller"][key]) for key in ("kp", "ki", "kd"))
    adapter = sketch / "adapter.cpp"
    source = adapter.read_text("utf-8").replace("12.0, 0.15, 20.0, P_ON_E", f"{gains}, P_ON_M")
    adapter.write_text(source, "utf-8")
    assert quietloop.verify(quietloop.make_loop(tables), firmware=adapter).verdict == "pass"


@pytest.mark.parametrize("on_measurement", [True, False])
def test_simple_pid_itself_does_what_the_page_says(sketch, on_measurement):
    shutil.copytree(Path(simple_pid.__file__).parent, sketch / "simple_pid")
    source = blocks(PAGE, "python")[0].replace("=False)", f"={on_measurement})")
    (sketch / "mine.py").write_text(source, "utf-8")
    result = quietloop.verify(sketch / "sketch.toml", firmware=sketch / "mine.py")
    assert list(result.forms.values()) == [PidForm(1 - on_measurement, "measurement")]
    wrong = {check.name: check.measured for check in result.checks if check.status == "fail"}
    # With the integral at its limit, y - 20 = 0.36 (255 - 12 (y - 20)).
    short = pytest.approx(40 - 0.36 * 255 / (1 + 0.36 * 12), abs=0.1)
    assert wrong == ({"require.max_error": short} if on_measurement else {})
