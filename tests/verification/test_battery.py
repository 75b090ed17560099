"""Battery life against sums done by hand, and in every report."""

import json

import pytest

import quietloop
from quietloop import InputError, simulate
from quietloop.reports.analysis import analysis_json
from quietloop.reports.json import to_json
from quietloop.reports.simulation import simulation_json
from quietloop.reports.verification import verification_json
from quietloop.tables.currents import CURRENTS
from support import example_with

pytestmark = pytest.mark.usefixtures("without_built_nodes")

ROUND = {"battery_mah": 2400.0, "board": "pico", "sleep_ma": 0.01, "active_ma": 10.0}
ROUND |= {"probe_ma": 2.0, "radio_ma": 100.0, "wake_seconds": 0.003, "read_seconds": 0.002}
ROUND |= {"step_seconds": 0.001, "encode_seconds": 0.004, "radio_seconds": 0.0225}


def at_rest(power=ROUND, **node):
    """It has no events, and sends a heartbeat on one tick in ten. A frame takes 130 bits."""
    node = {"heartbeat": 100.0, "timeout": 1000.0, "baud": 1200, "sleep": "deep"} | node
    return example_with(
        "two-nodes",
        controller={"tick": 10.0, "offset": 0.0, "delta": 1.0},
        scenario={"setpoint": 42.0, "duration": 10000.0},
        network=None,
        node=node,
        power=power,
    )


def test_the_charge_of_ten_ticks_added_up_by_hand():
    found = simulate(at_rest(probe_pin=3, probe_time=0.008)).battery
    sensing = 10 * (0.002 + 0.008) * (10 + 2)  # in mA s
    computing = (10 * (0.003 + 0.001) + 0.004) * 10
    radio = (130 / 1200 + 0.0225) * 100
    sleep = (100 - 0.1 - 0.044 - 130 / 1200 - 0.0225) * 0.01
    split = {"sleep": sleep, "sensing": sensing, "computing": computing, "radio": radio}
    assert vars(found.split_ma) == pytest.approx({part: mas / 100 for part, mas in split.items()})
    assert found.days == pytest.approx(2400 * 3600 / sum(split.values()) * 100 / 86400)
    assert (found.packets_per_hour, found.every_tick.packets_per_hour) == pytest.approx((36, 360))


def test_every_tick_is_what_a_node_that_does_so_gets():
    chatty = simulate(at_rest(heartbeat=10.0)).battery
    assert simulate(at_rest()).battery.every_tick.days == pytest.approx(chatty.days)


def test_a_probe_with_no_pin_draws_all_the_time():
    assert simulate(at_rest()).battery.split_ma.sensing == pytest.approx(2 + 10 * 0.002 / 10)


def test_an_uno_sleeps_while_a_slow_probe_warms_up():
    """Of 750 ms, it sleeps for 46 times 16 and waits for 14."""
    found = simulate(at_rest(ROUND | {"board": "uno"}, probe_pin=3, probe_time=0.75)).battery
    assert found.split_ma.sensing == pytest.approx((0.016 * 10 + 0.752 * 2) / 10)


def test_a_key_lengthens_each_frame():
    plain, keyed = (simulate(at_rest(ROUND | {"keyed": key})).battery for key in (False, True))
    assert keyed.split_ma.radio - plain.split_ma.radio == pytest.approx(130 / 1200 * 100 / 100)


def test_a_slow_sleep_clock_costs_heartbeats():
    """The Uno's are sent every 7 ticks, so that they come within 10 however slow it runs."""
    found = simulate(at_rest(ROUND | {"board": "uno"})).battery
    assert found.packets_per_hour == pytest.approx(360 / 7)


def test_a_node_that_cannot_keep_up_never_sleeps():
    found = simulate(at_rest(ROUND | {"wake_seconds": 50.0, "probe_ma": 0.0})).battery
    assert found.split_ma.sleep == 0 and 10 < found.mean_ma < 10.1
    assert any("never sleeps" in note for note in found.notes)


