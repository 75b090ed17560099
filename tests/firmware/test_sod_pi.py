"""What goes wrong in other controllers, tried on the C and on the MicroPython."""

import binascii
import struct

import numpy as np
import pytest

from quietloop import FirmwareError, Node
from quietloop.bindings.families.sod_pi import RIG
from quietloop.bindings.rig import Firmware, Op
from quietloop.bindings.scaling import MANTISSA_MAX, round_gain
from support.sod_words import Config

MID = 32768


def firmware(kp=0.0, ki=0.0, delta=1, level=MID, limits=(0, 65535), start=MID, on_control=0):
    gains = [word for gain in (kp, ki) for word in round_gain("gain", gain, 1.0)[0].words]
    return Firmware(RIG, Config(on_control, delta, level, *gains, *limits, start))


def drive(node, errors):
    return node.run(MID, MID - np.asarray(errors))["drive"].astype(int)


def test_sampler_fires_on_reaching_a_level_and_not_a_count_before(target):
    node = Node(target, firmware(delta=100, level=1030))
    out = node.run(0, [1129, 1130, 1031, 1030, 931, 930])
    assert out["event"].tolist() == [0, 1, 0, 1, 0, 1]
    assert out["level"].tolist() == [1030, 1130, 1130, 1030, 1030, 930]


def test_sampler_crosses_many_levels_in_one_event_and_never_passes_its_input(target):
    out = Node(target, firmware(delta=100, level=1030)).run(0, [1499, 65535, 0, 0])
    assert out["level"].tolist() == [1430, 65530, 30, 30]
    assert out["event"].tolist() == [1, 1, 1, 0]


def test_control_placement_sends_levels_of_the_pi_output(target):
    out = Node(target, firmware(kp=2, delta=100, on_control=1)).run(MID, [MID - 49, MID - 130])
    assert (out["command"] - MID).tolist() == [98, 260]
    assert (out["drive"] - MID).tolist() == [0, 200]


@pytest.mark.parametrize(
    ("ki", "error"), [(0.003, 1), (0.0077, -100), (1e-6, 30000), (1.2e-7, 30000)]
)
def test_a_tiny_integral_gain_is_not_lost(target, ki, error):
    exact = ki * error * np.arange(20_000)
    moved = drive(Node(target, firmware(ki=ki)), np.full(20_000, error)) - MID
    assert np.all(np.abs(moved - exact) <= 1e-3 * np.abs(exact) + 1)
    assert abs(moved[-1]) >= 60


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("after_manual", [False, True])
def test_output_leaves_a_limit_as_soon_as_the_error_reverses(target, sign, after_manual):
    node = Node(target, firmware(kp=1.5, ki=0.3, limits=(20000, 40000)))
    limit = 40000 if sign > 0 else 20000
    if after_manual:  # a bumpless transfer that leaves the integral far beyond the limit
        node.manual(limit)
        node.automatic()
        drive(node, [-sign * 9000])
    assert drive(node, np.full(1000, sign * 3000))[-1] == limit
    assert sign * (limit - drive(node, [-sign])[0]) > 0


def test_a_spike_into_the_limit_does_not_drag_the_integral_away(target):
    node = Node(target, firmware(kp=50, ki=0.001))
    assert drive(node, [0, 20000, 20000, 0]).tolist() == [MID, 65535, 65535, MID]


@pytest.mark.slow
def test_a_million_ticks_of_zero_mean_error_leave_no_drift(target):
    # Lopsided, so that no symmetry of the rounding could hide a bias.
    errors = np.append(np.tile([7, -1, -1, -2, -3], 200_000), 0)
    assert drive(Node(target, firmware(kp=0.37, ki=0.0077)), errors)[-1] == MID


@pytest.mark.parametrize("kp", [MANTISSA_MAX, -MANTISSA_MAX])
def test_full_scale_error_with_the_largest_gains_saturates(target, kp):
    node = Node(target, Firmware(RIG, Config(0, 1, MID, kp, 16, kp, 16, 0, 65535, MID)))
    setpoint = np.repeat([65535, 0] * 20, 3)
    expected = setpoint if kp > 0 else 65535 - setpoint
    assert np.array_equal(node.run(setpoint, 65535 - setpoint)["drive"], expected)


def test_negative_gains_give_the_mirror_image_through_saturation(target):
    errors = np.repeat(np.random.default_rng(1).integers(-9000, 9000, 200), 25)
    direct = drive(Node(target, firmware(2.3, 0.071, limits=(5000, 50000), start=30000)), errors)
    mirror = drive(Node(target, firmware(-2.3, -0.071, limits=(15535, 60535), start=35535)), errors)
    assert {5000, 50000} <= set(direct)
    assert np.array_equal(mirror, 65535 - direct)


def test_return_from_a_long_manual_spell_has_no_bump(target):
    node = Node(target, firmware(kp=3, ki=0.01))
    node.manual(12345)
    assert set(drive(node, np.arange(5000))) == {12345}
    node.automatic()
    assert drive(node, [700, 700, 700]).tolist() == [12345, 12352, 12359]


