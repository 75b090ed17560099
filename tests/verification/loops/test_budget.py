"""`require.max_packets_per_hour`, as `verify` sees it."""

from statistics import fmean

import pytest

from quietloop import InputError, make_loop
from quietloop.bindings.targets.c import CTarget
from quietloop.verification.loops.progress import quiet
from quietloop.verification.runs import judge_runs
from support import example_with
from support.frontier import heater, heater_tables

LIMIT = "require.max_packets_per_hour"


def judged(loop):
    found = judge_runs(loop, CTarget(), 0, 4, quiet, judge=lambda *_: iter(()))
    return found, next(check for check in found.checks if check.name == LIMIT)


def test_it_is_the_mean_of_the_seeds_that_is_limited_and_not_the_worst():
    found, check = judged(heater(require={"max_packets_per_hour": 0}))
    hourly = [each.packets_per_hour for each in found.seeds]
    assert check.status == "fail" and check.measured == pytest.approx(fmean(hourly))
    between = (fmean(hourly) + max(hourly)) / 2
    assert judged(heater(require={"max_packets_per_hour": between}))[1].status == "pass"


def test_heartbeats_count_and_are_named_if_they_are_the_most():
    _, check = judged(heater(node={"heartbeat": 20.0}, require={"max_packets_per_hour": 179}))
    assert check.status == "fail" and "are heartbeats. Lengthen node.heartbeat" in check.reason


@pytest.mark.parametrize("name", ["multirate", "solar-collector", "two-tanks"])
def test_every_family_is_held_to_it(name):
    loop = example_with(name, node={"tick_seconds": 1.0}, require={"max_packets_per_hour": 0.01})
    found, check = judged(loop)
    assert check.status == "fail"
    assert check.measured == pytest.approx(found.traffic.packets_per_hour, rel=0.2)


def test_it_needs_a_tick_in_seconds():
    tables = heater_tables(require={"max_packets_per_hour": 9}) | {"time_unit": "days"}
    with pytest.raises(InputError, match=r"max_packets_per_hour .*Set node\.tick_seconds"):
        make_loop(tables)