@pytest.mark.parametrize("board", CURRENTS)
def test_a_battery_and_a_board_are_enough_and_sleep_pays(board):
    power = {"battery_mah": 2000.0, "board": board}
    idle, deep = (simulate(at_rest(power, sleep=sleep)).battery for sleep in ("idle", "deep"))
    assert idle.days < deep.days and deep.every_tick.days < deep.days
    assert "loop file" not in deep.sources.values()


def test_a_radio_that_never_sleeps_listens():
    found = simulate(at_rest({"battery_mah": 2400.0}, link="espnow", sleep="idle")).battery
    assert found.board == "esp32" and found.days == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("name", ["multirate", "solar-collector", "servo"])
def test_every_family_has_a_battery(name):
    result = simulate(example_with(name, power={"battery_mah": 2000.0}))
    assert result.battery.packets_per_hour == pytest.approx(result.traffic.packets_per_hour)
    assert 2000 / 24 / 10.4 <= result.battery.days < 2000 / 24 / 2.4


def test_faults_do_not_enter_the_estimate():
    broken = example_with("radiator", scenario={"faults": [{"at": 600.0, "kind": "open"}]})
    assert simulate(broken).battery == simulate(example_with("radiator")).battery


@pytest.mark.slow
def test_every_report_gives_the_same_estimate_and_calls_it_one(tmp_path):
    loop = example_with("radiator")
    ran, checked = (
        simulate(loop),
        quietloop.verify(loop, targets="c", runs=2, report=tmp_path / "r.html"),
    )
    documents = analysis_json(loop), simulation_json(loop, ran), verification_json([loop], checked)
    first, second, third = (json.loads(to_json(each))["battery"] for each in documents)
    assert first == second == third[loop.name] and first["days"] > 3 * 365
    analysed = quietloop.analyze(loop)
    assert analysed.battery == ran.battery and checked.verdict == "pass"
    pages = [each._repr_html_() for each in (analysed, ran, checked)]
    for page in [*pages, (tmp_path / "r.html").read_text("utf-8")]:
        assert "estimate from datasheet currents" in page and "sending every tick" in page


def test_without_power_the_json_has_no_battery():
    loop = example_with("acurex")
    assert "battery" not in simulation_json(loop, simulate(loop)) | analysis_json(loop)


@pytest.mark.parametrize(
    ("node", "advice"),
    [
        ({"sleep": "idle"}, 'sleep. Set node.sleep = "deep"'),
        ({"probe_pin": None}, "sensing. Lengthen the tick, or power the probe"),
        ({"heartbeat": 60.0, "repeats": None}, "radio. Send less often"),
    ],
)
def test_a_hungry_node_fails_and_is_told_where_the_charge_goes(node, advice):
    power = {"sleep_ma": None} if "sleep" in node else {"keyed": False}
    found = quietloop.verify(example_with("radiator", node=node, power=power), targets="c", runs=1)
    (check,) = (check for check in found.checks if check.status == "fail")
    assert check.name == "require.min_battery_days" and advice in check.reason


@pytest.mark.parametrize(
    ("name", "tables", "message"),
    [
        (
            "acurex",
            {"require": {"min_battery_days": 9.0}},
            "min_battery_days needs a .power. table",
        ),
        ("radiator", {"power": {"battery_mah": None}}, "power.battery_mah is missing"),
        ("radiator", {"power": {"sleep_ma": 0.0}}, "power.sleep_ma"),
        ("radiator", {"power": {"radio_mA": 9.0}}, "Did you mean radio_ma"),
        ("radiator", {"power": {"board": "unno"}}, "Did you mean uno"),
        ("radiator", {"node": {"sleep": "light"}}, "'uno' has idle, deep"),
        ("radiator", {"node": {"link": "radio"}}, "'uno' has uart"),
        ("cstr", {"power": {"battery_mah": 1.0}}, "Set node.tick_seconds"),
    ],
)
def test_bad_input(name, tables, message):
    with pytest.raises(InputError, match=message):
        example_with(name, **tables)
