"""The ordinary PID's law, and what goes wrong in other controllers."""

import numpy as np
import pytest

from quietloop import FirmwareError, Node, open_target
from quietloop.bindings.families import plain_pid
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import MANTISSA_MAX, Scale, Signals
from support import core

MID = 32768
COUNTS = Scale(0, 65535)


def firmware(kp=0.0, ki=0.0, kd=0.0, lag=0.0, weight=1.0, limits=None):
    """In counts and ticks, about mid-range."""
    return plain_pid.firmware(
        Signals(COUNTS, COUNTS, limits),
        tick=1.0,
        kp=kp,
        ki=ki,
        kd=kd,
        derivative_filter=lag,
        setpoint_weight=weight,
        rest=(MID, MID),
    )


def moved(node, setpoints, measurements):
    """All three are measured from mid-range."""
    inputs = (MID + np.asarray(each) for each in (setpoints, measurements))
    return node.run(*inputs)["drive"].astype(int) - MID


def test_the_law_by_hand(target):
    node = Node(target, firmware(kp=2, ki=1, kd=10, weight=0.5))
    # 2 (r / 2 - y) + the sum of r - y, less 10 times the change of y
    assert moved(node, [0, 100, 100, 100], [0, 0, 20, 20]).tolist() == [0, 200, 40, 320]


@pytest.mark.parametrize("lag", [0, 7.3])
def test_neither_a_start_nor_a_set_point_kicks_the_derivative(target, lag):
    setpoints = np.random.default_rng(0).integers(-30000, 30000, 100)
    assert not moved(Node(target, firmware(kd=50, lag=lag)), setpoints, -9000).any()
    falling = -9000 - 3 * np.arange(100)
    runs = [moved(Node(target, firmware(kd=50, lag=lag)), r, falling) for r in (0, setpoints)]
    assert np.array_equal(*runs) and abs(runs[0][-10:].mean() - 150) < 5


def test_a_ramp_up_and_down_leaves_nothing_behind(target):
    ramp = np.concatenate([np.arange(3000), np.arange(3000, -1, -7), [0]])
    drive = moved(Node(target, firmware(kp=1.37, ki=0.01, weight=0.41)), ramp, ramp)
    assert np.abs(drive + 1.37 * 0.59 * ramp).max() <= 1 and drive[-1] == 0


@pytest.mark.parametrize("kp", [9.0, -9.0])
def test_with_no_integral_the_limits_leave_no_trace(target, kp):
    setpoints, readings = np.random.default_rng(1).integers(-3000, 3000, (2, 300))
    node = Node(target, firmware(kp, kd=kp / 3, weight=0.3, limits=(MID - 5000, MID + 4000)))
    law = kp * (0.3 * setpoints - readings) - kp / 3 * np.diff(readings, prepend=readings[0])
    assert np.abs(moved(node, setpoints, readings) - np.clip(law, -5000, 4000)).max() <= 2


@pytest.mark.parametrize(("ki", "error"), [(0.003, 1), (0.0077, -100), (1e-6, 30000)])
def test_a_tiny_integral_gain_is_not_lost(target, ki, error):
    exact = ki * error * np.arange(1, 10_001)
    drive = moved(Node(target, firmware(ki=ki)), np.full(10_000, error), 0)
    assert np.all(np.abs(drive - exact) <= 1e-3 * np.abs(exact) + 1)


