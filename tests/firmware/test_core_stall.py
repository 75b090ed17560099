"""The count toward a stall, through resets, setbacks and noise. See docs/how-to/fail-safely.md."""

import numpy as np
import pytest

from support.core import KEY, STALL, UNSAVED, Controller, Node, Pair, Storage, example, pi
from support.node_cases import CASES

TIME = 400
HEATER = {"limits": (0, 4000), "stall": TIME, "progress": 20, "save_every": 2000}


def heater(**settings):
    """Any reading under 1500 puts it at its limit at once."""
    node = Node(storage=Storage(), **HEATER | settings)
    node.set_setpoint(3000)
    return node


def ticks_to_stall(node, readings, reset_every=None):
    for tick, reading in enumerate(readings):
        if reset_every and tick and tick % reset_every == 0:
            node.reboot()
        node.tick(reading if type(reading) is tuple else int(reading))
        if node.output == node.settings.safe:
            return tick
    return None


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("every", [1, 7, 49, 51, 99, 199, 260, 399])
def test_resets_put_a_stall_off_by_half_its_time_at_most_and_cost_few_writes(every, key):
    node = heater(key=key)
    node.tick(3000)
    node.reboot()
    before = node.storage.saves
    taken = ticks_to_stall(node, [200] * 1000, every)
    assert min(8 * every, TIME / 2) <= taken <= 1.5 * TIME and node.ask().faults == STALL
    resets = taken // every if key else 0  # each of which a key writes for anyway
    assert node.storage.saves - before - resets <= 8 + 1  # the count, and the stall
    before = node.storage.saves
    for _ in range(50):
        node.reboot()
        node.run(200, 2)
    assert node.storage.saves - before == (50 if key else 0)


def test_the_count_waits_while_the_integrator_climbs_back_to_the_limit():
    node, outputs = Node(storage=Storage(), **HEATER), []
    for _ in range(20):
        outputs += node.run(700, 150)
        node.reboot()
    assert node.ask().faults == STALL and outputs.count(4000) <= 1.5 * TIME


def test_a_plant_that_makes_progress_between_resets_does_not_stall():
    """It takes three resets to move as far as counts."""
    assert ticks_to_stall(heater(), 200 + np.arange(3000) // 3, reset_every=20) is None


def test_a_count_that_has_ended_is_not_taken_up_again():
    node = heater()
    node.run(200, TIME - 10)
    node.run(3000, 10)
    node.reboot()
    assert ticks_to_stall(node, [200] * 1000) == TIME


def test_a_node_with_four_set_points_keeps_them_and_its_count():
    firmware = CASES["four equations, keyed"].loop().firmware
    controller = Controller(firmware.rig.name, tuple(firmware.config), (30000,) * 4)
    node = Node(controller, storage=Storage(), **HEATER | {"limits": (32000, 33000), "safe": 5})
    node.set_setpoint(30001, 30002, 30003, 30004)
    assert ticks_to_stall(node, [(9000,) * 4] * 1000, reset_every=100) <= TIME
    assert node.ask().setpoint == (30001, 30002, 30003, 30004)


def test_a_slow_plant_leaves_writes_for_the_operator_and_keeps_to_the_budget():
    node = heater(save_every=1000)
    assert ticks_to_stall(node, 200 + np.arange(15_000) // 300 * 20) is None
    assert node.storage.saves <= 8 + 2 * 15
    for output in (1, 2, 3):
        assert not node.ask(node.command(manual=output)).flags & UNSAVED


@pytest.mark.parametrize("on_control", [False, True])
def test_timeouts_do_not_start_the_count_afresh(on_control):
    pair, outputs = Pair(pi(on_control), **HEATER), []
    for _ in range(12):
        outputs += pair.run(200, 100) + pair.run(200, 150, lost=True)
    assert pair.operated.ask().faults & STALL and outputs.count(4000) <= TIME


@pytest.mark.parametrize("safe", [0, 1500, 4000])
def test_a_heater_that_is_off_never_stalls(safe):
    assert heater(safe=safe, only_heats=True).run(6000, 2 * TIME)[-1] == 0


def test_an_actuator_that_also_cools_stalls_at_its_lower_limit():
    assert ticks_to_stall(heater(safe=1500), [6000] * 1000) == TIME


def setback(depth, rise):
    """Down by `depth` in 100 ticks, and then up by `rise` in each stall time."""
    return np.append(np.linspace(0, -depth, 100), -depth + np.arange(3 * TIME) * rise / TIME)


@pytest.mark.parametrize(("rise", "stalls"), [(0, True), (15, True), (60, False), (300, False)])
def test_progress_after_a_setback_is_measured_from_its_worst(rise, stalls):
    assert ticks_to_stall(heater(), 1200 + setback(900, rise)) == (TIME if stalls else None)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_spikes_far_above_the_progress_do_not_delay_a_stall(seed):
    random, readings = np.random.default_rng(seed), 1200 + setback(900, 0)
    readings[20:] += random.normal(0, 30, len(readings) - 20)
    readings[100::37] += random.choice([-200, 400], len(readings[100::37]))
    assert ticks_to_stall(heater(), np.maximum(readings, 0)) == TIME


def test_a_fallen_probe_that_wanders_is_forgiven_three_times_and_no_more():
    lower_each_time = 1200 - np.arange(2000) // 250 * 100 - 60 * (np.arange(2000) % 250 < 125)
    assert 2 * 250 + TIME < ticks_to_stall(heater(), lower_each_time) <= 4 * TIME


def test_lowering_the_set_point_is_no_recovery_from_a_setback():
    node = heater()
    for tick, reading in enumerate(1200 + setback(900, 0)[: TIME + 1]):
        node.set_setpoint(4000 - tick)
        node.tick(int(reading))
    assert node.ask().faults == STALL


@pytest.mark.parametrize("name", ["pi", "multirate", "solar-collector"])
def test_an_outage_leaves_the_controller_as_it_was(name):
    controller = pi() if name == "pi" else example(name)
    reading, pairs = controller.setpoint[0] - 30, [Pair(controller, heartbeat=1) for _ in range(2)]
    resumed = []
    for pair, outage in zip(pairs, (150, 1150), strict=True):
        before = pair.run(reading, 50)[-1]
        assert pair.run(reading, outage, lost=True)[-1] == 0
        resumed.append(pair.run(reading, 700))
    unbroken = Pair(controller, heartbeat=1).run(reading, 50 + 109 + 700)
    assert resumed[0][:3] == [100, 200, 300] and before > 300
    assert resumed[0][-1] == resumed[1][-1] == unbroken[-1]
