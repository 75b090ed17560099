"""The set that a sliding-mode loop can reach, held to runs of the firmware."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quietloop import analyze, make_loop, open_target
from quietloop.verification.analysis.smc.tube import QUICK, Tube
from quietloop.verification.loops.running import run_once
from quietloop.verification.simulator import run_as_built
from support import example_with


def tables(plant, box, surface, gain, floor, tick, most, **scenario):
    controller = {"kind": "event-smc", "tick": tick, "surface": surface, "box": box}
    controller |= {"reaching_gain": gain, "threshold": {"m1": floor}}
    signals = {"output": [-most, most]}
    return {"plant": plant, "controller": controller, "signals": signals, "scenario": scenario}


def linear(a, b):
    return {"kind": "state-space", "a": a, "b": b, "c": np.eye(len(b))[0].tolist()}


def changed(original, changes):
    result = {name: dict(table) for name, table in original.items()}
    for key, value in changes.items():
        table, name = key.split(".")
        result.setdefault(table, {})[name] = value
    return result


SWINGING = {"kind": "equations", "f": ["x2", "19.6*sin(x1) - 0.2*x2"], "b": [0, 8], "c": [1, 0]}
# fmt: off
LOOPS = {
    "lag": tables(
        linear([[-1.0]], [1.0]), [[-1.0, 2.0]], [1.0], 1.0, 0.02, 0.002, 4.0,
        setpoint=[1.0], duration=6.0,
    ),
    "servo": tables(
        linear([[0.0, 1.0], [0.0, -0.5]], [0.0, 2.0]), [[-0.5, 1.5], [-1.0, 1.5]], [2.0, 1.0],
        1.0, 0.02, 0.001, 3.0, setpoint=[1.0, 0.0], duration=12.0,
    ),
    "pendulum": tables(
        SWINGING, [[-0.5, 0.5], [-3.0, 3.0]], [6.0, 1.0], 4.0, 0.05, 0.001, 3.0,
        start=[0.3, 0.0], setpoint=[0.0, 0.0], duration=6.0,
    ),
    "reactor": tables(
        {"kind": "cstr"}, [[0.0, 0.6], [0.0, 3.4]], [1.0, 2.0], 0.8, 0.02, 0.001, 20.0,
        start=[0.1, 1.0], setpoint=[0.4472, 2.7517], duration=20.0,
    ),
    "lightly damped surface": tables(
        linear(np.eye(3, k=1).tolist(), [0.0, 0.0, 1.0]), [[-2.0, 2.0]] * 3, [4.0, 1.2, 1.0],
        2.0, 0.03, 0.002, 20.0, setpoint=[0.5, 0.0, 0.0], duration=20.0,
    ),
}
# fmt: on


def run_of(loop):
    """The states and sigma at each tick, and the ticks that fired, over the loop's own link."""
    blocks = []
    run_as_built(loop, open_target("c"), [blocks.append], lambda *_: None)
    extra, outputs = (
        np.hstack([getattr(b, name) for b in blocks]) for name in ("extra", "outputs")
    )
    return extra[: len(loop.sensors)], extra[-1], np.flatnonzero(outputs[1])