@pytest.mark.parametrize("weight", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("by_the_setpoint", [True, False])
def test_output_leaves_a_limit_as_soon_as_the_error_reverses(target, sign, weight, by_the_setpoint):
    node = Node(target, firmware(4, 0.3, weight=weight, limits=(MID - 5000, MID + 5000)))
    assert moved(node, np.full(1000, sign * 3000), 0)[-1] == sign * 5000
    inputs = (-5 * sign, 0) if by_the_setpoint else (sign * 3000, sign * 3005)
    assert sign * moved(node, *inputs)[0] < 5000


@pytest.mark.parametrize("sign", [1, -1])
def test_the_integral_goes_on_while_the_derivative_keeps_the_output_off_its_limit(target, sign):
    """On this ramp P is 3,000 and D is -2,000, so P + I is at the limit from I = 2,000 on."""
    node = Node(target, firmware(10, 0.0321, 400, limits=(MID - 5000, MID + 5000)))
    readings = 5 * np.arange(600)
    drive = sign * moved(node, sign * (readings + 300), sign * readings)
    law = 1000 + 0.0321 * 300 * np.arange(1, 601)
    assert np.abs(drive - np.minimum(law, 5000))[1:].max() <= 1
    # It stopped at 4,000, where the output reached the limit.
    assert moved(node, sign * 2995, sign * 2995)[0] == sign * 4000


@pytest.mark.slow
def test_a_million_ticks_of_zero_mean_error_leave_no_drift():
    swing = np.append(np.tile([7, -1, -1, -2, -3], 200_000), np.zeros(100, int))
    node = Node(open_target("c"), firmware(0.37, 0.0077, 1.1, lag=1.3, weight=0.6))
    assert moved(node, np.append(0, 2 * swing), np.append(0, swing))[-1] == 0


@pytest.mark.parametrize("ki", [0, MANTISSA_MAX])
@pytest.mark.parametrize("sign", [1, -1])
def test_full_scale_error_with_the_largest_gains_saturates(target, sign, ki):
    gain, half = (sign * MANTISSA_MAX, 16), sign * (MANTISSA_MAX // 2)
    words = (*[1] * 5, *gain, sign * ki, 16, *gain, 0, 65535, MID, 0, half, 16, half // 2)
    setpoint = np.repeat([65535, 0] * 20, 3)
    drive = Node(target, Firmware(plain_pid.RIG, words)).run(setpoint, 65535 - setpoint)["drive"]
    assert np.array_equal(drive, setpoint if sign > 0 else 65535 - setpoint)


def test_reverse_action_is_the_mirror_image(target):
    inputs = np.random.default_rng(2).integers(-4000, 4000, (2, 40)).repeat(10, axis=1)
    direct, reverse = (
        moved(
            Node(target, firmware(3 * s, 0.1234 * s, 5 * s, 3, 0.25, (MID - 6000, MID + 6000))),
            *inputs,
        )
        for s in (1, -1)
    )
    assert np.abs(direct + reverse).max() <= 1 and (np.abs(direct) == 6000).sum() > 50


@pytest.mark.parametrize("ki", [0.0, 0.001])
def test_manual_and_a_retune_make_no_bump(target, ki):
    node = Node(target, firmware(3, ki, 20, lag=4, weight=0.4))
    moved(node, np.full(20, 500), 0)
    node.manual(MID + 1234)
    assert set(moved(node, np.arange(2000), np.arange(2000) // 2)) == {1234}
    node.automatic()
    first, second = moved(node, [2500, 2500], 1000)
    node.retune(firmware(7, ki, 5, lag=1, weight=0.9))
    third, stepped = moved(node, [2500, 2600], 1000)
    assert first == 1234 and abs(second - first) <= 2 and abs(third - second) <= 2
    assert abs(stepped - third - 7 * 0.9 * 100) <= 3


def test_saved_state_goes_on_bit_for_bit_and_other_state_is_refused(target):
    config = firmware(1.3, 0.07, 9, lag=5, weight=0.6)
    before, after = np.random.default_rng(3).integers(-900, 900, (2, 2, 50))
    node = Node(target, config)
    moved(node, *before)
    saved, expected = node.save(), moved(node, *after)
    node = Node(target, config)
    for at in (10, 80):  # in each of its two parts
        with pytest.raises(FirmwareError, match="damaged"):
            node.restore(saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :])
    node.restore(saved)
    assert np.array_equal(moved(node, *after), expected)
    with pytest.raises(FirmwareError, match="another"):
        Node(target, firmware(1.3, 0.07, 9, lag=5, weight=0.5)).restore(saved)


@pytest.mark.parametrize("ki", [0.0, 0.01])
def test_a_power_cut_does_not_take_the_weight_out_twice(ki):
    words = firmware(2, ki, 9, weight=0.25).config
    setpoint = MID + 4000
    node = core.Node(core.Controller("plain_pid", words, (setpoint,)), storage=core.Storage())
    node.run(setpoint - 500, 20)
    last = node.run(setpoint, 180)[-1]
    node.reboot()
    assert last == MID - 6000 + 10_000 * ki and node.run(setpoint, 2) == [last, last]
