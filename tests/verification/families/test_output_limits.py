"""`signals.output_limits` holds in every family, and the anti-windup works there."""

import numpy as np
import pytest

import quietloop
from quietloop.bindings.scaling import Limits, Scale
from quietloop.bindings.spec.controller import Output
from quietloop.bindings.target import Node
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.loop import predict
from quietloop.verification.loops.running import blocks_of
from support import checks_of, example_with, failed
from support.own_code import judged, pi, pid

SOD = {"kind": "sod-pi", "kp": 8.0, "ki": 0.08, "delta": 0.4, "offset": 0.0, "tick": 1.0}
PID = {"kp": 8.0, "ki": 0.08, "kd": 4.0, "derivative_filter": 4.0}
RATES = {"error": 1, "output": 2, "p": 2, "i": 2, "d": 1}
CONTROLLERS = {
    "sod": SOD,
    "sod on the control": SOD | {"sampler": "control", "delta": 4.0, "offset": 0.3},
    "sod sending readings": SOD | {"sampler": "control", "delta": 4.0, "sends": "reading"},
    "multirate": PID | {"kind": "multirate-pid", "metaperiod": 2.0, "rates": RATES},
    "filtered": PID
    | {"kind": "filtered-pid", "tick": 1.0, "ki": 0.0, "filter": {"integral": 0.01}},
    "filtered, with ki": PID | {"kind": "filtered-pid", "tick": 1.0},
}
every_controller = pytest.mark.parametrize("name", CONTROLLERS)
LOWEST, HIGHEST = 39, 204  # 15 % and 80 % of 255 are 38.25 and 204


def room(name, limits=(15.0, 80.0), rest=40.0, setpoint=24.0, **keys):
    """0.2 K for each % of an 8-bit valve. It is at 20 degrees with the valve at 40 %."""
    signals = {"measurement": [0.0, 40.0], "output": [0.0, 100.0]}
    signals |= {"measurement_bits": 10, "output_bits": 8}
    point = {"input": rest, "output": 20 + 0.2 * (rest - 40)}
    return quietloop.make_loop(
        {
            "plant": {"num": [0.2], "den": [100.0, 1.0], "delay": 5.0, "operating_point": point},
            "controller": CONTROLLERS[name] | keys,
            "signals": signals | ({"output_limits": list(limits)} if limits else {}),
            "scenario": {"setpoint": setpoint, "duration": 6000.0},
        }
    )


def drive_of(loop):
    return np.concatenate([block.outputs[0] for block in blocks_of(loop, CTarget())])


@pytest.mark.parametrize(
    ("written", "counts"),
    [((15, 80), (LOWEST, HIGHEST)), ((0, 100), (0, 255)), ((20, 99.9), (51, 254))],
)
def test_limits_round_inward(written, counts):
    limits = Limits.of(Scale(0.0, 100.0, 8), written)
    assert (limits.lowest, limits.highest) == counts


@every_controller
def test_limits_at_the_ends_of_the_scale_change_nothing(name):
    assert room(name, (0.0, 100.0)).firmware == room(name, None).firmware
    assert room(name, None).ports.output_limits is None
    assert room(name).ports.output_limits == (LOWEST, HIGHEST)


@every_controller
def test_no_input_takes_the_output_beyond_its_limits(name, target):
    node, random = Node(target, room(name, rest=5.0).firmware), np.random.default_rng(0)
    seen = []
    for manual in (0, 255):
        inputs = np.repeat(random.integers(0, 1024, (2, 20)), 12, axis=1)
        seen += [node.run(*inputs)["drive"]]
        node.manual(manual)
        seen += [node.run(500, [500] * 4)["drive"]]
        node.automatic()
    drive, level = np.concatenate(seen), 10 * ("delta" in CONTROLLERS[name] and name != "sod")
    assert LOWEST <= drive.min() <= LOWEST + level
    assert HIGHEST - level <= drive.max() <= HIGHEST


@every_controller
@pytest.mark.parametrize("sign", [1, -1])
def test_it_lets_go_of_a_limit_as_soon_as_the_error_turns(name, sign, target):
    """An error of 50 counts takes the integral from limit to limit in 415 ticks. A PID's own
    integral, ahead of the filter, may gather that much and no more."""
    node = Node(target, room(name).firmware)
    held = node.run(512 + sign * 50, [512] * 1300)["drive"][-1]
    after = node.run(512 - sign * 50, [512] * 420)["drive"]
    assert abs(held - (HIGHEST if sign > 0 else LOWEST)) < 10
    stuck = np.flatnonzero(sign * after >= sign * held).max(initial=-1) + 1
    assert stuck <= (415 if name == "filtered, with ki" else 1)


