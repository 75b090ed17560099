"""A relay in closed loop, and the work of any actuator."""

import math
from dataclasses import replace

import numpy as np
import pytest

import quietloop
from quietloop import analyze, simulate
from quietloop.bindings.spec.node import Relay
from quietloop.reports.analysis import analysis_json
from quietloop.verification import simulator
from support import checks_of, example_with, failed

pytestmark = pytest.mark.usefixtures("without_built_nodes")

RELAY = {"window": 20.0, "min_on": 8.0, "min_off": 8.0}


def heater(relay=RELAY, setpoint=45.0, **tables):
    tables = {"network": None, "require": None, "scenario": {"setpoint": setpoint}} | tables
    return example_with("two-nodes", node={"relay": relay}, **tables)


def test_the_ripple_is_that_of_a_lag_under_a_square_wave():
    """At 66.3 K the heater is on for half of the time."""
    loop = heater({"window": 20.0}, 66.3, controller={"offset": 0.75, "delta": 4.0})
    exact = 0.36 * 255 * math.tanh(20 / 4 / 140)
    assert analysis_json(loop)["relay"]["ripple"] == pytest.approx(exact, rel=1e-6)
    result = simulate(loop, trace=True)
    assert np.ptp(result.trace["output"][-40:]) == pytest.approx(exact, rel=0.05)
    assert result.actuation.relay
    assert result.actuation.moves_per_day == pytest.approx(2 * 86400 / 20, rel=0.02)


def test_half_a_window_is_dead_time():
    later = example_with("two-nodes", network=None, plant={"delay": 14.0 + 10.0})
    assert analyze(heater()) == analyze(later)
    assert "linear loop" in failed(checks_of(heater({"window": 400.0})))


def test_the_plant_gets_the_mean_that_was_asked_for():
    trace = simulate(heater(), trace=True).trace
    assert 255 * trace["relay"].mean() == pytest.approx(
        trace["control"].mean(), abs=255 * 28 / 12000
    )


@pytest.mark.slow
@pytest.mark.parametrize("safe", [0.0, 100.0])
def test_going_safe_is_not_blamed_on_the_relay(safe):
    faults = [{"at": 1003.0, "kind": "open", "duration": 77.0}]
    faults += [{"at": 2001.0, "kind": "actuator-reboot", "duration": 3.0}]
    loop = example_with(
        "two-nodes",
        node={"relay": RELAY, "safe_output": safe},
        signals={"valid": [5.0, 95.0]},
        scenario={"faults": faults},
        require=None,
    )
    found = quietloop.verify(loop, targets="c", runs=3).checks
    ours = [check.status for check in found if check.name.startswith(("relay", "time to"))]
    assert ours == ["pass"] * 7


@pytest.mark.parametrize(
    ("setpoint", "wrong", "caught_by"),
    [
        (45.0, {"relay": Relay(40, 12, 16, 1023)}, "relay min_on"),
        (90.0, {"relay": Relay(40, 16, 15, 1023)}, "relay min_off"),
        (45.0, {"relay": Relay(400, 16, 16, 1023)}, "relay mean"),
    ],
)
def test_a_planted_fault_is_caught(setpoint, wrong, caught_by, monkeypatch):
    loop, real = heater(setpoint=setpoint), simulator.NodesTarget
    assert checks_of(loop)[caught_by].status == "pass"
    monkeypatch.setattr(
        simulator, "NodesTarget", lambda c, node, *rest: real(c, replace(node, **wrong), *rest)
    )
    assert caught_by in failed(checks_of(loop))


@pytest.mark.parametrize("name", ["acurex", "multirate", "servo"])
def test_any_other_loop_counts_its_actuator_moves(name):
    loop = example_with(name, scenario={"duration": 40000 * example_with(name).tick})
    result = simulate(loop, trace=True)
    moves = np.count_nonzero(np.diff(result.trace["control"]))
    assert (result.actuation.relay, result.actuation.moves) == (False, moves)
    assert result.actuation.moves_per_day == pytest.approx(moves * 86400 / loop.duration)
