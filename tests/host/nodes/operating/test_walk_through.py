"""The manual's pages on autotuning and operating a node, on an emulated Uno with a heater."""

import csv
import json
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from quietloop.cli.app import app
from support import blocks, need
from support.uno import Heater, Uno, uno_on_a_port

pytestmark = pytest.mark.slow

PAGE = "docs/how-to/autotune-a-running-node.md"
GAIN, LAG, DELAY, TICK = 0.7, 20.0, 2.0, 0.1  # kelvin for each per cent, and seconds


def follow(script, port):
    """Returns each command's JSON. The emulator hurries, so a log timed by the desktop is wrong."""
    results = {}
    for line in script.replace("/dev/ttyACM0", port.path).splitlines():
        _, command, *words = shlex.split(line)
        port.speed = {"flash": 2, "set": 2, "monitor": 30, "autotune": 15}.get(command, 1)
        if command in ("flash", "monitor"):  # as opening a real port may
            port.press_reset()
        words += ["--interval", "0.01"] if command == "monitor" else []
        words += ["--hold", "60"] if command == "autotune" else []
        done = CliRunner().invoke(app, [command, *words, "--json"], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        results[command] = json.loads(done.stdout)
    return results


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_flash_step_by_hand_autotune_and_flash_again(tmp_path, monkeypatch):
    need("avr-gcc", "avrdude")
    monkeypatch.chdir(tmp_path)
    (text,), (flashing, tuning, running) = blocks(PAGE, "toml"), blocks(PAGE, "sh")
    _, by_hand = blocks("docs/how-to/operate-a-node.md", "sh")
    Path("heater.toml").write_text(text, "utf-8")
    heater = Heater(ambient=200, gain=GAIN * 1000, lag=LAG, delay=DELAY)
    with uno_on_a_port(Uno(bootloader=True), heater, speed=1) as port:
        first = follow(flashing + by_hand, port)
        assert {row["mode"] for row in rows_of("step.csv")} == {"manual"}  # it outlived the reset
        model = first["identify"]
        # One count is 1/280 of the step, and a reading is placed to within a tick.
        assert model["gain"] == pytest.approx(GAIN, rel=1 / 280)
        assert model["time_constants"] == pytest.approx([LAG], abs=LAG / 280 + TICK)
        assert model["delay"] == pytest.approx(DELAY, abs=TICK)

        second = follow(tuning + running, port)  # the heater is still cooling from the steps
    tuned = second["autotune"]
    assert tuned["verdict"] == "pass" and tuned["measurement_range"][1] < 70
    assert tuned["plant"]["num"][-1] == pytest.approx(GAIN, rel=tuned["uncertainty"]["gain"])
    assert first["flash"]["hash"] != second["flash"]["hash"] == second["build"]["hash"]
    settled = [row for row in rows_of("running.csv") if float(row["time"]) > 80]
    assert settled and {(row["mode"], row["faults"]) for row in settled} == {("automatic", "none")}
    allowed = tomllib.loads(text)["require"]["max_amplitude"]
    assert max(abs(float(row["measurement"]) - 45) for row in settled) <= allowed