@pytest.mark.slow
@every_controller
@pytest.mark.parametrize("rest", [40.0, 0.0, 95.0])
def test_a_loop_that_meets_its_limits_verifies(name, rest):
    loop = room(name, rest=rest, setpoint=[[0.0, 17.0], [2000.0, 26.5], [4000.0, 17.0]])
    found, drive = checks_of(loop), drive_of(loop)
    assert not failed(found)
    assert found["law.kp"].status == found["law, limits"].status == "pass"
    assert LOWEST <= drive.min() < LOWEST + 10 and HIGHEST - 10 < drive.max() <= HIGHEST


@pytest.mark.parametrize("name", ["sod", "multirate"])
def test_the_model_starts_where_the_controller_does(name):
    """From a closed valve the controller starts at 15 %, which the model meets as a load."""
    loop = room(name, rest=0.0, setpoint=16.0)
    assert loop.rounded_plant.rest[0] == pytest.approx(100 * LOWEST / 255)
    assert loop.rounded_load.at(0.0) == pytest.approx(100 * LOWEST / 255)
    assert loop.node_config.safe == LOWEST


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sod", "multirate", "filtered"])
def test_a_set_point_beyond_the_limits_fails_though_the_scale_would_reach_it(name):
    assert not failed(checks_of(room(name, None, setpoint=30.0)))
    assert "ticks at a limit" in failed(checks_of(room(name, setpoint=30.0)))


def test_the_prediction_knows_what_is_out_of_reach():
    assert predict(room("sod", setpoint=30.0)).setpoints[-1].motion == "out of reach"
    (beyond,) = predict(room("multirate", setpoint=30.0)).out_of_reach
    assert beyond.control == pytest.approx(90.0, abs=0.2)


@pytest.mark.slow
@every_controller
def test_firmware_that_ignores_the_limits_is_caught(name, monkeypatch):
    def whole_scale(cls, limits, start):
        return cls(min=0, max=limits.scale.top, start=limits.counts(start))

    monkeypatch.setattr(Output, "within", classmethod(whole_scale))
    assert "law, limits" in failed(checks_of(room(name)))


def test_sliding_mode_keeps_to_its_limits(target):
    loop = example_with("cstr", signals={"output_limits": [1.0, 2.0]})
    inputs = np.random.default_rng(0).integers(0, 0x10000, (16, 200))
    values = loop.actuator.value(Node(target, loop.firmware).run(*inputs)["drive"])
    assert 1.0 <= values.min() < 1.001 and 1.999 < values.max() <= 2.0


@pytest.mark.slow
def test_sliding_mode_is_judged_at_its_limits():
    assert not failed(checks_of(example_with("cstr", signals={"output_limits": [-9.0, 12.0]})))
    tight = checks_of(example_with("cstr", signals={"output_limits": [-0.5, 12.0]}))
    assert "ticks at a limit" in failed(tight)
    assert not any(name.startswith("law") for name in failed(tight))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("sod", {"limits": (15.0, 101.0)}, "must lie inside signals.output"),
        ("sod", {"limits": (80.0, 15.0)}, "low below high"),
        ("multirate", {"limits": (40.1, 40.5)}, "at least two counts"),
        ("sod on the control", {"limits": (38.0, 44.0)}, "half of signals.output_limits"),
        ("multirate", {"rest": 5.0, "ki": 0.0}, "no integral"),
    ],
)
def test_limits_that_cannot_work_are_refused(name, changes, message):
    with pytest.raises(quietloop.InputError, match=message):
        room(name, **changes)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "write"), [("sod", pi), ("multirate", pid)])
def test_own_code_must_keep_to_the_limits(name, write, tmp_path):
    loop = room(name)
    right = judged(loop, write(loop, low=15.0, high=80.0), tmp_path)
    assert not failed(right)
    assert right["output limits"].status == right["wind-up"].status == "pass"
    assert "output limits" in failed(judged(loop, write(loop, low=15.0), tmp_path))
