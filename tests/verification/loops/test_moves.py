"""`node.min_move` and `require.max_moves_per_day`, as `simulate` and `verify` see them."""

from dataclasses import replace

import numpy as np
import pytest

import quietloop
from quietloop.bindings.simulation.nodes import NodeRows
from quietloop.verification.loops.actuation import SmallestMove
from quietloop.verification.loops.loop import with_seed
from quietloop.verification.simulator import simulate
from support import checks_of, example_with, failed, verified

LIMIT = "require.max_moves_per_day"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least", "bound"),
    [
        ("acurex", 0.01, "amplitude bound, as it runs"),
        ("multirate", 0.02, "output under min_move"),
        ("servo", 0.02, "state between events, as it runs"),
    ],
)
def test_each_family_keeps_to_it_and_to_bounds_that_allow_for_it(name, least, bound):
    free = simulate(example_with(name)).actuation.moves_per_day
    loop = example_with(name, node={"min_move": least}, require={"max_moves_per_day": free * 0.9})
    checks = checks_of(loop)
    assert not failed(checks)
    assert {checks[each].status for each in ("smallest move", LIMIT, bound)} == {"pass"}


def test_a_node_that_ignores_it_fails():
    loop = example_with("acurex", node={"min_move": 0.01}, require={"max_moves_per_day": 5000})
    vars(loop)["node_config"] = replace(loop.node_config, min_move=0)
    assert failed(checks_of(loop)) == {"smallest move", LIMIT}


def test_the_limit_is_on_the_mean_of_the_seeds():
    loop = example_with(
        "acurex", node={"min_move": 0.01}, scenario={"noise": 0.1}, require={"max_moves_per_day": 9}
    )
    daily = [simulate(with_seed(loop, seed)).actuation.moves * 86400 / 9000 for seed in range(3)]
    (check,) = (each for each in verified(loop, runs=3).checks if each.name == LIMIT)
    assert len(set(daily)) > 1 and check.measured == pytest.approx(np.mean(daily))
    assert check.status == "fail" and "Raise node.min_move" in check.reason


@pytest.mark.parametrize("cut", range(1, 11))
def test_only_a_limit_and_the_way_to_and_from_safety_excuse_a_small_move(cut):
    node = replace(example_with("acurex").node_config, slew=10, output_limits=(0, 200))
    output = np.array([100, 150, 148, 148, 158, 168, 171, 178, 199, 200, 100])
    causes = np.array([0, 0, 1, 1, 0, 0, 0, 0, 0, 0, 0])
    smallest = SmallestMove(node)
    for part in (slice(cut), slice(cut, None)):
        smallest.add(NodeRows(output[part], causes[part], output[part]), output[part])
    assert smallest.counts == 7


def test_it_is_rounded_up_to_counts():
    signals = {"output": [0.0, 25.5], "output_bits": 8}
    loops = (example_with("acurex", signals=signals, node={"min_move": m}) for m in (0.3, 0.31))
    assert [loop.node_config.min_move for loop in loops] == [3, 4]


def test_what_cannot_work_is_refused():
    with pytest.raises(quietloop.InputError, match=r"node\.min_move = 11 .* range of 10"):
        example_with("acurex", node={"min_move": 11.0})
    tables = example_with("acurex", require={"max_moves_per_day": 100}).tables
    with pytest.raises(quietloop.InputError, match=r"max_moves_per_day .*Set node\.tick_seconds"):
        quietloop.make_loop({**tables, "time_unit": "beats"})
