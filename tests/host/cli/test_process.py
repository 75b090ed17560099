"""Closed pipes, full disks and signals, in a real process."""

import os
import signal
import subprocess
import sys
import time

import pytest

from support import EXAMPLES, cli_process

pytestmark = pytest.mark.slow
COMMAND = [sys.executable, "-m", "quietloop"]
ACUREX = (EXAMPLES / "acurex.toml").read_text("utf-8")


@pytest.mark.parametrize(("limit", "status"), [("1.0", 0), ("0.1", 1)])
def test_a_closed_pipe_leaves_the_verdict_as_the_exit_status(tmp_path, limit, status):
    assert "max_amplitude = 1.0" in ACUREX
    (tmp_path / "a.toml").write_text(
        ACUREX.replace("max_amplitude = 1.0", f"max_amplitude = {limit}")
    )
    reader, writer = os.pipe()
    os.close(reader)
    command = [*COMMAND, "verify", "a.toml", "--target", "c"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, b"")


@pytest.mark.parametrize("options", [["--json"], ["--csv", "/dev/full"]])
def test_a_full_disk_is_one_line(options):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [*COMMAND, "simulate", EXAMPLES / "acurex.toml", *options]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space" in done.stderr


def test_sigterm_leaves_no_partial_file(tmp_path):
    assert "9000.0" in ACUREX
    (tmp_path / "a.toml").write_text(ACUREX.replace("9000.0", "9e7"))
    with subprocess.Popen([*COMMAND, "simulate", "a.toml", "--csv", "a.csv"], cwd=tmp_path) as run:
        while not list(tmp_path.glob(".*.partial")):
            assert run.poll() is None
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
    assert run.returncode == 143 and [path.name for path in tmp_path.iterdir()] == ["a.toml"]


def test_a_name_that_is_not_text_can_be_plotted_and_reported(tmp_path):
    name = os.fsdecode(b"k\xfcche.toml")
    (tmp_path / name).write_text(ACUREX)
    assert cli_process("simulate", name, "--plot", "a.svg", cwd=tmp_path).returncode == 0
    assert "k?che" in (tmp_path / "a.svg").read_text()
    assert (
        cli_process("verify", name, "--target", "c", "--report", "a.html", cwd=tmp_path).returncode
        == 0
    )


@pytest.mark.slow
def test_a_plain_verify_loads_none_of_the_slow_libraries():
    code = (
        f"import sys, quietloop; quietloop.verify({str(EXAMPLES / 'acurex.toml')!r}, targets='c');"
        "print(*{'scipy.signal', 'scipy.stats', 'matplotlib', 'control'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