def broken(loop, problem=None):
    """What the run does that the bounds rule out, up to when it leaves the box."""
    problem, (states, sigma, fired) = problem or loop.problem, run_of(loop)
    found, tube, box = loop.bounds(quick=True), Tube(problem, QUICK), loop.controller.box
    outside = np.flatnonzero(((states < box[:, :1]) | (states > box[:, 1:])).any(axis=0))
    faults = {"box"} if len(outside) and found.stays_in_box else set()
    end = outside[0] if len(outside) else len(sigma)
    times, events = np.arange(end) * loop.tick, fired[fired < end] * loop.tick
    late = min(events[events >= found.reaching_from], default=math.inf) - found.reaching_from

    turned = problem.from_state @ states[:, :end]
    speeds = np.linalg.norm(np.diff(states[:, :end]), axis=0) / loop.tick
    for i, slot in enumerate(tube.slots):
        start = slot.start + (late if i >= tube.restart > 0 else 0)
        stop = slot.stop + (late if i + 1 >= tube.restart > 0 else 0)
        during = (times >= start) & (times <= stop)
        here, slack = turned[:, during].T, 1e-9  # of the integrator
        if (here > slot.region[0] + slack).any() or (-here > slot.region[1] + slack).any():
            faults.add("region")
        if (speeds[during[1:] & during[:-1]] > slot.speeds[0] + slack).any():
            faults.add("speed")

    gaps, calm = np.diff(events) * (1 + 1e-9), found.calm_time + late
    if (gaps < found.inter_event_bound).any():
        faults.add("gap")
    if (gaps[events[:-1] >= calm] < found.steady_inter_event_bound).any():
        faults.add("steady gap")
    if found.reaching_condition:
        error = loop.plant.output @ (states[:, :end] - loop.course.goal[:, None])
        if (np.abs(sigma[:end][times >= calm]) > found.sigma_band).any():
            faults.add("band")
        if (np.abs(error[times >= calm]) > found.error_bound).any():
            faults.add("error")
    return faults


@st.composite
def loops(draw):
    def one_of(*choices):
        return draw(st.sampled_from(choices))

    name = one_of(*LOOPS)
    base = LOOPS[name]
    keys, n = base["controller"], len(base["controller"]["box"])
    tick, gain = keys["tick"], keys["reaching_gain"] * one_of(1, 0.3, 2)
    floor = keys["threshold"]["m1"] * one_of(1, 0.4, 2)
    changes = {
        "controller.reaching_gain": gain,
        "controller.threshold": {"m1": floor, "m2": one_of(0, 3 * floor), "decay": 1.5},
        "controller.boundary_layer": one_of(0, 2, 10) * floor,
        "controller.min_interval": one_of(0, 0, 12) * tick,
        "signals.measurement_bits": one_of(16, 10),
        "signals.output_bits": one_of(16, 8),
        "signals.output": [end * one_of(1, 1, 0.4) for end in base["signals"]["output"]],
        "scenario.reference_lag": [one_of(0.0, 0.0, 0.5) for _ in range(n)],
        "scenario.disturbance": [one_of(0, 0.03, -0.05) * gain for _ in range(n)],
        "scenario.disturbance_frequency": one_of(0.0, 0.5, 9.0),
        "scenario.disturbance_measured": one_of(True, False),
        "scenario.noise": one_of(0, 0.04) * floor,
    }
    if name != "pendulum" and (error := one_of(0, 1, -1)):
        shares = {"da": 0.005, "beta": -0.01} if name == "reactor" else {"a": 0.02, "b": -0.1}
        changes["scenario.plant_error"] = {key: error * share for key, share in shares.items()}
    if one_of(False, False, True):
        goal, middle = base["scenario"]["setpoint"], base["scenario"]["duration"] * one_of(0.1, 0.4)
        changes["scenario.setpoint"] = [
            [0.0, goal[-1 if name == "reactor" else 0]],
            [middle, 2.0 if name == "reactor" else 0.1],
        ]
    disturbed = changes["scenario.disturbance_measured"] and any(changes["scenario.disturbance"])
    causes = ["reference", "disturbance"] if disturbed else ["reference"]
    changes["controller.fires_on"] = one_of([], [], causes)
    if delay := one_of(0, 2, 15):
        changes["network.delay"] = delay * tick
    return changed(base, changes)


