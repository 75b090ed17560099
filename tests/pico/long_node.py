"""A built node on MicroPython's rp2 port, in the emulator's own time."""

import pytest

from quietloop import keygen
from quietloop.bindings.frames import Action, Command, Flag, Outcome
from support.pico import START_SECONDS, Node, two_nodes

pytestmark = pytest.mark.slow

SAFE = 51.0  # a fifth of the example's full scale
ONE_COUNT = 1 / 1023


def manual(counts):
    return Command(Action.MANUAL, counts, (0,))


def test_the_converter_drives_the_pwm_and_a_broken_probe_makes_it_safe(tmp_path):
    with Node(tmp_path, two_nodes(safe_output=SAFE, return_time=0.5), "combined") as pico:
        pico.run(2)
        status = pico.status()
        assert status.measurement == (420,) and not status.faults
        # 3 K below the set-point, the output is above the operating point's 60 of 255.
        assert pico.pin() == pytest.approx(status.output / 1023, abs=ONE_COUNT)
        assert pico.pin() > 60 / 255
        pico.reads(0)
        pico.run(0.6)
        assert pico.pin() == pytest.approx(SAFE / 255, abs=ONE_COUNT)


def test_a_command_and_the_keys_session_outlast_a_power_cut(tmp_path):
    key = keygen(tmp_path / "key").path
    with Node(tmp_path / "node", two_nodes(return_time=0.5), "combined", key) as pico:
        before = pico.status()
        assert pico.obey(manual(700)).outcome == Outcome.OBEYED
        pico.cut_power()
        assert pico.pin() is None
        pico.run(START_SECONDS + 2)
        after = pico.status()
        assert Flag.MANUAL in after.flags and after.challenge[0] > before.challenge[0]
        assert pico.pin() == pytest.approx(700 / 1023, abs=ONE_COUNT)


def test_the_watchdog_ends_a_hang_after_8_s(tmp_path):
    hangs = "import time\ndef tick(node):\n    if node.measurement[0] == 400: time.sleep(100)\n"
    with Node(tmp_path, two_nodes(), "combined", hardware=hangs) as pico:
        assert not pico.run(20).resets
        pico.reads(400)
        hung_by = pico.now + 0.5
        pico.run(0.5)
        pico.reads(420)
        [reset] = pico.run(12).resets
        assert reset.cause == "watchdog" and hung_by + 7.5 <= reset.time <= hung_by + 8
        assert 0 < pico.status().ticks < 10


def test_after_an_error_the_output_is_safe_until_the_watchdog_restarts_the_node(tmp_path):
    fails = "def tick(node):\n    1 // (node.measurement[0] - 400)\n"
    loop = two_nodes(safe_output=SAFE, return_time=0.5)
    with Node(tmp_path, loop, "combined", hardware=fails) as pico:
        pico.run(2)
        pico.reads(400)
        assert b"ZeroDivisionError" in pico.run(1).printed
        assert pico.pin() == pytest.approx(SAFE / 255, abs=ONE_COUNT)
        pico.reads(420)
        assert [reset.cause for reset in pico.run(10).resets] == ["watchdog"]
        assert pico.status().ticks


def test_ctrl_c_leaves_the_pin_low_and_the_watchdog_stopped(tmp_path):
    with Node(tmp_path, two_nodes(safe_output=SAFE), "combined") as pico:
        assert pico.pin() > 0
        assert b">>>" in pico.run(0.2, b"\x03").printed
        assert not pico.run(20).resets and pico.pin() == 0


def test_a_long_sleep_feeds_the_watchdog_powers_no_probe_and_writes_nothing(tmp_path):
    loop = two_nodes(sleep="deep", tick_seconds=60.0, probe_pin=14, probe_time=0.5)
    with Node(tmp_path / "node", loop, "sensor", keygen(tmp_path / "key").path) as pico:
        pico.run(1)
        written, powered = pico.programs, 0
        for _ in range(1800):
            assert not pico.run(0.1).resets
            powered += pico.pin(14)
        assert powered == 3 * 5 and pico.programs == written


def test_a_keyed_node_that_is_polled_keeps_a_tick_of_50_ms(tmp_path):
    key = keygen(tmp_path / "key").path
    with Node(tmp_path / "node", two_nodes(tick_seconds=0.05), "combined", key) as pico:
        for pause in range(10):
            pico.run(0.1 + 0.007 * pause)
            status = pico.status()
        assert status.ticks > 30 and status.counters["overruns"] == 0
