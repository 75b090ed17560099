"""How long a whole node takes over a tick, a frame and a status, on each board that is emulated.

A node is given its board's shortest tick. If it cannot keep that, it runs one tick after another
with no rest, and its own counts of ticks and overruns give the time for each. The cost of a frame
or a status is the time that they take from those ticks. host/nodes/pace.py holds the results.
"""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import quietloop
from quietloop.bindings import frames
from quietloop.bindings.emulators.pico import Pico
from quietloop.bindings.emulators.uno import Uno
from quietloop.bindings.remote import toolchains
from quietloop.bindings.spec.node import ROLES
from quietloop.nodes.boards import BOARDS
from quietloop.nodes.bytecode import as_bytecode
from quietloop.nodes.wiring import Wiring

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ("two-nodes", "greenhouse", "oven", "multirate", "solar-collector", "servo", "cstr")
PERIODIC = ("oven", "multirate", "solar-collector")
"""Their sensors' frames are in the quiet figure."""
ID, KEY = 1, bytes(range(16))
STEPS, STEP_SECONDS, ANSWER_SECONDS = 4, 0.06, 0.1
READ_NO_CONVERTER = """\
#include "ql_hardware.h"
static bool read(uint8_t index, uint16_t *counts) { *counts = 500U + index; return true; }
const ql_hardware_t ql_hardware = {.read = read};
"""
"""QEMU has none, so a micro:bit's figures leave out the conversions."""

Run = Callable[[float, bytes, float], bytes]
"""Takes seconds, what the node hears and its inputs as a share of full scale. Gives its bytes."""


def start_pico(folder: Path, stack: ExitStack) -> Run:
    pico = stack.enter_context(closing(Pico(ROOT / "build/pico", folder)))

    def run(seconds: float, heard: bytes, share: float) -> bytes:
        """By the console, since a combined node has no link."""
        pico.inputs = [round(share * 4095)] * 3
        is_request = heard[1:2] in (b"\x24", b"\x34")
        typed = f":{heard.hex()}\n".encode() if is_request else b""
        done = pico.run(seconds, typed, b"" if is_request else heard)
        lines = (line[1:] for line in done.printed.decode().split() if line.startswith(":"))
        return done.link + bytes.fromhex("".join(lines))

    pico.run(0.8)
    return run


def start_uno(folder: Path, stack: ExitStack) -> Run:
    uno = Uno(folder / "node.hex")

    def run(seconds: float, heard: bytes, share: float) -> bytes:
        uno.inputs[:] = [round(share * 1023)] * len(uno.inputs)
        return uno.run(seconds, heard)

    uno.run(0.8)
    return run


def start_microbit(folder: Path, stack: ExitStack) -> Run:
    """An instruction takes 64 ns, which is one cycle. A real one takes one to four."""
    emulator = toolchains.BOARDS["microbit"].emulator
    command = [*emulator, str(folder / "node.elf"), "-icount", "shift=6"]
    qemu = stack.enter_context(
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    )
    stack.callback(qemu.kill)
    to_node, from_node = qemu.stdin, qemu.stdout
    assert to_node and from_node
    os.set_blocking(from_node.fileno(), False)

    def run(seconds: float, heard: bytes, share: float) -> bytes:
        to_node.write(heard)
        time.sleep(seconds)
        return from_node.read(65536) or b""

    time.sleep(0.8)
    return run


STARTS = {"pico": start_pico, "uno": start_uno, "microbit": start_microbit}


class Costs(NamedTuple):
    """In microseconds. A frame's and a status's are those of a tick that has one."""

    quiet: float
    frame: float | None = None
    status: float | None = None


