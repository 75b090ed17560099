"""C nodes left running, mostly as Uno images on simavr: commands, faults, power cuts and hangs."""

import binascii
import itertools
import re
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives import cmac
from cryptography.hazmat.primitives.ciphers.algorithms import AES

from quietloop import build
from quietloop.bindings.bench.script import Op, sent, with_bytes
from quietloop.nodes.keys import keygen, read_key
from support import available, benches, example_with
from support.uno import Heater, Uno

pytestmark = pytest.mark.slow

SENSOR, ACTUATOR, COMBINED = range(3)
OBEYED, UNTRUSTED = 1, 3
TICK, SAFE = 0.05, 40 / 1023  # a safe output that is not 0 tells a driven pin from an idle one


def heater_loop(tick=TICK, **node):
    """two-nodes.toml ten times as fast. A count is 0.1 degrees."""
    node = {"heartbeat": 2.0, "timeout": 20.0, "safe_output": 10.0, "return_time": 2.0} | node
    return example_with(
        "two-nodes",
        plant={"den": [14.0, 1.0], "delay": 1.4},
        controller={"ki": 0.6, "tick": tick},
        signals={"valid": [5.0, 95.0]},
        scenario={"duration": 1000.0},
        network=None,
        node=node,
    )


def flashed(folder, loop, role="combined", key_file=None, bootloader=False):
    available(build, loop, "uno", folder, role, key_file)
    uno = Uno(folder, bootloader)
    uno.a0 = 420
    return uno


def frame(kind, role, values, key=None, challenge=bytes(6)):
    """Written from docs/reference/link.md, and sharing no code with the host's."""
    head = bytes([0xA5, (0x20 if key else 0x30) | kind, 7, role << 5 | len(values)])
    body = head + challenge + struct.pack(f"<{len(values)}H", *values)
    if key:
        signer = cmac.CMAC(AES(key))
        signer.update(body)
        body += signer.finalize()[:8]
    return body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def ask(run, role, key=None, command=(), challenge=bytes(6)):
    said = run(0.3, frame(5 if command else 4, role, [1, 2, *command], key, challenge))
    start = said.index(bytes([0xA5, 0x26 if key else 0x36, 7, role << 5 | 22]))
    values = struct.unpack_from("<22H", said, start + 10)
    return SimpleNamespace(
        challenge=said[start + 4 : start + 10],
        ticks=values[4],
        result=values[8],
        faults=values[10],
        overruns=values[19],
        setpoint=values[21],
    )


def change_setpoint(run, role, counts, key=None):
    return ask(run, role, key, [1, 0, counts], ask(run, role, key).challenge)


class TwoUnos:
    """Each one's TX goes to the other's RX. The operator shares the actuator's line."""

    def __init__(self, sensor, actuator, two_way):
        self.sensor, self.actuator, self.two_way = sensor, actuator, two_way
        self.heater = Heater(ambient=204, gain=918, lag=14.0, delay=1.4, step=TICK / 2)
        self.probe_is_open, self.degrees, self._back = False, [], b""

    def run(self, seconds, heard=b""):
        said, self.degrees = b"", []
        for _ in range(round(seconds / self.heater.step)):
            reading = self.heater.advance(self.actuator.pin())
            self.sensor.a0 = 0 if self.probe_is_open else reading
            sent = self.sensor.run(self.heater.step, self._back if self.two_way else b"")
            self._back = self.actuator.run(self.heater.step, sent + heard)
            said, heard = said + self._back, b""
            self.degrees.append(reading / 10)
        return said

    def worst_error(self, setpoint, seconds):
        self.run(seconds)
        return max(abs(value - setpoint) for value in self.degrees)


