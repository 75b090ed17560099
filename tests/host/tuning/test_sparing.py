"""`tune` under `require.max_moves_per_day`, where a least move is chosen for the family."""

from dataclasses import replace

import pytest

import quietloop
from quietloop.verification.confirming import Examiner
from quietloop.verification.sparing import candidates, least_move_for
from support import EXAMPLES, example_with


def tuned(folder, name, most):
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    path, out = folder / "loop.toml", folder / "tuned.toml"
    path.write_text(text.replace("[require]", f"[require]\nmax_moves_per_day = {most}\n"), "utf-8")
    return quietloop.tune(path, out=out), quietloop.load_loop(out)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("multirate", 300_000), ("solar-collector", 3000)])
def test_it_writes_the_least_move_that_the_limit_takes(tmp_path, name, most):
    result, loop = tuned(tmp_path, name, most)
    assert loop.node.min_move == result.node["min_move"] and "node.min_move" in result.message
    assert most / 3 < quietloop.simulate(loop).actuation.moves_per_day <= most


@pytest.mark.slow
def test_it_writes_none_if_the_limit_is_met_without(tmp_path):
    result, loop = tuned(tmp_path, "solar-collector", 200_000)
    assert result.controller and not result.node and not loop.node.min_move


def test_the_files_own_is_a_floor_and_none_spares_a_relay():
    loop = example_with("acurex", node={"min_move": 0.02})
    assert least_move_for(loop, 10**5) == 0.02 and candidates(loop)[:2] == [0.025, 0.03]
    assert least_move_for(example_with("acurex", node={"relay": {"window": 20.0}}), 100) is None


def test_a_confirmation_holds_new_plants_to_the_limit():
    loop = example_with("acurex", require=None)
    loop = replace(loop, require=replace(loop.require, max_moves_per_day=100))
    assert Examiner().examine(loop).nearby.missed.name == "require.max_moves_per_day"
