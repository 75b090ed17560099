"""Deep sleep and the probe's supply: what is refused, and Uno images on simavr."""

from itertools import pairwise

import pytest

from quietloop import InputError, build
from quietloop.bindings.emulators.uno import CLOCK_HZ
from quietloop.nodes.keys import keygen
from support import available, example_with
from support.uno import Uno


def sleeper(tick=1.0, controller=None, **node):
    changes = {"controller": {"tick": tick} | (controller or {}), "node": {"sleep": "deep"} | node}
    return example_with("two-nodes", network=None, **changes)


def flashed(folder, loop, key_file=None):
    built = available(build, loop, "uno", folder, "sensor", key_file)
    uno = Uno(folder)
    uno.a0 = 450
    return uno, built


def times_of_frames(uno, seconds, step):
    return [k * step for k in range(round(seconds / step)) if uno.run(step)]


@pytest.mark.slow
@pytest.mark.parametrize("keyed", [False, True])
def test_an_uno_listens_for_10_s_and_is_then_powered_down_999_in_1000(tmp_path, keyed):
    key_file = keygen(tmp_path / "key").path if keyed else None
    uno, built = flashed(tmp_path / "out", sleeper(), key_file)
    assert keyed or (built.flash_bytes <= 4096 and built.ram_bytes <= 256)
    uno.run(9.9)
    assert uno.meter().powered_down == 0 and uno.data[0xC1] & 0x10  # the receiver is on
    uno.run(1.1)
    before, sent = uno.meter(), b""
    for minute in range(20):  # an event each minute, and with a key four writes of its counter
        uno.a0 = 450 + 8 * (minute % 2)
        sent += uno.run(60)
    cycles, _, down, wakes, left_on = (a - b for a, b in zip(uno.meter(), before, strict=True))
    print(f"powered down {down / cycles:.4%}, {wakes / cycles * CLOCK_HZ:.2f} wakes a second")
    assert down / cycles >= 0.999 and wakes <= 2 * cycles / CLOCK_HZ and not left_on
    assert len(sent) % (26 if keyed else 13) == 0 and len(sent) >= 60 * (26 if keyed else 13)


@pytest.mark.slow
def test_heartbeats_are_in_time_though_the_watchdog_is_20_percent_slow(tmp_path):
    uno, _ = flashed(tmp_path, sleeper(heartbeat=20.0))
    uno.slow_watchdog(20)
    times = times_of_frames(uno, 100, 0.1)
    gaps = [later - earlier for earlier, later in pairwise(times[1:])]
    assert len(gaps) >= 3 and all(18 < gap <= 20 for gap in gaps)


@pytest.mark.slow
def test_a_tick_of_an_hour_starts_at_once_and_keeps_its_length(tmp_path):
    uno, _ = flashed(tmp_path, sleeper(tick_seconds=3600.0, heartbeat=1.0))
    times = times_of_frames(uno, 7300, 2)
    # 256 ms of slack in each tick, and one step of the measurement.
    assert times[0] == 0 and times[1:] == pytest.approx([3600, 7200], abs=0.512 + 2)
    assert uno.meter().sleeps - 10_000 < 7300 / 8


PROBE = """
#include <avr/io.h>
#include "ql_node.h"
static bool read(uint8_t index, uint16_t *counts)
{
    *counts = ql_board_adc(index) >> 6;
    while (*counts == 0) { ql_board_sleep(); }
    return (PORTD & DDRD & _BV(PD4)) != 0;
}
const ql_hardware_t ql_hardware = {.read = read};
"""


@pytest.mark.slow
def test_the_probe_warms_up_in_power_down_and_a_hang_after_a_nap_is_still_caught(tmp_path):
    loop = sleeper(probe_pin=4, probe_time=0.256, heartbeat=1.0)
    build(sleeper(), "uno", tmp_path, "sensor")
    (tmp_path / "hardware.c").write_text(PROBE)
    uno, _ = flashed(tmp_path, loop)
    uno.run(12)
    before, sent, levels = uno.meter(), b"", []
    for _ in range(2000):
        sent += uno.run(0.01)
        levels.append(uno.pin(4))
    after = uno.meter()
    assert len(sent) == pytest.approx(20 * 13, abs=13) and sent[5] >> 4 == 1  # no fault frames
    assert sum(levels) / 2000 == pytest.approx(0.256, rel=0.05)  # the warm-up is within the tick
    assert after.powered_down - before.powered_down > 0.995 * (after.cycles - before.cycles)
    uno.a0 = 0
    uno.run(5.5)
    assert uno.data[0xC1] & 0x10  # it has started again, so it listens


@pytest.mark.parametrize(
    ("board", "loop", "message"),
    [
        ("uno", {"controller": {"sampler": "control"}}, "node.sleep.*26% off.*exact"),
        ("uno", {"tick_seconds": 0.1}, "node.sleep.*at least 0.2 s"),
        ("uno", {"heartbeat": 1.0, "timeout": 2.0}, "node.timeout.*at least 3"),
        ("microbit", {"probe_pin": 12, "probe_time": 0.6}, "node.probe_time.*half of the tick"),
        ("c", {"sleep": "idle", "probe_pin": 3}, "node.probe_pin.*hardware.c"),
    ],
)
def test_what_a_sleeping_sensor_cannot_do_is_refused(tmp_path, board, loop, message):
    with pytest.raises(InputError, match=message):
        build(sleeper(**loop), board, tmp_path, "sensor")


def test_a_periodic_sensor_sleeps_only_by_a_crystal(tmp_path):
    loop = example_with("multirate", node={"sleep": "deep", "tick_seconds": 1.0})
    with pytest.raises(InputError, match=r"node\.sleep.*exact"):
        build(loop, "esp32", tmp_path, "sensor")
    assert build(loop, "pico", tmp_path, "sensor").hash


def test_a_micropython_sensors_heartbeat_and_repeats_allow_for_its_clock(tmp_path):
    loop = sleeper(sleep="light", sensor_pins=None, heartbeat=100.0, repeats=[1.0, 2.0, 42.0])
    build(loop, "esp32", tmp_path, "sensor")
    text = (tmp_path / "node_config.py").read_text()
    assert "heartbeat=95," in text
    assert "repeats=[1, 2, 40]," in text
