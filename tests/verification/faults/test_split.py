"""One controller that heats and cools: the plant that it drives, and the checks that hold it."""

from dataclasses import replace

import numpy as np
import pytest

import quietloop
from quietloop.bindings.simulation.nodes import NodesTarget
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.analysis.plants.uncertain import Deviation
from quietloop.verification.faults.split import split_checks
from quietloop.verification.frontier.scoring import Case, Scorer
from quietloop.verification.loops.progress import quiet
from quietloop.verification.loops.running import run_once
from quietloop.verification.runs import judge_run
from quietloop.verification.simulator import run_as_built
from support import example_with
from support.planted import edited_build, failures
from support.predictors import CONTROLLER
from support.split_loops import COMPRESSOR, split_loop

STEPS = {
    "setpoint": [
        [0.0, 25.0],
        [300.0, 21.0],
        [600.0, 19.8],
        [900.0, 15.0],
        [1200.0, 24.0],
        [1210.0, 12.0],
    ]
}
SLOW_TO_START = {"window": 4.0, "min_off": 3.0}
MISHAPS = [
    {"at": 1000.0, "kind": "loose", "duration": 60.0},
    {"at": 1300.0, "kind": "actuator-reboot", "every": 13.0, "times": 5},
]


def trace_of(loop):
    return quietloop.simulate(loop, trace=True).trace


@pytest.mark.parametrize("strength", [1.0, 0.75])
@pytest.mark.parametrize("relays", [{}, {"heater": None, "cooler": None}], ids=["relays", "pwm"])
def test_the_cooler_runs_for_the_share_that_its_real_strength_needs(relays, strength):
    """5 K below rest at 0.2 K for each % takes 25 %, of a cooler that is worth 60."""
    loop, rows = split_loop(scenario={"setpoint": 15.0}, **relays), []
    plant = Deviation(cooling=strength)
    run, _ = run_as_built(loop, CTarget(), [lambda block: rows.append(block.node)], quiet, 0, plant)
    needed = (5 - run.last.settled_bias) / 0.2 / (60 * strength)
    assert abs(run.last.settled_bias) < 0.25 and not rows[-1].heater.any()
    assert rows[-1].cooler.mean() / 255 == pytest.approx(needed, abs=0.01)
    assert Scorer(loop).run(Case(0, plant)).error == pytest.approx(run.mean_error)


def test_the_report_counts_what_the_trace_shows():
    result = quietloop.simulate(split_loop(), trace=True)
    for use in result.actuation.sides:
        on = result.trace[use.name]
        starts = np.count_nonzero(np.diff(on, prepend=0) > 0)
        assert (use.share, use.starts) == (pytest.approx(on.mean()), starts) and starts > 20
        assert use.starts_per_day == pytest.approx(starts * 86_400 / 1600)
    assert result.actuation.moves >= 2 * sum(use.starts for use in result.actuation.sides) - 1


@pytest.mark.parametrize("safe_output", [None, -60.0, 30.0])
def test_through_mishaps_they_are_never_on_together_and_the_compressor_rests(safe_output):
    loop = split_loop(scenario=STEPS | {"faults": MISHAPS}, node={"safe_output": safe_output})
    trace = trace_of(loop)
    heats, cools = (trace["time"][trace[name] != 0] for name in ("heater", "cooler"))
    assert np.abs(heats[:, None] - cools).min() == 2.0 + 0.5
    rests = np.diff(cools, prepend=-0.5) - 0.5
    assert rests[rests > 0].min() == COMPRESSOR["min_off"]
    for reset in 1300 + 13 * np.arange(5):
        assert not ((reset <= cools) & (cools < reset + COMPRESSOR["min_off"])).any()
    if safe_output is None:
        assert not (trace["heater"] + trace["cooler"])[trace["safe"] == 1].any()
    assert not failures(judge_run(loop, 0, Deviation(), CTarget()).checks)


@pytest.mark.parametrize(("stuck_at", "limit"), [(5.0, 100.0), (35.0, -60.0)])
def test_a_fallen_probe_is_a_stall_at_either_end(stuck_at, limit):
    fault = {"at": 300.0, "kind": "stuck", "value": stuck_at}
    scenario = {"setpoint": 20.0, "faults": [fault]}
    trace = trace_of(split_loop(scenario=scenario, node={"stall_time": 50.0}))
    assert np.isclose(trace["control"], limit).sum() * 0.5 == pytest.approx(50, abs=1)
    assert not (trace["heater"] + trace["cooler"])[trace["time"] > 360].any()