def test_a_change_of_gain_has_no_bump(target):
    node = Node(target, firmware(kp=3, ki=0.01))
    before = drive(node, np.full(50, 1000))[-1]
    node.retune(firmware(kp=0.5, ki=0.002))
    assert drive(node, [1000, 1000, 1100]).tolist() == [before + 2, before + 4, before + 6 + 50]


def test_an_event_after_a_long_silence_gives_no_integral_kick(target):
    node = Node(target, firmware(kp=1, ki=1 / 1024, delta=100, level=MID - 10))
    quiet = node.run(MID, np.full(102_400, MID - 60))
    assert not quiet["event"].any()
    assert node.step(MID, MID - 5010)["drive"] == MID + 5010 + 1000  # 10 counts for 102,400 ticks


def test_no_state_counts_ticks_so_none_can_wrap(target):
    node = Node(target, firmware(kp=1, ki=0.25, delta=10))
    pattern = np.array([40, 40, -40, -40])
    first, saved = drive(node, np.tile(pattern, 2))[4:], node.save()
    assert np.array_equal(drive(node, np.tile(pattern, 17_000)), np.tile(first, 17_000))
    assert node.save() == saved


def test_a_restored_node_goes_on_bit_for_bit(target):
    config = firmware(kp=9.1, ki=0.0313, delta=37)
    before, after = np.random.default_rng(2).integers(-9000, 9000, (2, 500))
    node = Node(target, config)
    drive(node, before)
    saved, expected = node.save(), drive(node, after)
    rebooted = Node(target, config)
    rebooted.restore(saved)
    assert np.array_equal(drive(rebooted, after), expected)


def test_every_flipped_bit_of_saved_state_is_refused_and_changes_nothing(target):
    node = Node(target, firmware(kp=1, ki=0.1, delta=37))
    saved = node.save()
    drive(node, [500, 900])
    now = node.save()
    for bit in range(8 * len(saved)):
        damaged = bytearray(saved)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(FirmwareError, match="damaged"):
            node.restore(damaged)
    assert node.save() == now


@pytest.mark.parametrize(
    "other", [{"kp": 1.1}, {"ki": 0.2}, {"delta": 38}, {"level": MID + 1}, {"limits": (1, 65535)}]
)
def test_state_from_another_configuration_is_refused(target, other):
    ours = {"kp": 1, "ki": 0.1, "delta": 37}
    saved = Node(target, firmware(**ours | other)).save()
    with pytest.raises(FirmwareError, match="another configuration"):
        Node(target, firmware(**ours)).restore(saved)


def snapshot(kind, config, words, version=1):
    """The layout in docs/reference/firmware.md, built with the standard library."""
    fingerprint = binascii.crc_hqx(struct.pack(f"<{len(config)}i", *config), 0xFFFF)
    body = struct.pack(f"<BBH{len(words)}i", version, kind, fingerprint, *words)
    return body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


FORMAT_1 = Firmware(RIG, Config(0, 100, 30, 1 << 17, 16, -(1 << 30) // 8, 32, 10, 60000, 500))
SAMPLER = snapshot(1, [100, 30], [1230])
PI_CONFIG = [1 << 17, 16, -(1 << 27), 32, 10, 60000]
PI_WORDS = [4000, 0x8000, 0, 1550, 1230, 0, 640]


def test_saved_state_of_format_1_opens_and_is_written_back_the_same(target):
    node, saved = Node(target, FORMAT_1), SAMPLER + snapshot(2, PI_CONFIG, PI_WORDS)
    node.restore(saved)
    assert node.save() == saved
    assert node.step(1550, 1230)["drive"] == 4000 - 320 // 32


@pytest.mark.parametrize(
    ("index", "word"),
    [(0, 9), (0, 60001), (1, 65536), (4, -1), (5, 3), (6, 1 << 28), (6, -(1 << 31))],
)
def test_a_state_that_cannot_occur_is_refused_despite_its_crc(target, index, word):
    words = [*PI_WORDS[:index], word, *PI_WORDS[index + 1 :]]
    with pytest.raises(FirmwareError, match="damaged"):
        Node(target, FORMAT_1).restore(SAMPLER + snapshot(2, PI_CONFIG, words))


def test_a_later_format_of_saved_state_is_refused_as_such(target):
    with pytest.raises(FirmwareError, match="unknown format"):
        Node(target, FORMAT_1).restore(SAMPLER + snapshot(2, PI_CONFIG, PI_WORDS, version=2))


@pytest.mark.parametrize(
    "bad", [{"delta": 0}, {"kp_shift": 24}, {"ki_mantissa": 1 << 28}, {"output_start": 9}]
)
def test_init_refuses_a_configuration_out_of_range(target, bad):
    with pytest.raises(FirmwareError, match="out of range"):
        Node(target, Firmware(RIG, FORMAT_1.config._replace(**bad)))
    assert target.apply(RIG.rows((Op.STEP, 1, 2)))[0, 0] < 0


def test_the_integral_moves_at_most_65534_counts_in_a_tick(target):
    node = Node(target, firmware(ki=1.0, level=0, start=0))
    assert node.run(65535, np.zeros(3, int))["drive"].tolist() == [0, 65534, 65535]
