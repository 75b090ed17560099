"""`monitor`, against a real MicroPython node over loopback UDP."""

import csv
import os
import resource
import select
import signal
import socket
import subprocess
import sys
from functools import partial

import pytest

from quietloop import InputError, TargetError, monitor, set_node
from quietloop.logs.reading import read_log
from support.core import version_1
from support.predictors import SLOPED

pytestmark = pytest.mark.slow

TICK = 0.02


def rows_of(path):
    text = path.read_text()
    assert text.endswith("\n")
    return list(csv.DictReader(text.splitlines()))


def mode_of(node):
    return monitor(node.folder, duration=2 * TICK, **node.key).last.mode


def test_steps_are_logged_on_their_tick_and_the_mode_is_put_back(node, relay_to, tmp_path):
    (log := tmp_path / "log.csv").write_text("earlier")
    set_node(node.folder, manual=5, **node.key)
    steps = [(0.9, 30), (0.3, 120)]
    port = relay_to(node, loss=0.2).address
    result = monitor(node.folder, port, csv=log, duration=2, interval=0.4, steps=steps, **node.key)
    assert (tmp_path / result.kept).read_text() == "earlier"
    rows = rows_of(log)
    assert len(rows) == result.rows and "<table>" in result._repr_html_()
    for columns in (["time", "output", "measurement"], ["1", "4", "2"]):
        times, outputs, measurements = read_log(log, columns, timed=True).columns
        assert list(dict.fromkeys(outputs)) == [5, 120, 30] and set(measurements) == {42}
    assert times[0] == 0 and times / TICK == pytest.approx((times / TICK).round())
    assert set_node(node.folder, automatic=True, **node.key).before.manual_output == 5


def test_a_step_between_two_polls_gets_a_row_of_its_own(node):
    readings = []
    options = {"duration": 0.6, "interval": 10, "steps": [(0.2, 120)], **node.key}
    monitor(node.folder, on_reading=readings.append, **options)
    before, first, later = readings[-3:]
    assert before.output != first.output == later.output == 120
    missed = later.counters["overruns"] - before.counters["overruns"]  # on a busy machine
    assert 1 <= round((first.time - before.time) / TICK) <= 1 + missed
    assert later.time > first.time + TICK


def test_it_goes_on_through_a_fault_a_silence_and_a_restart(node, tmp_path):
    def meddle(reading):
        if reading.time > 0.5 and not reading.faults and not silences:
            node.probe(1023)
        elif reading.faults:
            node.stop()
            node.probe(430)

    def revive(warning):
        if "stopped answering" in warning:
            silences.append(warning)
            node.start()

    silences, log = [], tmp_path / "log.csv"
    set_node(node.folder, manual=5, **node.key)
    options = {"on_reading": meddle, "on_warning": revive, "timeout": 0.4, **node.key}
    result = monitor(node.folder, csv=log, duration=2.5, **options)
    rows = rows_of(log)
    times = [float(row["time"]) for row in rows]
    assert result.restarts == 1 and times == sorted(set(times))
    seen = dict.fromkeys((row["faults"], row["measurement"]) for row in rows)
    assert list(seen) == [("none", "42.0"), ("range", "102.3"), ("none", "43.0")]


def test_a_node_shows_only_what_it_knows(make_node):
    sensor = make_node("sensor", role="sensor", keyed=False).start()
    last = monitor(sensor.folder, sensor.address, duration=0.2).last
    assert (last.measurement, last.setpoint, last.output, last.mode) == ((42,), None, None, None)
    actuator = make_node("actuator", role="actuator", keyed=False).start()
    last = monitor(actuator.folder, duration=0.2).last
    assert (last.measurement, last.output, last.faults) == (None, 0, ("waiting",))


def test_a_predictors_sensor_shows_the_whole_loop_and_its_actuator_only_the_output(make_node):
    sensor = make_node("sensor", role="sensor", controller=SLOPED).start()
    set_node(sensor.folder, sensor.address, setpoint=50.0, manual=30.0, **sensor.key)
    last = monitor(sensor.folder, sensor.address, duration=0.2, **sensor.key).last
    assert (last.measurement, last.setpoint, last.output, last.mode) == ((42,), (50,), 30, "manual")
    actuator = make_node("actuator", role="actuator", keyed=False, controller=SLOPED).start()
    with socket.socket(type=socket.SOCK_DGRAM) as radio:
        radio.sendto(
            version_1(0, 1, 0x6000 + 120 * 16, 0x8000, 0, 0x8000), ("127.0.0.1", actuator.port)
        )
    last = monitor(actuator.folder, duration=0.3).last
    assert (last.measurement, last.setpoint, last.output, last.faults) == (None, None, 30, ())


def started(node, *words, **streams):
    command = [sys.executable, "-B", "-m", "quietloop", "monitor", node.folder, *words]
    return subprocess.Popen([*command, "--key-file", node.key["key_file"]], **streams)


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 143)])
def test_a_signal_leaves_a_whole_log_and_no_step_held(node, tmp_path, stop, status):
    log = tmp_path / "log.csv"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with started(node, "--csv", log, "--step", "0.2=150", preexec_fn=heed, **pipes) as process:
        assert any("measurement 42  set-point 45  output 150" in line for line in process.stdout)
        process.send_signal(stop)
        _, errors = process.communicate(timeout=30)
    assert process.returncode == status and "Traceback" not in errors
    assert rows_of(log)[-1]["output"] == "150.0" and mode_of(node) == "automatic"


def test_a_terminal_gets_one_table_that_is_redrawn(node, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    (ours, theirs), shown = os.openpty(), b""
    with started(node, "--duration", "1", stdout=theirs) as process:
        while process.poll() is None or select.select([ours], [], [], 0)[0]:
            shown += os.read(ours, 4096) if select.select([ours], [], [], 0.1)[0] else b""
    os.close(ours)
    os.close(theirs)
    assert shown.count(b"set-point") > 2 and b"\x1b[1A" in shown and b"readings over" in shown


def test_a_full_disk_leaves_whole_rows(node, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))

    log, quiet = tmp_path / "log.csv", {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with started(node, "--csv", log, preexec_fn=limit, **quiet) as process:
        assert b"cannot write it" in process.communicate(timeout=30)[1]
    assert process.returncode == 2 and rows_of(log)[-1]["overruns"]


def test_a_silent_node_costs_no_earlier_log(make_node, tmp_path):
    node, log = make_node(), tmp_path / "log.csv"
    log.write_text("earlier")
    with pytest.raises(TargetError, match="did not answer"):
        monitor(node.folder, csv=log, timeout=0.1, **node.key)
    assert log.read_text() == "earlier"


def test_bad_input(make_node, key_file):
    node = make_node()
    for options, complaint in (
        ({"duration": 0}, "--duration"),
        ({"interval": float("nan")}, "--interval"),
        ({"steps": [(5, 1)], "duration": 5}, "--step"),
        ({"steps": [(1, 999)]}, "out of range"),
        ({"csv": key_file}, "already uses that file"),
        ({"csv": node.folder / "main.py"}, "already uses that file"),
    ):
        with pytest.raises(InputError, match=complaint):
            monitor(node.folder, **options, **node.key)
