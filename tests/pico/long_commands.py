"""`flash`, `set` and `monitor`, with the real mpremote, over the emulated Pico's USB console."""

import pytest

from quietloop import FirmwareError, build, flash, keygen, monitor, set_node
from support.pico import START_SECONDS, Node, Pico, on_a_port, two_nodes

pytestmark = pytest.mark.slow


def test_a_blank_pico_is_flashed_and_seen_to_tick(tmp_path):
    built = build(two_nodes(), "pico", tmp_path, "sensor", mpy=True)
    with Pico() as pico:
        pico.reads(420)
        pico.run(1)
        with on_a_port(pico) as port:
            flashed = flash(tmp_path, port)
    assert flashed.hash == built.hash and flashed.ticks >= 2 and not flashed.warnings


def test_a_running_node_is_flashed_over_and_the_new_ones_error_is_shown(tmp_path):
    with Node(tmp_path, two_nodes(), "sensor") as pico, on_a_port(pico) as port:
        build(two_nodes(sensor_pins=[0]), "micropython", tmp_path, "sensor", mpy=True)
        with pytest.raises(FirmwareError, match="Pin doesn't have ADC capabilities"):
            flash(tmp_path, port)


def test_what_set_changes_is_on_the_pin_and_in_monitor_after_a_power_cut(tmp_path):
    folder, key = tmp_path / "node", keygen(tmp_path / "key").path
    with Node(folder, two_nodes(return_time=0.5), "combined", key) as pico:
        with on_a_port(pico) as port:
            changed = set_node(folder, port, setpoint=50.0, manual=102.0, key_file=key)
        assert changed.after.setpoint == (50.0,) and not changed.warnings
        pico.cut_power()
        pico.run(START_SECONDS + 2)
        assert pico.pin() == pytest.approx(102 / 255, abs=1 / 1023)
        with on_a_port(pico) as port:
            last = monitor(folder, port, duration=2, key_file=key).last
    assert (last.measurement, last.setpoint, last.mode) == ((42.0,), (50.0,), "manual")
    assert not last.counters["overruns"]