def built(folder: Path, board: str, example: str, role: str, key: bytes | None) -> Wiring:
    """As `build` would, which refuses so short a tick."""
    tables = tomllib.loads((ROOT / f"examples/{example}.toml").read_text("utf-8"))
    tables.pop("network", None)
    tables["scenario"].pop("faults", None)
    tables["signals"].pop("valid", None)
    hardware, tick = BOARDS[board].hardware, quietloop.make_loop(tables).tick
    seconds = max(hardware.tick_step_us, 100) / 1e6
    tables["node"] = {"id": ID, "tick_seconds": seconds, "heartbeat": 10_000 * tick}
    loop = quietloop.make_loop(tables)
    loop = replace(loop, node=replace(loop.node, keyed=bool(key)))
    if board == "microbit":
        (folder / "hardware.c").write_text(READ_NO_CONVERTER)
    wiring = Wiring(loop, role, board, hardware, key, folder)
    bundle = BOARDS[board].make(wiring)
    for name, content in (as_bytecode(bundle) if hardware.micropython else bundle).files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return wiring


def measure(board: str, example: str, role: str, key: bytes | None, sent: list[bytes]) -> Costs:
    """A sensor puts its frames in `sent`, for an actuator to hear."""
    request = frames.request(frames.Address(ID, list(ROLES).index(role)), 0, key)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        tick_us = built(Path(scratch), board, example, role, key).tick_us
        run = STARTS[board](Path(scratch), stack)

        def counts() -> tuple[int, int]:
            said = run(ANSWER_SECONDS, request, 0.5)
            for _ in range(100):  # QEMU is late on a busy computer
                if answers := frames.statuses(said, key):
                    return answers[-1].ticks, answers[-1].counters["overruns"]
                said += run(ANSWER_SECONDS, b"", 0.5)
            raise SystemExit(f"{board}, {example}, {role}: the node does not answer")

        latest = counts()

        def span(steps: list[tuple[bytes, float]]) -> tuple[int, int, list[bytes]]:
            """The ticks that it ran and the microseconds that passed, and what it sent."""
            nonlocal latest
            said = [run(STEP_SECONDS, heard, share) for heard, share in steps]
            before, latest = latest, counts()
            ticks, missed = latest[0] - before[0], (latest[1] - before[1]) % 0x10000
            return ticks, (ticks + missed) * tick_us, said

        # An actuator's first frame starts it, and with a key that is saved.
        span([(b"".join(sent[:1]), 0.5), *[(b"", 0.5)] * STEPS] if role == "actuator" else [])
        base_ticks, base_us, _ = span([])
        ticks, us, _ = span([(b"", 0.5)] * STEPS)
        if board == "microbit":  # QEMU runs freely, so no two of its spans can be compared
            return Costs(us / ticks)
        quiet = (us - base_us) / (ticks - base_ticks)

        def cost(steps: list[tuple[bytes, float]]) -> tuple[float, list[bytes]]:
            ticks, us, said = span(steps)
            return quiet + (us - base_us - (ticks - base_ticks) * quiet) / len(steps), said

        status, _ = cost([(request, 0.5)] * STEPS)
        if role == "sensor":
            sent[:] = [run(STEP_SECONDS, b"", 0.6)[: frames.LONGEST_FRAME]]
            latest = counts()
        if example in PERIODIC:
            return Costs(quiet, None, status)
        heard = sent[1:] if role == "actuator" else [b""] * STEPS
        frame, said = cost(list(zip(heard, [0.6, 0.5] * (STEPS // 2), strict=True)))
        if role == "sensor":
            sent += said
    return Costs(quiet, frame, status)


def main() -> None:
    print("| Board | Example | Role | Key | Quiet, us | With a frame | With a status |")
    print("|---|---|---|---|---|---|---|")
    for board in sys.argv[1:] or STARTS:
        for example in EXAMPLES:
            for key in (None, KEY):
                sent: list[bytes] = []
                for role in ROLES:
                    measured = measure(board, example, role, key, sent)
                    costs = " | ".join(f"{us:.0f}" if us else "" for us in measured)
                    keyed = "yes" if key else "no"
                    print(f"| {board} | {example} | {role} | {keyed} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
