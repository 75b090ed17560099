"""The search of the frontier, on every scheme that a family offers."""

from itertools import product

import numpy as np
import pytest

from quietloop import make_loop
from quietloop.families.registry import FAMILIES
from quietloop.verification.families.pid.periodic import PeriodicPi
from quietloop.verification.families.sod_pi.tuning.scheme import schemes as sod_schemes
from quietloop.verification.frontier.goal import Goal
from quietloop.verification.frontier.scheme import Knob, held_still
from quietloop.verification.frontier.scoring import score, scoring_cases, tuning_cases
from quietloop.verification.frontier.search import Search
from quietloop.verification.frontier.space import Space
from support.frontier import heater, heater_tables

HOUR = 3600


def every_scheme(base):
    return [each for family in FAMILIES.values() if family.schemes for each in family.schemes(base)]


def search_of(scheme):
    return Search(scheme, tuning_cases(scheme.base, 4))


@pytest.mark.parametrize("hourly", [3.5, 60])
def test_the_keys_of_a_point_give_the_loop_that_was_scored(hourly):
    """At the lower rate, a period is more ticks than a multirate PID can have."""
    changes = {"network": {"delay": 6.0, "jitter": 4.0}, "node": {"tick_seconds": 4.0}}
    tables, base = heater_tables(**changes), held_still(heater(**changes))
    cases = scoring_cases(base, 2)
    for scheme in every_scheme(base):
        space = Space(scheme)
        point = next(space.starts(hourly / HOUR))
        keys = space.keys(point)
        written = make_loop(tables | keys | {"node": tables["node"] | keys["node"]})
        assert score(written, cases) == score(space.loop(point), cases), scheme.name
        assert written.node.timeout == 7200


@pytest.mark.slow
def test_the_rival_is_as_good_as_the_best_of_a_dense_grid():
    search = search_of(PeriodicPi(held_still(heater()), holds=True))
    found = search.best(Goal(packet_rate=30.5 / HOUR))
    grid = product(np.geomspace(0.3, 6, 20), np.geomspace(0.005, 0.06, 20))
    loops = (search.space.loop({"kp": kp, "ki": ki, "period": 30}) for kp, ki in grid)
    assert found.meets_goal and found.score.packet_rate <= 30.5 / HOUR
    assert found.score.error <= 1.01 * min(score(each, search.cases).error for each in loops)


@pytest.mark.slow
def test_a_tenth_more_than_the_error_that_a_budget_gives_is_found_within_that_budget():
    scheme = sod_schemes(held_still(heater()))[0]
    by_budget = search_of(scheme).best(Goal(packet_rate=25 / HOUR))
    by_error = search_of(scheme).best(Goal(error=1.1 * by_budget.score.error))
    assert by_budget.meets_goal and by_error.meets_goal
    assert by_error.score.packet_rate <= by_budget.score.packet_rate


def test_a_budget_below_the_heartbeats_is_not_met():
    found = search_of(PeriodicPi(held_still(heater()), holds=True)).best(Goal(0.5 / HOUR))
    assert not found.meets_goal and found.score.packet_rate > 2 / HOUR


def test_a_loop_that_misses_another_limit_does_not_win():
    scheme, goal = PeriodicPi(held_still(heater()), holds=True), Goal(30 / HOUR)
    most = search_of(scheme).best(goal).point["ki"] / 2
    search = search_of(scheme)
    search.hold_to(lambda loop: max(loop.controller.ki / most - 1, 0))
    found = search.best(goal)
    assert found.meets_goal and 0.85 * most < found.point["ki"] <= most


def test_levels_lie_on_every_setpoint_if_delta_is_a_favoured_one():
    base = held_still(heater(scenario={"setpoint": [[400.0, 43.0], [4000.0, 41.2]]}))
    space = Space(sod_schemes(base)[0])
    assert space.knobs["delta"].favoured == (1, 2, 3, 6)
    start, spacing = space.loop({**next(space.starts(0.01)), "delta": 6}).level_grid
    assert [(counts - start) % spacing for counts in (400, 430, 412)] == [0, 0, 0]


def test_a_whole_knob_always_moves_and_keeps_to_its_range():
    knob = Knob("repeats", 0, 4, whole=True)
    turned = [[*knob.turned(*each)] for each in ((0, 1.1), (1, 0.9), (4, 2.0), (0, 0.5))]
    assert turned == [[1], [0], [4], [0]]
