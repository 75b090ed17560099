"""`set`, on a MicroPython node that runs the ordinary PID."""

import pytest

from quietloop import set_node

pytestmark = pytest.mark.slow

PID = {"kind": "pid", "kp": 4.0, "kd": 20.0, "setpoint_weight": 0.5}
PID |= dict.fromkeys(("ki", "delta", "offset", "sampler"))


def test_automatic_has_no_bump_and_a_set_point_gets_its_share_of_kp(make_node):
    node = make_node(controller=PID).start()

    def output_after(**change):
        return set_node(node.folder, node.address, **change, **node.key).after.output

    assert output_after(setpoint=50, manual=100) == output_after(automatic=True) == 100
    assert output_after(setpoint=55) == pytest.approx(100 + 4 * 0.5 * 5, abs=0.25)
