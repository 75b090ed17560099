"""What tests put around an emulated Pico: a built node, an operator and a pseudo-terminal."""

import os
import re
import select
import threading
import time
import tty
from contextlib import contextmanager, suppress

import pytest

from quietloop import build
from quietloop.bindings import frames
from quietloop.bindings.emulators import pico as emulator
from quietloop.nodes.operating import lines, monitoring, session, setting, starting
from quietloop.nodes.operating.built import built_node
from support import ROOT, example_with

KIT = ROOT / "build/pico"
START_SECONDS = 0.8
"""In which a node of bytecode has started."""


def two_nodes(controller=None, **node):
    changes = {"controller": controller} if controller else {}
    return example_with("two-nodes", node=node, network=None, **changes)


class Pico(emulator.Pico):
    def __init__(self, files=None):
        if not (KIT / "firmware.bin").exists():
            pytest.skip("there is no emulated Pico. Run `make pico`")
        super().__init__(KIT, files)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def reads(self, counts):
        """Of the 10 bits that the example has."""
        self.inputs[0] = counts << 2


class Node(Pico):
    """One that holds a fresh build, and has started. `hardware` is its hardware.py."""

    def __init__(self, folder, loop, role, key_file=None, hardware=None, counts=420):
        build(loop, "pico", folder, role, key_file, mpy=True)
        if hardware:
            (folder / "hardware.py").write_text(hardware)
        self.built = built_node(folder, key_file)
        super().__init__(folder)
        self.reads(counts)
        self.start = self.run(START_SECONDS)

    def _answer(self, question):
        printed, asked_at = self.run(0, f":{question.hex()}\n".encode()).printed, self.now
        while not (line := re.search(rb":([0-9a-f]+)\r?\n", printed)):
            assert self.now < asked_at + 1, printed
            printed += self.run(0.002).printed
        return frames.statuses(bytes.fromhex(line[1].decode()), self.built.key)[0]

    def status(self):
        return self._answer(frames.request(self.built.address, 1, self.built.key))

    def obey(self, command):
        to, key = self.built.address, self.built.key
        return self._answer(frames.command(to, 2, key, self.status().challenge, command))


class ItsTime:
    """In place of `time`. A busy Pico is emulated far more slowly than a real one runs."""

    def __init__(self, pico):
        self._pico = pico

    def monotonic(self):
        return self._pico.now

    def sleep(self, seconds):
        end = self._pico.now + seconds
        while self._pico.now < end:
            time.sleep(0.005)


@contextmanager
def on_a_port(pico, step=0.01):
    """The path of its console. It runs in a thread, and the commands wait in its time."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    closed = threading.Event()

    def run():
        while not closed.is_set():
            began = time.monotonic()
            typed = os.read(ours, 4096) if select.select([ours], [], [], 0)[0] else b""
            with suppress(BlockingIOError):  # nobody is reading
                os.write(ours, pico.run(step, typed).printed)
            closed.wait(began + step - time.monotonic())

    thread = threading.Thread(target=run)
    thread.start()
    try:
        with pytest.MonkeyPatch.context() as monkeypatch:
            for module in (lines, monitoring, session, setting, starting):
                monkeypatch.setattr(module, "time", ItsTime(pico))
            yield os.ttyname(theirs)
    finally:
        closed.set()
        thread.join()
        os.close(ours)
        os.close(theirs)
