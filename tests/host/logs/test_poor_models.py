"""Logs that no plain model fits: `identify` says what is wrong, and invents nothing."""

import json
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import step

from quietloop import identify, load_loop, verify
from quietloop.reports.json import to_json
from quietloop.reports.logs import identification

pytestmark = pytest.mark.usefixtures("without_built_nodes")

TIME = 4.0 * np.arange(150)
STEP = 70.0 * (TIME >= 24)
COUNT = 150 / 1023


def rise(since, lag=60):
    return 1 - np.exp(-np.maximum(TIME - since, 0) / lag)


def sensed(y):
    """By a 10-bit converter with half a count of noise."""
    return np.round(y / COUNT + np.random.default_rng(1).normal(0, 0.5, len(y))) * COUNT


def identified(folder, u, y, **options):
    np.savetxt(folder / "log.csv", np.c_[TIME, u, y], "%.3f", ",", header="t,u,y", comments="")
    return identify(folder / "log.csv", "t", "u", "y", out=folder / "loop.toml", **options)


def with_zero(lead):
    """0.6 (lead s + 1) / ((70 s + 1)(15 s + 1)), 8 s late."""
    response = step(([0.6 * lead, 0.6], [70 * 15, 85, 1]), T=TIME)[1]
    return sensed(19 + 70 * np.append(np.zeros(8), response[:-8]))


def comments(folder):
    lines = (folder / "loop.toml").read_text().splitlines()
    return " ".join(line.removeprefix("# ") for line in lines if line.startswith("#"))


@pytest.mark.slow
@pytest.mark.parametrize("lead", [130, -40])
def test_a_zero_is_found_with_every_row_kept_and_its_loop_verifies(tmp_path, lead):
    found = identified(tmp_path, STEP, with_zero(lead))
    assert (found.model, found.start, found.warnings) == ("second-order-zero", "at rest", [])
    figures = [found.gain, found.lead, *found.time_constants, found.delay]
    assert figures == pytest.approx([0.6, lead, 70, 15, 8], rel=0.03)
    plant = tomllib.loads((tmp_path / "loop.toml").read_text())["plant"]
    assert plant["num"] == pytest.approx([0.6 * lead, 0.6], rel=0.03)
    assert verify(tmp_path / "loop.toml", targets=["c"]).verdict == "pass"


@pytest.mark.slow
def test_a_model_that_lacks_the_zero_is_called_poor_and_not_rescued(tmp_path):
    found = identified(tmp_path, STEP, with_zero(130), model="first-order")
    assert (found.bad_lines, found.start, found.poor) == ([], "at rest", True)
    assert found.gain > 0 and "a poor fit" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "upset", [-6 * rise(330, 45), 5 * (rise(330, 20) - rise(400, 20))], ids=["for good", "briefly"]
)
def test_a_change_is_timed_and_what_came_before_is_fitted(tmp_path, upset):
    found = identified(tmp_path, STEP, sensed(19 + 42 * rise(32) + upset))
    assert found.changed_at == pytest.approx(330, abs=8)  # two rows
    assert [found.gain, *found.time_constants] == pytest.approx([0.6, 60], rel=0.03)
    assert len(found.warnings) == 1 and found.warnings[0] in comments(tmp_path)
    assert "the plant changed near" in found.figure().axes[0].texts[0].get_text()


@pytest.mark.slow
def test_a_gain_that_falls_gets_a_model_for_each_step(tmp_path):
    def power(level):
        return level + level**3 / 900

    u = np.select([TIME < 16, TIME < 240, TIME < 440], [0, power(20), power(35)], power(45))

    def slope(t, y):
        return (u[int(t // 4)] - power(y)) / 50

    y = solve_ivp(slope, TIME[[0, -1]], [0.0], t_eval=TIME, max_step=1).y[0]
    found = identified(tmp_path, u, sensed(19 + y))
    gains = np.diff([0, 20, 35, 45]) / np.diff(power(np.array([0, 20, 35, 45])))
    assert [each.gain for each in found.steps] == pytest.approx(gains, rel=0.03)
    assert found.poor and found.changed_at is None and found.gain == found.steps[2].gain
    assert "the gain falls as the output rises" in found.warnings[0]
    assert [each["time"] for each in json.loads(to_json(found))["steps"]] == [16, 240, 440]
    assert len(list(identification(found))[1].rows) == 3
    assert comments(tmp_path).count("num = ") == 2
    assert 19 + 35 < load_loop(tmp_path / "loop.toml").scenario.setpoint.final < 19 + 45


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "value"), [(range(22), 0), (range(60, 95), -127)])
def test_a_stuck_probe_is_left_out_however_long_it_sticks(tmp_path, rows, value):
    y = sensed(19 + 42 * rise(32))
    y[rows] = value
    found = identified(tmp_path, STEP, y)
    assert found.bad_lines == [row + 2 for row in rows]
    assert found.time_constants == pytest.approx([60], rel=0.03) and found.gain > 0
    assert ("not the gain or the delay" in found.warnings[-1]) == (0 in rows)


@pytest.mark.slow
def test_a_second_input_is_called_poor_and_its_rhythm_named(tmp_path):
    found = identified(tmp_path, STEP, sensed(19 + 42 * rise(32) + 3 * np.sin(TIME * np.pi / 40)))
    assert found.poor and found.changed_at is None and not found.steps
    assert "a poor fit" in found.warnings[0] and "every 80 s" in found.warnings[0]