@pytest.mark.parametrize("two_way", [True, False])
def test_two_keyed_unos_hold_a_plant_through_a_command_a_broken_probe_and_power_cuts(
    tmp_path, two_way
):
    key_file = keygen(tmp_path / "key").path
    loop, key, limit = heater_loop(), read_key(key_file), 0.8  # the loop file's require.max_error
    sensor, actuator = (flashed(tmp_path / r, loop, r, key_file) for r in ("sensor", "actuator"))
    rig = TwoUnos(sensor, actuator, two_way)
    rig.run(80)
    assert rig.worst_error(45, 20) < limit

    assert change_setpoint(rig.run, ACTUATOR, 550, key).result == OBEYED
    rig.run(60)
    assert rig.worst_error(55, 20) < limit

    rig.probe_is_open = True
    rig.run(3 * TICK)
    assert actuator.pin() == SAFE
    rig.run(5)
    assert actuator.pin() == SAFE
    rig.probe_is_open = False
    rig.run(80)
    assert rig.worst_error(55, 20) < limit

    sensor.restart()
    assert rig.worst_error(55, 40) < limit

    rig.run(loop.node_config.save_every * TICK)  # so that the integrator is saved
    actuator.restart()
    rig.run(TICK)
    assert actuator.pin() == SAFE
    deaf = 0 if two_way else 9 * loop.node_config.epoch_ticks * TICK  # docs/reference/link.md
    rig.run(deaf + 20)
    missed = ask(rig.run, ACTUATOR, key).overruns  # it waits for the EEPROM before its first frame
    rig.run(60)
    assert rig.worst_error(55, 20) < limit
    status = ask(rig.run, ACTUATOR, key)
    assert (status.setpoint, status.faults, status.overruns) == (550, 0, missed)


def test_a0_at_0_v_makes_the_output_safe_within_three_ticks(tmp_path):
    uno = flashed(tmp_path, heater_loop())
    uno.run(0.001)
    assert uno.pin() == SAFE
    uno.run(2)
    assert uno.pin() > 0.3
    uno.a0 = 0
    uno.run(3 * TICK)
    assert uno.pin() == SAFE


def test_a_save_misses_no_tick_of_5_ms_and_a_cut_in_it_leaves_the_old_or_the_new(tmp_path):
    uno = flashed(tmp_path, heater_loop(tick=0.005, trusted_wire=True))
    uno.run(0.1)
    assert change_setpoint(uno.run, COMBINED, 500).result == OBEYED
    assert ask(uno.run, COMBINED).overruns == 0
    before, outcomes = bytes(uno.eeprom), []
    for cut in itertools.count(0.002, 0.003):  # a byte takes 3.4 ms
        uno.restart()
        uno.eeprom[:] = before
        uno.run(0.1)
        answered = uno.run(cut, frame(5, COMBINED, [1, 2, 1, 0, 600]))
        uno.restart()
        uno.run(0.1)
        outcomes.append(ask(uno.run, COMBINED).setpoint)
        if answered:
            break
    assert outcomes == sorted(outcomes) and set(outcomes) == {500, 600} and len(outcomes) > 30


def test_with_no_key_a_wire_that_is_not_trusted_gives_no_commands(tmp_path):
    uno = flashed(tmp_path, heater_loop())
    uno.run(0.2)
    status = change_setpoint(uno.run, COMBINED, 500)
    assert (status.result, status.setpoint) == (UNTRUSTED, 450)


@pytest.mark.parametrize("pin", [4, 9])
def test_a_relay_on_any_pin_is_on_for_the_outputs_share(tmp_path, pin):
    relay = {"window": 2.0, "min_on": 0.5, "min_off": 0.5}
    uno = flashed(tmp_path, heater_loop(relay=relay, actuator_pin=pin, trusted_wire=True))
    uno.run(0.001)
    assert uno.pin(pin) == 0
    uno.run(1, frame(5, COMBINED, [1, 2, 2, 307, 0]))
    levels = [uno.run(TICK) or uno.pin(pin) for _ in range(2000)]
    assert set(levels) == {0, 1}
    assert abs(sum(levels) - 2000 * 307 / 1023) <= 40  # what is owed stays within a window


def test_a_tick_longer_than_the_watchdogs_period_does_not_trip_it(tmp_path):
    uno = flashed(tmp_path, heater_loop(tick_seconds=10.0))
    uno.run(35)
    assert ask(uno.run, COMBINED).ticks == 4  # the first comes at once


HANGS_AT_0_V = """
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include "ql_node.h"
static bool read(uint8_t index, uint16_t *counts)
{
    while ((*counts = ql_board_adc(index) >> 6) == 0) { %s }
    return true;
}
const ql_hardware_t ql_hardware = {.read = read};
"""


