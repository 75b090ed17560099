"""A Raspberry Pi Pico that runs MicroPython's rp2 port, stepped from Python.

`pico.mjs` emulates it, in a process of its own. There is no model of the flash's cache, so a real
one is slower.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from quietloop.bindings.errors import TargetError
from quietloop.bindings.remote.toolchains import require

_FLASH_BYTES, _FILES_BYTES, _SECTOR_BYTES = 2048 * 1024, 1408 * 1024, 4096


class Sent(NamedTuple):
    """A byte that left UART 1."""

    time: float
    baud: int
    byte: int


class Reset(NamedTuple):
    time: float
    cause: str
    """Either "watchdog" or "software"."""


class Activity(NamedTuple):
    """What it did during a run."""

    printed: bytes
    """On the USB console."""
    sent: list[Sent]
    resets: list[Reset]

    @property
    def link(self) -> bytes:
        return bytes(each.byte for each in self.sent)


def _file_system(kit: Path, files: Path, image: Path) -> bytes:
    sizes = f"--block-size={_SECTOR_BYTES}", f"--fs-size={_FILES_BYTES}"
    command = sys.executable, "-m", "littlefs", "create", *sizes, files, image
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(kit / "python")}, check=True)
    return image.read_bytes()


class Pico:
    """`kit` is the folder that `make pico` fills. `files` are on the board when it is switched on.

    `inputs` is what the converter reads on GP26 to GP28, from 0 to 4095. `erases` counts the
    flash's sectors, and `programs` its pages.
    """

    def __init__(self, kit: Path, files: Path | None = None) -> None:
        if not (kit / "firmware.bin").exists():
            raise TargetError(f"{kit} holds no emulated Pico. Run `make pico`")
        require("node")
        self.inputs = [0, 0, 0]
        self.now, self.erases, self.programs = 0.0, 0, 0
        self._pins: list[float | None] = []
        with tempfile.TemporaryDirectory(prefix="quietloop-") as scratch:
            image = Path(scratch, "flash.bin")
            stored = _file_system(kit, files, image) if files else b""
            program = (kit / "firmware.bin").read_bytes()
            image.write_bytes(program.ljust(_FLASH_BYTES - _FILES_BYTES, b"\xff") + stored)
            command = "node", Path(__file__).with_suffix(".mjs"), kit, image
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self.run(0)  # it has now read the image

    def run(self, seconds: float, typed: bytes = b"", heard: bytes = b"") -> Activity:
        """`typed` comes by the USB console, and `heard` by UART 1."""
        return self._ask(seconds, typed, heard, cut_power=False)

    def cut_power(self) -> None:
        """Only the flash outlives it."""
        self._ask(0, b"", b"", cut_power=True)

    def _ask(self, seconds: float, typed: bytes, heard: bytes, cut_power: bool) -> Activity:
        assert self._process.stdin and self._process.stdout
        request = {"seconds": seconds, "inputs": self.inputs, "cut_power": cut_power}
        request |= {"typed": typed.hex(), "heard": heard.hex()}
        self._process.stdin.write(f"{json.dumps(request)}\n".encode())
        self._process.stdin.flush()
        if not (line := self._process.stdout.readline()):
            raise TargetError("the Pico's emulator has stopped")
        answer = json.loads(line)
        self.now, self._pins = answer["now"], answer["pins"]
        self.erases, self.programs = answer["erases"], answer["programs"]
        return Activity(
            bytes.fromhex(answer["printed"]),
            [Sent(*each) for each in answer["sent"]],
            [Reset(*each) for each in answer["resets"]],
        )

    def pin(self, number: int = 15) -> float | None:
        """The share of the time for which a pin is high. None while it floats."""
        return self._pins[number]

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
