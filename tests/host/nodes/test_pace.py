"""What `build` says of a tick that a board cannot keep. tests/pico holds the costs to the chip."""

import pytest

from quietloop import InputError, build
from quietloop.bindings import frames
from quietloop.nodes import building
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.operating.built import built_node
from quietloop.nodes.pace import missed_ticks
from quietloop.nodes.wiring import Wiring
from support import available, example_with
from support.uno import Uno


@pytest.mark.parametrize("role", ["sensor", "actuator", "combined"])
def test_the_servo_is_refused_on_a_pico_with_a_remedy_that_works(tmp_path, role):
    servo = example_with("servo")
    with pytest.raises(InputError, match=r"1 ms is too short for pico.*--board micropython"):
        build(servo, "pico", tmp_path, role)
    assert not list(tmp_path.iterdir())
    warnings = build(servo, "micropython", tmp_path, role).warnings
    assert any("was not measured" in each for each in warnings)


@pytest.mark.parametrize(
    ("board", "role", "key", "node", "warning"),
    [
        ("pico", "sensor", None, {"tick_seconds": 0.002}, "`monitor` takes about 18"),
        ("pico", "sensor", None, {"tick_seconds": 0.02}, None),
        ("pico", "sensor", bytes(16), {"tick_seconds": 0.005}, "a frame takes about 7"),
        ("pico", "actuator", bytes(16), {"tick_seconds": 0.05}, None),
        # 13 bytes take 13.5 ms at 9600 baud, and an Uno waits for them.
        ("uno", "sensor", None, {"tick_seconds": 0.008, "baud": 9600}, "a frame takes about 13"),
        ("uno", "combined", bytes(16), {"tick_seconds": 0.005}, "`monitor` takes about 11"),
        ("uno", "combined", None, {"tick_seconds": 0.01}, None),
        ("c", "sensor", bytes(16), {"tick_seconds": 0.0001}, None),
    ],
)
def test_a_tick_that_is_only_sometimes_missed_gets_a_warning(board, role, key, node, warning):
    loop = example_with("two-nodes", node=node)
    said = list(missed_ticks(Wiring(loop, role, board, BOARDS[board].hardware, key)))
    assert warning in said[0] if warning else not said


@pytest.mark.slow
@pytest.mark.parametrize(("milliseconds", "refused"), [(3, True), (5, False)])
def test_an_unos_periodic_sensor_is_refused_at_a_tick_that_it_overruns(
    tmp_path, monkeypatch, milliseconds, refused
):
    loop = example_with("multirate", node={"tick_seconds": milliseconds / 1000, "baud": 9600})
    if refused:
        with pytest.raises(InputError, match=r"in every period.*raise node\.baud"):
            build(loop, "uno", tmp_path, "sensor")
        monkeypatch.setattr(building, "refuse_too_short_a_tick", lambda _: None)
    available(build, loop, "uno", tmp_path, "sensor")
    uno = Uno(tmp_path)
    uno.run(1)
    request = frames.request(built_node(tmp_path, None).address, 1, None)
    [status] = frames.statuses(uno.run(0.2, request), None)
    assert (status.counters["overruns"] > 0) == refused
