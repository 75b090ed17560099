"""Bounds and margins under loads, and over a set of plants: in `analyze` and in `verify`."""

import json
import math
import tomllib

import pytest

import quietloop
from quietloop.bindings.targets.c import CTarget
from quietloop.reports.analysis import analysis_json
from quietloop.reports.json import to_json
from quietloop.verification.analysis.plants.uncertain import NOMINAL, Deviation
from quietloop.verification.analysis.scenario import Loads
from quietloop.verification.loops.loop import with_seed
from quietloop.verification.loops.plants import analysed_on, linear_set
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.running import run_once
from quietloop.verification.runs import as_built_checks
from quietloop.verification.simulator import run_as_built
from support import EXAMPLES, multirate_loop, sod_loop, verified

LAG = {"num": [1.0], "den": [1.0, 1.0]}
DELAYED_INTEGRATOR = {"num": [1.0], "den": [1.0, 0.0], "delay": 1.0}
STEPS = {"load": {"size": 0.25, "every": 3.0}}
WIDE = {"measurement": [-4.0, 4.0], "output": [-4.0, 4.0]}
SWING = "amplitude bound, as it runs"


def sod(loads, **tables):
    """T = 2 / (s + 2), and P S = s / ((s + 1)(s + 2)), whose L1 norm is 1/2. Delta is 0.1."""
    scenario = {"setpoint": 0.3, "duration": 100.0} | loads
    return sod_loop(LAG, 2.0, 2.0, tick=0.01, scenario=scenario, **tables)


def pid(loads, **tables):
    """Nearly the same loop, without a sampler."""
    scenario = {"setpoint": 0.1, "duration": 40.0} | loads
    return multirate_loop(LAG, (2, 2, 0), (1, 2, 1, 1, 1), 0.02, scenario=scenario, **tables)


def proportional(kp, **tables):
    """Its gain margin is pi / 2 over kp times the delay, which the hold makes 1.05."""
    scenario = {"setpoint": 0.1, "duration": 60.0}
    return multirate_loop(DELAYED_INTEGRATOR, (kp, 0, 0), [1] * 5, 0.1, scenario=scenario, **tables)


def servo(loads, **tables):
    file = tomllib.loads((EXAMPLES / "servo.toml").read_text("utf-8"))
    return quietloop.make_loop(file | {"scenario": file["scenario"] | loads} | tables)


def as_built(loop, plant=NOMINAL, run_on=None):
    run, traffic = run_as_built(loop, CTarget(), (), quiet, 0, run_on or plant)
    found = as_built_checks(with_seed(loop, 0, plant), run, traffic, CTarget())
    return {check.name: check for check in found}


def test_random_steps_add_their_size_times_an_l1_norm():
    found = quietloop.analyze(sod(STEPS))
    assert found.amplitude_bound == pytest.approx(2 * (0.1 + 0.5 / 2), rel=1e-3)
    # The rate is ||sT|| = 4 times delta, and ||s P S|| = 9/4 times the load.
    assert found.steady_inter_event_bound == pytest.approx(0.1 / (0.4 + 0.5 * 2.25), rel=1e-3)
    assert found.on_levels is None


def test_a_wave_adds_its_size_times_the_frequency_response():
    found = quietloop.analyze(sod({"wave": {"size": 0.5, "period": 20 * math.pi}}))
    gain = abs(0.1j / ((0.1j + 1) * (0.1j + 2)))
    assert found.amplitude_bound == pytest.approx(2 * (0.1 + 0.5 * gain), rel=1e-3)


def test_a_pid_has_the_same_norms():
    moved = quietloop.analyze(pid(STEPS)).with_loads
    assert (moved.output, moved.control) == pytest.approx((0.5 / 2, 0.5), rel=0.03)


@pytest.mark.parametrize(
    ("loop", "name"),
    [
        (lambda: sod(STEPS), SWING),
        (
            lambda: sod({"load": {"size": 0.6, "every": 1.0}}),
            "steady inter-event bound, as it runs",
        ),
        (lambda: pid(STEPS), "output under loads"),
        (lambda: pid(STEPS), "control under loads"),
        (lambda: servo({"load": {"size": 0.08, "every": 1.0}}), "sigma, once settled, as it runs"),
    ],
)
def test_a_bound_holds_under_loads_and_fails_if_they_are_understated(loop, name, monkeypatch):
    assert as_built(loop())[name].status == "pass"
    monkeypatch.setattr(Loads, "most_step", 1e-3)
    assert as_built(loop())[name].status == "fail"


def test_a_run_is_held_to_the_bounds_of_its_own_plant():
    plant = {"num": [1.0], "den": [1.0, 1.0], "delay": 0.5}
    scenario = {"setpoint": 0.3, "duration": 200.0, "wave": {"size": 0.1, "period": 2.4}}
    tables = {"scenario": scenario, "uncertainty": {"gain": 0.5}}
    loop, strong = (
        sod_loop(plant, 1.5, 1.5, 0.02, tick=0.01, signals=WIDE, **tables),
        Deviation(1.5),
    )
    assert as_built(loop, strong)[SWING].status == "pass"
    assert as_built(loop, NOMINAL, run_on=strong)[SWING].status == "fail"


