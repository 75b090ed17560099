import json
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import ss2tf

from quietloop import make_loop, open_target, simulate, tune, verify
from quietloop.verification.analysis.multirate.common_pi import Model, Specification, search, slacks
from quietloop.verification.analysis.plants.special import DiscretePlant, evaporator
from quietloop.verification.loops.running import blocks_of, traces_of
from support import EXAMPLES, cli

pytestmark = pytest.mark.usefixtures("without_built_nodes")

TEXT = (EXAMPLES / "evaporator.toml").read_text("utf-8")
SPEC = Specification(0.05, 0.15, 0.05, 0.01)
FIVE = np.array(
    [(8.5594, -7.7475), (8.5768, -7.7634), (8.5941, -7.7793), (8.6114, -7.7952), (8.6287, -7.8111)]
).T
COEFFICIENTS = {
    1.34: (-1.76189113, 0.77559244, 0.00445247, -0.00315664),
    1.43: (-1.77690877, 0.78883848, 0.00512051, -0.00375623),
    1.49: (-1.78699222, 0.79779461, 0.00566195, -0.00424458),
}
UNROUNDED = [Model(evaporator(steam, 2.525, 0.04)[0], 10, 0.05) for steam in COEFFICIENTS]
PRINTED = [
    {"kind": "discrete", "num": [0.0, b1, b2], "den": [1.0, a1, a2], "period": 10.0}
    for a1, a2, b1, b2 in np.round(list(COEFFICIENTS.values()), 4).tolist()
]


def with_first_controller(**tables):
    file = tomllib.loads(TEXT)
    file["controller"] |= {"kp": 7.7475, "ki": (8.5594 - 7.7475) / 10}
    return make_loop(file | tables)


@pytest.mark.parametrize("steam", COEFFICIENTS)
def test_linearisation(steam):
    phi, recent, _, c, _ = evaporator(steam, 2.525, 0.04)[0].sampled(10)
    num, den = ss2tf(phi, recent[:, None], c[None], [[0]])
    assert [*den[1:], *num[0, 1:]] == pytest.approx(COEFFICIENTS[steam], abs=5e-9)


def test_the_five_printed_controllers_pass_on_the_unrounded_models_only():
    assert slacks(UNROUNDED, *FIVE, SPEC).min() >= 0
    rounded = [
        Model(DiscretePlant.of(p["num"], p["den"], 10, 0, (0, 0)), 10, 0.05) for p in PRINTED
    ]
    overshoot = 5 * (1 - slacks(rounded, *FIVE, SPEC)[2, 1])
    assert overshoot.min() > 5 and overshoot[0] == pytest.approx(5.8, abs=0.05)


def test_reference_figures_in_the_model_and_on_the_firmware():
    assert [model.settling for model in UNROUNDED] == [36, 39, 41]
    overshoots = [0.5589, 2.9081, 4.9651]
    assert 5 * (1 - slacks(UNROUNDED, *FIVE, SPEC)[:, 1, 0]) == pytest.approx(overshoots, abs=5e-5)
    first = with_first_controller()
    for loop, overshoot, samples in zip(
        (first, *first.others), overshoots, (30, 25, 22), strict=False
    ):
        rounding = (
            100 * (loop.rounding[0] + loop.signals.measurement.step / 2) / loop.sensible_step()
        )
        assert simulate(loop).overshoot_percent == pytest.approx(overshoot, abs=rounding)
        assert simulate(loop).settling_time == samples * 10


@pytest.mark.parametrize(("start", "goal", "overshoot"), [(1.34, 1.49, 4.004), (1.49, 1.34, 1.311)])
def test_the_firmware_takes_the_nonlinear_evaporator_there_and_back(start, goal, overshoot):
    setpoint = evaporator(goal, 2.525, 0.04)[0].rest[1]
    loop = with_first_controller(
        plants=[{"kind": "evaporator", "input": start, "setpoint": setpoint}]
    )
    rounding = 100 * (loop.rounding[0] + loop.signals.measurement.step / 2) / 0.0167
    assert simulate(loop).overshoot_percent == pytest.approx(overshoot, abs=rounding + 5e-4)

    def slope(_, x, u):
        first = 0.010526 * 2.525 * (0.04 - x[0]) + 0.008510 * x[0] * u
        return first, 0.009524 * 2.525 * (x[0] - x[1]) + (-0.0077 * x[0] + 0.010306 * x[1]) * u

    run = traces_of(loop, next(blocks_of(loop, open_target("c"))))
    x = solve_ivp(slope, (0, 1e4), [0.04, 0.04], args=(start,), rtol=1e-12, atol=1e-15).y[:, -1]
    for y, u in zip(
        run["output"][:40], run["control"] + start - loop.rounded_plant.rest[0], strict=False
    ):
        assert y == pytest.approx(x[1], abs=1e-10)
        x = solve_ivp(slope, (0, 10), x, args=(u,), rtol=1e-12, atol=1e-15).y[:, -1]


@pytest.mark.slow
def test_the_search_ends_in_the_sliver_with_more_slack_than_the_printed_five():
    found = search(UNROUNDED, SPEC, 11.9697)
    c, g = found.best
    assert found.found >= 1 and 8.53 <= c <= 9.01 and 0.811 <= c + g <= 0.842
    assert found.slack.min() > slacks(UNROUNDED, *FIVE, SPEC).min(axis=(0, 1)).max()


def test_verify_checks_every_plant_and_names_the_one_that_fails():
    signals = {"measurement": [-0.03, 0.03], "output": [-0.4, 0.4]}
    checks = verify(with_first_controller(plants=PRINTED, signals=signals), targets=["c"]).checks
    assert {check.loop for check in checks} == {"loop[1]", "loop[2]", "loop[3]"}
    assert ("loop[3]", "require.max_overshoot_percent") in {
        (c.loop, c.name) for c in checks if c.status == "fail"
    }


@pytest.mark.slow
def test_with_a_two_percent_band_there_is_none_and_tune_says_what_blocks_it(tmp_path):
    (tmp_path / "loop.toml").write_text(
        TEXT.replace("band_percent = 5.0", "band_percent = 2.0"), "utf-8"
    )
    done = cli("tune", tmp_path / "loop.toml", "--json", "--plot", tmp_path / "regions.png")
    assert done.returncode == 1
    assert "settling time" in {
        item["requirement"] for item in json.loads(done.stdout)["blocked_by"]
    }


@pytest.mark.slow
def test_tune_needs_no_max_c(tmp_path):
    (tmp_path / "loop.toml").write_text(TEXT.replace("max_c =", "# max_c ="), "utf-8")
    assert 7.7 < tune(tmp_path / "loop.toml").controller["kp"] < 8.2
