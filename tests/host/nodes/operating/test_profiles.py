"""`set --profile` and `monitor` with a running MicroPython node, and the manual's reflow oven."""

import tomllib

import pytest

from quietloop import InputError, monitor, set_node
from quietloop.reports.operating import as_line
from support import EXAMPLES, blocks, need, shell

pytestmark = pytest.mark.slow


def test_a_profile_is_started_watched_cut_and_stopped(make_node):
    node = make_node(profile=[[0, 42], [5000, 92], [9000, 92]], setpoint_rate=0.1).start()

    def told(**what):
        return set_node(node.folder, node.address, **what, **node.key)

    def seen():
        return monitor(node.folder, node.address, duration=0.3, **node.key).last

    started = told(profile="start")
    assert started.before.profile.state == "idle"
    assert started.after.profile.state in ("running", "waiting")
    assert "running already" in told(profile="start").warnings[0]
    now = seen()
    # A tick of 0.5 takes 0.02 s, so the ramp of 0.01 is 0.25 a second.
    assert now.setpoint[0] == pytest.approx(42 + 0.25 * now.profile.seconds, abs=0.1)
    assert "of 360 s, segment 1 of 2" in as_line(now)
    node.stop()
    node.probe(670)
    node.start()
    assert seen().profile.seconds == pytest.approx(100, abs=30)
    assert told(profile="stop").after.profile.state == "stopped"
    changed = told(setpoint=10)
    assert changed.after.setpoint == (10,) and "node.setpoint_rate" in changed.warnings[0]
    assert seen().goal == 10 and "on its way to 10" in as_line(seen())


@pytest.mark.parametrize(
    ("keys", "what", "said"),
    [
        ({}, {"profile": "start"}, "has no node.profile"),
        ({"profile": [[0, 42], [9, 50]]}, {"profile": "go"}, "write start or stop"),
        ({"profile": [[0, 42], [9, 50]]}, {"profile": "start", "manual": 3}, "cannot go with"),
    ],
)
def test_a_command_that_cannot_work_is_refused(make_node, keys, what, said):
    node = make_node(**keys)
    with pytest.raises(InputError, match=said):
        set_node(node.folder, node.address, **what, **node.key)


def test_the_manuals_oven(tmp_path):
    need("avr-gcc")
    output = shell(blocks("docs/how-to/follow-a-ramp-or-profile.md", "sh")[0], tmp_path)
    assert "Ramps of the set-point" in output and "too fast" not in output
    assert "\nPASS: " in output and (tmp_path / "oven/node.hex").exists()
    shipped = tomllib.loads((EXAMPLES / "reflow.toml").read_text("utf-8"))
    for table, keys in tomllib.loads(
        blocks("docs/how-to/follow-a-ramp-or-profile.md", "toml")[0]
    ).items():
        assert keys.items() <= shipped[table].items()
