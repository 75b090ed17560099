"""The tutorial's last steps, on an emulated Uno. tests/project/test_manual.py runs the others."""

import csv
import json
import shlex
from pathlib import Path

import pytest

from quietloop import build
from support import blocks, cli, need
from support.uno import Heater, Uno, uno_on_a_port

PAGE, PORT = "docs/tutorial/first-loop.md", "/dev/ttyACM0"


@pytest.mark.slow
def test_flash_monitor_and_set(tmp_path, monkeypatch):
    """The node has the page's first gains, which spares a second run of `tune`."""
    need("avr-gcc", "avrdude")
    monkeypatch.chdir(tmp_path)
    Path("heater.toml").write_text(blocks(PAGE, "toml")[0], "utf-8")
    build("heater.toml", "uno", "node")
    script = "".join(block for block in blocks(PAGE, "sh") if PORT in block)
    results = []
    heater = Heater(ambient=205, gain=700, lag=140.0, delay=14.0)
    with uno_on_a_port(Uno(bootloader=True), heater, speed=2) as port:
        port.press_reset()
        for line in script.replace(PORT, port.path).splitlines():
            _, command, *words = shlex.split(line)
            port.speed = 20 if command == "monitor" else 2
            done = cli(command, *words, "--json")
            assert done.returncode == 0, done.stdout + done.stderr
            results.append(json.loads(done.stdout))
    rows = list(csv.DictReader(Path("run.csv").read_text("utf-8").splitlines()))
    assert {(row["mode"], row["faults"]) for row in rows} == {("automatic", "none")}
    assert float(rows[-1]["measurement"]) > float(rows[0]["measurement"]) + 1
    *_, raised, off = (result.get("after") for result in results)
    assert raised["setpoint"] == pytest.approx([50.0])
    assert (off["mode"], off["output"]) == ("manual", 0)
