"""Which builds pair with which, as `build` writes them."""

import numpy as np
import pytest

import quietloop
from quietloop.bindings import frames
from quietloop.bindings.bench import script
from quietloop.bindings.bench.script import Op
from quietloop.bindings.spec.faults import Fault
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.operating.readings import reading_of
from quietloop.nodes.pairs import pair_checks
from quietloop.nodes.wiring import Wiring
from quietloop.reports.operating import as_line
from support import example_with
from support.benches import POWER_ON, built

WIDER = {"signals": {"measurement": [0.0, 204.6]}}
STRONGER = {"signals": {"output": [0.0, 500.0]}}
LIMITED = {"signals": {"output_limits": [0.0, 200.0]}}
KP, KI, TICK = ({"controller": each} for each in ({"kp": 6.0}, {"ki": 0.04}, {"tick": 0.25}))
SLOWER = {"plant": {"den": [200.0, 1.0]}}
PREDICTOR = {"kind": "predictor", "response_time": 40.0, "observer_time": 30.0}
KINDS = {
    "levels": {"levels": "fixed"},
    "output": {"sampler": "control", "delta": 4.0},
    "ramps": {"levels": "setpoint"},
    "predictor": PREDICTOR | dict.fromkeys(("kp", "ki", "offset")),
}


def heater(kind="levels", controller=(), **tables):
    return example_with("two-nodes", controller=KINDS[kind] | dict(controller), **tables)


def meaning(loop, role):
    return plan_of(Wiring(loop, role, "c", BOARDS["c"].hardware, None)).node.meaning


@pytest.mark.parametrize(
    ("kind", "fit", "misfit"),
    [
        ("levels", [KP, KI, TICK, STRONGER], [WIDER, {"signals": {"measurement_bits": 12}}]),
        ("output", [KP, KI, WIDER, LIMITED], [STRONGER, {"signals": {"output_bits": 12}}]),
        ("ramps", [KP], [KI, TICK, WIDER, STRONGER, LIMITED]),
        (
            "predictor",
            [{"controller": {"delta": 0.2, "observer_time": 20.0}}],
            [{"controller": {"response_time": 60.0}}, SLOWER, TICK, STRONGER, LIMITED],
        ),
    ],
)
def test_what_two_nodes_must_share(kind, fit, misfit):
    sent = meaning(heater(kind), "sensor")
    pairs = [meaning(heater(kind, **each), "actuator") == sent for each in fit + misfit]
    assert pairs == [True] * len(fit) + [False] * len(misfit)


def test_each_kind_of_message_has_a_label_that_later_versions_must_keep():
    assert [meaning(heater(kind), "sensor") for kind in KINDS] == [19328, 19058, 11804, 27780]


@pytest.mark.slow
@pytest.mark.parametrize("board", ["c", "micropython"])
def test_a_sensor_with_twice_the_range_does_not_boil_the_kettle(board, tmp_path):
    """At 60 °C it sends the count that the actuator knows as 30 °C, far below the set-point."""
    with built(heater(**WIDER), board, "sensor").bench() as sensor:
        sensor.apply(POWER_ON)
        packet = script.sent(sensor.apply(script.ticks([300])))
    quietloop.build(heater(), board, tmp_path, "actuator")
    node, frame, seen = built_node(tmp_path, None), frames.unlabelled(packet), {}
    with built(heater(), board, "actuator").bench() as actuator:
        for heard in (packet, frame, frames.label(meaning(heater(), "sensor")) + frame):
            actuator.apply(POWER_ON)
            actuator.apply(np.concatenate([script.with_bytes(Op.HEAR, heard), script.ticks([0])]))
            asked = script.with_bytes(Op.HEAR, frames.request(node.address, 1, None))
            (status,) = frames.statuses(script.sent(actuator.apply(asked)), None)
            reading = reading_of(node, status, 0.0)
            assert f"pair {reading.pair}" in as_line(reading)
            seen[reading.pair] = status.output > 0, Fault.MISMATCH in status.faults
    assert seen == {
        "mismatched": (False, True),
        "unchecked": (True, False),
        "checked": (True, False),
    }


@pytest.mark.slow
def test_verify_tells_a_mismatch_between_two_folders(tmp_path):
    loops = {"actuator": heater(**KP), "sensor": heater(), "wide": heater(**WIDER)}
    for name, loop in loops.items():
        quietloop.build(loop, "c", tmp_path / name, name if name == "actuator" else "sensor")
    actuator, sensor, wide = (tmp_path / name for name in loops)
    assert [check.status for check in pair_checks([actuator, wide, sensor])] == ["pass"]
    assert not list(pair_checks([actuator]))
    (failed,) = (c for c in quietloop.verify(wide, actuator, runs=1).checks if "pair" in c.name)
    assert failed.status == "fail" and "differ in signals.measurement" in failed.reason