def wrong_side(name, **changes):
    def change(split):
        side = getattr(split, name)
        own = {key: value for key, value in changes.items() if hasattr(side, key)}
        timed = {key: value for key, value in changes.items() if key not in own}
        relay = side.relay and replace(side.relay, **timed)
        return replace(split, **{name: replace(side, relay=relay, **own)})

    return change


@pytest.mark.parametrize(
    ("check", "plant", "relays"),
    [
        ("changeover", lambda split: replace(split, changeover=3), {}),
        ("dead zone", wrong_side("heater", least=1), {"cooling": {"dead_zone": 30.0}}),
        ("dead zone", wrong_side("cooler", least=1), {"cooler": None}),
        ("heater min_on", wrong_side("heater", min_on=1), {}),
        ("heater min_off", wrong_side("heater", min_off=1), {"heater": SLOW_TO_START}),
        ("heater starts", wrong_side("heater", window=6), {}),
        ("heater mean", wrong_side("heater", full=170), {}),
        ("cooler min_on", wrong_side("cooler", min_on=4), {}),
        ("cooler min_off", wrong_side("cooler", min_off=7), {}),
        ("cooler starts", wrong_side("cooler", window=16), {}),
        ("cooler mean", wrong_side("cooler", full=159), {}),
        ("cooler mean", wrong_side("cooler", gain=170_000), {"cooler": None}),
    ],
)
def test_each_check_fails_on_a_node_that_was_told_wrongly(check, plant, relays):
    loop = split_loop(scenario=STEPS, **relays)

    def failing(split):
        nodes = NodesTarget(CTarget(), replace(loop.node_config, split=split), None, watched=True)
        return [
            each.name for each in split_checks(run_once(loop, nodes).split) if each.status == "fail"
        ]

    assert not failing(loop.node_config.split) and check in failing(plant(loop.node_config.split))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("ql_split.c", "may_heat ? share_of", "true ? share_of", "were on together"),
        ("ql_split.c", "!= 0U) ? BETWEEN : 0U", "!= 0U) ? BETWEEN : 1U", "during a fault"),
        ("ql_output.c", "(ql_split_t){0}", "(ql_split_t){.cooler.relay.held = 99}", "its min_off"),
    ],
)
def test_a_drill_catches_a_built_node_that_breaks_a_promise(tmp_path, file, old, new, said):
    found = failures(edited_build(tmp_path, split_loop(), "c", "combined", file, old, new))
    assert said in found["built, drills"]


UNSET = dict.fromkeys(("kp", "ki", "delta", "offset"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "controller",
    [
        UNSET | {"kind": "pid", "kp": 12.0, "ki": 0.15, "kd": 1.0},
        UNSET | CONTROLLER | {"delta": 0.25, "response_time": 40.0, "observer_time": 20.0},
    ],
    ids=lambda keys: keys["kind"],
)
def test_other_families_heat_and_cool_and_say_what_is_not_predicted(controller):
    loop = split_loop(controller=controller, uncertainty={"cooling": 0.2}, require={"max_error": 1})
    result = quietloop.verify(loop, targets=["c"], runs=3)
    checks = {check.name: check for check in result.checks}
    assert not failures(result.checks) and checks["cooler mean"].status == "pass"
    assert "do not cover the dead zone" in checks["the above, as it runs"].reason
    assert [each.plant.cooling for each in result.spread[loop.name]] == [1.0, 1.2, 0.8]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"signals": {"output": [0.0, 100.0]}}, "from full cooling, below 0"),
        ({"signals": {"output_limits": [-2.0, 90.0]}}, "output_limits must reach past"),
        ({"cooling": {"dead_zone": 130.0}}, "signals.output must reach past"),
        ({"cooling": {"changeover": 1e6}}, "node.cooling.changeover comes to"),
        ({"cooling": {"deadzone": 1.0}}, "Did you mean dead_zone"),
        ({"cooler": {"window": 4.0, "min_off": 5.0}}, "node.cooling.relay: min_on and min_off"),
        ({"node": {"stall_time": 12.0}}, "node.stall_time must be longer than 12"),
        ({"node": {"cooling": None}, "uncertainty": {"cooling": 0.1}}, "uncertainty.cooling is"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, said):
    with pytest.raises(quietloop.InputError, match=said):
        split_loop(**changes)


def test_a_loop_with_several_measurements_is_refused():
    with pytest.raises(quietloop.InputError, match="one measurement, and this has 2"):
        example_with("servo", node={"cooling": {"dead_zone": 0.1}})
