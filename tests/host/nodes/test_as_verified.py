"""A built sliding-mode node is the one that was verified, or both commands say how it differs."""

import numpy as np
import pytest

from quietloop import InputError, build, open_target, simulate, verify
from quietloop.bindings.bench.script import Op, call, ticks
from quietloop.verification.loops.running import blocks_of
from support import available, example_with
from support.benches import built
from support.uno import Uno

pytestmark = pytest.mark.usefixtures("without_built_nodes")

NODE = {"tick_seconds": 0.05}
SCHEDULE = [[0.0, 1.0], [8.0, 0.4]]
WAVE = {"disturbance_measured": True, "disturbance_frequency": 1.0}


def servo(**changes):
    return example_with("servo", **{"node": NODE} | changes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "loop",
    [
        lambda: example_with("cstr", node=NODE | {"disturbance_pins": [2, 3]}),
        lambda: servo(
            controller={"fires_on": ["reference", "disturbance"]},
            signals={"measurement_bits": 10},
            scenario=WAVE
            | {"setpoint": [*SCHEDULE, [12.0, 1.0]], "reference_lag": [0.5, 0.0], "noise": 0.001},
            node=NODE | {"disturbance_pins": [2]},
        ),
    ],
    ids=["the reactor", "a schedule, noise, 10 bits and firing"],
)
def test_the_built_node_gives_the_verified_runs_outputs(loop):
    loop = loop()
    blocks = list(blocks_of(loop, open_target("c")))
    inputs = np.hstack([block.inputs for block in blocks])
    goals = loop.course.goals(np.arange(inputs.shape[1]) * loop.tick)
    wanted = [[s.counts(x) for x in row] for s, row in zip(loop.sensors, goals, strict=True)]
    rows = ticks(np.vstack([inputs[:4], inputs[12:] >> (16 - loop.bits)]).T)
    wanted = np.transpose(wanted)
    for at in 1 + np.flatnonzero(np.diff(wanted, axis=0).any(axis=1))[::-1]:
        rows = np.insert(rows, at, call(Op.SETPOINT, *wanted[at]))
    outputs = built(loop, "c").outputs(rows)[rows["op"] == Op.TICK]
    assert outputs.tolist() == [u for block in blocks for u in block.outputs[0].tolist()]


@pytest.mark.slow
def test_an_uno_actuator_feeds_its_own_pin_forward_as_soon_as_it_moves(tmp_path):
    changes = {"scenario": WAVE, "node": NODE | {"disturbance_pins": [0], "sensor_pins": [1, 2]}}
    loop = servo(controller={"fires_on": ["disturbance"]}, **changes)
    image = available(build, loop, "uno", tmp_path / "actuator", "actuator")
    assert image.wiring[0].meaning == "0 V is -0.2, 5 V is 0.2"
    build(loop, "uno", tmp_path / "sensor", "sensor")
    uno, duties = Uno(tmp_path / "actuator"), []
    uno.run(0.01)
    uno.run(0.01, Uno(tmp_path / "sensor").run(0.06))  # the only frame that it gets
    for uno.a0 in (0, 1023):
        uno.run(0.1)
        duties.append(uno.pin())
    assert (duties[1] - duties[0]) * 6 == pytest.approx(-0.4 / 2, abs=2e-4)  # -d / b, to 2 counts


def test_the_nodes_reference_is_within_its_allowance_of_the_exact_one():
    """With the law's other terms known, the output at each event shows what the node made of it."""
    scenario = {"setpoint": SCHEDULE, "reference_lag": [0.5, 0.0]}
    loop = servo(scenario=scenario, signals={"measurement_bits": 10})
    trace = simulate(loop, trace=True).trace
    time, fired = trace["time"], trace["event"] != 0
    left = np.where(time < 8, np.exp(-time / 0.5), (np.exp(-16) - 0.6) * np.exp((8 - time) / 0.5))
    assert np.allclose(trace["reference1"], np.where(time < 8, 1.0, 0.4) - left, atol=1e-9)
    exact = -(1.5 * trace["x2"] - 2 * left / 0.5 + np.clip(trace["sigma"] / 0.1, -1, 1)) / 2
    errors = loop.rounding
    allowed = errors.control + 0.75 * errors.state + errors.sigma / 0.1 / 2
    assert fired.sum() > 50 and np.abs(trace["control"] - exact)[fired].max() <= allowed < 0.06


def events_of(loop):
    trace = simulate(loop, trace=True).trace
    return np.flatnonzero(trace["event"]), trace


def test_a_new_set_point_moves_the_output_at_once_and_fires_only_if_asked():
    (quiet, trace), (firing, _) = (
        events_of(servo(scenario={"setpoint": SCHEDULE}, controller={"fires_on": fires_on}))
        for fires_on in ([], ["reference"])
    )
    assert 8000 in firing and 8000 not in quiet
    assert trace["control"][8000] < trace["control"][7999] - 0.3
    assert abs(trace["output"][-1] - 0.4) < 0.03


def test_firing_keeps_to_min_interval():
    controller = {"fires_on": ["reference"], "min_interval": 0.05}
    events, _ = events_of(servo(scenario={"reference_lag": [0.2, 0.0]}, controller=controller))
    assert np.diff(events).min() == 50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, None),
        ({"scenario": {"reference_lag": [0.5, 0.0]}}, None),
        ({"scenario": WAVE, "node": NODE | {"disturbance_pins": [2]}}, None),
        ({"scenario": WAVE}, "node.disturbance_pins"),
        ({"scenario": {"reference_lag": [600.0, 0.0]}}, "Shorten scenario.reference_lag"),
        ({"scenario": {"setpoint": SCHEDULE}}, "no schedule"),
    ],
)
def test_verify_and_build_say_so_when_the_node_would_differ_and_only_then(tmp_path, changes, said):
    loop = servo(**changes)
    result = verify(loop, targets="c")
    reasons = result.differences.get(loop.name, [])
    usual = set(build(servo(), "c", tmp_path).warnings)
    assert reasons == [each for each in build(loop, "c", tmp_path).warnings if each not in usual]
    assert [said in reason for reason in reasons] == ([True] if said else [])
    assert result.verdict == "pass" or "Shorten" in said  # that run ends long before its lag


@pytest.mark.parametrize(
    ("trigger", "network", "warned"),
    [
        ("tracking", {"delay": 0.001}, True),
        ("state", {"delay": 0.001}, False),
        ("tracking", None, False),
    ],
)
def test_only_a_tracking_sensor_on_its_own_node_misses_a_new_set_point(trigger, network, warned):
    link = {"network": network} if network else {}
    loop = servo(scenario={"setpoint": SCHEDULE}, controller={"trigger": trigger}, **link)
    assert any("does not hear of a new set-point" in each for each in loop.differences) == warned


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenario": {"setpoint": [[0.0, 1.0], 2.0]}}, r"scenario.setpoint.*\[\[time"),
        ({"scenario": {"setpoint": [[4.0, 1.0], [2.0, 0.5]]}}, "scenario.setpoint.*increase"),
        ({"scenario": {"setpoint": [[0.0, 9.0], [2.0, 0.5]]}}, "setpoint puts x1 at 9"),
        ({"scenario": {"setpoint": SCHEDULE, "reference_lag": [600.0, 0.0]}}, "lag is too long"),
        ({"controller": {"fires_on": ["disturbance"]}}, "fires_on.*not measured"),
        ({"node": {"disturbance_pins": [2]}}, "disturbance_pins must list 0"),
        ({"scenario": WAVE, "node": NODE | {"disturbance_pins": [1]}}, "already another input"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        build(servo(**changes), "c", tmp_path)
