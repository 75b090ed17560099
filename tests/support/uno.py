"""What tests put around an emulated Uno: a bootloader, a heater and a pseudo-terminal."""

import math
import os
import select
import subprocess
import threading
import time
import tty
from collections import deque
from contextlib import contextmanager, suppress
from pathlib import Path

from quietloop.bindings.emulators import uno as emulator
from support import available, need

BOOTLOADERS = Path("/usr/share/arduino/hardware/arduino/avr/bootloaders")
# Debian's Optiboot overflows the flash, so this is the older one, with the same protocol.
BOOTLOADER = BOOTLOADERS / "atmega/ATmegaBOOT_168_atmega328.hex"
BOOT_START = 0x7800


class Uno(emulator.Uno):
    """Holds the image of the build in `folder`, or the bootloader, or both."""

    def __init__(self, folder=None, bootloader=False):
        images = [Path(folder) / "node.hex"] if folder else []
        if bootloader:
            need(str(BOOTLOADER))
            images.append(BOOTLOADER)
        available(super().__init__, *images, first_address=BOOT_START if bootloader else 0)

    @property
    def a0(self):
        return self.inputs[0]

    @a0.setter
    def a0(self, counts):
        self.inputs[0] = counts


def compile_sketch(library, out):
    """Compiles the example of an `arduino` build in `libraries/`, to `node.hex` in `out`."""
    need("arduino-builder", str(BOOTLOADER))
    out.mkdir(exist_ok=True)
    command = "arduino-builder -compile -hardware /usr/share/arduino/hardware -tools /usr/bin"
    command += " -hardware /usr/share/arduino-builder -fqbn arduino:avr:uno"
    command += " -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
    where = ["-libraries", library.parent, "-build-path", out, library / "examples/Node/Node.ino"]
    subprocess.run([*command.split(), *where], check=True)
    (out / "Node.ino.hex").rename(out / "node.hex")


class Heater:
    """First order with a delay, from a duty of 0 to 1 to counts on A0. Times are in seconds."""

    def __init__(self, ambient, gain, lag, delay, step=0.01):
        self.counts, self.step = ambient, step
        self._ambient, self._gain, self._decay = ambient, gain, math.exp(-step / lag)
        self._duties = deque([0.0] * round(delay / step))

    def advance(self, duty):
        """One step. Returns the reading. A pin that floats leaves the heater off."""
        self._duties.append(duty or 0.0)
        goal = self._ambient + self._gain * self._duties.popleft()
        self.counts = goal + (self.counts - goal) * self._decay
        return min(max(round(self.counts), 0), 1023)


class Port:
    """The pseudo-terminal of an Uno that runs in a thread, with a heater on A0 and pin 9."""

    def __init__(self, uno, heater, speed):
        self.speed = speed
        """At most this many times real time. It may be changed while it runs."""
        self._uno, self._heater = uno, heater
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self._lock, self._held, self._closed = threading.Lock(), False, False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def press_reset(self):
        """As opening a real port does. It is held until someone speaks, so avrdude is in time."""
        with self._lock:
            self._uno.restart(button=True)
            self._held = True

    def cut_power(self):
        with self._lock:
            self._uno.restart()

    def _run(self):
        due = time.monotonic()
        while not self._closed:
            with self._lock:
                ready = select.select([self._ours], [], [], 0)[0]
                heard = os.read(self._ours, 4096) if ready else b""
                self._held = self._held and not heard
                said = b"" if self._held else self._uno.run(self._heater.step, heard)
                self._uno.a0 = self._heater.advance(self._uno.pin())
            with suppress(BlockingIOError):  # nobody is reading
                os.write(self._ours, said)
            due = max(due + self._heater.step / self.speed, time.monotonic() - 0.01)
            time.sleep(max(due - time.monotonic(), 0))

    def close(self):
        self._closed = True
        self._thread.join()
        os.close(self._ours)
        os.close(self._theirs)


@contextmanager
def uno_on_a_port(uno, heater=None, speed=10):
    port = Port(uno, heater or Heater(0, 0, 1, 0), speed)
    try:
        yield port
    finally:
        port.close()
