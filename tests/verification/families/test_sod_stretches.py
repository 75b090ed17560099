"""Every stretch of a schedule is judged at its own offset, if the model says that it can settle."""

import pytest

import quietloop
from quietloop.verification.analysis.sod import settled
from quietloop.verification.loops.stretches import long_enough
from support import INTEGRATOR, checks_of, failed, sod_loop

HOUR = 3600.0


def room(setpoints, hours, gain=0.2, delta=0.5, rest=30.0, controller=(), **tables):
    """A heated room, whose sensor counts in sixteenths of a kelvin. Set-points go by the hour."""
    point = {"input": rest, "output": 16.0}
    pi = {"kind": "sod-pi", "kp": 2.5 / gain, "ki": 2.5 / gain / 3000, "delta": delta, "tick": 30.0}
    return quietloop.make_loop(
        {
            "plant": {"num": [gain], "den": [3000.0, 1], "delay": 450.0, "operating_point": point},
            "controller": pi | dict(controller),
            "signals": {
                "measurement": [0.0, 1023 / 16],
                "measurement_bits": 10,
                "output": [0.0, 100.0],
                "output_bits": 8,
            },
            "scenario": {
                "duration": hours * HOUR,
                "setpoint": [[hour * HOUR, value] for hour, value in setpoints],
            },
            **tables,
        }
    )


def judged(loop):
    return [each in long_enough(loop) for each in loop.timeline.stretches]


def test_a_run_that_ends_soon_after_a_step_is_judged_by_its_other_stretches():
    loop = room([(5, 20.0), (21, 16.0)], 22, require={"max_amplitude": 0.1})
    assert judged(loop) == [True, True, False]
    assert not failed(checks_of(loop))


def test_a_day_between_two_levels_fails_for_its_swing():
    checks = checks_of(room([(5, 19.75), (21, 16.0)], 45, require={"max_amplitude": 0.1}))
    assert failed(checks) == {"require.max_amplitude"}
    assert "19.75" in checks["require.max_amplitude"].reason
    assert checks["period, sharp"].status == "pass"


@pytest.mark.parametrize("until", [5.5, 21])
def test_a_set_point_out_of_reach_fails_however_short_its_stretch(until):
    checks = checks_of(room([(5, 20.0), (until, 16.0)], 60, gain=0.04))
    assert {"settles", "ticks at a limit"} <= failed(checks)
    assert "output of 130" in checks["settles"].reason


def test_waiting_for_the_first_step_is_no_pass_and_a_heater_that_is_off_no_failure():
    assert "stretches judged" in failed(checks_of(room([(5, 20.0)], 5.2)))
    loop = room([(5, 20.0)], 40, rest=0.0)
    assert judged(loop) == [False, True]
    assert not failed(checks_of(loop))


def test_an_actuator_at_its_limit_makes_a_stretch_too_short():
    def ramp(limit):
        signals = {"output": [-limit, limit], "measurement": [-8.0, 8.0]}
        scenario = {"duration": 60.0, "setpoint": 5.0}
        return sod_loop(INTEGRATOR, 1.2, 1.0, signals=signals, scenario=scenario)

    assert judged(ramp(20.0)) == [True]
    assert judged(ramp(0.15)) == [False]  # it takes 33 s to get there


def test_analyze_says_what_each_set_point_does_and_sends():
    loop = room([(5, 19.75), (21, 16.0), (30, 40.0)], 60, node={"heartbeat": 900.0})
    night, day, hot = quietloop.analyze(loop).setpoints
    assert (night.motion, day.motion, hot.motion) == ("rests", "cycles", "out of reach")
    assert night.packets_per_hour == pytest.approx(4)
    run = quietloop.simulate(room([(0, 19.75)], 600, node={"heartbeat": 900.0}))
    assert day.cycle.period == pytest.approx(run.cycle.period, rel=0.15)
    assert day.packets_per_hour == pytest.approx(run.traffic.packets_per_hour, rel=0.1)


def test_analyze_warns_where_rounding_takes_the_level_off_a_set_point():
    notes = quietloop.analyze(room([(5, 20.0), (21, 16.0)], 45, delta=0.2)).notes
    assert "no level lies on the set-point 20," in notes[0]


@pytest.mark.slow
def test_a_long_schedule_needs_few_searches(monkeypatch):
    searches, search = [], settled.find_orbits
    monkeypatch.setattr(settled, "find_orbits", lambda *a: searches.append(a) or search(*a))
    loop = room([(day * 24, 18.1 + 0.003 * (day % 50)) for day in range(100)], 2400)
    assert [each.motion for each in quietloop.analyze(loop).setpoints] == ["cycles"] * 50
    assert len(searches) == 6