@pytest.mark.slow
@settings(max_examples=30)
@given(loops())
def test_no_run_leaves_the_set_or_breaks_a_bound(drawn):
    assert not broken(make_loop(drawn))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "forgotten"),
    [
        ({"network.delay": 0.03}, lambda loop: {"latency": 0.0}),
        ({"controller.min_interval": 0.1}, lambda loop: {"min_interval": 0.0}),
        ({"scenario.plant_error": {"b": 0.2}}, lambda loop: {"plant": loop.model}),
        ({"signals.output": [-0.3, 0.3]}, lambda loop: {"limits": (-3.0, 3.0)}),
    ],
    ids=["latency", "min_interval", "plant's error", "limits"],
)
def test_a_set_that_leaves_a_cause_out_is_caught(changes, forgotten):
    loop = make_loop(changed(LOOPS["servo"], changes))
    assert not broken(loop)
    assert "region" in broken(loop, replace(loop.problem, **forgotten(loop)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cstr", "servo"])
def test_the_bounds_are_within_four_of_the_shortest_gap_and_two_once_settled(name):
    loop = example_with(name)
    found, run = analyze(loop), run_once(loop, open_target("c"))
    assert run.min_gap / 4 <= found.inter_event_bound <= run.min_gap
    assert run.settled_min_gap / 2 <= found.steady_inter_event_bound <= run.settled_min_gap
    assert found.reaching_condition and run.settled_error <= found.error_bound


def test_an_integrator_has_the_bounds_of_its_closed_form():
    """It moves at mu, so events are floor / mu apart, and it overshoots by at most the floor."""
    loop = tables(linear([[0.0]], [1.0]), [[-1.0, 2.0]], [1.0], 0.5, 0.02, 1e-4, 1.0, setpoint=1.0)
    found = analyze(make_loop(loop))
    # One count is 0.23 % of the floor, and a few of them are lost to rounding.
    assert 0.99 * 0.04 <= found.inter_event_bound == found.steady_inter_event_bound <= 0.04
    assert 0.02 <= found.sigma_band <= 0.02 * 1.05
    assert 2 * 0.98 <= found.calm_time <= 2 * 1.05 and found.stays_in_box


def test_reaching_is_proved_though_the_actuator_falls_short_in_a_corner_of_the_box():
    assert 19.6 * math.sin(0.5) + 5.8 * 3 > 8 * 3
    found = analyze(make_loop(LOOPS["pendulum"]))
    assert found.reaching_condition and found.stays_in_box and not found.advice


def test_a_face_that_the_run_passes_is_named():
    loop = make_loop(changed(LOOPS["servo"], {"controller.box": [[-0.5, 1.5], [-1.0, 0.4]]}))
    assert run_of(loop)[0][1].max() > 0.4
    found = analyze(loop)
    assert not found.stays_in_box and "x2 = 0.4: widen" in found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "blocker"),
    [
        ("pendulum", {"controller.threshold": {"m1": 0.3}}, "threshold"),
        ("pendulum", {"signals.output": [-0.6, 0.6]}, "actuator"),
        ("pendulum", {"network.delay": 0.15}, "latency"),
        ("pendulum", {"controller.min_interval": 0.15}, "min_interval"),
        ("pendulum", {"controller.tick": 0.15}, "tick"),
        (
            "servo",
            {"scenario.disturbance": [0, 1.5], "scenario.disturbance_measured": False},
            "disturbance",
        ),
        ("reactor", {"scenario.plant_error": {"da": 0.15}}, "plant_error"),
    ],
)
def test_a_failed_proof_names_its_term_and_its_advice_works(name, changes, blocker):
    written = changed(LOOPS[name], changes)
    found = analyze(make_loop(written))
    assert (found.reaching_condition, found.blocker) == (False, blocker)
    assert found.advice and all(key in found.notes[-1] for key in found.advice)
    mended = make_loop(changed(written, found.advice))
    assert analyze(mended).reaching_condition and not broken(mended)


@pytest.mark.slow
def test_widening_the_reactors_box_proves_that_it_stays_there():
    assert example_with("cstr").bounds().open_faces == ((1, True),)
    assert example_with("cstr", controller={"box": [[0.0, 0.6], [0.0, 3.3]]}).bounds().stays_in_box
