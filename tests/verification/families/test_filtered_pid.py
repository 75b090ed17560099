import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quietloop import InputError, Node, analyze, open_target, tune
from quietloop.bindings.families.filtered_pid import RIG
from quietloop.bindings.rig import Firmware
from quietloop.bindings.scaling import nearest_gain
from quietloop.verification.analysis.multirate.filtered_pid import FilteredPid
from quietloop.verification.analysis.multirate.resonance import Filter, Mode, design, imc
from quietloop.verification.analysis.plants.linear import LinearPlant
from quietloop.verification.analysis.plants.special import Echo
from quietloop.verification.loops.running import blocks_of
from support import EXAMPLES, ROOT, checks_of, example_with, failed

MID = 32768
PLAIN_PI = {
    "kp": -2.275e-5,
    "ki": -2.275e-5 / 90,
    "kd": None,
    "derivative_filter": None,
    "filter": None,
}


def test_reference_filter_and_gains():
    found = design(Echo(105, -55, 134), 3)
    assert (found.direct, found.integral) == pytest.approx((0.72051, 1 / 184), abs=5e-6)
    expected = [
        (0.058101, 0.016695, 0.016984),
        (0.118822, 0.016899, 0.016658),
        (0.178950, 0.016934, 0.016598),
    ]
    assert np.array([list(vars(mode).values()) for mode in found.modes]) == pytest.approx(
        np.array(expected), abs=6e-7
    )
    assert imc(LinearPlant.transfer([-79120], [90, 1]), 50) == pytest.approx(
        (-2.275e-5, -2.275e-5 / 90, 0, 0), rel=1e-4
    )
    kp, ki, kd, lag = imc(LinearPlant.transfer([-430 * 57.44, -430], [27.44, 1, 0]), 50)
    assert (kp, ki, lag + kd / kp, lag) == pytest.approx((-4.6512e-5, 0, 27.44, 57.44), rel=1e-4)


@pytest.mark.slow
def test_tune_gives_the_example(tmp_path):
    result = tune(EXAMPLES / "solar-collector.toml", tmp_path / "out.toml", tmp_path / "bode.png")
    assert len(result.controller["filter"]["modes"]) == 3
    assert (tmp_path / "out.toml").read_text("utf-8").split() == (
        EXAMPLES / "solar-collector.toml"
    ).read_text("utf-8").split()


def distance_from_ideal(loop):
    y = np.concatenate([block.y for block in blocks_of(loop, open_target("c"))]) - 252
    return np.abs(y - 1 + np.exp(-np.arange(len(y)) * loop.tick / 50)).sum() * loop.tick


def test_the_firmwares_step_response_is_near_the_ideal():
    distance = distance_from_ideal(example_with("solar-collector"))
    assert distance <= 4.2 and f"is {distance:.2f} with" in (
        ROOT / "docs/theory/multirate-pid.md"
    ).read_text("utf-8")
    plain = example_with("solar-collector", controller=PLAIN_PI | {"tick": 0.125})
    assert distance_from_ideal(plain) == pytest.approx(7.58, abs=0.125)  # a tick late costs a tick


def test_the_printed_integral_gain_is_unstable():
    loop = example_with(
        "solar-collector", controller={"filter": {"direct": 0.5, "integral": 184.0}}
    )
    assert not analyze(loop).margins.stable and "linear loop" in failed(checks_of(loop))


def bare_filter(mode, tick, direct=0.0, integral=0.0, limits=(0, 65535)):
    """Behind a PID that passes the error straight on."""
    (peak,) = FilteredPid(0, 0, 0, 0, tick, Filter(modes=(mode,))).resonators()
    words = [word for gain in (direct, integral, *peak) for word in nearest_gain("", gain).words]
    pid = (*[1] * 5, 1 << 16, 16, 0, 16, 0, 16, 0, 65535, MID, 0)
    return Firmware(RIG, (*words[:4], *limits, MID, 1, *words[4:], *(0, 16) * 9, *pid))


def test_a_pole_a_ten_thousandth_from_one_keeps_its_frequency_and_damping():
    node = Node(open_target("c"), bare_filter(Mode(0.058, 0.0167, 0.058), 0.002))
    ringing = node.run(MID + 15000, np.full(150_000, MID))["drive"] - MID
    t, omega = np.arange(150_000) * 0.002, np.sqrt(0.058**2 - 0.0167**2 / 4)
    exact = 15000 * 0.058 / omega * np.exp(-0.0167 / 2 * t) * np.sin(omega * t)
    assert np.abs(ringing - exact).max() < 1.5 * (
        4 * 0.058 / 0.0167 + 2
    )  # 1.5 counts through the peak


@pytest.mark.slow
@settings(max_examples=100)
@given(st.floats(0.005, 0.3), st.floats(1, 8), st.integers(-20000, 20000), st.integers(-40, 40))
def test_rounding_sustains_no_oscillation(turn, spare, first, change):
    damping = min(spare * turn**2, 0.5)
    target = open_target("c")
    Node(target, bare_filter(Mode(turn, damping, turn), 1.0))
    ticks = int(30 / damping + 30 / turn)
    inputs = np.column_stack(
        [MID + np.repeat([first, first + change], [200, ticks]), np.full(200 + ticks, MID)]
    )
    for batch in np.array_split(inputs.astype(np.int32), 1 + ticks // 2000):
        records = target.apply(RIG.steps(batch))  # only the last are kept, of up to a million
    assert np.array_equal(records[-1], records[-2])  # every state word, so it is still for ever


def test_it_does_not_wind_up_and_resumes_without_a_bump(target):
    node = Node(target, bare_filter(Mode(0.058, 0.0167, 0.017), 0.5, 0.72, 0.003, (20000, 40000)))
    assert node.run(MID + 5000, np.full(20_000, MID))["drive"][-1] == 40000
    assert node.step(MID - 100, MID)["drive"] < 40000
    node.manual(25000)
    assert set(node.run(MID + np.arange(0, 9000, 100), MID)["drive"]) == {25000}
    node.automatic()
    assert node.run(MID + 1000, [MID, MID])["drive"].tolist() == [25000, 25003]


def test_a_tick_that_could_ring_is_refused():
    with pytest.raises(InputError, match="tick is too long for mode 3"):
        example_with("solar-collector", controller={"tick": 1.0})