@pytest.mark.parametrize(
    ("meanwhile", "bootloader", "periods"),
    [("sleep_mode();", False, 1), ("sleep_mode();", True, 1), ("cli();", False, 2)],
)
def test_a_hang_in_the_users_read_ends_safe(tmp_path, meanwhile, bootloader, periods):
    build(heater_loop(), "c", tmp_path)
    (tmp_path / "hardware.c").write_text(HANGS_AT_0_V % meanwhile)
    uno = flashed(tmp_path, heater_loop(), bootloader=bootloader)
    uno.run(5)
    working, uno.a0 = uno.pin(), 0
    uno.run(3)
    assert uno.pin() >= working > SAFE  # nothing but the watchdog can end it
    uno.run(1.096 + 2 * TICK)  # the watchdog's period is 4.096 s
    uno.run((periods - 1) * 4.096)
    for _ in range(10 if periods == 1 else 1):  # it hangs again, and spinning is slow to simulate
        assert uno.pin() == SAFE
        uno.run(0.5)
    uno.a0 = 420
    uno.run(1)
    assert uno.pin() > 0.3 and ask(uno.run, COMBINED).faults == 0


def test_a_node_whose_clock_is_stopped_starts_again_though_bytes_keep_waking_it(tmp_path):
    uno = flashed(tmp_path, heater_loop())
    uno.run(10)
    uno.data[0x70] = 0  # TIMSK2, as a library that takes the timer might
    for _ in range(50):
        uno.run(0.1, b"\0")
    assert 0 < ask(uno.run, COMBINED).ticks < 30


def test_a_trusted_wire_does_not_make_the_radio_trusted():
    node = benches.built(heater_loop(link="radio", trusted_wire=True), "c", "actuator")
    with node.bench() as bench:

        def by(way):
            bench.apply(benches.POWER_ON)
            return lambda _, heard: sent(bench.apply(with_bytes(way, heard)))

        ways = Op.HEAR, Op.HEAR_BY_RADIO
        results = [change_setpoint(by(way), ACTUATOR, 500).result for way in ways]
    assert results == [OBEYED, UNTRUSTED]


def ported(folder):
    """The `c` bundle in `folder` with its hardware.c, which a bench would replace."""
    units = [path for path in folder.glob("*.c") if not re.search(r"_(main|rig|app)\.c", path.name)]
    board = Path(__file__).with_name("own_board.c")
    subprocess.run(["cc", "-I.", board, *units, "-o", "node"], cwd=folder, check=True)
    return folder / "node"


OWN_READ = """
#include <stdio.h>
#include "ql_node.h"
static bool read(uint8_t index, uint16_t *counts) { *counts = 0; return printf("%u ", index); }
static void tick(void) { printf("%d", ql_node_set_setpoint(ql_node_state().setpoint)); }
const ql_hardware_t ql_hardware = {.read = read, .tick = tick};
"""


def test_a_port_reads_the_users_measurements_and_disturbances_and_then_calls_their_tick(tmp_path):
    node = {"tick_seconds": 0.05, "disturbance_pins": [2, 3]}
    build(example_with("cstr", node=node), "c", tmp_path)
    (tmp_path / "hardware.c").write_text(OWN_READ)
    assert subprocess.check_output([ported(tmp_path)]) == b"0 1 4 5 1"


OWN_STORAGE = """
#include <stdio.h>
#include "ql_node.h"
static uint8_t kept[256];
static uint8_t get(void *context, uint16_t at) { return kept[at]; }
static void put(void *context, uint16_t at, uint8_t byte) { kept[at] = byte; }
static void feed(void) { puts("fed"); }
const ql_hardware_t ql_hardware = {
    .feed_watchdog = feed, .storage = {.read = get, .write = put, .size = sizeof kept}};
"""


def test_a_keyed_port_starts_only_with_the_users_storage_and_feeds_their_watchdog(tmp_path):
    folder = tmp_path / "c"
    built = build(heater_loop(), "c", folder, "sensor", keygen(tmp_path / "key").path)
    assert any("ql_hardware.storage" in warning for warning in built.warnings)
    assert subprocess.run([ported(folder)]).returncode == 1
    (folder / "hardware.c").write_text(OWN_STORAGE)
    assert subprocess.check_output([ported(folder)]) == b"fed\n"
