"""A quick score is what `simulate` gives."""

import pytest

from quietloop import load_loop
from quietloop.verification.frontier.scoring import Scorer, scoring_cases, tuning_cases
from quietloop.verification.loops.loop import with_seed, without_faults
from quietloop.verification.simulator import simulate
from support import EXAMPLES
from support.frontier import heater

LOOPS = {
    "lossy": heater,
    "one node": lambda: heater(network=None, node={"repeats": None, "heartbeat": 100.0}),
    "one watched node": lambda: heater(
        network=None, node={"repeats": None}, signals={"valid": [2.0, 95.0]}
    ),
    "relay": lambda: heater(node={"relay": {"window": 40.0}}),
    "timing out": lambda: heater(network={"loss": 0.5}, node={"heartbeat": 90.0, "timeout": 200.0}),
    "drifting": lambda: heater(network={"drift": 0.1, "jitter": 8.0}),
    "radiator": lambda: load_loop(EXAMPLES / "radiator.toml"),
    "multirate": lambda: load_loop(EXAMPLES / "multirate.toml"),
    "echo": lambda: load_loop(EXAMPLES / "solar-collector.toml"),
    "bilinear": lambda: load_loop(EXAMPLES / "evaporator.toml"),
}


@pytest.mark.parametrize("name", LOOPS)
def test_each_run_of_one_scorer_equals_a_simulation(name):
    loop = without_faults(LOOPS[name]())
    scorer, time = Scorer(loop), loop.timeline.ticks * loop.tick
    for case in scoring_cases(loop, 3):
        quick, whole = scorer.run(case), simulate(with_seed(loop, case.seed))
        assert quick.error == pytest.approx(whole.mean_error, rel=1e-9)
        assert round(quick.packet_rate * time) == whole.traffic.packets
        assert round(quick.move_rate * time) == whole.actuation.moves
        assert quick.timeouts == whole.traffic.timeouts
        assert quick.timeouts or name != "timing out"


def test_no_seed_is_both_tuned_and_scored_on():
    loop = heater()
    tuning, scoring = tuning_cases(loop), scoring_cases(loop, 1000)
    assert not {case.seed for case in tuning} & {case.seed for case in scoring}
    assert len({case.plant for case in tuning}) == len(tuning) == 8
