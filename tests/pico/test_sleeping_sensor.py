"""The one case on MicroPython's rp2 port that `make test` runs. The files named long_*.py, which
pytest does not find by itself, are for `make test-pico`."""

import struct

import pytest

from support.pico import Node, two_nodes


@pytest.mark.slow
def test_a_sensor_that_has_slept_sends_its_readings_on_time_and_at_its_baud_rate(tmp_path):
    loop = two_nodes({"sends": "reading"}, sleep="light", baud=9600, tick_seconds=5.0)
    with Node(tmp_path, loop, "sensor") as pico:
        first = pico.start.sent[0].time
        for tick, counts in enumerate((440, 460, 480, 500), 1):  # it sleeps from 10 s on
            pico.reads(counts)
            done = pico.run(5.0)
            assert struct.unpack_from("<HH", done.link, 7) == (tick, counts)
            assert done.sent[0].time == pytest.approx(first + 5.0 * tick, abs=0.005)
            assert [each.baud for each in done.sent] == pytest.approx([9600] * 13, rel=0.01)
            assert not done.resets and not done.printed
