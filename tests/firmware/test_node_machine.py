"""Whole nodes in C and in MicroPython, under everything that a channel, a probe, an operator and
the power can do to them. support/node_machine.py has the rules and the checks."""

from contextlib import ExitStack

import pytest

from quietloop.bindings import frames
from quietloop.bindings.bench.script import Op
from support.node_cases import CASES
from support.node_machine import explore
from support.twins import Twins, builds

pytestmark = pytest.mark.slow


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.mark.parametrize("name", CASES)
def test_both_languages_agree_stay_within_limits_and_take_no_old_frame(stack, name):
    case = CASES[name]
    loop = case.loop()
    nodes = {r: stack.enter_context(Twins(loop, *builds(loop, r, case.keyed))) for r in case.roles}
    seen = explore(loop, nodes, case.keyed, seed=name, shrink=False)
    expected = {"running", "obeyed", "RANGE", "READ", "STALL"}
    if len(case.roles) == 2:
        expected |= {"dropped", "LINK", "WAITING"}
    if len(case.roles) == 2 and case.keyed:
        expected |= {"refused", "resync", "STORAGE"}
    if case.cooling:
        expected |= {"heating", "cooling"}
    if loop.node.profile:
        expected |= {"RUNNING", "STOPPED", "FINISHED", "INTERRUPTED"}
    assert not expected - set(seen), "the run is too tame to show anything"


class Forgetful(Twins):
    """An actuator that forgets at a reset which frames are old: in C, MicroPython and simulated."""

    def __init__(self, loop):
        c, python = builds(loop, "actuator", keyed=True)
        c = c.edited("ql_guard.c", "core->epoch = memory->mark;", "")
        python = python.edited("quietnode/node/guard.py", "self._mark, 0xFFFF", "0, 0xFFFF")
        super().__init__(loop, c, python)

    def boot(self):
        answer = super().boot()
        self.core.epoch = 0
        return answer


def test_a_fault_in_both_languages_at_once_is_caught(stack):
    """They agree with each other, or the error would be that they differ."""
    loop = CASES["pi, keyed, relay"].loop()
    sensor = stack.enter_context(Twins(loop, *builds(loop, "sensor", keyed=True)))
    nodes = {"sensor": sensor, "actuator": stack.enter_context(Forgetful(loop))}
    with pytest.raises(AssertionError, match="an old frame"):
        explore(loop, nodes, keyed=True, shrink=False)


@pytest.mark.parametrize(
    ("language", "edit"),
    [
        (0, ("ql_service.c", "= core->refused;", "= 0U;")),
        (1, ("quietnode/node/core.py", "(self.refused + 1)", "(self.refused + 2)")),
    ],
    ids=["c", "micropython"],
)
def test_a_wrong_counter_in_one_language_is_caught(language, edit):
    loop = CASES["combined filtered pid, keyed"].loop()
    both = list(builds(loop, "combined", keyed=True))
    both[language] = both[language].edited(*edit)
    with Twins(loop, *both) as node:
        node.new()
        assert node.hear(Op.HEAR, frames.request(frames.Address(1, 2), 0, bytes(16))).refused
        node.boot()
        with pytest.raises(AssertionError, match=f"differs in .*\n{both[language].board}:"):
            node.settle()
