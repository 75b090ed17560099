"""`flash`, `set` and `monitor`, with the real mpremote, over the emulated Pico's USB console."""

import pytest

from quietloop import FirmwareError, build, flash, keygen, monitor, set_node
from support.pico import START_SECONDS, Pico, on_a_port, two_nodes

pytestmark = pytest.mark.slow


def test_a_blank_pico_is_flashed_set_monitored_and_flashed_again(tmp_path):
    folder, key = tmp_path / "node", keygen(tmp_path / "key").path
    built = build(two_nodes(return_time=0.5), "pico", folder, key_file=key, mpy=True)
    with Pico() as pico:
        pico.reads(420)
        pico.run(1)
        with on_a_port(pico) as port:
            assert flash(folder, port, key_file=key).hash == built.hash
            changed = set_node(folder, port, setpoint=50.0, manual=102.0, key_file=key)
            assert changed.after.setpoint == (50.0,) and not changed.warnings
        pico.cut_power()
        pico.run(START_SECONDS + 2)
        assert pico.pin() == pytest.approx(102 / 255, abs=1 / 1023)
        with on_a_port(pico) as port:
            last = monitor(folder, port, duration=2, key_file=key).last
            assert (last.measurement, last.setpoint, last.mode) == ((42.0,), (50.0,), "manual")
            assert not last.counters["overruns"]

            # Over a running node, and with an error that is printed while USB is away.
            build(two_nodes(sensor_pins=[0]), "micropython", folder, "sensor", mpy=True)
            with pytest.raises(FirmwareError, match="Pin doesn't have ADC capabilities"):
                flash(folder, port)
