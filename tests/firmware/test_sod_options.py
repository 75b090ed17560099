"""The smoother, and the sampler that sends readings, against their definitions."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from quietloop import FirmwareError, InputError, Node, check_vectors, open_target
from quietloop.bindings.families.sod_pi import (
    OPTIONS_RIG,
    RIG,
    SHARE_ALL,
    SHARE_MIN,
    firmware,
)
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import Scale, Signals
from quietloop.verification.conformance.agreement import Comparison, agree_on_scripts
from quietloop.verification.conformance.edges import edge_scripts
from support import ROOT, available

VECTORS = ROOT / "tests/vectors/options/sod-pi.json"
HEATER = {"on_control": False, "kp": 8, "ki": 0.1, "tick": 1, "delta": 0.4, "offset": 0.5}
HEATER |= {"rest": (0, 20.1), "centre": 45}
SIGNALS = Signals(Scale(0, 102.3, 10), Scale(0, 100, 8))


def options(delta=1, start=0, sends_reading=1, share=0, on_control=0):
    """With a PI that adds the error to 1000."""
    pi = (1 << 16, 16, 0, 16, 0, 0xFFFF, 1000)
    return Firmware(OPTIONS_RIG, (on_control, delta, start, *pi, sends_reading, share))


@pytest.fixture(scope="module", params=["c", "micropython"])
def target(request):
    with open_target(request.param) as opened:
        yield opened


@pytest.mark.parametrize("share", [SHARE_MIN, 0x3FFF, 123457, 98765432, SHARE_ALL - 1, SHARE_ALL])
def test_the_smoother_is_the_exact_filter_to_the_nearest_count(target, share):
    random, part = np.random.default_rng(0), share / SHARE_ALL
    held = np.repeat([40000, 0xFFFF, 0, 0xFFFF, 300], 400)
    readings = np.append(held, random.integers(0, 0x10000, 1000))
    exact = 40000 + lfilter([part], [1, part - 1], readings - 40000)
    levels = Node(target, options(share=share)).run(0, readings)["level"]
    assert np.abs(levels - exact).max() <= 0.5 + 1 / 400


@pytest.mark.parametrize("step", [1, -1])
def test_the_slowest_smoother_follows_a_step_of_one_count_on_time(step):
    readings = np.append(500, np.full(400_000, 500 + step))
    levels = Node(open_target("c"), options(share=SHARE_MIN)).run(0, readings)["level"]
    half_way = math.log(2) * SHARE_ALL / SHARE_MIN
    # Within 1/400 count of the exact filter, which has half a count to go: 1/200 of its lag.
    assert np.argmax(levels != 500) == pytest.approx(half_way, abs=SHARE_ALL / SHARE_MIN / 200)


def test_the_reading_itself_is_sent_once_it_is_delta_from_the_last(target):
    got = Node(target, options(delta=10, start=100)).run(0, [109, 91, 110, 127, 118, 117, 0xFFFF])
    assert got["event"].tolist() == [0, 0, 1, 1, 0, 1, 1]
    assert got["level"].tolist() == [100, 100, 110, 127, 127, 117, 0xFFFF]


def test_with_the_sampler_on_the_control_it_is_still_the_measurement_that_is_smoothed(target):
    node = Node(target, options(delta=30, start=1000, share=SHARE_ALL // 2, on_control=1))
    got = node.run([200, 200, 200, 700], [200, 120, 120, 120])
    assert got["command"].tolist() == [1000, 1040, 1060, 1570]
    assert got["drive"].tolist() == [1000, 1040, 1040, 1570]


@pytest.mark.parametrize("sends_reading", [0, 1])
def test_saved_state_goes_on_in_the_other_language_or_changes_nothing(target, sends_reading):
    same = options(delta=7, sends_reading=sends_reading, share=1234567)
    readings = np.random.default_rng(1).integers(0, 4096, 400)
    first, second = Node(open_target("c"), same), Node(target, same)
    first.run(2000, readings)
    saved, fresh = first.save(), second.save()
    with pytest.raises(FirmwareError, match="damaged"):
        second.restore(saved[:-1] + bytes([saved[-1] ^ 1]))
    assert second.save() == fresh
    second.restore(saved)
    first.run(2000, readings), second.run(2000, readings)
    assert first.save() == second.save()
    with pytest.raises(FirmwareError, match="another configuration"):
        Node(target, options(delta=7, sends_reading=sends_reading, share=99999)).restore(saved)


def test_only_a_loop_with_an_option_gets_the_further_words():
    plain, both = firmware(SIGNALS, **HEATER), firmware(SIGNALS, **HEATER, smoothing=5.0)
    assert plain.rig is RIG and both.rig is OPTIONS_RIG and both.config[:-2] == plain.config
    assert both.config[-2:] == (0, round(2**28 * (1 - math.exp(-0.2))))
    assert firmware(SIGNALS, **HEATER, sends_reading=True).controller.sampler.start == 201


def test_smoothing_is_held_within_a_thousandth_or_refused():
    for smoothing in np.geomspace(1e-3, 524_000, 40):
        held = firmware(SIGNALS, **HEATER, smoothing=smoothing).rounded[-1].value
        assert math.expm1(-1 / held) == pytest.approx(math.expm1(-1 / smoothing), rel=1e-3)
    with pytest.raises(InputError, match=r"controller.smoothing = 1e\+06 is more than"):
        firmware(SIGNALS, **HEATER, smoothing=1e6)


def test_both_languages_accept_and_refuse_the_same_words():
    with open_target("micropython") as other:
        scripts = edge_scripts(options(delta=9, share=1 << 20), open_target("c"))
        check = agree_on_scripts(Comparison(OPTIONS_RIG, open_target("c"), other), scripts)
    assert check.status == "pass", check.reason


def test_the_committed_vectors_replay(target):
    found = check_vectors(VECTORS, target)
    assert (found.family, found.mismatch) == ("sod_options", None)


@pytest.mark.slow
def test_the_committed_vectors_replay_where_int_has_16_bits():
    with available(open_target, "uno") as uno:
        assert check_vectors(VECTORS, uno).mismatch is None
