"""`node.min_move` of docs/how-to/spare-a-valve.md, through the C core.

The PI of `support.core` starts at 1000,
has a gain of 2, and integrates 1/16 of its error a tick."""

import numpy as np
import pytest

from support.core import Node, Pair, pi

LIMITS = (0, 4000)
ARRANGEMENTS = {
    "combined": lambda **keys: Node(**keys),
    "linked": lambda **keys: Pair(**keys),
    "combined, sampling the control": lambda **keys: Node(pi(on_control=True), **keys),
    "on the sensor": lambda **keys: Pair(pi(on_control=True), **keys),
}


@pytest.fixture(params=ARRANGEMENTS)
def make(request):
    return lambda **keys: ARRANGEMENTS[request.param](limits=LIMITS, **keys)


def held_back(outputs, least):
    kept = outputs[:1]
    for wanted in outputs[1:]:
        kept.append(wanted if abs(wanted - kept[-1]) >= least or wanted in LIMITS else kept[-1])
    return kept


@pytest.mark.parametrize("least", [1, 30, 333])
def test_the_output_is_the_free_one_less_its_small_moves(make, least):
    readings = (1000 + 400 * np.sin(np.arange(1500) / 150)).astype(int).tolist()
    free, spared = (
        [node.run(reading, 1)[0] for reading in readings] for node in (make(), make(min_move=least))
    )
    assert set(LIMITS) <= set(free)
    assert spared == held_back(free, least)


def test_an_operator_gets_a_move_of_one_count(make):
    nodes = make(min_move=500)
    for output in (1001, 1002, 1001):
        getattr(nodes, "operated", nodes).set_manual(output)
        assert nodes.run(1000, 2) == [output] * 2


def test_a_safe_output_nearby_is_reached_and_left_at_the_usual_pace(make):
    nodes = make(min_move=500, safe=975, slew=10)
    assert nodes.run(1000, 2) == [1000] * 2
    assert nodes.run(None, 2) == [975] * 2
    assert nodes.run(1000, 4) == [985, 995, 1000, 1000]


def test_a_sensor_sends_no_event_for_a_move_that_it_holds_back():
    pair = Pair(pi(on_control=True), limits=LIMITS, min_move=100)
    moves = np.count_nonzero(np.diff(pair.run(984, 500)))
    assert moves >= 4 and pair.sensor.ask().events == 1 + moves
