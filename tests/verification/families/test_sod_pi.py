"""The verifier passes right firmware on good loops, and nothing else."""

import pytest
from hypothesis import assume, given, settings

from quietloop import analyze, simulate
from quietloop.testing import sod_pi_loops
from support import ACUREX, INTEGRATOR, SECOND_ORDER, checks_of, failed, sod_loop
from support.mutants import c_mutant, micropython_mutant

STEP = {"duration": 60.0, "setpoint": 0.3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "tick", "period"),
    [
        ((INTEGRATOR, 1.2, 1.0), 0.002, 4.88),
        pytest.param((INTEGRATOR, 1.2, 1.0, 0.1, 0.3), 0.002, 5.80952, marks=pytest.mark.slow),
        pytest.param(
            (INTEGRATOR, 1.2, 1.0, 0.1, 0.5, "control"), 0.002, 4.88, marks=pytest.mark.slow
        ),
        pytest.param((INTEGRATOR, 1.2, 2.0, 0.1, 0.0), 0.002, 4.06667, marks=pytest.mark.slow),
        pytest.param((INTEGRATOR, 1.2, 2.0), 0.002, 3.96841, marks=pytest.mark.slow),
        pytest.param((SECOND_ORDER, 1.2, 1.0), 0.002, 6.15449, marks=pytest.mark.slow),
        pytest.param(
            (SECOND_ORDER, 1.2, 1.0, 0.1, 0.5, "control"), 0.002, 6.15449, marks=pytest.mark.slow
        ),
        pytest.param((ACUREX, -0.2, -0.002, 0.5), 0.1, 610.010, marks=pytest.mark.slow),
        pytest.param((ACUREX, -0.4, -0.002, 0.5), 0.1, 296.989, marks=pytest.mark.slow),
    ],
)
def test_on_a_fine_tick_the_tolerance_is_within_one_percent(loop, tick, period):
    checks = checks_of(sod_loop(*loop, tick=tick))
    assert {check.status for check in checks.values()} == {"pass"}
    assert checks["period"].measured == pytest.approx(period, rel=0.01)
    for name in ("period", "amplitude"):
        assert checks[name].tolerance < 0.01 * checks[name].expected


@pytest.mark.parametrize("sampler", ["process", "control"])
@pytest.mark.parametrize(
    "delay",
    [67.5021] + [pytest.param(delay, marks=pytest.mark.slow) for delay in (60.0, 63.7, 71.2)],
)
@pytest.mark.parametrize("bits", [10, 16])
def test_the_acurex_passes_at_its_real_tick_wherever_events_fall(sampler, delay, bits):
    signals = {"measurement_bits": bits, "output_bits": bits, "measurement": [-15.0, 15.0]}
    delta = 0.5 if sampler == "process" else 0.1
    loop = sod_loop(
        ACUREX | {"delay": delay}, -0.2, -0.002, delta, 0.5, sampler, 15.0, signals=signals
    )
    checks = checks_of(loop)
    assert not failed(checks)
    assert checks["period"].status == checks["amplitude"].status == "pass"
    assert "proves nothing" in checks["inter-event bound"].reason


def test_the_real_tick_moves_the_period_by_more_than_its_tolerance():
    period = checks_of(sod_loop(ACUREX, -0.2, -0.002, 0.5, tick=15.0))["period"]
    assert period.tolerance < 0.06 * period.expected < period.expected - 610.01


@pytest.mark.slow
def test_the_cycle_of_fourteen_levels_is_reached_and_matched():
    signals = {"measurement": [-30.0, 30.0]}
    scenario = {"duration": 40000.0, "setpoint": 4.0}
    checks = checks_of(
        sod_loop(ACUREX, -0.45, -0.002, 0.5, tick=0.02, signals=signals, scenario=scenario)
    )
    assert not failed(checks)
    assert checks["settles"].measured == "14-level cycle"


@pytest.mark.slow
def test_a_cycle_whose_timing_repeats_only_every_second_round():
    plant = {"num": [1.16115], "den": [1.0, 0.8, 1.0], "delay": 0.36119}
    loop = sod_loop(plant, 1.00562, 0.32516, offset=0.26646, sampler="control")
    (cycle,) = (cycle for cycle in analyze(loop).limit_cycles if cycle.stable)
    assert (cycle.levels, len(cycle.intervals)) == (2, 4)
    assert simulate(loop).cycle.period == pytest.approx(cycle.period, rel=0.01)
    assert not failed(checks_of(loop))


@pytest.mark.parametrize(
    "loop",
    [
        (SECOND_ORDER, 1.2, 1.0, 0.1, 0.0),
        (SECOND_ORDER, 0.8, 0.0, 0.1, 0.2),
        (INTEGRATOR, 1.0, 0.0, 0.1, 0.0, "control"),
    ],
)
def test_a_loop_that_can_rest_passes_at_rest(loop):
    checks = checks_of(sod_loop(*loop))
    assert not failed(checks)
    assert checks["settles"].measured == "rest"


