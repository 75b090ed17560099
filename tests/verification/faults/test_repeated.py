"""Faults that come again and again."""

import pytest

from quietloop import InputError
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs
from support import example_with, failed
from support.mutants import c_mutant

pytestmark = pytest.mark.usefixtures("without_built_nodes")

RESETS = {"at": 1000.0, "kind": "sensor-reboot", "every": 20.0, "times": 50}
NAME = "no timeout, sensor-reboot"


def heater(*faults, network=None):
    scenario = {"faults": list(faults), "duration": 5000.0}
    return example_with("two-nodes", scenario=scenario, network=network)


def judged(loop, target=None, runs=1):
    return {c.name: c for c in judge_runs(loop, target or CTarget(), 0, runs, quiet).checks}


def test_each_turn_is_a_fault_of_its_own():
    loop = heater({"at": 10.0, "kind": "link-down", "duration": 5.0, "every": 30.0, "times": 3})
    assert [(each.start, each.stop) for each in loop.faults] == [(20, 30), (80, 90), (140, 150)]


@pytest.mark.parametrize("network", [None, {"loss": 0.05, "jitter": 2.0}])
def test_a_sensor_that_keeps_resetting_stays_heard(network):
    found = judged(heater(RESETS | {"duration": 2.0}, network=network), runs=5)
    assert not failed(found) and found[NAME].status == "pass"


def test_a_reboot_in_an_outage_is_not_blamed_for_its_timeout():
    outage = {"at": 990.0, "kind": "link-down", "duration": 400.0}
    found = judged(heater(RESETS | {"times": 3}, outage))
    assert not failed(found) and found[NAME].status != "pass"


@pytest.mark.slow
def test_an_actuator_that_ignores_a_young_sensor_is_caught(tmp_path):
    call = "has_restarted(core, config, sequence);"
    assert NAME in failed(
        judged(heater(RESETS), c_mutant(tmp_path, "node/ql_actuator.c", call, "0;"))
    )


@pytest.mark.parametrize(
    ("faults", "said"),
    [
        ([{"at": 1.0, "kind": "sensor-reboot", "every": 5.0}], "every and times go together"),
        ([{"at": 1.0, "kind": "sensor-reboot", "times": 5}], "every and times go together"),
        ([RESETS | {"kind": "open"}], "Give it a duration"),
        ([RESETS | {"duration": 20.0}], r"faults\[1\].every must be at least 20.5"),
        ([RESETS] * 3, "makes 150 faults"),
    ],
)
def test_a_repetition_that_cannot_be_is_refused(faults, said):
    with pytest.raises(InputError, match=said):
        heater(*faults)