@pytest.mark.slow
def test_a_margin_must_hold_on_every_corner():
    tables = {"require": {"min_gain_margin_db": 8.0}, "uncertainty": {"gain": 0.2, "delay": 0.1}}
    found = {check.name: check for check in verified(proportional(0.5, **tables), runs=1).checks}
    margin = found["require.min_gain_margin_db"]
    assert margin.status == "fail" and "gain +20 %, delay +10 %" in margin.reason
    assert margin.measured == pytest.approx(20 * math.log10(math.pi / 2 / 0.6 / 1.15), abs=0.02)
    assert found["linear loop"].status == "pass"


@pytest.mark.parametrize("family", ["pid", pytest.param("sod", marks=pytest.mark.slow)])
def test_an_unstable_corner_fails_and_is_named(family):
    tables = {"uncertainty": {"gain": 0.3}}
    loop = proportional(1.25, **tables)
    if family == "sod":
        tables["scenario"] = {"setpoint": 0.1, "duration": 60.0}
        loop = sod_loop(
            DELAYED_INTEGRATOR, 1.25, 0.0, tick=0.1, analysis={"max_levels": 2}, **tables
        )
    check = next(loop.jobs.judge(loop, run_once(loop, CTarget()), CTarget()))
    assert check.status == "fail" and "gain +30 %" in check.reason
    found = quietloop.analyze(loop).over_plants
    stable = found.figures["stable"]
    assert (stable.model, stable.worst, stable.plant) == (True, False, Deviation(1.3))
    assert "NOT stable" in found.notes[0]
    assert all(each.proved is None for each in found.figures.values())


def test_a_set_of_gains_has_its_exact_gain_margin_in_every_report():
    loop = proportional(0.5, uncertainty={"gain": 0.2})
    figures = json.loads(to_json(analysis_json(loop)))["over_plants"]["figures"]
    margin = figures["gain_margin_db"]
    assert margin["proved"] == pytest.approx(margin["worst"])
    assert margin["proved"] == pytest.approx(20 * math.log10(math.pi / 2 / 0.6 / 1.05), abs=0.02)
    assert figures["stable"]["proved"] is True
    assert "proved &gt;= 7.9" in quietloop.analyze(loop)._repr_html_()
    assert "over_plants" not in analysis_json(proportional(0.5))


@pytest.mark.slow
def test_proved_bounds_cover_the_closed_form_for_every_gain():
    """With g times the gain, T = 2g / (s + 2g): the amplitude stays, and the gap is 1 / 4g."""
    figures = quietloop.analyze(sod({}, uncertainty={"gain": 0.2})).over_plants.figures
    gap, amplitude = figures["steady_inter_event_bound"], figures["amplitude_bound"]
    assert gap.worst == pytest.approx(1 / 4.8, rel=2e-3) and gap.plant == Deviation(1.2)
    assert 0.85 / 4.8 < gap.proved < 1 / 4.8 and 0.2 < amplitude.proved < 0.24
    assert figures["inter_event_bound_between_steps"].proved is None


def test_a_latency_is_not_uncertain():
    loop = proportional(0.3, uncertainty={"delay": 0.2}, network={"delay": 1.0})
    assert linear_set(loop).delay == pytest.approx(0.1)
    assert analysed_on(loop, Deviation(delay=1.2)).plant.delay == pytest.approx(2.2)


@pytest.mark.slow
def test_sliding_mode_is_proved_again_for_a_corner():
    loop, weak = servo({}, uncertainty={"gain": 0.1, "lag": 0.1}), Deviation(0.9, 0.9)
    name = "sigma, once settled, as it runs"
    assert as_built(loop, weak)[name].status == "pass"
    assert as_built(loop, weak)[name].expected > as_built(loop)[name].expected
    figures = quietloop.analyze(loop).over_plants.figures
    assert figures["stable"].proved and figures["sigma_band"].proved is None
    slower = loop.problem.on(Deviation(lag=2.0))
    assert slower.sliding_decay_rate == pytest.approx(loop.problem.sliding_decay_rate / 2)


@pytest.mark.slow
def test_a_stronger_plant_survives_fewer_losses():
    """A value may be stale for under 1 / 4g, and each loss costs a heartbeat."""
    link = {"network": {"loss": 0.1}, "node": {"heartbeat": 0.1, "timeout": 5.0}}
    found = quietloop.analyze(sod({}, uncertainty={"gain": 0.5}, **link)).over_plants
    losses = found.figures["losses_in_a_row"]
    assert (losses.model, losses.worst, losses.plant) == (2, 1, Deviation(1.5))
