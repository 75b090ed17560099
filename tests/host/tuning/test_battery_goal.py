"""`require.min_battery_days` as a goal for `tune`."""

import re

import pytest

from quietloop import simulate, tune
from support import EXAMPLES

pytestmark = pytest.mark.slow


def radiator(tmp_path, days, **keys):
    """One day of it, with a perfect link, and no noise, loads or uncertainty."""
    text = (EXAMPLES / "radiator.toml").read_text("utf-8").replace("[network]\nloss = 0.1", "")
    text = re.sub(
        r"(?m)^(\[uncertainty\]|(gain|lag|load|wave|max_mean_error) =|delay = 0).*", "", text
    )
    keys |= {"duration": 60000.0, "setpoint": 21.0, "noise": 0.0, "heartbeat": 9000.0}
    for key, value in (keys | {"min_battery_days": days}).items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text)
    (path := tmp_path / "loop.toml").write_text(text, "utf-8")
    return path


def test_the_goal_buys_days_with_fewer_packets(tmp_path):
    out, costly = tmp_path / "out.toml", {"radio_seconds": 3.0, "kp": 0.0, "ki": 0.0}
    tune(radiator(tmp_path, 1.0, **costly), out)
    goal = round(1.15 * simulate(out).battery.days)
    result = tune(radiator(tmp_path, goal, **costly), out)
    assert result.controller, result.message
    days = simulate(out).battery.days
    assert days >= goal and f"an estimated {days:,.0f} days" in result.message


def test_a_goal_that_sleep_alone_rules_out_says_so(tmp_path):
    result = tune(radiator(tmp_path, 5000.0))
    assert result.controller is None
    assert "require.min_battery_days" in result.message and "goes on sleep" in result.message