@pytest.mark.slow
def test_an_open_loop_unstable_plant_can_pass():
    checks = checks_of(sod_loop({"num": [1.0], "den": [1.0, -0.3], "delay": 0.1}, 2.0, 0.5))
    assert not failed(checks) and checks["period"].status == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "tables", "failure"),
    [
        (({"num": [1.0], "den": [1.0, 0.0, 0.0]}, 1.0, 1.0), {}, "linear loop"),
        (
            ({"num": [1.0], "den": [1.0, -9.0]}, 1.0, 1.0),
            {"scenario": {"duration": 500.0}},
            "linear loop",
        ),
        ((ACUREX, -0.48, -0.002, 0.5, 0.5, "process", 1.0), {}, "linear loop"),
        ((INTEGRATOR, 1.2, 1.0, 0.1, 0.5, "process", 1.5), {}, "linear loop"),
        ((INTEGRATOR, 1.2, 1.0), {"signals": {"output": [-0.1, 0.1]}}, "ticks at a limit"),
        ((SECOND_ORDER, 1.2, 1.0), {"scenario": {"disturbance": 2.5}}, "ticks at a limit"),
        ((INTEGRATOR, 1.2, 1.0), {"scenario": STEP | {"duration": 9.0}}, "settles"),
        ((SECOND_ORDER, 1.2, 1.0, 0.1, 0.0), {"scenario": STEP | {"duration": 5.0}}, "settles"),
        ((SECOND_ORDER, 1.2, 1.0, 0.1, 0.002), {"scenario": STEP}, "settles"),
    ],
)
def test_a_loop_that_diverges_rides_its_limits_or_has_not_settled_fails(loop, tables, failure):
    assert failure in failed(checks_of(sod_loop(*loop, **tables)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "met", "missed"),
    [
        ("max_amplitude", 0.15, 0.14),
        ("min_inter_event", 0.15, 0.3),
        ("max_event_rate", 0.6, 0.4),
        ("max_overshoot_percent", 100.0, 10.0),
        ("max_settling_time", 20.0, 0.5),
    ],
)
def test_each_requirement_is_a_check(key, met, missed):
    def failures(limit):
        require = {key: limit, "settling_band_percent": 30.0}
        return failed(checks_of(sod_loop(INTEGRATOR, 1.2, 1.0, scenario=STEP, require=require)))

    assert (failures(met), failures(missed)) == (set(), {f"require.{key}"})


@pytest.mark.slow
def test_a_plant_that_rests_between_events_is_not_held_to_the_last_bit_of_a_float():
    """It swings by its gain times delta, and neither tick nor counts can move that."""
    plant = {"num": [2.5], "den": [0.6, 1.0], "delay": 1.0}
    signals = {"output": [-6, 6], "measurement_bits": 12, "output_bits": 12}
    checks = checks_of(sod_loop(plant, 0.12, 0.02, sampler="control", tick=0.0045, signals=signals))
    assert not failed(checks)
    assert checks["amplitude, sharp"].measured == pytest.approx(2.5 * 0.1, rel=1e-9)


@pytest.mark.slow
@settings(max_examples=30)
@given(sod_pi_loops())
def test_firmware_follows_the_analysis_on_drawn_loops(loop):
    prediction = analyze(loop)
    assume(not prediction.diverges and not prediction.may_saturate)
    checks = checks_of(loop)
    # Motion that never repeats is real, and the verifier rightly fails it. The bounds cover it,
    # but a run that does repeat must be a predicted cycle.
    assert failed(checks) <= ({"settles"} if checks["settles"].measured == "neither" else set())
    assert checks["amplitude bound"].status == "pass"
    for cycle in prediction.limit_cycles:
        assert min(cycle.intervals) >= prediction.steady_inter_event_bound
        assert cycle.amplitude <= prediction.amplitude_bound


def example():
    return sod_loop(INTEGRATOR, 1.2, 1.0, scenario=STEP)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "failure"),
    [
        ("ql_sod.c", "= config->delta;", "= (uint16_t)(config->delta + 1U);", "settles"),
        ("ql_sod_pi.c", "kp, size,", "kp, (uint16_t)(size + size / 64U),", "period"),
        ("ql_sod_pi.c", "ki, size,", "ki, (uint16_t)(size + size / 32U),", "amplitude"),
    ],
    ids=["delta one count off", "kp 1.6 % off", "ki 3 % off"],
)
def test_the_analysis_alone_catches_wrong_c(tmp_path, file, old, new, failure):
    assert failure in failed(checks_of(example(), [c_mutant(tmp_path, file, old, new)]))


@pytest.mark.slow
def test_one_rounding_changed_in_the_c_is_caught(tmp_path, micropython):
    mutant = c_mutant(tmp_path, "ql_fixed.h", "(low + 0x8000U)", "(low + 0x7FFFU)")
    assert "same bits, generated" in failed(checks_of(example(), [mutant, micropython]))


@pytest.mark.slow
def test_one_rounding_changed_in_the_micropython_is_caught_and_shrunk(tmp_path):
    with micropython_mutant(tmp_path, "fixed.py", " + (self.lower(size) >> 15)", "") as mutant:
        checks = checks_of(example(), [mutant])
    assert failed(checks) == {"same bits, closed loop", "same bits, generated", "same bits, edges"}
    for name in "same bits, closed loop", "same bits, generated":
        assert abs(checks[name].expected - checks[name].measured) == 1
        assert "first differs at tick" in checks[name].reason
        assert checks[name].reason.count("step(") == 1


@pytest.mark.slow
def test_a_late_mismatch_is_placed_at_its_tick(tmp_path):
    line = "        self._setpoint = setpoint\n"
    loop = sod_loop(
        INTEGRATOR, 1.2, 1.0, scenario={"duration": 140.0, "setpoint": [[0, 0.3], [81, 0.5]]}
    )
    late = loop.signals.measurement.counts(0.5)
    wrong = f"        self._setpoint = setpoint + (setpoint == {late})\n"
    with micropython_mutant(tmp_path, "sod_pi.py", line, wrong) as mutant:
        reason = checks_of(loop, [mutant])["same bits, closed loop"].reason
    assert reason.startswith("first differs at tick 40500: state.setpoint")
    assert "Shrunk to" in reason
