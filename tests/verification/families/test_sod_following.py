"""Loops whose levels follow the set-point: what is predicted of them, and what `verify` catches."""

from dataclasses import replace

import pytest

import quietloop
from quietloop import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.families.sod_pi.tuning.candidates import Gains, with_levels
from quietloop.verification.families.sod_pi.tuning.scheme import SendOnDeltaPi
from quietloop.verification.loops.running import run_once
from quietloop.verification.own.written import single_input
from support import checks_of, example_with, failed
from support.mutants import c_mutant

SETPOINTS = [44.0, 45.0, 43.3]
"""Only the first is a multiple of delta."""
QUIET = {"load": None, "wave": None}


def heater(levels="setpoint", controller=(), scenario=(), **tables):
    steps = [[4000.0 * i, value] for i, value in enumerate(SETPOINTS)]
    return example_with(
        "two-nodes",
        controller={"kp": 5.0, "ki": 0.035, "levels": levels, **dict(controller)},
        scenario={**QUIET, "setpoint": steps, **dict(scenario)},
        **{"network": None, "uncertainty": None, "require": None} | tables,
    )


@pytest.mark.parametrize(
    ("levels", "rests"), [("fixed", [True, False, False]), ("setpoint", [True, True, True])]
)
def test_only_levels_that_follow_rest_at_every_setpoint(levels, rests):
    loop = heater(levels)
    outlooks = quietloop.analyze(loop).setpoints
    assert [each.motion == "rests" for each in outlooks] == rests
    stretches = run_once(loop, CTarget()).stretches
    assert [not each.settled_events for each in stretches] == rests
    assert all(each.settled_error < 0.4 for each in stretches)


def test_naming_the_default_changes_no_word():
    assert heater("fixed").firmware.config == heater(None).firmware.config


def test_an_offset_gives_every_setpoint_the_cycle_of_fixed_levels_at_that_offset():
    fixed = quietloop.analyze(heater("fixed")).setpoints[1]  # 45 is half way
    outlooks = quietloop.analyze(heater(controller={"offset": 0.5})).setpoints
    assert [each.cycle.period for each in outlooks] == pytest.approx([fixed.cycle.period] * 3)
    assert outlooks[2].cycle.sequence == pytest.approx((43.1, 43.5))


def test_the_limit_on_staleness_is_where_the_loop_gain_reaches_one():
    linear = heater().bounded.linear
    limit = linear.stale_limit
    assert limit * (5.0 + 0.035 * limit) * linear.load_rate_gain == pytest.approx(1, rel=1e-4)
    assert not replace(heater().bounded, stale=limit * 1.001).closes


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"controller": {"offset": 0.25, "smoothing": 2.0}},
        {"controller": {"ki": 0.0, "kp": 12.0}},
        {"network": {"loss": 0.2}, "node": {"heartbeat": 2.0}, "scenario": {"noise": 0.02}},
    ],
    ids=["cycling", "no integral", "lossy"],
)
def test_right_firmware_passes(changes):
    checks = checks_of(heater(**changes))
    assert not failed(checks)
    names = ["settles", "law.kp", "law, events", "amplitude bound"]
    names += ["amplitude bound, as it runs"] * ("network" in changes)
    assert {checks[name].status for name in names} == {"pass"}


@pytest.mark.slow
def test_firmware_that_snaps_the_setpoint_to_a_fixed_level_fails(tmp_path):
    """It rests too, but up to two deltas from the set-point."""
    change = "- (int32_t)setpoint;", "- (int32_t)(setpoint - (setpoint % sod->delta));"
    assert "law, events" in failed(
        checks_of(heater(), [c_mutant(tmp_path, "ql_sod_follow.c", *change)])
    )


@pytest.mark.parametrize("other", [{"sampler": "control"}, {"sends": "reading"}])
def test_it_is_refused_where_there_are_no_levels_of_the_measurement(other):
    with pytest.raises(InputError, match=rf"controller\.levels.*controller\.{next(iter(other))}"):
        heater(controller=other)


def test_a_users_own_code_is_refused():
    with pytest.raises(InputError, match="--firmware knows only fixed levels"):
        single_input(heater())


def test_its_frames_take_longer_on_the_line():
    assert (heater().frame_values, heater("fixed").frame_values) == (4, 1)


def test_tuning_keeps_the_key_and_tries_no_other_offset():
    loop = heater()
    (only,) = with_levels(loop, Gains(5.0, 0.035, 1.0), 7)
    keys = SendOnDeltaPi(loop, loop.controller).keys({"kp": 5.0, "ki": 0.035, "delta": 7})
    assert (only.levels, only.offset) == (keys["levels"], keys["offset"]) == ("setpoint", 0.0)
