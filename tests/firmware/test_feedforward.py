"""A node that feeds the weather forward, with the room held at its set-point.

The probe has 0.1 K a count, and a kelvin is worth 80 W, which is 10.2 counts of the heater.
"""

import numpy as np
import pytest

from quietloop.bindings.bench.script import SIGNALS, Op, call, ticks
from quietloop.bindings.bench.simulated import SimulatedBench
from quietloop.bindings.targets.c import CTarget
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.config.plan import plan_of
from quietloop.nodes.wiring import Wiring
from support.benches import POWER_ON, built
from support.weather_loops import CONTROLLERS, room

START, SETPOINT, REST = 147, 400, 460  # 1150 W, 20 °C and 6 °C
acting = pytest.mark.parametrize("name", ["pi", "pid", "multirate"])


def rows(outside, count=4, inside=SETPOINT):
    signals = np.zeros((count, SIGNALS))
    signals[:, 0], signals[:, SIGNALS // 2] = inside, outside
    return ticks(signals)


class Room:
    def __init__(self, name, max_step=None, **changes):
        loop = room(name, disturbance={"max_step": max_step}, **changes)
        plan = plan_of(Wiring(loop, "combined", "c", BOARDS["c"].hardware))
        self.bench = SimulatedBench(CTarget(), loop.firmware, plan)
        self.bench.apply(POWER_ON)

    def at(self, degrees, count=4, inside=SETPOINT):
        """The outputs at so many kelvin from the operating point."""
        return self.reading(REST + 10 * degrees, count, inside)

    def reading(self, counts, count=4, inside=SETPOINT):
        return self.bench.apply(rows(counts, count, inside))["output"].tolist()

    def do(self, op, *words):
        assert self.bench.apply(call(op, *words))["done"].all()


@acting
def test_the_term_is_there_from_the_first_tick(name):
    assert Room(name).at(-5) == [START + 51] * 4


@acting
@pytest.mark.parametrize(("degrees", "limit"), [(-30, 255), (40, 0)])
def test_what_a_limit_cuts_off_is_not_lost(name, degrees, limit):
    node = Room(name)
    assert node.at(degrees, 500)[-1] == limit
    assert node.at(0)[-1] == START


@acting
def test_the_integral_does_not_wind_while_the_weather_holds_the_output_at_a_limit(name):
    node = Room(name)
    node.at(-30)
    assert set(node.at(-30, 2000, inside=SETPOINT - 20)) == {255}
    assert node.at(-30, 8)[-1] == 255
    assert node.at(0, 8)[-1] == pytest.approx(START, abs=2)  # a tick of the error, at each end


@acting
def test_a_falling_error_does_not_dip_an_output_that_the_sum_holds_at_a_limit(name):
    node = Room(name)
    node.at(-30)
    assert set(node.at(-30, 4, inside=SETPOINT + 20)) == {255}


@acting
def test_the_weather_in_manual_mode_is_no_bump_afterwards(name):
    node = Room(name)
    node.at(0)
    node.do(Op.MANUAL, 100)
    assert node.at(-10) == [100] * 4
    node.do(Op.AUTOMATIC)
    assert node.at(-10, 12) == [100] * 12
    assert node.at(-15)[-1] == 151


@acting
@pytest.mark.parametrize(("after", "wanted"), [(-5, START + 51), (5, START - 51)])
def test_after_a_power_cut_it_starts_for_the_weather_as_it_is_then(name, after, wanted):
    node = Room(name)
    node.at(-5, 12)  # the integral is saved every five ticks
    node.do(Op.RESET)
    assert node.at(after) == [wanted] * 4


def test_after_a_power_cut_the_lag_goes_on_from_where_it_was():
    node = Room("pi", controller={"feedforward_lag": 12_000.0})
    node.at(0, 5)
    before = node.at(-10, 50)[-1]
    node.do(Op.RESET)
    assert START + 30 < before < START + 50 and 0 <= node.at(-10, 1)[0] - before <= 1


@acting
@pytest.mark.parametrize("broken", [0, 15, 1010, 1023])
def test_a_broken_probe_moves_nothing_and_nor_does_its_return(name, broken):
    node = Room(name)
    node.at(-5)
    assert set(node.reading(broken, 8) + node.at(5)) == {START + 51}
    assert node.at(10)[-1] == START


def test_a_short_gap_loses_none_of_the_change():
    node = Room("pi")
    node.at(-5)
    assert node.reading(0, 7) + node.at(5, 1) == [START + 51] * 7 + [START - 51]


def test_a_probe_that_sticks_at_a_likely_value_is_caught_by_its_jump():
    node = Room("pi", max_step=3.0)
    assert node.at(0) + node.at(-20, 30) + node.at(0, 30) == [START] * 64
    assert node.at(-3)[-1] == START + 31


def test_a_least_move_keeps_the_noise_of_the_probe_from_the_actuator():
    noisy = np.round(np.random.default_rng(0).normal(REST, 1.5, 2000))

    def moves(**changes):
        return np.count_nonzero(np.diff(Room("pi", **changes).reading(noisy, len(noisy))))

    assert moves() > 1000 and moves(node={"min_move": 80.0}) == 0
    assert moves(controller={"feedforward_lag": 600.0}, node={"min_move": 30.0}) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("board", ["c", "micropython"])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_built_nodes_give_the_simulated_bits_through_a_rough_life(name, board):
    loop = room(name, controller={"feedforward_lag": 300.0}, disturbance={"max_step": 25.0})
    node, random, script = built(loop, board), np.random.default_rng(1), [POWER_ON]
    calls = [call(Op.RESET), call(Op.MANUAL, 60), *[call(Op.AUTOMATIC)] * 3]
    for _ in range(150):
        outside = np.clip(random.normal(REST, 250) + random.normal(0, 3, 11), 0, 1023)
        script.append(rows(outside, 11, random.normal(SETPOINT, 25, 11)))
        script[-1]["op"][random.random(11) < 0.03] = Op.FAILED_READ
        script += [calls[random.integers(len(calls))]] * (random.random() < 0.3)
    script = np.concatenate(script)
    wanted = SimulatedBench(CTarget(), loop.firmware, node.plan).apply(script)
    with node.bench() as bench:
        found = bench.apply(script)
    at = script["op"] == Op.TICK
    assert np.ptp(wanted["output"]) > 250
    assert (found[["output", "written"]][at] == wanted[["output", "written"]][at]).all()
