"""`flash` with the real mpremote, against the real interpreter behind a pseudo-terminal."""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
import tty
from pathlib import Path

import pytest

from quietloop import FirmwareError, InputError, TargetError, build, flash, keygen
from quietloop.nodes.operating import starting
from quietloop.nodes.operating.built import built_node
from support import EXAMPLES, blocks, example_with, need, shell

pytestmark = pytest.mark.slow

PAGE = "docs/how-to/add-the-controller-to-your-project.md"
HARD_RESET = 10
INTERPRETER = Path(sys.executable).with_name("micropython")


class Board(threading.Thread):
    """Restarts the interpreter at each reset, and turns Ctrl-C into an interrupt."""

    def __init__(self, files):
        super().__init__()
        self.files, self.usb_away_for, self.closed = files, 0.0, False
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.port = os.ttyname(self._theirs)

    def run(self):
        reset, away = HARD_RESET, 0.0  # it was plugged in long before the test
        while not self.closed:
            command = [INTERPRETER, Path(__file__).with_name("board_firmware.py"), str(reset)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            with subprocess.Popen(command, cwd=self.files, **pipes) as chip:
                self._relay(chip, time.monotonic() + away)
                if self.closed:
                    chip.kill()
            reset = chip.returncode
            away = self.usb_away_for * (reset == HARD_RESET)
        os.close(self._ours)
        os.close(self._theirs)

    def _relay(self, chip, usb_is_back):
        while not self.closed:
            ready = select.select([self._ours, chip.stdout], [], [], 0.05)[0]
            if chip.stdout in ready:
                if not (said := chip.stdout.read(4096)):
                    return
                os.write(self._ours, said if time.monotonic() > usb_is_back else b"")
            elif ready:
                _, interrupt, rest = os.read(self._ours, 4096).rpartition(b"\x03")
                if interrupt:
                    chip.send_signal(signal.SIGINT)
                    time.sleep(0.2)
                try:
                    chip.stdin.write(rest)
                except BrokenPipeError:
                    return


@pytest.fixture
def board(tmp_path):
    need(str(INTERPRETER))
    (tmp_path / "board").mkdir()
    board = Board(tmp_path / "board")
    board.start()
    yield board
    board.closed = True
    board.join()


def loop(**node):
    return example_with("two-nodes", node={"sensor_pins": [26], "baud": 9600} | node)


def test_bytecode_replaces_the_source_of_a_running_node(board, tmp_path):
    folder, key = tmp_path / "node", keygen(tmp_path / "key").path
    source = build(loop(), "micropython", folder, "sensor")
    flashed = flash(folder, board.port)
    assert flashed.hash == source.hash and flashed.ticks >= 2

    compiled = build(loop(tick_seconds=400.0), "micropython", folder, "sensor", key, mpy=True)
    assert compiled.flash_bytes < source.flash_bytes
    flashed = flash(folder, board.port, key_file=key)
    assert (flashed.hash, flashed.ticks) == (compiled.hash, 1)
    modules = list(board.files.rglob("*.mpy"))
    assert modules and not [path for path in modules if path.with_suffix(".py").exists()]
    listed = json.loads((folder / "package.json").read_text())["urls"]
    assert all((folder / url).is_file() for _, url in listed)


def test_mip_installs_a_node_that_ticks(board, tmp_path, monkeypatch):
    monkeypatch.setenv("MICROPYPATH", f":{board.files}/lib")  # as a board has it, from its reset on
    shutil.copy(EXAMPLES / "oven.toml", tmp_path)
    (script,) = (each for each in blocks(PAGE, "sh") if "mip install" in each)
    shell(script.replace("/dev/ttyACM0", board.port), tmp_path)
    assert (board.files / "lib/quietnode/board.py").exists()
    node = built_node(tmp_path / "node", None)
    assert starting.seen_ticking(node, board.port).hash == node.manifest.hash


def test_a_node_that_dies_is_not_called_flashed(board, tmp_path, monkeypatch):
    folder = tmp_path / "node"
    monkeypatch.setattr(starting, "START_SECONDS", 1.5)
    monkeypatch.setattr(starting, "_ANSWER_SECONDS", 1.5)
    board.usb_away_for = 0.5  # so the first traceback is lost
    build(loop(sensor_pins=[0]), "micropython", folder, "sensor", mpy=True)
    with pytest.raises(FirmwareError, match="ValueError: Pin doesn't have ADC capabilities"):
        flash(folder, board.port)

    board.usb_away_for = 0
    build(loop(), "micropython", folder, "sensor", mpy=True)
    (folder / "hardware.py").write_text("def tick(node):\n    1 // (2 - node.ticks_lower)\n")
    with pytest.raises(FirmwareError, match=r"ZeroDivisionError.*hardware\.py\", line 2"):
        flash(folder, board.port)

    (folder / "hardware.py").write_text("def start():\n    while True:\n        input()\n")
    monkeypatch.setattr(starting, "_TRACEBACK_SECONDS", 0.3)
    with pytest.raises(TargetError, match="did not answer"):
        flash(folder, board.port)


def test_bytecode_is_reproducible_and_only_for_micropython(tmp_path):
    for name in "ab":
        built = build(loop(), "pico", tmp_path / name, "sensor", mpy=True)
    assert "quietnode/board.mpy" in built.files and "main.py" in built.files
    for name in built.files:
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    with pytest.raises(InputError, match="--mpy is for MicroPython"):
        build(loop(), "c", tmp_path / "c", mpy=True)
